"""Elapsed time, from a clock that may be set while it is read. Times are integer nanoseconds."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from statistics import median_high

import numpy as np

from fault_detection_ros.arrays import Array
from fault_detection_ros.signals.signal import NANOSECONDS

#: Up to this far back, a time is only out of order.
DISORDER = NANOSECONDS
#: Up to this far forwards, a step is always time that passed.
SHORT_PAUSE = 10 * NANOSECONDS
_DAY = 86_400 * NANOSECONDS
_YEAR = 365 * _DAY
# In slow data, a step stands out only if it is this many of the usual ones.
_UNUSUAL = 100
# So few times behind the others are strays, and show no change of the clock.
_STRAYS = 2
_STEPS_KEPT = 8


@dataclass
class Stretch:
    """A part in which the clock was not set.

    Attributes:
        place: Where it begins in stored order.
        first: Its earliest time.
        last: Its latest time.
        offset: What to add to one of its times to get the time elapsed.
    """

    place: int
    first: int
    last: int
    offset: int


class Timeline:
    """Takes times in stored order, and tells a clock that is set from time that passes.

    The clock was set if it goes back by over `DISORDER` and stays there, returns from there in one
    step, or goes forwards by over a day. A set takes as long as the usual step before it.
    """

    def __init__(self, shows_set: Callable[[int, int], bool] | None = None) -> None:
        """`shows_set` may know from other evidence that no pause lay between two times."""
        self.stretches: list[Stretch] = []
        #: The time elapsed at the latest time that was added.
        self.now = 0
        self.went_back = False
        self._shows_set = shows_set
        self._previous = 0
        self._steps: deque[int] = deque(maxlen=_STEPS_KEPT)
        self._doubts = 0

    def add(self, time: int, place: int = 0) -> int:
        """Take the next time, and return the time elapsed since the first."""
        step, self._previous = time - self._previous, time
        if not self.stretches:
            self.stretches.append(Stretch(place, time, time, -time))
        elif self._doubts or not 0 <= step <= DISORDER:
            self._judge(time, step, place)
        elif step:
            self._steps.append(step)
        stretch = self.stretches[-1]
        if time > stretch.last:
            stretch.last = time
        elif time < stretch.first:
            stretch.first = time
        self.now = time + stretch.offset
        return self.now

    def extend(self, times: Array, places: Array) -> None:
        """Do as `add` does for each of many times."""
        steps = np.diff(times)
        edges = np.flatnonzero(np.abs(steps) > DISORDER) + 1
        for begin, end in pairwise([0, *edges.tolist(), len(times)]):
            rest = min(end, begin + _STRAYS + 1)
            for index in range(begin, rest):
                self.add(int(times[index]), int(places[index]))
            if rest < end:
                stretch, run = self.stretches[-1], steps[rest - 1 : end - 1]
                stretch.first = min(stretch.first, int(times[rest:end].min()))
                stretch.last = max(stretch.last, int(times[rest:end].max()))
                self._steps.extend(run[run > 0][-_STEPS_KEPT:].tolist())
                self._previous = int(times[end - 1])
                self.now = self._previous + stretch.offset

    def between(self, start: int, end: int, slack: int = 0) -> int:
        """Return the time that passed from one reading of the clock to a later one.

        Where a clock that was set back showed them more than once, that is the least possible.
        They may lie `slack` outside the times added, as stamps do among arrivals.
        """
        spans: list[int] = []
        starts: deque[int] = deque(maxlen=2)
        for stretch in self.stretches:
            if stretch.first - slack <= start <= stretch.last + slack:
                starts.append(start + stretch.offset)
            if stretch.first - slack <= end <= stretch.last + slack:
                spans += (end + stretch.offset - each for each in starts)
        if not spans:
            return max(0, end - start)
        return max(0, min((span for span in spans if span >= -DISORDER), default=0))

    def _judge(self, time: int, step: int, place: int) -> None:
        stretch = self.stretches[-1]
        doubted, self._doubts = self._doubts, max(0, self._doubts - 1)
        if doubted and time >= self.stretches[-2].last:
            self.stretches.pop()
            self._doubts = 0
        elif step < -DISORDER or (step > DISORDER and self._is_set_forwards(time, step)):
            offset = stretch.last + stretch.offset + median_high(self._steps or [0]) - time
            self.stretches.append(Stretch(place, time, time, offset))
            self._doubts = _STRAYS * (step < 0)
            self.went_back |= step < 0
        elif step > 0:
            self._steps.append(step)

    def _is_set_forwards(self, time: int, step: int) -> bool:
        usual = median_high(self._steps) if self._steps else None
        if len(self.stretches) > 1 and step > 2 * (usual or 0):
            set_back = self.stretches[-1].offset - self.stretches[-2].offset
            if set_back > DISORDER and abs(step - (usual or 0) - set_back) <= DISORDER / 2:
                return True
        if usual is None or step <= max(SHORT_PAUSE, _UNUSUAL * usual):
            return step >= _YEAR
        return step > _DAY or bool(self._shows_set and self._shows_set(time - step, time))
