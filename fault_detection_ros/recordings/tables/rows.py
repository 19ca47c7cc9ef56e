"""Streaming the data rows of a CSV file, past comments, blank rows and damage."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import islice
from pathlib import Path

from fault_detection_ros.errors import InputError, count
from fault_detection_ros.limits import CSV_LINE
from fault_detection_ros.recordings.tables.layout import Layout, begins_comment
from fault_detection_ros.recordings.tables.numbers import looks_numeric, means_no_value
from fault_detection_ros.recordings.tables.times import looks_like_time

_DECIMALS = re.compile(r"[.,](.*)")
# Fewer cells than this say too little about how a column is formatted.
_CELLS_THAT_SHOW_A_FORMAT = 20


class Rows:
    """One pass over the rows that have every cell and, if the file has a time column, a time.

    `line` is the number of the line last read, and `losses` says what had to be left out.
    """

    def __init__(self, path: Path, layout: Layout) -> None:
        self._path = path
        self._layout = layout
        self._width = max(index + 1 for index, name in enumerate(layout.names()) if name)
        self._terminated = True
        self._row_length = 0
        self._skipped: dict[str, tuple[int, int]] = {}
        self.line = layout.header_lines
        self.progress = 0.0

    @property
    def losses(self) -> list[str]:
        """One sentence for each kind of row that was left out."""
        return [
            f"left out {count(number, 'row')} {reason} ({'first ' * (number > 1)}on line {line})"
            for reason, (number, line) in self._skipped.items()
        ]

    def __iter__(self) -> Iterator[list[str]]:
        layout = self._layout
        width, time = len(layout.header), layout.time or 0
        reader = csv.reader(
            self._lines(), delimiter=layout.delimiter, skipinitialspace=True, strict=True
        )
        row_end = self.line
        try:
            for row in reader:
                row_end, self._row_length = self.line, 0
                ordinary = len(row) == width and row[time][:1].isdigit() and self._terminated
                if ordinary or self._is_data(row):
                    yield row
        except csv.Error as error:
            if self._terminated or self.line > row_end + 1:
                self.line = row_end + 1
                raise InputError(
                    f"cannot be split into cells ({error}). Check its quotes."
                ) from None
            self._skip("cut short")
        self.progress = 1.0

    def _lines(self) -> Iterator[str]:
        layout = self._layout
        size = max(1, self._path.stat().st_size)
        with (
            self._path.open("rb") as file,
            io.TextIOWrapper(file, layout.encoding, errors="replace", newline="") as text,
        ):
            pieces = iter(partial(text.readline, CSV_LINE + 1), "")
            for line in islice(pieces, layout.header_lines, None):
                self.line += 1
                if not self.line % 256:
                    self.progress = min(1.0, file.tell() / size)
                self._terminated = line[-1] in "\r\n"
                if "\0" in line:  # A file system fills with zeros what it never got to write.
                    self._skip("with damage")
                    _finish_line(line, pieces)
                    continue
                self._row_length += len(line)  # Quoted cells can spread a row over many lines.
                if self._row_length > CSV_LINE:
                    raise InputError(
                        f"is over {CSV_LINE} characters long. Give each sample a row of its own."
                    )
                if layout.delimiter == " ":
                    yield line.strip() + "\n"
                else:
                    yield line

    def _is_data(self, row: Sequence[str]) -> bool:
        layout = self._layout
        cells = [cell.strip().strip("\x1a\ufeff") for cell in row]
        time = "".join(cells[layout.time or 0 :][:1])
        if not any(cells) or (layout.named and cells == [cell.strip() for cell in layout.header]):
            return False
        if begins_comment(cells[0]) and not looks_like_time(time):
            return False
        if any(cells[len(layout.header) :]) and not layout.named:
            raise InputError(
                f"has {len(cells)} cells, but most rows have {len(layout.header)}, so the number "
                "of a column does not say what it holds. Record a bag instead."
            )
        if any(cells[len(layout.header) :]):
            raise InputError(
                f"has {len(cells)} cells, but the header has {len(layout.header)}. If numbers "
                "have decimal commas, save the file with semicolons between cells."
            )
        if not self._terminated and (len(cells) < self._width or self._ends_early(cells)):
            self._skip("cut short")
        elif len(cells) < self._width:
            self._skip("with too few cells")
        elif layout.time is not None and (not time or means_no_value(time)):
            self._skip("with no time")
        else:
            return True
        return False

    def _ends_early(self, cells: Sequence[str]) -> bool:
        """Say whether a last row with no line end stops within its last number.

        Many whole files lack the line end too, so the column's format has to tell.
        """
        last = cells[-1]
        above = [row[len(cells) - 1] for row in self._layout.sample[:-1] if len(row) >= len(cells)]
        if not above or not all(map(looks_numeric, above)):
            return False
        if last and not looks_numeric(last):
            return looks_numeric(last.rstrip("\ufffd") + "0")
        if len(above) < _CELLS_THAT_SHOW_A_FORMAT:
            return False
        return not last or _decimals(last) < min(map(_decimals, above))

    def _skip(self, reason: str) -> None:
        number, line = self._skipped.get(reason, (0, self.line))
        self._skipped[reason] = (number + 1, line)


def _finish_line(line: str, pieces: Iterator[str]) -> None:
    while line and line[-1] not in "\r\n":
        line = next(pieces, "")


def _decimals(cell: str) -> int:
    match = _DECIMALS.search(cell.strip())
    return len(match[1]) if match else 0
