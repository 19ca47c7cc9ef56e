"""One model's recent samples, kept so that an alarm can be explained from before it began."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from fault_detection_ros.arrays import Matrix, Vector
from fault_detection_ros.signals.sample import Sample, SampleBlock

#: The samples that a diagnosis can look back on.
KEPT = 512


class Moment(NamedTuple):
    """One sample, or None if the model got none or was inactive.

    `checking` has a mark for each detector, and `values` each of the model's signals. Those are
    left out if the sample holds them all.
    """

    time: float
    sample: Sample | None
    checking: Sequence[float] | Vector
    values: Sequence[float] | Vector | None


class Moments(NamedTuple):
    """A `Moment` in each row."""

    block: SampleBlock
    checking: Matrix
    values: Matrix | None


class History:
    """While all is well, it costs one append for each sample or block."""

    def __init__(self) -> None:
        #: Plain tuples stand for each `Moment`, as they take a third of the time to make.
        self.entries: deque[tuple[object, ...]] = deque()
        self._blocks = 0

    def add_block(self, moments: Moments) -> None:
        """Keep many samples."""
        self.entries.append(moments)
        self._blocks += 1

    def trim(self, time: float) -> None:
        """Now and then, forget all that is more than `KEPT` samples before a time."""
        if len(self.entries) < 2 * KEPT and self._blocks < 4:
            return
        kept = needed = self._blocks = 0
        for entry in reversed(self.entries):
            needed += 1
            if isinstance(entry, Moments):
                kept += int((entry.block.times <= time).sum())
            else:
                kept += Moment._make(entry).time <= time
            if kept >= KEPT:
                break
        while len(self.entries) > needed:
            self.entries.popleft()

    def until(self, time: float, period: float) -> list[Moment]:
        """Return the samples that are sure to have come once the model has `reached` a time."""
        found: list[Moment] = []
        for moment in self._backwards(time + period):
            if reached(moment.time, period) > time:
                found.clear()
            found.append(moment)
            if len(found) == KEPT and reached(moment.time, period) <= time:
                break
        return found[::-1]

    def _backwards(self, time: float) -> Iterator[Moment]:
        for entry in reversed(self.entries):
            if isinstance(entry, Moments):
                block, checking, values = entry
                for row in reversed(range(block.times.searchsorted(time))):
                    sample, own = block.sample(row), None if values is None else values[row]
                    yield Moment(sample.time, sample, checking[row], own)
            elif (moment := Moment._make(entry)).time < time:
                yield moment


def reached(time: float, period: float) -> float:
    """Return the time before which a model has no more to say, after a sample at `time`."""
    return time + 0.75 * period
