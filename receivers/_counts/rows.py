"""From rows of cells, as text or as numbers, to checked counts."""

import collections
import math
import re
from collections.abc import Iterable, Sequence

import pandas as pd

from _hadamard_receivers.checks import shown
from _hadamard_receivers.energy import MAX_ENERGY
from _hadamard_receivers.psk_spectrum import MAX_PHASES
from receivers._detectors.calling import Outcome

Row = tuple[float, int, Outcome, int]

MAX_COUNT = 10**15

_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?")
_AMBIGUOUS = re.compile(r"\+?[1-9]\d{0,2}[.,]\d{3}")
_SPACED = re.compile(r"[1-9]\d{0,2}([\s'’]\d{3})+")
_MISSING = {"", "nan", "na", "n/a", "#n/a", "null", "<na>"}


def checked_rows(
    rows: Sequence[tuple[str, Sequence[object]]], source: str, delimiter: str = ""
) -> tuple[Row, ...]:
    """`rows` holds each row's place, for messages, and its four cells. Repeats are summed, and all sorted."""
    if not rows:
        raise ValueError(f"{source} has no rows of counts")
    # 1.000 may be one or a thousand. Any number in the file can settle that for an energy, but counts are
    # often grouped where energies are not, so only another count can settle it for a count.
    usual = {"."} if delimiter == "," else set()
    for_energy = _decimal_marks(cell for _, cells in rows for cell in cells) or usual
    for_count = _decimal_marks(cells[3] for _, cells in rows)
    totals: collections.Counter[tuple[float, int, Outcome]] = collections.Counter()
    first_seen: dict[float, str] = {}
    for where, cells in rows:
        try:
            energy, sent, outcome, count = _row(cells, for_energy, for_count)
        except ValueError as error:
            raise ValueError(f"{where}: {error}") from None
        totals[energy, sent, outcome] += count
        first_seen.setdefault(energy, where)
    symbols = 1 + max(sent for _, sent, _ in totals)
    counted = {key[:2] for key, count in totals.items() if count}
    for energy, where in first_seen.items():
        for symbol in range(symbols):
            if (energy, symbol) not in counted:
                where = next(
                    (w for w, c in rows if _row(c, for_energy, for_count)[:2] == (energy, symbol)), where
                )
                raise ValueError(
                    f"{where}: symbol {symbol} has no counts at energy {energy!r}; "
                    f"each energy needs counts for all of the symbols 0 to {symbols - 1}"
                )
    ordered = sorted(totals, key=lambda key: (*key[:2], outcome_order(key[2])))
    return tuple((*key, totals[key]) for key in ordered if totals[key])


def outcome_order(outcome: Outcome) -> tuple[bool, Outcome]:
    return isinstance(outcome, str), outcome


def _decimal_marks(cells: Iterable[object]) -> set[str]:
    texts = {cell for cell in cells if isinstance(cell, str)}
    plain = "".join(text for text in texts if _NUMBER.fullmatch(text) and not _AMBIGUOUS.fullmatch(text))
    return set(plain) & set(".,")


def _row(cells: Sequence[object], for_energy: set[str], for_count: set[str]) -> Row:
    for column, cell in zip(("energy", "sent symbol", "outcome", "count"), cells, strict=True):
        if cell.strip().casefold() in _MISSING if isinstance(cell, str) else pd.isna(cell):
            raise ValueError(
                f"the {column} is missing" + "; write 0 if there were none" * (column == "count")
            )
    energy = _number("energy", cells[0], for_energy)
    if not 0 <= energy <= MAX_ENERGY:
        raise ValueError(f"the energy must be a mean photon number of 0 or more, got {shown(cells[0])}")
    sent = _whole("sent symbol", cells[1], for_energy, 0, MAX_PHASES - 1)
    label = cells[2].strip() if isinstance(cells[2], str) else ""
    named = label[:1].isalpha() or label.endswith(("+", "more"))
    outcome = label.casefold() if named else _whole("outcome", cells[2], for_energy, -(10**6), 10**6)
    # Fifteen digits, so that 0.3 and 0.30000000000000004 are one energy.
    return float(f"{energy + 0.0:.15g}"), sent, outcome, _whole("count", cells[3], for_count, 0, MAX_COUNT)


def _number(name: str, cell: object, marks: set[str]) -> float:
    text = str(cell).strip().replace("−", "-")
    if _SPACED.fullmatch(text):
        text = re.sub(r"\D", "", text)
    if not _NUMBER.fullmatch(text):
        raise ValueError(
            f"the {name} must be a plain number, with no unit or thousands mark, got {shown(cell)}"
        )
    value = float(text.replace(",", "."))
    if isinstance(cell, str) and _AMBIGUOUS.fullmatch(text) and marks != {text[-4]}:
        raise ValueError(
            f"the {name} {text} is ambiguous: it may mean {value:g} or {value * 1000:.0f}; "
            "write it with no thousands mark, or with more or fewer decimals"
        )
    return value


def _whole(name: str, cell: object, marks: set[str], low: int, high: int) -> int:
    value = _number(name, cell, marks)
    if value < 0 <= low:
        raise ValueError(f"the {name} is negative: {shown(cell)}")
    if not (low <= value <= high and value == math.floor(value)):
        raise ValueError(f"the {name} must be a whole number up to the limit of {high:,}, got {shown(cell)}")
    return int(value)
