"""Sorting timed readings into the model's samples, and deciding when each sample is complete."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

from fault_detection_ros.signals.averaging import MOST_AVERAGED, Average
from fault_detection_ros.signals.signal import NANOSECONDS, Source
from fault_detection_ros.signals.timing import SourceCounts, Timing

#: A reading may be overtaken by this many later ones of its source, and still be used.
REORDER_DEPTH = 5

#: Rows are at least this many nanoseconds apart, so their times still differ as seconds.
ROW_SPACING = 1000


class Row(NamedTuple):
    """One sample: a raw value per signal, NaN where none came, and infinity for a spoilt command.

    `time` is the stamp, in nanoseconds, of the first sensor that has a value, or else the place
    on the grid. `afresh` marks the first row after a gap or a jump in time.
    """

    time: int
    values: list[float]
    afresh: bool = False


class Stream:
    """The rhythm of one source, in periods of the model since the grid's origin."""

    def __init__(self, start: float) -> None:
        self.time: int | None = None
        self.position = start
        self.tick = -math.inf
        self.gaps = 0
        self.mean_gap = 1.0
        self.short_gap = 1.0
        self.phase = 0.0
        #: Whether it runs at about the model's rate.
        self.paced = True

    def tick_for(self, position: float) -> int:
        """Return the sample that a reading belongs to.

        Rounding to the nearest would give empty and doubled samples whenever jitter straddles the
        half-way mark. So a paced source is rounded about its own mean phase.
        """
        return round(position - self.phase) if self.paced else round(position)

    def follow(self, time: int, position: float) -> int:
        """Learn from the newest reading, and return its sample."""
        # This runs for every message, even in a block, and `min` would double its cost.
        if self.time is not None:
            gap = position - self.position
            self.gaps += 1
            # It falls at once and rises slowly, since expecting a reading early is harmless.
            if self.gaps == 1 or gap < self.short_gap:
                self.short_gap = gap
            else:
                self.short_gap += 0.05 * (gap - self.short_gap)
            if gap > 2 and self.gaps > 1:
                gap = min(gap, 2 * max(self.mean_gap, 1.0))
            self.mean_gap += (gap - self.mean_gap) / (20 if self.gaps > 19 else self.gaps + 1)
            self.paced = 0.8 < self.mean_gap < 1.25
        tick = self.tick_for(position)
        self.phase += (position - tick - self.phase) / (10 if self.gaps > 9 else self.gaps + 1)
        if abs(self.phase) > 0.75:  # the source's clock has drifted by most of a sample
            self.phase -= math.copysign(1, self.phase)
        self.time, self.position, self.tick = time, position, tick
        return tick


class _Slot:
    """A sample that is still open."""

    __slots__ = ("merits", "rank", "readings", "settled", "time", "values")

    def __init__(self, width: int) -> None:
        self.values = [math.nan] * width
        self.merits = [-math.inf] * width
        #: By column that is averaged, its values by their time.
        self.readings: dict[int, dict[int, float]] = {}
        #: The sources from which it expects nothing better.
        self.settled: set[int] = set()
        self.time: int | None = None
        self.rank = width


class Grid:
    """Makes one row per period from readings that share a clock.

    A sensor gives each row its nearest reading, or the mean of those nearest to that row, and no
    reading serves twice. A command gives its latest. A row closes once every sensor has reached it
    and every command that is due has spoken, or after `max_delay`.
    """

    def __init__(
        self,
        signals: Sequence[str],
        sensors: Collection[str],
        sources: Sequence[Source],
        timing: Timing,
        counts: Sequence[SourceCounts],
        averages: Mapping[str, Average],
    ) -> None:
        self._averages = {signals.index(n): each for n, each in averages.items() if n in sensors}
        self._width = len(signals)
        self._columns = [
            [(name, signals.index(name), name in sensors) for name in source.signals]
            for source in sources
        ]
        self._has_sensor = [any(name in sensors for name in s.signals) for s in sources]
        self._period = timing.period * NANOSECONDS
        self._patience = timing.max_delay / timing.period
        self._counts = counts
        self._slots: dict[int, _Slot] = {}
        self._streams: list[Stream] = []
        self._origin = self._next = 0
        self._newest = 0.0
        self._last_time: int | None = None
        self._afresh = False
        self._rows: list[Row] = []

    def start(self, origin: int, first: int) -> None:
        """Lay a new grid through the time `origin`, beginning with the sample nearest `first`."""
        self.flush()
        self._afresh = self._afresh or self._last_time is not None
        self._last_time = None
        self._slots.clear()
        self._origin = origin
        self._newest = (first - origin) / self._period
        self._next = round(self._newest)
        self._streams = [Stream(self._newest) for _ in self._columns]

    def add(self, source: int, time: int, values: Sequence[float]) -> None:
        """Take a reading, and close the samples that it completes."""
        stream, counts = self._streams[source], self._counts[source]
        position = (time - self._origin) / self._period
        if time == stream.time:
            counts.repeated += 1
            return
        previous_tick = stream.tick
        newest = stream.time is None or time > stream.time
        tick = stream.follow(time, position) if newest else stream.tick_for(position)
        self._newest = max(self._newest, position)

        late = tick < self._next
        # A fast sensor's spare readings are no loss, nor are those from before the first sample.
        begun = self._last_time is not None
        if late and begun and self._has_sensor[source] and tick != previous_tick:
            counts.late += 1
        if newest or not late:
            self._store(source, time, position - tick, stream.phase, tick, values)
        self._close_complete()

    def drain(self) -> list[Row]:
        """Return the rows that have closed since the last call."""
        rows, self._rows = self._rows, []
        return rows

    def flush(self) -> None:
        """Close every open sample up to the newest reading."""
        last = max((stream.tick for stream in self._streams), default=-math.inf)
        while self._next <= last:
            self._close()

    def _store(
        self,
        source: int,
        time: int,
        offset: float,
        phase: float,
        tick: int,
        values: Sequence[float],
    ) -> None:
        """Put a reading in its sample. A late command still holds from the next open one."""
        late = tick < self._next
        place = self._next if late else tick
        slot = self._slots.get(place)
        if slot is None:
            slot = self._slots[place] = _Slot(self._width)
        # A settled value stays, or it would depend on how long other topics keep the row open.
        stream, settled = self._streams[source], source in slot.settled
        early = self._has_sensor[source] and offset - phase < -0.25
        if stream.paced and not (late or early):
            slot.settled.add(source)
        for (name, column, is_sensor), value in zip(self._columns[source], values, strict=True):
            if not math.isfinite(value):
                invalid = self._counts[source].invalid
                invalid[name] = invalid.get(name, 0) + 1
                if not is_sensor and math.isnan(slot.values[column]):
                    slot.values[column] = math.inf
                continue
            if column in self._averages and not (late or settled):
                readings = slot.readings.setdefault(column, {})
                if len(readings) < MOST_AVERAGED:
                    readings.setdefault(time, value)
            merit = -abs(offset) if is_sensor else tick + offset
            if merit > slot.merits[column] and not (is_sensor and (late or settled)):
                slot.merits[column], slot.values[column] = merit, value
                if is_sensor and column <= slot.rank:
                    slot.rank, slot.time = column, time

    def _close_complete(self) -> None:
        while self._next <= self._newest + 0.75 and self._complete(self._next):
            self._close()

    def _complete(self, tick: int) -> bool:
        if self._newest - tick > self._patience:
            return True
        slot = self._slots.get(tick)
        spoken = False
        for source, stream in enumerate(self._streams):
            spoken = spoken or stream.tick >= tick
            if slot is not None and source in slot.settled:
                continue
            if stream.tick > tick:
                heard = slot is not None and slot.merits[self._columns[source][0][1]] > -math.inf
                awaited = stream.paced and not heard and stream.tick - tick < REORDER_DEPTH
            elif self._has_sensor[source]:
                awaited = True
            else:
                overdue = self._newest - stream.position - stream.mean_gap
                # Even a command that is not due may yet come, until the sample's time has passed.
                awaited = self._newest < tick + 0.5 or self._command_awaited(
                    tick, stream.paced, stream.position, stream.short_gap, overdue
                )
            if awaited:
                return False
        return spoken

    def _command_awaited(
        self, tick: Any, paced: bool, position: Any, short_gap: Any, overdue: Any
    ) -> Any:
        """Whether a row waits for a source of commands, from numbers or from arrays of them.

        A command may never come again, and one that is late still holds.
        """
        due = paced | (position + 0.9 * short_gap < tick + 0.5)
        return due & (overdue <= self._patience)

    def _close(self) -> None:
        slot = self._slots.pop(self._next, None) or _Slot(self._width)
        for column, readings in slot.readings.items():
            slot.values[column] = self._averages[column].of(readings.values(), slot.values[column])
        time = self._origin + round(self._next * self._period) if slot.time is None else slot.time
        if self._last_time is not None:
            time = max(time, self._last_time + ROW_SPACING)
        self._rows.append(Row(time, slot.values, self._afresh))
        self._next += 1
        self._last_time, self._afresh = time, False
