"""One model's recent samples, kept so that an alarm can be explained from before it began."""

from __future__ import annotations

import bisect
import math
from collections import deque
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from fault_detection_ros.arrays import Matrix, Vector
from fault_detection_ros.signals.sample import Sample, SampleBlock

#: The samples that a diagnosis can look back on.
KEPT = 512
#: The most that it looks at in one go.
RETURNED = 128


class Moment(NamedTuple):
    """One sample, or None if the model got none or was inactive.

    `checking` has a mark for each detector, and `values` each of the model's signals. Those are
    left out if the sample holds them all.
    """

    time: float
    sample: Sample | None
    checking: Sequence[float] | Vector
    values: Sequence[float] | Vector


class Moments(NamedTuple):
    """A `Moment` in each row."""

    block: SampleBlock
    checking: Matrix
    values: Matrix


class History:
    """While all is well, it costs one append for each sample or block."""

    def __init__(self, period: float) -> None:
        self.period = period
        #: Plain tuples stand for each `Moment`, as they take a third of the time to make.
        self.entries: deque[tuple[Any, ...]] = deque()
        # After a sample, the next is sure not to come for this long.
        self._lead = 0.75 * period
        self._has_blocks = False

    @property
    def time(self) -> float:
        """That of the latest sample."""
        last = self.entries[-1] if self.entries else (-math.inf,)
        return float(last.block.times[-1] if isinstance(last, Moments) else last[0])

    @property
    def reached(self) -> float:
        """The time before which the model has no more to say."""
        return self.time + self._lead

    def trim(self, time: float) -> None:
        """Now and then, forget all that is more than `KEPT` samples before a time."""
        if len(self.entries) < 2 * KEPT and not self._has_blocks:
            return
        kept = needed = 0
        for entry in reversed(self.entries):
            needed += 1
            many = isinstance(entry, Moments)
            kept += entry[0].times.searchsorted(time) if many else entry[0] < time
            if kept >= KEPT:
                break
        while len(self.entries) > needed:
            self.entries.popleft()
        self._has_blocks = False

    def add_block(self, moments: Moments) -> None:
        """Keep many samples."""
        self.entries.append(moments)
        self._has_blocks = True

    def until(self, time: float, since: float = -math.inf) -> list[Moment]:
        """Return the latest samples that have surely come, once the model has passed a time."""
        found: list[Moment] = []
        for moment in self._backwards(time + self.period / 2):
            if moment.time <= since or len(found) >= RETURNED:
                break
            if moment.time + self._lead > time:
                found.clear()
            found.append(moment)
        return found[::-1]

    def next_after(self, time: float) -> float:
        """Return the time of the sample with which the model passed a time, or infinity."""
        found = math.inf
        for entry in reversed(self.entries):
            times = entry.block.times if isinstance(entry, Moments) else entry[:1]
            if (place := bisect.bisect(times, time - self._lead)) < len(times):
                found = float(times[place])
            if place:
                break
        return found

    def _backwards(self, time: float) -> Iterator[Moment]:
        for entry in reversed(self.entries):
            if isinstance(entry, Moments):
                block, checking, values = entry
                for row in reversed(range(block.times.searchsorted(time))):
                    sample = block.sample(row)
                    yield Moment(sample.time, sample, checking[row], values[row])
            elif entry[0] < time:
                yield Moment._make(entry)
