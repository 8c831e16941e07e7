"""Rows of counts from a text file, however a lab's software saved it."""

import codecs
import csv
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from _hadamard_receivers.checks import shown

COLUMNS = ("energy", "sent", "outcome", "count")
MAX_BYTES = 20_000_000

_DELIMITERS = ",;\t| "
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def column_places(names: Sequence[object]) -> dict[str, list[int]]:
    """Where each needed column stands, whatever its letter case and spaces."""
    plain = [re.sub(r"[\s\ufeff]", "", str(name)).lstrip("#").casefold() for name in names]
    return {column: [i for i, name in enumerate(plain) if name == column] for column in COLUMNS}


def single_places(names: Sequence[object], where: str) -> list[int]:
    places = column_places(names)
    for column, found in places.items():
        if len(found) != 1:
            raise ValueError(
                f"{where}: the header needs one column named {column!r}, and has {len(found)}; "
                f"its names are {shown([str(name) for name in names])}"
            )
    return [found[0] for found in places.values()]


def read_rows(path: Path) -> tuple[list[tuple[str, list[str]]], str]:
    """Each data row's place and its four cells, and the file's delimiter."""
    lines = re.findall(r"[^\r\n]*(?:\r\n|\r|\n)|[^\r\n]+", _text(path))
    start, delimiter = _find_header(lines, path)
    if delimiter == " ":
        lines = [" ".join(line.removeprefix("# " * (i == start)).split()) for i, line in enumerate(lines)]
    header = _cells(lines[start], delimiter)
    places = single_places(header, f"{path}, line {start + 1}")
    for number, line in enumerate(lines[:start], start=1):
        if _looks_like_data(line, delimiter):
            raise ValueError(f"{path}, line {number}: a row of numbers stands above the header")
    rows = []
    for where, cells in _records(lines, start + 1, delimiter, path):
        comment = cells[0].startswith("#") and (len(cells) < len(header) or not any(cells[1:]))
        if comment or column_places(cells) == column_places(header):
            continue
        if any(cells[len(header) :]):
            raise ValueError(
                f"{where}: {len(cells)} cells under a header of {len(header)}; "
                "a comma inside a number needs quotes, or semicolons between the cells"
            )
        rows.append((where, [cells[place] if place < len(cells) else "" for place in places]))
    return rows, delimiter


def _text(path: Path) -> str:
    with path.open("rb") as file:
        data = file.read(MAX_BYTES + 1)
    if len(data) > MAX_BYTES:
        raise ValueError(
            f"{path} is larger than the limit of {MAX_BYTES:,} bytes; sum its repeated rows first"
        )
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise ValueError(f"{path} is a workbook or an archive; save the counts as CSV")
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and data.count(0) > len(data) / 4:
        encoding = "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise ValueError(f"{path} is not whole {encoding} text: {error.reason}") from None
        text = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    if "\0" in text:
        raise ValueError(f"{path} holds NUL bytes, so it is damaged or is not text; save the counts as CSV")
    return text.replace("\ufeff", "").rstrip("\x1a")


def _cells(line: str, delimiter: str) -> list[str]:
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]
    except csv.Error:
        return []


def _find_header(lines: list[str], path: Path) -> tuple[int, str]:
    """The first line that names all four columns, or else the one that comes nearest."""
    best, found = (0, ","), 0
    for index, line in enumerate(lines):
        if not any(column in line.casefold() for column in COLUMNS):
            continue
        for delimiter in _DELIMITERS:
            cells = _cells(line, delimiter)
            named = sum(map(bool, column_places(cells).values()))
            # A sentence of a title can name the columns too, but no row of data follows it.
            if named == len(COLUMNS) and _starts_data(lines[index + 1 :], delimiter):
                return index, delimiter
            if named >= max(found, 1) and (named > found or index > best[0]):
                best, found = (index, delimiter), named
    if not found:
        what = "has no header" if any(line.strip() for line in lines) else "is empty"
        raise ValueError(f"{path} {what}; it needs the columns {', '.join(COLUMNS)}")
    return best


def _starts_data(lines: list[str], delimiter: str) -> bool:
    line = next((line for line in lines if line.strip(" \t\r\n,;|") and not line.startswith("#")), "")
    return _looks_like_data(line, delimiter)


def _looks_like_data(line: str, delimiter: str) -> bool:
    cells = _cells(line, delimiter)
    numbers = sum(bool(re.fullmatch(r"[-+]?[.,]?\d[\d.,]*([eE][-+]?\d+)?", cell)) for cell in cells)
    return len(cells) >= len(COLUMNS) and numbers >= len(COLUMNS) - 1 and not line.startswith("#")


def _records(lines: list[str], start: int, delimiter: str, path: Path) -> Iterator[tuple[str, list[str]]]:
    """The non-empty rows. A quoted cell may span lines, but may not swallow a row."""
    reader = csv.reader(lines[start:], delimiter=delimiter, skipinitialspace=True)
    while (first := start + reader.line_num) < len(lines):
        where = f"{path}, line {first + 1}"
        try:
            cells = [cell.strip() for cell in next(reader)]
        except csv.Error as error:
            raise ValueError(f"{where}: {error}; look for a quotation mark that is never closed") from None
        spans_lines = start + reader.line_num > first + 1
        if spans_lines and any(_looks_like_data(part, delimiter) for c in cells for part in c.splitlines()):
            raise ValueError(f"{where}: a quotation mark is not closed before the next row")
        if any(cells):
            yield where, cells
