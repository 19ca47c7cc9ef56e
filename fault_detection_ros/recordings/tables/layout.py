"""Working out from the head of a CSV file how it was saved: encoding, delimiter and header."""

from __future__ import annotations

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice, pairwise
from pathlib import Path
from typing import NamedTuple

from fault_detection_ros.errors import InputError
from fault_detection_ros.recordings.tables.numbers import decimal_marks, looks_numeric
from fault_detection_ros.recordings.tables.times import (
    looks_like_time,
    split_joined_unit,
    split_unit,
    unit_in_cell,
)
from fault_detection_ros.signals.time_column import Column, TimeColumn

# Keeps every byte, so that names can be decoded again once a code page suggests itself.
LEGACY = "latin-1"
#: The arrival time in an export from Foxglove.
RECEIVE_TIME = "receive time"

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


_TimeFinder = Callable[[Sequence[str]], int | None]


@dataclass(frozen=True)
class Layout:
    """How a file is laid out. `sample` holds its first rows, which follow `header_lines` lines.

    `time_unit` is the one that the file gives. `nanoseconds` is the second of two time columns.
    Unless the columns are `named`, `header` holds their numbers.
    """

    encoding: str
    delimiter: str
    header: Sequence[str]
    header_lines: int
    time: int | None
    time_unit: str
    sample: Sequence[Sequence[str]]
    named: bool = True
    nanoseconds: int | None = None
    asked: TimeColumn = TimeColumn()

    @property
    def is_long(self) -> bool:
        """Whether each row is one `value` of the series in its column `topic`."""
        return self.time is not None and _is_long(self.names())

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


def find_layout(path: Path, asked: TimeColumn) -> Layout:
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
    layouts = []
    for each in _meanings(asked):
        if layout := _layout_for(encoding, tables, each):
            if layout.time is not None:
                return layout
            layouts.append(layout)
    if layouts:
        return layouts[0]
    find_time = partial(_time_index, wanted=next(iter(asked.columns), None))
    code_page = "cp1252" if encoding == LEGACY else None
    if len(head) < _HEAD_BYTES and (line := _last_header(tables, find_time, code_page)):
        raise InputError(
            f"has column names on line {line}, but no rows of numbers below them. "
            "Check that anything was recorded."
        )
    raise InputError(
        "is neither a bag nor a table. A CSV file needs a row of column names, "
        "such as time,speed, and rows of numbers below it."
    )


def _meanings(asked: TimeColumn) -> list[TimeColumn]:
    """Return what may be meant. On a command line, `2` and `1,2` are names only if they exist."""
    if not isinstance(asked.column, str):
        return [asked]
    parts = [part.strip() for part in asked.column.strip("[]").split(",")]
    columns = tuple(int(p) if re.fullmatch(r"[1-9]\d{0,6}", p) else p for p in parts)
    with suppress(InputError):
        return [asked, replace(asked, column=columns if len(columns) > 1 else columns[0])]
    return [asked]


def _layout_for(
    encoding: str, tables: Mapping[str, Sequence[_Row]], asked: TimeColumn
) -> Layout | None:
    """Return a layout, with no time unless it has every column that is asked for."""
    first, second = (*asked.columns, None, None)[:2]
    if isinstance(first, int):
        layout = _layout_by_place(encoding, tables, first - 1)
    else:
        layout = _layout_by_names(encoding, tables, first)
    if layout is None:  # It can still be inspected, which is how a user finds the time column.
        untimed = _layout_by_names(encoding, tables, None) or _layout_by_place(encoding, tables, 0)
        return untimed and replace(untimed, time=None, asked=asked)
    nanoseconds = None if second is None else _time_index(layout.names(), second)
    whole = second is None or nanoseconds not in (None, layout.time)
    time = layout.time if whole else None
    return replace(layout, time=time, nanoseconds=nanoseconds, asked=asked)


def _layout_by_names(
    encoding: str, tables: Mapping[str, Sequence[_Row]], time_column: str | None
) -> Layout | None:
    code_page = "cp1252" if encoding == LEGACY else None
    find_time = partial(_time_index, wanted=time_column)
    for finder in (find_time,) if time_column else (find_time, _tools_time_index):
        for delimiter, rows in tables.items():
            if found := _header_with_time(rows, finder, code_page):
                return _layout(encoding, delimiter, rows, *found)
    for delimiter, rows in tables.items():
        if (header := _header_by_shape(rows)) is not None:
            time = find_time(_names(rows[header].cells, code_page))
            return _layout(encoding, delimiter, rows, header, time)
    return None


def _layout_by_place(
    encoding: str, tables: Mapping[str, Sequence[_Row]], time: int
) -> Layout | None:
    """Return the layout in which most rows have a time in this column. It needs no header."""
    for delimiter, rows in tables.items():
        plain = [index for index, row in enumerate(rows) if not row.is_comment]
        timed = [
            index
            for index in plain
            if len(cells := rows[index].cells) > max(time, 1) and looks_like_time(cells[time])
        ]
        if not timed or 2 * len(timed) < len(plain) - timed[0] or 2 * len(timed) < timed[0] - 2:
            continue
        ((width, _),) = Counter(len(rows[index].cells) for index in timed).most_common(1)
        first = next(index for index in timed if len(rows[index].cells) == width)
        filled = max(column + 1 for column, cell in enumerate(rows[first].cells) if cell.strip())
        above = [i for i in range(timed[0]) if len(rows[i].cells) >= max(filled, time + 1)]
        above = [i for i in above if not rows[i].is_comment] or above
        if above:
            has_units = len(above) > 1 and unit_in_cell(rows[above[-1]].cells[time])
            return _layout(encoding, delimiter, rows, above[-2 if has_units else -1], time)
        numbers = [str(number) for number in range(1, width + 1)]
        before = rows[timed[0] - 1].last_line if timed[0] else 0
        sample = [row.cells for row in rows[timed[0] :] if not row.is_comment]
        return Layout(encoding, delimiter, numbers, before, time, "", sample, named=False)
    return None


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


def _time_index(names: Sequence[str], wanted: Column | None) -> int | None:
    if isinstance(wanted, int):
        return wanted - 1 if wanted <= len(names) else None
    for spelling in [wanted.lstrip("#% ")] if wanted else ["time", "__time"]:
        if spelling in names:
            return names.index(spelling)
        for index, name in enumerate(names):
            if spelling.casefold() in (name.casefold(), split_unit(name)[0]):
                return index
    return None


def _tools_time_index(names: Sequence[str]) -> int | None:
    """Find the time of a table that has no column `time`: Foxglove's, or ArduPilot's `TimeUS`."""
    if _is_long(names) and (index := _time_index(names, RECEIVE_TIME)) is not None:
        return index
    for wanted in ("time", "timestamp"):
        for index, name in enumerate(names):
            stem, unit = split_joined_unit(name)
            stem, unit = (stem, unit) if unit else split_unit(name)
            if stem == wanted and unit:
                return index
    return None


def _is_long(names: Sequence[str]) -> bool:
    folded = {name.casefold() for name in names if name}
    return {"topic", "value"} <= folded and (RECEIVE_TIME in folded or len(folded) == 3)


def _header_with_time(
    rows: Sequence[_Row], find_time: _TimeFinder, code_page: str | None
) -> tuple[int, int] | None:
    """Return the last row that names the time column before a time comes, and that column."""
    found: tuple[int, int] | None = None
    for index, row in enumerate(rows):
        if found and not row.is_comment and _is_data_under(rows[found[0]], row, found[1]):
            return found
        outranked = found and row.is_comment and not rows[found[0]].is_comment
        if len(row.cells) > 1 and not outranked:
            time = find_time(_names(row.cells, code_page))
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
    tables: Mapping[str, Sequence[_Row]], find_time: _TimeFinder, code_page: str | None
) -> int | None:
    """Return the line of a header that ends the file, but for a row of units."""
    for delimiter, rows in tables.items():
        for row in rows[-2:]:
            names = _names(row.cells, code_page)
            time = find_time(names)
            time = _tools_time_index(names) if time is None else time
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
        name = _names(cells, code_page)[time]
        unit = split_unit(name)[1]
        # Loggers often put a row of units under the names.
        below = _names(rows[header + 1].cells, code_page)
        if time < len(below) and not any(map(looks_like_time, below)):
            unit, last = unit or unit_in_cell(below[time]), header + 1
        unit = unit or split_joined_unit(name)[1]
    sample = [row.cells for row in rows[last + 1 :] if not row.is_comment]
    return Layout(encoding, delimiter, cells, rows[last].last_line, time, unit, sample)
