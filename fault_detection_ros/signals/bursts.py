"""Undoing stalls in delivery, after which the messages of several periods arrive at once."""

from __future__ import annotations

from collections import deque
from operator import attrgetter

import numpy as np

from fault_detection_ros.arrays import Array
from fault_detection_ros.signals.blocks import ReadingBlock
from fault_detection_ros.signals.signal import Reading

# A gap within this share of the usual one is jitter.
_JITTER = 0.3
_GAPS_KEPT = 9
_MOST_HELD = 10_000


class _Rhythm:
    """The arrivals of one source. Until they show otherwise, it runs at the model's rate."""

    def __init__(self, period: int) -> None:
        self.last: int | None = None
        self._gaps = deque([period] * (_GAPS_KEPT // 2 + 1), maxlen=_GAPS_KEPT)

    def note(self, arrival: int) -> None:
        if self.last is not None:
            self._gaps.append(arrival - self.last)
        self.last = arrival

    def keeps_time(self, arrivals: Array) -> bool:
        """Whether surely none of these next arrivals is overdue."""
        if self.last is None:
            return False
        gaps = np.diff(arrivals, prepend=self.last)
        return bool(gaps.max() <= (1 + _JITTER) * min(gaps.min(), *self._gaps))

    def missed_gap(self, gap: int) -> int:
        """Return the usual gap if this one is too long for it, and otherwise 0.

        A source that is not steady, such as one sent on change, has no usual gap.
        """
        gaps = sorted(self._gaps)
        median = gaps[len(gaps) // 2]
        if gap <= (1 + _JITTER) * median:
            return 0
        quarter = len(gaps) // 4
        return median if gaps[-1 - quarter] - gaps[quarter] < 2 * _JITTER * median else 0


class _Backlog:
    """The held readings of a source that was overdue, as places in the list of all held ones."""

    def __init__(self, since: int, gap: int) -> None:
        self.since = since
        self.gap = gap
        self.places: list[int] = []


class BurstSpreader:
    """Gives the readings of a burst the arrival times and the order that they would have had.

    When a steady source is overdue, only what follows can tell a stall from a loss. So all readings
    are held until that source pauses again. Its backlog is then spread back over the silence, one
    usual gap apart. After a loss there is no backlog, and nothing moves. Readings that come on
    time pass at once. Times are integer nanoseconds.
    """

    def __init__(self, sources: int, period: int, longest_hold: int) -> None:
        self._rhythms = [_Rhythm(period) for _ in range(sources)]
        self._period = period
        self._longest_hold = longest_hold
        self._held: list[Reading] = []
        self._backlogs: dict[int, _Backlog] = {}
        self._pause_at = 0

    def push(self, reading: Reading) -> list[Reading]:
        """Take a reading, in order of arrival. Return those that need no more holding."""
        source, arrival = reading.source, reading.arrival
        ready = self.flush() if self._held and self._burst_is_over(arrival) else []
        rhythm = self._rhythms[source]
        if source not in self._backlogs and rhythm.last is not None:
            gap = rhythm.missed_gap(arrival - rhythm.last)
            if gap:
                self._backlogs[source] = _Backlog(rhythm.last, gap)
        if backlog := self._backlogs.get(source):
            pause_at = arrival + min(round((1 - _JITTER) * backlog.gap), self._period)
            self._pause_at = max(self._pause_at, pause_at) if self._held else pause_at
            backlog.places.append(len(self._held))
        else:
            rhythm.note(arrival)
        (self._held if self._backlogs else ready).append(reading)
        return ready

    def push_block(self, block: ReadingBlock) -> ReadingBlock:
        """Do as `push` does for each reading."""
        groups = [(self._rhythms[s], block.arrivals[places]) for s, places in block.by_source()]
        if self._held or not all(rhythm.keeps_time(arrivals) for rhythm, arrivals in groups):
            return ReadingBlock.of([r for each in block for r in self.push(each)], block.widths)
        for rhythm, arrivals in groups:
            for arrival in arrivals[-_GAPS_KEPT - 1 :].tolist():
                rhythm.note(arrival)
        return block

    def flush(self) -> list[Reading]:
        """Return the readings that are held."""
        held, self._held = self._held, []
        for source, backlog in self._backlogs.items():
            latest = held[backlog.places[-1]].arrival
            step = min(backlog.gap, (latest - backlog.since) // len(backlog.places))
            for place in reversed(backlog.places):
                if held[place].arrival > latest:
                    held[place] = held[place]._replace(arrival=latest)
                latest = held[place].arrival - step
            for place in backlog.places:
                self._rhythms[source].note(held[place].arrival)
        self._backlogs.clear()
        return sorted(held, key=attrgetter("arrival"))

    def _burst_is_over(self, arrival: int) -> bool:
        return (
            not self._held[-1].arrival <= arrival < self._pause_at
            or arrival - self._held[0].arrival > self._longest_hold
            or len(self._held) >= _MOST_HELD
        )
