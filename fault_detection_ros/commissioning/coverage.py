"""Replaying a labelled recording, and keeping account of when each detector was judging."""

from __future__ import annotations

import dataclasses
import math
from bisect import bisect_right
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from fault_detection_ros.commissioning.matching import ROUNDING, Episode, Rules
from fault_detection_ros.monitor.engine import Engine
from fault_detection_ros.monitor.watch import Watch
from fault_detection_ros.recordings.recording import Recording, Summary, Tally
from fault_detection_ros.recordings.replay import Replay, replay
from fault_detection_ros.signals.signal import NANOSECONDS, Reading, Signal, Source


@dataclass
class Account:
    """The healthy seconds of one or several detectors, and the faults that they had sight of.

    Attributes:
        judged: Verdicts came and no alarm was up, so a false one could have been raised.
        in_alarm: Verdicts came, but an alarm was up already.
        blind: No verdicts came.
        sighted: The faults in which, or just after which, there was a verdict.
    """

    judged: float = 0.0
    in_alarm: float = 0.0
    blind: float = 0.0
    sighted: set[Episode] = field(default_factory=set)


@dataclass(frozen=True)
class Coverage:
    """A replay, the end of the time that it covers, and the accounts of that time."""

    replay: Replay
    first: float
    last: float
    jumps_back: bool
    overall: Account
    detectors: Mapping[str, Account]


def cover(
    engine: Engine,
    recording: Recording,
    faults: Sequence[Episode],
    rules: Rules,
    *,
    start: float | None = None,
    end: float | None = None,
    observers: Sequence[Callable[[Engine], None]] = (),
) -> Coverage:
    """Stream a recording through a new engine, in memory that does not grow with its length."""
    timed = _Timed(recording)
    clerk = _Clerk(engine, faults, rules, timed.arrivals)
    result = replay(engine, timed, start=start, end=end, observers=[clerk, *observers])
    clerk.close()
    *each, overall = (ledger.account for ledger in clerk.ledgers)
    return Coverage(
        dataclasses.replace(result, complete=recording.complete),
        clerk.first,
        clerk.last,
        clerk.jumps_back,
        overall,
        dict(zip(engine.file.detectors, each, strict=True)),
    )


class _Ledger:
    """Keeps one account. A sample with no verdict counts as judged only if verdicts go on."""

    def __init__(self, watches: Sequence[Watch]) -> None:
        self.account = Account()
        self._watches = watches
        self._verdicts = [0] * len(watches)
        self._pending = 0.0

    def add(self, healthy: float, faults: Sequence[Episode]) -> None:
        self._pending += healthy
        sees = spoke = free = False
        for index, watch in enumerate(self._watches):
            fresh, self._verdicts[index] = watch.verdicts > self._verdicts[index], watch.verdicts
            spoke |= fresh
            if watch.last_verdict is not None:
                sees = True
                free |= watch.alarm.event is None
        if spoke:
            self.account.sighted.update(faults)
            if free:
                self.account.judged += self._pending
            else:
                self.account.in_alarm += self._pending
            self._pending = 0.0
        elif not sees:
            self.lose(0.0)

    def lose(self, healthy: float) -> None:
        self.account.blind += self._pending + healthy
        self._pending = 0.0


class _Clerk:
    """Observes a replay, and enters each sample and each gap in every ledger."""

    def __init__(
        self, engine: Engine, faults: Sequence[Episode], rules: Rules, arrivals: Tally
    ) -> None:
        self.ledgers = [*(_Ledger([watch]) for watch in engine.watches), _Ledger(engine.watches)]
        self.first, self.last, self.jumps_back = math.inf, -math.inf, False
        self._timing = engine.file.timing
        self._arrivals = arrivals
        self._time: float | None = None
        self._arrival = 0
        windows = {fault: rules.window(fault) for fault in faults}
        edges = {edge for window in windows.values() for edge in window}
        self._edges = sorted({-math.inf, math.inf, *edges, *(f.start - ROUNDING for f in faults)})
        # From each edge to the next, the same faults are near.
        near = [[f for f in faults if windows[f][0] <= at < windows[f][1]] for at in self._edges]
        self._healthy = [not some for some in near]
        self._begun = [
            [fault for fault in some if fault.start - ROUNDING <= edge]
            for some, edge in zip(near, self._edges, strict=True)
        ]

    def __call__(self, engine: Engine) -> None:
        time, period = engine.time or 0.0, self._timing.period
        if self._time is None:
            self._lose(time - self._unsampled(self._arrivals.first), time)
        elif time < self._time:
            self.jumps_back = True
        elif time - self._time > 1.5 * period:
            self._lose(self._time + period, time)
        self._time, self._arrival = time, self._arrivals.last
        self.first, self.last = min(self.first, time), max(self.last, time)
        piece = bisect_right(self._edges, time) - 1
        for ledger in self.ledgers:
            ledger.add(period * self._healthy[piece], self._begun[piece])

    def close(self) -> None:
        """Enter the time after the last sample, in which commands went on and no sensor did."""
        time = self._time or 0.0
        self._lose(time, time + self._unsampled(self._arrival))

    def _unsampled(self, since: int) -> float:
        """Return the seconds of arrival that gave no sample, if more than alignment may take."""
        seconds = (self._arrivals.last - since) / NANOSECONDS
        return seconds if seconds > 2 * self._timing.max_gap else 0.0

    def _lose(self, start: float, end: float) -> None:
        pieces = zip(self._edges, self._edges[1:], self._healthy, strict=False)
        healthy = sum(max(0.0, min(end, b) - max(start, a)) for a, b, clear in pieces if clear)
        self.first, self.last = min(self.first, start), max(self.last, end)
        for ledger in self.ledgers:
            ledger.lose(healthy)


class _Timed(Recording):
    """A recording that notes how far its readings have come, since samples may stop before."""

    def __init__(self, recording: Recording) -> None:
        super().__init__(recording.name)
        self.warnings = recording.warnings
        self.arrivals = Tally()
        self._recording = recording

    @property
    def progress(self) -> float:
        return self._recording.progress

    def summarise(self, start: float | None = None, end: float | None = None) -> Summary:
        return self._recording.summarise(start, end)

    def read(
        self, signals: Mapping[str, Signal], start: float | None = None, end: float | None = None
    ) -> tuple[list[Source], Iterator[Reading]]:
        sources, readings = self._recording.read(signals, start, end)
        return sources, self._noted(readings)

    def _noted(self, readings: Iterator[Reading]) -> Iterator[Reading]:
        for reading in readings:
            self.arrivals.add(reading.arrival)
            yield reading
        self.extent = self._recording.extent
        self.arrivals.add(self.extent.last)
