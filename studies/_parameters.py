"""A receiver's nested parameters: as columns, and by the names that users give them."""

import numbers
import zlib

from _hadamard_receivers.nesting import Address, walk
from channels import Channel
from codes import Code
from receivers import Detector, Photodetector, Receiver

NONE = "none"


_ALIASES = {"inner_detector": "detector.inner", "inner_channel": "channel.inner"}


def cell(value: object) -> object:
    """A value that pandas can group by. None becomes "none", since a group of NaN would be dropped."""
    if value is None:
        return NONE
    if isinstance(value, numbers.Number | str):
        return value
    if isinstance(value, Code | Channel | Detector):
        return type(value).__name__
    text = getattr(value, "__name__", None) or repr(value)
    # A codebook or a table of counts is cut short, with a checksum that keeps different ones apart.
    return text if len(text) <= 100 else f"{text[:40]}… {zlib.crc32(text.encode()):08x}"


def parameter_columns(receiver: Receiver, taken: set[str]) -> dict[str, object]:
    """Each parameter under its own name. Of several with one name, the deeper ones go by their paths."""
    columns: dict[str, object] = {"length": receiver.code.length}
    if hasattr(receiver.code, "phases"):
        columns["phases"] = receiver.code.phases
    for path, value in sorted(walk(receiver), key=lambda item: len(item[0])):
        if isinstance(value, Photodetector) or path in (("code", "length"), ("code", "phases")):
            continue
        name = f"inner_{path[0]}" if path[-1] == "inner" else path[-1]
        columns[".".join(path) if name in columns or name in taken else name] = cell(value)
    return columns


def paths_named(receiver: Receiver, name: str) -> list[Address]:
    """The parameters whose dotted path ends in `name`."""
    ending = tuple(_ALIASES.get(name, name).split("."))
    return [path for path, _ in walk(receiver) if path[-len(ending) :] == ending]
