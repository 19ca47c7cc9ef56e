"""A CSV file as a recording."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from fault_detection_ros.errors import InputError, prefixed, suggest
from fault_detection_ros.recordings.recording import Recording, Summary, Tally, TopicSummary
from fault_detection_ros.recordings.tables.columns import find_column
from fault_detection_ros.recordings.tables.layout import Layout
from fault_detection_ros.recordings.tables.numbers import read_number
from fault_detection_ros.recordings.tables.rows import Rows
from fault_detection_ros.recordings.tables.times import (
    looks_like_time,
    same_unit,
    split_unit,
    time_reader,
    unit_in_cell,
)
from fault_detection_ros.signals.signal import Reading, Signal, Source

RowTime = Callable[[Sequence[str]], int]
#: The time elapsed at a row, its cells, and by their number the stamps of the signals that it has.
StoredRow = tuple[int, list[str], Mapping[int, int]]


class CsvRecording(Recording):
    """A table with a time column. Each other column is a source of its own."""

    def __init__(self, path: Path, name: str, layout: Layout) -> None:
        super().__init__(name)
        self._path = path
        self._layout = layout
        self._names = layout.names()
        self._rows = Rows(path, layout)

    @property
    def layout(self) -> Layout:
        """How the file is laid out."""
        return self._layout

    @property
    def progress(self) -> float:
        """The share of the file's bytes that has been read."""
        return self._rows.progress

    def summarise(self, start: float | None = None, end: float | None = None) -> Summary:
        """Show the file as one topic, whose fields are the columns that hold numbers.

        This works without a time column, since it is how a user finds that column's name.
        """
        timed = (
            self._layout.time is not None or (self._layout.asked.column, start, end) != (None,) * 3
        )
        if not timed:
            self.warn(f"the file {self._explain_no_time()}")
        times = (self._layout.time, self._layout.nanoseconds)
        columns = [i for i, name in enumerate(self._names) if name and i not in times]
        unproven, tally = set(columns), Tally()
        steady = dict.fromkeys(columns, "")
        for _, row in self._timed_rows(self._time_reader() if timed else None, start, end):
            tally.add(self.timeline.now)
            if unproven:
                unproven -= {column for column in unproven if holds_number(row[column])}
            for column in [c for c, cell in steady.items() if row[c] != cell and row[c]]:
                if steady[column]:
                    del steady[column]
                else:
                    steady[column] = row[column]
        self._warn_of_clock_sets()
        fields = {column: self._names[column] for column in columns if column not in unproven}
        constant = tuple(fields[c] for c in fields if c in steady and tally.count > 1)
        topic = TopicSummary(
            self.name, "csv", tally.count, tally.rate, (*fields.values(),), constant
        )
        return Summary((topic,), tally.duration if timed else None)

    def read(
        self, signals: Mapping[str, Signal], start: float | None = None, end: float | None = None
    ) -> tuple[list[Source], Iterator[Reading]]:
        """Return one source for each signal, and a reading for each cell that is not empty."""
        read_time = self._time_reader()
        with prefixed(f"{self.name} "):
            columns = [find_column(self._layout, name, signal) for name, signal in signals.items()]
        sources = [Source(n, (n,), time_offset=each.time_offset) for n, each in signals.items()]
        lenient = {source for source, name in enumerate(signals) if name in self.lenient}
        return sources, self._readings(columns, lenient, read_time, start, end)

    def _readings(
        self,
        columns: Sequence[int],
        lenient: set[int],
        read_time: RowTime,
        start: float | None,
        end: float | None,
    ) -> Iterator[Reading]:
        plan = [(i, column, self._layout.decimal_mark(column)) for i, column in enumerate(columns)]
        # A monitor lists its sensors first. They go last, or a row's sample could close before a
        # command that is written only when it changes.
        plan.reverse()
        unseen = {column for i, column, _ in plan if i not in lenient}
        for time, row in self._timed_rows(read_time, start, end):
            for source, column, mark in plan:
                try:
                    value = read_number(row[column], mark)
                except InputError:
                    value = self._number(row, column, mark, lenient=source in lenient)
                if value is not None:
                    if unseen and not math.isnan(value):
                        unseen.discard(column)
                    yield Reading(source, time, time, (value,))
        if unseen:
            what = f"numbers in column {self._names[min(unseen)]}"
            raise InputError(self._explain_emptiness(what, start, end))

    def _timed_rows(
        self, read_time: RowTime | None, start: float | None, end: float | None
    ) -> Iterator[tuple[int, list[str]]]:
        return self._within(self._all_timed_rows(read_time), start, end)

    def _all_timed_rows(self, read_time: RowTime | None) -> Iterator[tuple[int, list[str]]]:
        for row in self._each_row():
            yield read_time(row) if read_time else 0, row

    def _stored_cells(self, signals: Mapping[str, Signal]) -> tuple[list[int], Iterator[StoredRow]]:
        """Return each signal's column, and the rows as stored."""
        read_time = self._time_reader()
        with prefixed(f"{self.name} "):
            columns = [find_column(self._layout, *each) for each in signals.items()]
        require_distinct(signals, columns)
        return columns, (
            (self.timeline.now, row, dict.fromkeys(range(len(columns)), time))
            for time, row in self._timed_rows(read_time, None, None)
        )

    def _each_row(self) -> Iterator[list[str]]:
        rows = self._rows = Rows(self._path, self._layout)
        try:
            yield from rows
        except InputError as error:
            raise InputError(f"{self.name}: line {rows.line} {error}") from None
        except OSError as error:
            raise InputError(f"cannot read {self._path}: {error.strerror}") from None
        for loss in rows.losses:
            self.report_loss(loss)

    def _time_reader(self) -> RowTime:
        layout, given = self._layout, self._layout.asked.unit
        if layout.time is None:
            raise InputError(f"{self.name} {self._explain_no_time()}")
        name = self._names[layout.time]
        if self._names.count(name) > 1 and not isinstance(layout.asked.column, int):
            raise InputError(f"{self.name} has several columns {name}. Rename all but one.")
        if layout.nanoseconds is not None:
            second = self._names[layout.nanoseconds]
            seconds = self._cell_reader(layout.time, layout.time_unit or "s")
            unit = unit_in_cell(split_unit(second)[1] or second) or "ns"  # as in tv_usec
            fraction = self._cell_reader(layout.nanoseconds, unit)
            return lambda row: self._within_range(seconds(row) + fraction(row))
        if given and unit_in_cell(layout.time_unit) and not same_unit(given, layout.time_unit):
            self.warn(f"column {name} is marked as {layout.time_unit}, but was read as {given}")
        return self._cell_reader(layout.time, given or layout.time_unit)

    def _cell_reader(self, column: int, unit: str) -> RowTime:
        name, layout = self._names[column], self._layout
        sample = list(filter(looks_like_time, layout.cells(column)))
        with prefixed(f"{self.name}: column {name}: "):
            read_cell = time_reader(name, unit, sample, layout.decimal_mark(column), self.warn)

        def read(row: Sequence[str]) -> int:
            try:
                return read_cell(row[column])
            except InputError as error:
                raise self._in_cell(column, error) from None

        return read

    def _within_range(self, time: int) -> int:
        if abs(time) >= 2**63:
            raise InputError(
                f"{self.name}: line {self._rows.line}: its two time columns add up to too much. "
                "Check that they are seconds and nanoseconds."
            )
        return time

    def _number(
        self, row: Sequence[str], column: int, mark: str | None, *, lenient: bool = False
    ) -> float | None:
        try:
            return read_number(row[column], mark)
        except InputError as error:
            if lenient:
                return math.nan
            raise self._in_cell(column, error) from None

    def _in_cell(self, column: int, error: InputError) -> InputError:
        place = f"line {self._rows.line}, column {self._names[column]}"
        return InputError(f"{self.name}: {place}: {error}")

    def likely_time_columns(self) -> list[str]:
        """Return the columns whose names suggest the time."""
        return [
            name
            for name in filter(None, self._names)
            if split_unit(name)[0] == "t" or any(w in name.lower() for w in ("time", "stamp"))
        ]

    def _explain_no_time(self) -> str:
        asked, names = self._layout.asked.columns, list(filter(None, self._names))
        where = "with time_column in the monitor file, or with inspect --time-column"
        if any(isinstance(column, int) for column in asked):
            return (
                f"has no times in column {' and '.join(map(str, asked))} of its "
                f"{len(self._names)}. Count from 1, and give the time column {where}."
            )
        if not self._layout.named:
            return (
                f"has no row of column names. Give the time column's number {where}: "
                "[1, 2] for the seconds and nanoseconds that ros2 topic echo --csv writes."
            )
        wanted = next((str(column) for column in asked if column not in names), "time")
        likely = self.likely_time_columns()
        nearest = f"Did you mean {' or '.join(likely[:3])}?" if likely else suggest(wanted, names)
        return f"has no column {wanted}. {nearest} Name the time column {where}."


def require_distinct(names: Iterable[str], places: Iterable[object]) -> None:
    """Refuse two signals that are stored in one place."""
    seen: dict[object, str] = {}
    for name, place in zip(names, places, strict=True):
        if (other := seen.setdefault(place, name)) != name:
            raise InputError(f"{other} and {name} are the same numbers. Choose one of them.")


def holds_number(cell: str) -> bool:
    """Say whether a cell is a finite number, with either decimal mark."""
    for mark in ".,":
        with suppress(InputError):
            value = read_number(cell, mark)
            return value is not None and not math.isnan(value)
    return False
