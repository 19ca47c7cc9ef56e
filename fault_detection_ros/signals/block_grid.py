"""Sorting many readings into samples at once, where none of them is late or flawed."""

from __future__ import annotations

import copy
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fault_detection_ros.arrays import Array, Matrix, Vector
from fault_detection_ros.signals.averaging import MOST_AVERAGED, Average
from fault_detection_ros.signals.blocks import ReadingBlock, rising
from fault_detection_ros.signals.grid import REORDER_DEPTH, ROW_SPACING, Grid, Row, Stream


class RowBlock(NamedTuple):
    """Consecutive rows, with the fields of `Row`."""

    times: list[int]
    values: Matrix
    afresh: Array

    @classmethod
    def of(cls, rows: Sequence[Row], width: int) -> RowBlock:
        """Gather rows."""
        return cls(
            [row.time for row in rows],
            np.array([row.values for row in rows], float).reshape(len(rows), width),
            np.array([row.afresh for row in rows], bool),
        )

    @classmethod
    def join(cls, *blocks: RowBlock) -> RowBlock:
        """Return the rows of several blocks, one after the other."""
        times, values, afresh = zip(*blocks, strict=True)
        return cls(
            [t for some in times for t in some], np.concatenate(values), np.concatenate(afresh)
        )


class _Run(NamedTuple):
    """The readings of one source, and the stream as it is after them."""

    source: int
    stream: Stream
    times: Array
    ticks: Array
    offsets: Vector
    phases: Vector
    values: Matrix


class BlockGrid(Grid):
    """A grid that also takes a block, and gives the rows that `add` would have given.

    Which readings a row gets depends on when it closes, except that it never closes on a source
    which it awaits. If every reading was awaited, the order among sources does not matter.
    """

    def add_block(self, block: ReadingBlock, times: Array) -> RowBlock | None:
        """Take readings with their times. Return the rows, or None and change nothing."""
        if self._last_time is None:
            return None
        positions = (times - self._origin) / self._period
        newest = np.maximum.accumulate(np.append(self._newest, positions))
        runs, streams = [], list(self._streams)
        for source, places in block.by_source():
            values = block.values[places, : block.widths[source]]
            run = self._follow(source, times[places], positions[places], newest[places], values)
            if run is None:
                return None
            runs.append(run)
            streams[source] = run.stream

        # Rows that are open now, or may still be at the end, are left to the ordinary code.
        passed = min(stream.tick for stream in streams) - REORDER_DEPTH
        start = max(self._slots, default=self._next - 1) + 1
        stop = math.floor(max(passed, newest[-1] - self._patience - 1)) + 1
        if stop <= start:
            return None
        self._streams, self._newest = streams, float(newest[-1])
        for run in runs:
            self._store_each(run, np.flatnonzero((run.ticks < start) | (run.ticks >= stop)))
        while self._next < start:
            self._close()
        head, body = self.drain_block(), self._close_all(runs, stop)
        self._close_complete()
        return RowBlock.join(head, body, self.drain_block())

    def drain_block(self) -> RowBlock:
        """Return the rows that have closed since they were last drained."""
        return RowBlock.of(self.drain(), self._width)

    def _follow(
        self, source: int, times: Array, positions: Vector, newest: Vector, values: Matrix
    ) -> _Run | None:
        """Give each reading its row, unless one of them was not awaited there.

        `newest` is the latest position of any source, just before each reading.
        """
        before = self._streams[source]
        if before.time is None or np.diff(times, prepend=before.time).min() <= 0:
            return None
        if not np.isfinite(values).all():
            return None
        stream = copy.copy(before)
        history = [stream.tick, stream.phase, stream.mean_gap, stream.short_gap]
        for time, position in zip(times.tolist(), positions.tolist(), strict=True):
            history += (
                stream.follow(time, position),
                stream.phase,
                stream.mean_gap,
                stream.short_gap,
            )
            if stream.paced != before.paced:
                return None
        ticks, phases, mean_gaps, short_gaps = np.array(history, float).reshape(-1, 4).T

        # A paced source settles a row with its first reading.
        awaited = np.diff(ticks) >= (1 if stream.paced else 0)
        ticks = ticks[1:]
        awaited &= (ticks >= self._next) & (newest - ticks <= self._patience)
        if not self._has_sensor[source]:
            last = np.append(before.position, positions[:-1])
            awaited &= self._command_awaited(
                ticks, stream.paced, last, short_gaps[:-1], newest - last - mean_gaps[:-1]
            )
        settled = (tick for tick, slot in self._slots.items() if source in slot.settled)
        if not awaited.all() or max(settled, default=-math.inf) >= ticks[0]:
            return None
        return _Run(source, stream, times, ticks.astype(int), positions - ticks, phases[1:], values)

    def _store_each(self, run: _Run, places: Array) -> None:
        columns = (run.times, run.offsets, run.phases, run.ticks, run.values)
        for reading in zip(*(column[places].tolist() for column in columns), strict=True):
            self._store(run.source, *reading)

    def _close_all(self, runs: list[_Run], stop: int) -> RowBlock:
        """Make the rows from the next one up to `stop`."""
        ticks = np.arange(self._next, stop)
        times = self._origin + np.rint(ticks * self._period).astype(np.int64)
        values = np.full((len(ticks), self._width), math.nan)
        timed_by = []
        for run in runs:
            (inside,) = np.nonzero((run.ticks >= self._next) & (run.ticks < stop))
            nearest = _best(inside, run.ticks, -np.abs(run.offsets))
            latest = _best(inside, run.ticks, run.ticks + run.offsets)
            for field, (_, column, is_sensor) in enumerate(self._columns[run.source]):
                chosen = nearest if is_sensor else latest
                rows = run.ticks[chosen] - self._next
                values[rows, column] = run.values[chosen, field]
                if column in self._averages:
                    values[rows, column] = _means(self._averages[column], run, field, chosen)
                if is_sensor:
                    timed_by.append((column, rows, run.times[chosen]))
        for _, rows, stamps in sorted(timed_by, key=lambda sensor: -sensor[0]):
            times[rows] = stamps
        times = rising(times, self._last_time or 0, ROW_SPACING)
        self._next, self._last_time = stop, int(times[-1])
        return RowBlock(times.tolist(), values, np.zeros(len(times), bool))


def _means(average: Average, run: _Run, field: int, nearest: Array) -> list[float]:
    """Return the mean of one field over the row of each of the `nearest` readings."""
    starts, stops = (np.searchsorted(run.ticks, run.ticks[nearest] + n) for n in (0, 1))
    stops, values = np.minimum(stops, starts + MOST_AVERAGED), run.values[:, field].tolist()
    rows = zip(starts.tolist(), stops.tolist(), nearest.tolist(), strict=True)
    return [average.of(values[start:stop], values[place]) for start, stop, place in rows]


def _best(places: Array, ticks: Array, merits: Vector) -> Array:
    """Return for each tick the first of `places` with the highest merit. Ticks never fall."""
    first = np.diff(ticks[places], prepend=ticks[0] - 1) > 0
    if first.all():
        return places
    return places[np.lexsort((-merits[places], ticks[places]))[first]]
