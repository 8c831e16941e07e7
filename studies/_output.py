"""Files that are written whole or not at all."""

import io
import os
import uuid
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from _hadamard_receivers.checks import shown

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FORMULA_STARTS = ("=", "+", "-", "@")


def save(item: "pd.DataFrame | Figure", path: str | os.PathLike[str]) -> None:
    """Write a DataFrame as CSV, or a figure in the format of the path's suffix. Folders are created.

    An existing file is replaced only once the new one is whole. Text that a spreadsheet would run
    as a formula gets a leading apostrophe. An index is written if it has a name or holds labels.
    """
    _write_whole({Path(path): _rendered(item, Path(path))})


def save_study(folder: str | os.PathLike[str], name: str, frame: pd.DataFrame, figure: "Figure") -> None:
    """Write `name`.csv, `name`.png and `name`.pdf into `folder`, as `save` does."""
    if not name or set(name) & set("/\\\0"):
        raise ValueError(f"name must be a file name without folders, got {shown(name)}")
    items = {Path(folder, f"{name}.{kind}"): figure for kind in ("png", "pdf")}
    csv = Path(folder, f"{name}.csv")
    _write_whole({path: _rendered(item, path) for path, item in {csv: frame, **items}.items()})


def _rendered(item: "pd.DataFrame | Figure", path: Path) -> bytes:
    if isinstance(item, pd.DataFrame):
        text: str = _as_text(item).to_csv(index=False, lineterminator="\r\n")
        # Spreadsheets take a file with no byte-order mark for a local code page.
        return text.encode("utf-8" if text.isascii() else "utf-8-sig")
    if not hasattr(item, "savefig"):
        raise TypeError(f"item must be a DataFrame or a Figure (for an Axes, ax.figure), got {shown(item)}")
    import matplotlib

    buffer = io.BytesIO()
    with matplotlib.rc_context({"pdf.fonttype": 42}):  # journals refuse Type 3 fonts
        item.savefig(buffer, format=path.suffix[1:].lower() or "png", dpi=200)
    return buffer.getvalue()


def _as_text(frame: pd.DataFrame) -> pd.DataFrame:
    def inert(value: object) -> object:
        return f"'{value}" if isinstance(value, str) and value.lstrip().startswith(_FORMULA_STARTS) else value

    labelled = any(frame.index.names) or not pd.api.types.is_integer_dtype(frame.index)
    result = frame.reset_index(allow_duplicates=True) if labelled else frame.copy()
    for place, dtype in enumerate(result.dtypes):
        if not pd.api.types.is_numeric_dtype(dtype):
            result.isetitem(place, pd.Series(map(inert, result.iloc[:, place]), result.index, dtype=object))
    return result.rename(columns=inert)


def _write_whole(contents: dict[Path, bytes]) -> None:
    drafts: dict[Path, Path] = {}
    try:
        for path, content in contents.items():
            target = path.resolve()
            if target.exists() and not target.is_file():
                raise ValueError(f"{path} is a folder or a device, and cannot be replaced by a file")
            target.parent.mkdir(parents=True, exist_ok=True)
            drafts[target] = target.with_name(f".{uuid.uuid4().hex}.part")
            with drafts[target].open("wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
        for target, draft in drafts.items():
            draft.replace(target)
    finally:
        for draft in drafts.values():
            draft.unlink(missing_ok=True)
