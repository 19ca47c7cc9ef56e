"""A CSV file with one value a row, as Foxglove exports a plot."""

from __future__ import annotations

import dataclasses
import heapq
import math
from collections import defaultdict, deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from itertools import pairwise
from operator import attrgetter, itemgetter
from pathlib import Path
from typing import NamedTuple

from fault_detection_ros.errors import InputError, prefixed
from fault_detection_ros.limits import CSV_SERIES
from fault_detection_ros.recordings.recording import Summary, Tally, TopicSummary
from fault_detection_ros.recordings.tables.columns import find_series, has_column
from fault_detection_ros.recordings.tables.layout import RECEIVE_TIME, Layout
from fault_detection_ros.recordings.tables.numbers import means_no_value
from fault_detection_ros.recordings.tables.recording import (
    CsvRecording,
    RowTime,
    StoredRow,
    holds_number,
    require_distinct,
)
from fault_detection_ros.recordings.tables.rows import Rows
from fault_detection_ros.signals.signal import Reading, Signal, Source
from fault_detection_ros.signals.timeline import Timeline


class _Survey(NamedTuple):
    """What a first pass shows. A run is the rows after one of the `edges`, up to the next."""

    series: Sequence[str]
    edges: Sequence[int]
    origin: int


class LongTable(CsvRecording):
    """A table whose column `topic` says of which series each `value` is."""

    def __init__(self, path: Path, name: str, layout: Layout) -> None:
        super().__init__(path, name, layout)
        names = [each.casefold() for each in self._names]
        self._label, self._value = names.index("topic"), names.index("value")
        stamped = names[layout.time or 0] == RECEIVE_TIME and "header.stamp" in names
        self._stamp = names.index("header.stamp") if stamped else None
        #: False while signals name whole columns, such as `value`, as in any other table.
        self._by_series = True
        self._merged_share: float | None = None

    @property
    def progress(self) -> float:
        """The share of the file that has been read, in the first pass or in a later one."""
        return super().progress if self._merged_share is None else self._merged_share

    def summarise(self, start: float | None = None, end: float | None = None) -> Summary:
        """Show a series `/topic.field` as that, and any other as a field of the file."""
        self._by_series = True
        tallies, numeric, overall = defaultdict[str, Tally](Tally), set[str](), Tally()
        for _, row in self._timed_rows(self._time_reader(), start, end):
            overall.add(time := self.timeline.now)
            tallies[series := row[self._label].strip()].add(time)
            if series not in numeric and holds_number(row[self._value]):
                numeric.add(series)
        self._warn_of_clock_sets()
        fields: dict[str, dict[str, str]] = defaultdict(dict)
        for series in tallies:
            topic, _, field = series.partition(".")
            is_path = topic.startswith("/") and field and not set(series) & set("{@:")
            fields[topic if is_path else self.name][series] = field if is_path else series
        topics = []
        for topic, own in sorted(fields.items()):
            most = max((tallies[series] for series in own), key=attrgetter("count"))
            names = tuple(field for series, field in own.items() if series in numeric)
            topics.append(TopicSummary(topic, "csv", most.count, most.rate, names))
        return Summary(tuple(topics), overall.duration)

    def read(
        self, signals: Mapping[str, Signal], start: float | None = None, end: float | None = None
    ) -> tuple[list[Source], Iterator[Reading]]:
        """Return one source for each signal, and a reading for each row of its series."""
        self._by_series = not all(has_column(self._layout, *each) for each in signals.items())
        if not self._by_series:
            return super().read(signals, start, end)
        series = [self._series_of(name, signal) for name, signal in signals.items()]
        sources = [
            Source(name, (name,), s.stamp == "arrival", s.time_offset)
            for name, s in signals.items()
        ]
        lenient = {source for source, name in enumerate(signals) if name in self.lenient}
        return sources, self._series_readings(series, lenient, start, end)

    def _series_readings(
        self, series: Sequence[str], lenient: set[int], start: float | None, end: float | None
    ) -> Iterator[Reading]:
        takers = defaultdict(list)
        for source, name in enumerate(series):
            takers[name].append(source)
        column, mark = self._value, self._layout.decimal_mark(self._value)
        unseen, read_stamp = set(range(len(series))) - lenient, self._stamp_reader()
        for time, row in self._timed_rows(self._time_reader(), start, end):
            for source in takers.get(row[self._label].strip(), ()):
                value = self._number(row, column, mark, lenient=source in lenient)
                if value is not None:
                    if unseen and not math.isnan(value):
                        unseen.discard(source)
                    yield Reading(source, read_stamp(row, time), time, (value,))
        if unseen:
            what = f"numbers in the series {series[min(unseen)]}"
            raise InputError(self._explain_emptiness(what, start, end))

    def _stored_cells(self, signals: Mapping[str, Signal]) -> tuple[list[int], Iterator[StoredRow]]:
        self._by_series = not all(has_column(self._layout, *each) for each in signals.items())
        if not self._by_series:
            return super()._stored_cells(signals)
        series = [self._series_of(*each) for each in signals.items()]
        require_distinct(signals, series)
        by_stamp = [signal.stamp == "header" for signal in signals.values()]
        numbers, read_stamp = {each: n for n, each in enumerate(series)}, self._stamp_reader()

        def rows() -> Iterator[StoredRow]:
            for elapsed, time, row in self._stored_rows():
                if (n := numbers.get(row[self._label].strip())) is not None:
                    yield elapsed, row, {n: (by_stamp[n] and read_stamp(row, time)) or time}

        return [self._value] * len(series), rows()

    def _stored_rows(self) -> Iterator[tuple[int, int, list[str]]]:
        """Yield the rows as stored, after their elapsed time and time. Each run counts anew."""
        _, edges, origin = self._survey
        if len(edges) > 2:  # Only the merged rows show how long after the start a run begins.
            deque(self._timed_rows(self._time_reader(), None, None), maxlen=0)
        self._merged_share, run, begins, timeline = None, 0, 0, Timeline()
        for time, row in super()._all_timed_rows(self._time_reader()):
            if self._rows.line > edges[run]:
                run, begins, timeline = run + 1, self.timeline.between(origin, time), Timeline()
            yield begins + timeline.add(time), time, row

    def _series_of(self, name: str, signal: Signal) -> str:
        known = self._survey.series
        with prefixed(f"{self.name} "):
            return known[find_series(self._layout, known, name, signal)]

    def _stamp_reader(self) -> Callable[[Sequence[str], int], int | None]:
        """Return what gives a row's stamp, from its cells and its time of arrival."""
        if (column := self._stamp) is None:
            return lambda _, arrival: arrival
        read = self._cell_reader(column, self._layout.asked.unit or "")
        return lambda row, _: (
            read(row) if row[column].strip() and not means_no_value(row[column]) else None
        )

    @cached_property
    def _survey(self) -> _Survey:
        """Read the whole file, as nothing else shows which series it has, and where.

        Foxglove writes one series after another, which would look like a clock that jumps back. So
        a new series that steps back begins a new run. Sorting is no answer, as it would hold the
        file in memory, and shuffle together the lives of a simulator that was reset.
        """
        series, edges, starts = dict[str, None](), list[int](), list[int]()
        line, previous = self._layout.header_lines, math.inf
        for time, row in super()._all_timed_rows(self._time_reader()):
            if (name := row[self._label].strip()) not in series:
                series[name] = None
                if time < previous:
                    edges.append(line)
                    starts.append(time)
                if len(series) > CSV_SERIES:
                    raise InputError(
                        f"{self.name} has over {CSV_SERIES} series in its column topic. "
                        "Export only those that you need."
                    )
            line, previous = self._rows.line, time
        return _Survey(list(series), [*edges, line], min(starts, default=0))

    def _all_timed_rows(self, read_time: RowTime | None) -> Iterator[tuple[int, list[str]]]:
        return self._merged_rows() if self._by_series else self._unmerged_rows(read_time)

    def _unmerged_rows(self, read_time: RowTime | None) -> Iterator[tuple[int, list[str]]]:
        self._merged_share, first = None, None
        for time, row in super()._all_timed_rows(read_time):
            if row[self._label] != (first := first or row[self._label]):
                self.warn(
                    "its rows are of several series, which a whole column mixes. "
                    "Give each signal its topic and field, or its series as column"
                )
            yield time, row

    def _merged_rows(self) -> Iterator[tuple[int, list[str]]]:
        """Merge the runs by time. Each has a reader of its own, as a time of day has a memory."""
        edges = self._survey.edges
        runs = [self._run(*lines) for lines in pairwise(edges)]
        for number, (time, row, rows) in enumerate(heapq.merge(*runs, key=itemgetter(0))):
            self._merged_share = number / edges[-1]
            self._rows = rows  # whose line an error names
            yield time, row
        self._merged_share = 1.0

    def _run(self, after: int, last: int) -> Iterator[tuple[int, list[str], Rows]]:
        rows = Rows(self._path, dataclasses.replace(self._layout, header_lines=after))
        read_time = self._time_reader()
        for row in rows:
            yield read_time(row), row, rows
            if rows.line >= last:
                return
