"""From messages on several topics and clocks to aligned samples, alike for live and replay."""

from __future__ import annotations

from collections.abc import Collection, Sequence

from fault_detection_ros.signals.clock import ArrivalClock
from fault_detection_ros.signals.grid import REORDER_DEPTH, Grid, Row
from fault_detection_ros.signals.signal import NANOSECONDS, Reading, Source
from fault_detection_ros.signals.timing import SourceCounts, Timing

# One or two stray stamps are noise. This many in a row from one source mean that a clock changed.
_STRAYS_BELIEVED = 3
_LONGEST_OPENING = 10_000


class _Sender:
    """What is known of one source's stamps since the last fresh start."""

    def __init__(self) -> None:
        self.time: int | None = None
        self.stamped = False  # its last stamp was not zero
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

    def __init__(
        self,
        signals: Sequence[str],
        sensors: Collection[str],
        sources: Sequence[Source],
        timing: Timing,
    ) -> None:
        self.sources = sources
        self.counts = [SourceCounts() for _ in sources]
        self._grid = Grid(signals, sensors, sources, timing, self.counts)
        self._measuring = [
            index for index, source in enumerate(sources) if set(source.signals) & set(sensors)
        ]
        self._period = round(timing.period * NANOSECONDS)
        self._max_gap = round(timing.max_gap * NANOSECONDS)
        self._trusted = 0
        self._open()

    @property
    def awaiting_sensors(self) -> bool:
        """Whether commands, and no sensor, have been heard since the last fresh start."""
        return self._clock is None and bool(self._commands) and not self._opening

    def push(self, reading: Reading) -> list[Row]:
        """Take a reading, in order of arrival. Return the rows that it completes."""
        self.counts[reading.source].received += 1
        if self.sources[reading.source].by_arrival:
            reading = reading._replace(stamp=None)
        self._take(reading)
        return self._drain()

    def flush(self) -> list[Row]:
        """Return the rows that still wait for data. Call it when the data ends or pauses."""
        if self._opening:
            self._begin()
        self._grid.flush()
        return self._drain()

    def restart(self) -> list[Row]:
        """Start afresh with the next reading. Return the rows that were still open."""
        rows = self.flush()
        self._open()
        return rows

    def _drain(self) -> list[Row]:
        rows, self._grid.rows = self._grid.rows, []
        return rows

    def _open(self) -> None:
        self._clock: ArrivalClock | None = None
        self._by_arrival = False
        self._senders = [_Sender() for _ in self.sources]
        self._commands: dict[int, Reading] = {}
        self._opening: list[Reading] = []
        self._unheard = set(self._measuring)
        self._strays: list[Reading] = []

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
            if not self._unheard or waited > self._max_gap or len(self._opening) > _LONGEST_OPENING:
                self._begin()

    def _begin(self) -> None:
        """Choose the clock from the opening readings, and then place them."""
        opening, commands = self._opening, self._commands.values()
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
        _, first, arrival = next(s for s in stamped if abs(s[1] - s[2] - skew) <= self._max_gap)
        self._clock = ArrivalClock(first, arrival, self._period, self._max_gap)
        self._grid.start(origin, first)
        for reading in commands:
            # A command from long before the first sample still holds, whatever its stamp.
            if abs(arrival - reading.arrival) > self._period:
                reading = reading._replace(stamp=None, arrival=arrival - self._period)  # noqa: PLW2901
            self._take(reading)
        for reading in opening:
            self._take(reading)

    def _place(self, reading: Reading, clock: ArrivalClock) -> None:
        source, stamp, arrival, values = reading
        sender, counts = self._senders[source], self.counts[source]
        if stamp == 0 and not sender.stamped:
            counts.zero_stamps += sender.time is not None
            stamp = None
        sender.stamped = bool(stamp)
        if self._by_arrival:
            if stamp and source in self._measuring:  # a stamped sensor has appeared
                self._jump([reading])
                return
            stamp = arrival

        if stamp is not None and self._fits(stamp, sender, clock):
            clock.observe(stamp, arrival, 0 if sender.time is None else stamp - sender.time)
            self._trusted += 1
            sender.foreign = False
            time = stamp
        else:
            behind_from_the_start = sender.time is None and (stamp or 0) < clock.stamp
            if stamp is not None and not (sender.foreign or behind_from_the_start):
                self._set_aside(reading)
                return
            time = clock.place(arrival)
            if stamp is not None:
                sender.foreign = True
                counts.foreign_stamps += 1
                counts.clock_offset = (stamp - time) / NANOSECONDS
            if abs(time - clock.stamp) > self._max_gap:
                self._set_aside(reading)
                return
        if time != stamp or self._by_arrival:  # arrival gives the order, whatever its resolution
            time = self._after_last(time, sender)
        if sender.strays:
            counts.late += sender.strays
            sender.strays = 0
            self._strays = [stray for stray in self._strays if stray.source != source]
        sender.time = time if sender.time is None else max(time, sender.time)
        self._grid.add(source, time, values)

    @staticmethod
    def _after_last(time: int, sender: _Sender) -> int:
        return time if sender.time is None else max(time, sender.time + 1)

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
            self._take(reading)
        else:
            self._jump([*self._strays, reading])

    def _jump(self, readings: list[Reading]) -> None:
        self._grid.flush()
        self._open()
        for reading in readings:
            self._take(reading)
