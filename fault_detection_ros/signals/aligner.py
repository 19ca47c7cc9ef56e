"""From messages on several topics and clocks to aligned samples, alike for live and replay."""

from __future__ import annotations

import bisect
import heapq
from collections import deque
from collections.abc import Collection, Iterable, Mapping, Sequence
from operator import attrgetter

from fault_detection_ros.signals.averaging import Average
from fault_detection_ros.signals.bursts import BurstSpreader
from fault_detection_ros.signals.clock import ArrivalClock
from fault_detection_ros.signals.clock_offsets import ClockOffset, OffsetMeter, TimeShift
from fault_detection_ros.signals.grid import REORDER_DEPTH, Grid, Row
from fault_detection_ros.signals.outages import Outages
from fault_detection_ros.signals.signal import NANOSECONDS, Reading, Source
from fault_detection_ros.signals.stale_stamps import StaleStamps
from fault_detection_ros.signals.timing import SourceCounts, Timing

# One or two stray stamps are noise. This many in a row from one source mean that a clock changed.
_STRAYS_BELIEVED = 3
_MOST_KEPT = 10_000


class _Sender:
    """What is known of one source's stamps since the last fresh start."""

    def __init__(self) -> None:
        self.time: int | None = None
        self.stamped = False  # its last stamp was not zero
        self.resends = False  # it sends a command again and again under its first stamp
        self.foreign = False
        self.strays = 0
        self.trusted_at_last_stray = 0


class Aligner:
    """Puts readings on one clock, and turns them into rows.

    The clock is that of the sensors' header stamps, or of arrival if they have none. Sources with
    no stamps, zero stamps or stamps on another clock go by arrival. When time jumps back, or
    forwards by more than `max_gap`, alignment starts afresh. Nothing here reads a real clock, so
    the same readings always give the same rows.
    """

    _clock_type = ArrivalClock
    _grid_type = Grid

    def __init__(
        self,
        signals: Sequence[str],
        sensors: Collection[str],
        sources: Sequence[Source],
        timing: Timing,
        averages: Mapping[str, Average] | None = None,
    ) -> None:
        self.sources = sources
        self.counts = [SourceCounts() for _ in sources]
        self._grid = self._grid_type(signals, sensors, sources, timing, self.counts, averages or {})
        self._measuring = [
            index for index, source in enumerate(sources) if set(source.signals) & set(sensors)
        ]
        self._period = round(timing.period * NANOSECONDS)
        self._max_gap = round(timing.max_gap * NANOSECONDS)
        self._bursts = BurstSpreader(
            len(sources), self._period, round(timing.max_delay * NANOSECONDS)
        )
        self._stale = {
            index: StaleStamps(self._period, counts)
            for index, counts in enumerate(self.counts)
            if index not in self._measuring
        }
        self._meter = OffsetMeter(sources, timing)
        self._shift = TimeShift(sources, timing)
        self._trusted = self._strays_counted = 0
        self._queue: deque[Reading] = deque()
        self._clock: ArrivalClock | None = None
        self._outages = Outages()
        self._open()

    @property
    def outages(self) -> Outages:
        """When sensors were heard so far, and for how long they were not."""
        clock = self._clock
        return self._outages.after(*clock.extent, self._period) if clock else self._outages

    @property
    def awaiting_sensors(self) -> bool:
        """Whether commands, and no sensor, have been heard since the last fresh start."""
        return self._clock is None and bool(self._commands) and not self._opening

    def clock_offsets(self, *, lately: bool = False) -> list[ClockOffset]:
        """Return the steady offsets between the stamps that are believed."""
        stale = [s for s, n in zip(self.sources, self.counts, strict=True) if n.stale_stamps]
        return [each for each in self._meter.offsets(lately=lately) if each.source not in stale]

    def push(self, reading: Reading) -> list[Row]:
        """Take a reading, in order of arrival. Return the rows that it completes."""
        self.counts[reading.source].received += 1
        if self.sources[reading.source].by_arrival:
            reading = reading._replace(stamp=None)
        elif reading.source in self._stale:
            reading = self._stale[reading.source].push(reading)
        self._meter.push(reading)
        self._work(self._shift.readings(self._bursts.push(reading)))
        return self._grid.drain()

    def flush(self) -> list[Row]:
        """Return the rows that still wait for data. Call it when the data ends or pauses."""
        self._work(self._shift.readings(self._bursts.flush()))
        while self._opening:
            self._begin()
            self._work([])
        while self._clock is not None and self._waiting:
            waited = self._waiting.popleft()
            self._add_by_arrival(waited, self._clock.place(waited.arrival))
        # Strays count as lost, but are kept: after a pause they may yet prove to be a jump.
        self._count_strays(self._strays[self._strays_counted :], 1)
        self._strays_counted = len(self._strays)
        self._grid.flush()
        return self._grid.drain()

    def restart(self) -> list[Row]:
        """Start afresh with the next reading. Return the rows that were still open."""
        rows = self.flush()
        self._open()
        return rows

    def _work(self, readings: Iterable[Reading]) -> None:
        self._queue += readings
        while self._queue:
            self._take(self._queue.popleft())

    def _take_again(self, readings: list[Reading]) -> None:
        self._queue.extendleft(reversed(readings))

    def _open(self) -> None:
        self._outages, self._clock = self.outages, None
        self._by_arrival = False
        self._senders = [_Sender() for _ in self.sources]
        self._commands: dict[int, Reading] = {}
        self._opening: list[Reading] = []
        self._unheard = set(self._measuring)
        self._strays: list[Reading] = []
        self._strays_counted = 0
        self._waiting: deque[Reading] = deque()

    def _take(self, reading: Reading) -> None:
        if self._clock is not None:
            self._place(reading, self._clock)
        elif not self._opening and reading.source not in self._measuring:
            self._commands[reading.source] = reading
        else:
            # The choice of clock waits for every sensor, so the order of arrival does not matter.
            # A simulator's first stamp may truly be zero, which only its second can show.
            if reading.stamp != 0 or any(r.source == reading.source for r in self._opening):
                self._unheard.discard(reading.source)
            self._opening.append(reading)
            waited = abs(reading.arrival - self._opening[0].arrival)
            if not self._unheard or waited > self._max_gap or len(self._opening) > _MOST_KEPT:
                self._begin()

    def _begin(self) -> None:
        """Choose the clock from the opening readings, and then place them."""
        opening, commands = self._opening, list(self._commands.values())
        self._opening, self._commands = [], {}
        for reading in opening:
            self._senders[reading.source].stamped |= bool(reading.stamp)
        stamped = [
            (reading.source, reading.stamp, reading.arrival)
            for reading in opening
            if reading.stamp is not None
            and reading.source in self._measuring
            and self._senders[reading.source].stamped
        ]
        self._by_arrival = not stamped
        stamped = stamped or [(0, opening[0].arrival, opening[0].arrival)]
        # Prefer a sensor that agrees with the receiver's clock, and then the one listed first.
        _, origin, arrival = min(stamped, key=lambda s: (abs(s[1] - s[2]) > self._max_gap, s[0]))
        skew = origin - arrival
        agreeing = [s for s in stamped if abs(s[1] - s[2] - skew) <= self._max_gap]
        _, first, arrival = agreeing[0]
        self._clock = self._clock_type(first, arrival, self._period)
        earliest = min(stamp for _, stamp, _ in agreeing if first - stamp <= self._max_gap)
        self._grid.start(origin, earliest)
        for index, reading in enumerate(commands):
            # A command from long before the first sample still holds, whatever its stamp.
            if abs(arrival - reading.arrival) > self._period:
                commands[index] = reading._replace(stamp=None, arrival=arrival - self._period)
        self._take_again(commands + opening)

    def _place(self, reading: Reading, clock: ArrivalClock) -> None:
        source, stamp, arrival, _ = reading
        sender, counts = self._senders[source], self.counts[source]
        # A sensor's zero after a stamp may be a simulator's reset. A command's never decides that.
        if stamp == 0 and not (sender.stamped and source in self._measuring):
            counts.zero_stamps += sender.time is not None
            stamp = None
        if stamp and source in self._stale and self._resends(stamp, sender, clock):
            sender.resends, stamp, reading = True, None, reading._replace(stamp=None)
        sender.stamped = bool(stamp)
        if self._by_arrival:
            if stamp and source in self._measuring:  # a stamped sensor has appeared
                self._jump(reading)
                return
            stamp = arrival

        if stamp is not None and self._fits(stamp, sender, clock):
            before = clock.stamp
            while self._waiting and clock.is_nearer(self._waiting[0].arrival, arrival):
                waited = self._waiting.popleft()
                self._add_by_arrival(waited, clock.place(waited.arrival))
            clock.observe(stamp, arrival, 0 if sender.time is None else stamp - sender.time)
            self._trusted += 1
            sender.foreign = False
            while self._waiting and not clock.is_overdue(self._waiting[0].arrival):
                if self._waiting[0].arrival > arrival:  # `time_offset` has put it further ahead
                    break
                waited = self._waiting.popleft()
                self._add_by_arrival(waited, max(before, clock.place(waited.arrival)))
            if self._by_arrival:
                self._add_by_arrival(reading._replace(stamp=None), stamp)
            else:
                self._add(reading, stamp)
            return
        behind_from_the_start = sender.time is None and (stamp or 0) < clock.stamp
        if self._by_arrival or not (stamp is None or sender.foreign or behind_from_the_start):
            self._set_aside(reading)
            return
        sender.foreign = stamp is not None
        # A command is placed from the stamp that came nearest, as the pace may have changed.
        if clock.is_overdue(arrival) or not (source in self._measuring or clock.is_new(arrival)):
            self._wait(reading, clock)
        elif clock.stamp - (time := clock.place(arrival)) > self._max_gap:
            self._set_aside(reading)
        else:
            self._add_by_arrival(reading, time)

    def _wait(self, reading: Reading, clock: ArrivalClock) -> None:
        """Keep a reading until the next stamp shows whether the sensors were lost or time stood."""
        first = self._waiting[0] if self._waiting else reading
        waited = (reading.arrival - first.arrival) / clock.pace()
        if waited > self._max_gap or len(self._waiting) >= _MOST_KEPT:
            self._jump(reading)
        else:
            bisect.insort(self._waiting, reading, key=attrgetter("arrival"))

    def _add_by_arrival(self, reading: Reading, time: int) -> None:
        sender, counts = self._senders[reading.source], self.counts[reading.source]
        if reading.stamp:
            counts.foreign_stamps += 1
            counts.clock_offset = (reading.stamp - time) / NANOSECONDS
        # Arrival gives the order, whatever its resolution.
        self._add(reading, time if sender.time is None else max(time, sender.time + 1))

    def _add(self, reading: Reading, time: int) -> None:
        sender = self._senders[reading.source]
        if sender.strays:
            self._count_strays(self._remove_strays({reading.source}), 1)
        sender.time = time if sender.time is None else max(time, sender.time)
        self._grid.add(reading.source, time, reading.values)

    def _resends(self, stamp: int, sender: _Sender, clock: ArrivalClock) -> bool:
        """Whether a command has kept its last stamp while the sensors' have moved well on."""
        moved_on = clock.stamp - stamp > REORDER_DEPTH * self._period
        return sender.resends or (moved_on and not self._by_arrival and stamp == sender.time)

    def _fits(self, stamp: int, sender: _Sender, clock: ArrivalClock) -> bool:
        if abs(stamp - clock.stamp) > self._max_gap:
            return False
        return sender.time is None or sender.time - stamp <= REORDER_DEPTH * self._period

    def _set_aside(self, reading: Reading) -> None:
        """Keep a reading whose time does not fit, until the next ones show what it meant."""
        sender = self._senders[reading.source]
        others_go_on = self._trusted > sender.trusted_at_last_stray
        sender.trusted_at_last_stray = self._trusted
        sender.strays += 1
        if sender.strays < _STRAYS_BELIEVED:
            self._strays.append(reading)
        elif others_go_on and reading.stamp and not (sender.foreign or self._by_arrival):
            sender.foreign = True
            self._take_again([reading])
        else:
            self._jump(reading)

    def _remove_strays(self, sources: Collection[int]) -> list[Reading]:
        """Return the strays of some sources. None of those left or returned counts as late."""
        self._count_strays(self._strays[: self._strays_counted], -1)
        self._strays_counted = 0
        removed = [stray for stray in self._strays if stray.source in sources]
        self._strays = [stray for stray in self._strays if stray.source not in sources]
        for source in sources:
            self._senders[source].strays = 0
        return removed

    def _count_strays(self, strays: list[Reading], step: int) -> None:
        for stray in strays:
            self.counts[stray.source].late += step

    def _jump(self, reading: Reading) -> None:
        """Start afresh from the readings that were kept, and the one that shows a jump."""
        strays = self._remove_strays(range(len(self.sources)))
        readings = [*heapq.merge(strays, self._waiting, key=attrgetter("arrival")), reading]
        if all(sender.time is None for sender in self._senders):
            # Nothing came of the last start, and the same readings would only lead here again.
            self.counts[readings.pop(0).source].late += 1
        self._grid.flush()
        self._open()
        self._take_again(readings)
