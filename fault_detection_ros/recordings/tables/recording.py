"""A CSV file as a recording."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from fault_detection_ros.errors import InputError, prefixed, suggest
from fault_detection_ros.recordings.recording import Recording, Summary, Tally, TopicSummary
from fault_detection_ros.recordings.tables.columns import find_column
from fault_detection_ros.recordings.tables.layout import find_layout
from fault_detection_ros.recordings.tables.numbers import read_number
from fault_detection_ros.recordings.tables.rows import Rows
from fault_detection_ros.recordings.tables.times import (
    TimeReader,
    looks_like_time,
    split_unit,
    time_reader,
)
from fault_detection_ros.signals.signal import Reading, Signal, Source


class CsvRecording(Recording):
    """A table with a time column. Each other column is a source of its own."""

    def __init__(self, path: Path, name: str, time_column: str | None) -> None:
        super().__init__(name)
        self._path = path
        self._time_column = time_column
        with prefixed(f"{name} "):
            self._layout = find_layout(path, time_column)
        self._names = self._layout.names()
        self._rows = Rows(path, self._layout)

    @property
    def progress(self) -> float:
        """The share of the file's bytes that has been read."""
        return self._rows.progress

    def summarise(self, start: float | None = None, end: float | None = None) -> Summary:
        """Show the file as one topic, whose fields are the columns that hold numbers.

        This works without a time column, since it is how a user finds that column's name.
        """
        timed = self._layout.time is not None or (self._time_column, start, end) != (None,) * 3
        if not timed:
            self.warn(f"the file {self._explain_no_time()}")
        columns = [i for i, name in enumerate(self._names) if name and i != self._layout.time]
        unproven, tally = set(columns), Tally()
        steady = dict.fromkeys(columns, "")
        for _, row in self._timed_rows(self._time_reader() if timed else None, start, end):
            tally.add(self.timeline.now)
            if unproven:
                unproven -= {column for column in unproven if _holds_number(row[column])}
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
        sources = [Source(name, (name,)) for name in signals]
        return sources, self._readings(columns, read_time, start, end)

    def _readings(
        self, columns: Sequence[int], read_time: TimeReader, start: float | None, end: float | None
    ) -> Iterator[Reading]:
        plan = [(i, column, self._layout.decimal_mark(column)) for i, column in enumerate(columns)]
        # A monitor lists its sensors first. They go last, or a row's sample could close before a
        # command that is written only when it changes.
        plan.reverse()
        unseen = set(columns)
        for time, row in self._timed_rows(read_time, start, end):
            for source, column, mark in plan:
                try:
                    value = read_number(row[column], mark)
                except InputError as error:
                    raise self._in_cell(column, error) from None
                if value is not None:
                    if unseen and not math.isnan(value):
                        unseen.discard(column)
                    yield Reading(source, time, time, (value,))
        if unseen:
            what = f"numbers in column {self._names[min(unseen)]}"
            raise InputError(self._explain_emptiness(what, start, end))

    def _timed_rows(
        self, read_time: TimeReader | None, start: float | None, end: float | None
    ) -> Iterator[tuple[int, list[str]]]:
        return self._within(self._all_timed_rows(read_time), start, end)

    def _all_timed_rows(self, read_time: TimeReader | None) -> Iterator[tuple[int, list[str]]]:
        column = self._layout.time or 0
        for row in self._each_row():
            try:
                time = read_time(row[column]) if read_time else 0
            except InputError as error:
                raise self._in_cell(column, error) from None
            yield time, row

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

    def _time_reader(self) -> TimeReader:
        layout = self._layout
        if layout.time is None:
            raise InputError(f"{self.name} {self._explain_no_time()}")
        name = self._names[layout.time]
        if self._names.count(name) > 1:
            raise InputError(f"{self.name} has several columns {name}. Rename all but one.")
        sample = list(filter(looks_like_time, layout.cells(layout.time)))
        with prefixed(f"{self.name}: column {name}: "):
            mark = layout.decimal_mark(layout.time)
            return time_reader(name, layout.time_unit, sample, mark, self.warn)

    def _in_cell(self, column: int, error: InputError) -> InputError:
        place = f"line {self._rows.line}, column {self._names[column]}"
        return InputError(f"{self.name}: {place}: {error}")

    def _explain_no_time(self) -> str:
        wanted, names = self._time_column or "time", list(filter(None, self._names))
        likely = [
            name
            for name in names
            if split_unit(name)[0] == "t" or any(w in name.lower() for w in ("time", "stamp"))
        ]
        nearest = f"Did you mean {' or '.join(likely[:3])}?" if likely else suggest(wanted, names)
        return (
            f"has no column {wanted}. {nearest} Name the time column with time_column in the "
            "monitor file, or with inspect --time-column."
        )


def _holds_number(cell: str) -> bool:
    for mark in ".,":
        with suppress(InputError):
            value = read_number(cell, mark)
            return value is not None and not math.isnan(value)
    return False
