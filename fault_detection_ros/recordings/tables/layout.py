"""Working out from the head of a CSV file how it was saved: encoding, delimiter and header."""

from __future__ import annotations

import codecs
import csv
import io
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice, pairwise
from pathlib import Path
from typing import NamedTuple

from fault_detection_ros.errors import InputError
from fault_detection_ros.recordings.tables.numbers import decimal_marks, looks_numeric
from fault_detection_ros.recordings.tables.times import looks_like_time, split_unit, unit_in_cell

# Keeps every byte, so that names can be decoded again once a code page suggests itself.
LEGACY = "latin-1"

_COMMENT_MARKS = ("#", "%", "//")
_SPREADSHEET_ERROR = re.compile(r"#N/A|#[A-Z/0]+[!?]")
_HEAD_BYTES = 1 << 20
_HEAD_ROWS = 1000
# Commas and spaces come last, since they also occur inside the cells of the other kinds of file.
_DELIMITERS = "\t;|, "
_MARKED_ENCODINGS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


class _Row(NamedTuple):
    last_line: int
    cells: list[str]

    @property
    def is_comment(self) -> bool:
        return begins_comment(self.cells[0])


@dataclass(frozen=True)
class Layout:
    """How a file is laid out. `sample` holds its first rows, which follow `header_lines` lines."""

    encoding: str
    delimiter: str
    header: Sequence[str]
    header_lines: int
    time: int | None
    time_unit: str
    sample: Sequence[Sequence[str]]

    def names(self, code_page: str = "cp1252") -> list[str]:
        """Return the columns' names. `code_page` is used for a file that is not Unicode."""
        return _names(self.header, code_page if self.encoding == LEGACY else None)

    def cells(self, column: int) -> list[str]:
        """Return the sampled cells of a column that are not empty."""
        return [row[column] for row in self.sample if column < len(row) and row[column].strip()]

    def decimal_mark(self, column: int) -> str | None:
        """Return the mark that a column, or else the file, uses before decimals, if it shows."""
        marks = decimal_marks(self.cells(column)) or decimal_marks(
            cell for row in self.sample for cell in row
        )
        if not marks:
            # Semicolons are the habit of the places where 1.234 is more than a thousand.
            return None if self.delimiter == ";" else "."
        return marks.pop() if len(marks) == 1 else None


def begins_comment(cell: str) -> bool:
    """Say whether the first cell of a row marks it as a comment, as `#REF!` does not."""
    text = cell.strip()
    return text.startswith(_COMMENT_MARKS) and not _SPREADSHEET_ERROR.fullmatch(text)


def find_layout(path: Path, time_column: str | None) -> Layout:
    """Return the file's layout, or raise an `InputError` that lacks only the file's name."""
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    encoding = find_encoding(head)
    text = head.decode(encoding, errors="replace").rstrip("\0")
    if head.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise InputError("is a workbook or an archive. Save or unpack it as CSV.")
    if "\0" in text[:200]:
        raise InputError("is neither a bag nor a CSV file: it holds zero bytes, so is not text.")
    tables = {delimiter: _split(text.replace("\0", ""), delimiter) for delimiter in _DELIMITERS}
    code_page = "cp1252" if encoding == LEGACY else None
    for delimiter, rows in tables.items():
        if found := _header_with_time(rows, time_column, code_page):
            return _layout(encoding, delimiter, rows, *found)
    for delimiter, rows in tables.items():
        if (header := _header_by_shape(rows)) is not None:
            time = _time_index(_names(rows[header].cells, code_page), time_column)
            return _layout(encoding, delimiter, rows, header, time)
    if len(head) < _HEAD_BYTES and (line := _last_header(tables, time_column, code_page)):
        raise InputError(
            f"has column names on line {line}, but no rows of numbers below them. "
            "Check that anything was recorded."
        )
    raise InputError(
        "is neither a bag nor a table. A CSV file needs a row of column names, "
        "such as time,speed, and rows of numbers below it."
    )


def find_encoding(head: bytes) -> str:
    """Return the encoding of a text file that starts with these bytes."""
    for mark, encoding in _MARKED_ENCODINGS:
        if head.startswith(mark):
            return encoding
    # In UTF-16, every other byte of digits and Latin letters is zero.
    even, odd = head[0:400:2], head[1:400:2]
    for encoding, high, low in (("utf-16-le", odd, even), ("utf-16-be", even, odd)):
        if high.count(0) > len(high) / 2 and low.count(0) < len(low) / 10:
            return encoding
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return LEGACY
    return "utf-8"


def _split(text: str, delimiter: str) -> list[_Row]:
    lines: Sequence[str] = list(islice(io.StringIO(text, newline=""), _HEAD_ROWS))
    if delimiter == " ":
        lines = [line.strip() for line in lines]
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    rows = []
    with suppress(csv.Error):  # Reading the rows in earnest reports it, with its line.
        for cells in reader:
            if delimiter == " " and cells and cells[0] in _COMMENT_MARKS:
                cells[:2] = ["".join(cells[:2])]
            if any(map(str.strip, cells)):
                rows.append(_Row(reader.line_num, cells))
    return rows


def _names(cells: Sequence[str], code_page: str | None) -> list[str]:
    if code_page:
        cells = [_decode_name(cell.encode(LEGACY), code_page) for cell in cells]
    names = [" ".join(cell.replace("\ufeff", "").split()) for cell in cells]
    return [names[0].lstrip("#% ").removeprefix("// "), *names[1:]]


def _decode_name(name: bytes, code_page: str) -> str:
    try:
        # One stray byte among the rows does not stop the header from being UTF-8.
        return name.decode("utf-8")
    except UnicodeDecodeError:
        return name.decode(code_page, errors="replace")


def _time_index(names: Sequence[str], time_column: str | None) -> int | None:
    for wanted in [time_column.lstrip("#% ")] if time_column else ["time", "__time"]:
        if wanted in names:
            return names.index(wanted)
        for index, name in enumerate(names):
            if wanted.casefold() in (name.casefold(), split_unit(name)[0]):
                return index
    return None


def _header_with_time(
    rows: Sequence[_Row], time_column: str | None, code_page: str | None
) -> tuple[int, int] | None:
    """Return the last row that names the time column before a time comes, and that column."""
    found: tuple[int, int] | None = None
    for index, row in enumerate(rows):
        if found and not row.is_comment and _is_data_under(rows[found[0]], row, found[1]):
            return found
        outranked = found and row.is_comment and not rows[found[0]].is_comment
        if len(row.cells) > 1 and not outranked:
            time = _time_index(_names(row.cells, code_page), time_column)
            found = found if time is None else (index, time)
    return None


def _is_data_under(header: _Row, row: _Row, time: int) -> bool:
    unfilled = header.cells[len(row.cells) :]
    return not any(map(str.strip, unfilled)) and looks_like_time(row.cells[time])


def _header_by_shape(rows: Sequence[_Row]) -> int | None:
    """Return the first row of names above a row of as many cells, many of them numbers."""
    for index, (row, below) in enumerate(pairwise(rows)):
        if (
            len(row.cells) == len(below.cells) > 1
            and all(map(str.strip, row.cells[1:-1] or row.cells))
            and not any(map(looks_numeric, row.cells))
            and 4 * sum(map(looks_like_time, below.cells)) >= len(below.cells)
        ):
            return index
    return None


def _last_header(
    tables: Mapping[str, Sequence[_Row]], time_column: str | None, code_page: str | None
) -> int | None:
    """Return the line of a header that ends the file, but for a row of units."""
    for delimiter, rows in tables.items():
        for row in rows[-2:]:
            time = _time_index(_names(row.cells, code_page), time_column)
            prose = delimiter == " " and time != 0
            named = time is not None and len(row.cells) > 1 and not prose
            if named and not any(map(looks_numeric, rows[-1].cells)):
                return row.last_line
    return None


def _layout(
    encoding: str, delimiter: str, rows: Sequence[_Row], header: int, time: int | None
) -> Layout:
    cells, unit, last = rows[header].cells, "", header
    if time is not None:
        code_page = "cp1252" if encoding == LEGACY else None
        unit = split_unit(_names(cells, code_page)[time])[1]
        # Loggers often put a row of units under the names.
        below = _names(rows[header + 1].cells, code_page)
        if time < len(below) and not any(map(looks_like_time, below)):
            unit, last = unit or unit_in_cell(below[time]), header + 1
    sample = [row.cells for row in rows[last + 1 :] if not row.is_comment]
    return Layout(encoding, delimiter, cells, rows[last].last_line, time, unit, sample)
