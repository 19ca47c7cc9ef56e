"""Telling a sensor that has frozen from one that truly reads the same, by its own behaviour."""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from fault_detection_ros.arrays import Array, Vector

#: No signal is found frozen in less than this many seconds, unless its file says so.
SHORTEST = 1.0
# How unlikely the repeats must be, by the share of its recent readings that were repeats.
_CHANCE = 1e-9
_RUNS_KEPT, _RECENT = 128, 12
# Where a converter's count saturates.
_FULL_SCALES = [2**bits - less for bits in range(10, 33) for less in (0, 1)]


class Repeats:
    """The runs of equal readings of one signal.

    `allowed` is the seconds for which it may repeat a value, or None to judge by its past.
    """

    def __init__(self, allowed: float | None) -> None:
        self._allowed = allowed
        self._earliest = (SHORTEST if allowed is None else allowed) - 1e-6  # as times are rounded
        self.forget()

    def forget(self) -> None:
        """Return to the state before the first reading."""
        self._values: deque[float] = deque(maxlen=_RUNS_KEPT)
        self._lengths: deque[int] = deque(maxlen=_RUNS_KEPT)
        self._low, self._high = math.inf, -math.inf
        #: The present run: its value, and the time of its first reading.
        self.value, self.since = math.nan, 0.0
        self._length = 0
        self._needed: float | None = None
        self.frozen = False

    def take(self, time: float, value: float) -> bool:
        """Take a finite reading, and say whether `frozen` has changed."""
        if value == self.value:
            self._length += 1
            if self.frozen or time - self.since < self._earliest:
                return False
            if self._needed is None:
                self._needed = self._repeats_needed() if self._allowed is None else 0
            self.frozen = self._length > self._needed
            return self.frozen
        thawed = self.frozen
        if self._length and not thawed:
            self._values.append(self.value)
            self._lengths.append(self._length)
            if self.value and not self._low <= self.value <= self._high:
                self._low, self._high = min(self._low, self.value), max(self._high, self.value)
        self.value, self.since, self._length = value, time, 1
        self._needed, self.frozen = None, False
        return thawed

    def take_all(self, times: Vector, values: Vector) -> bool:
        """Take finite readings if `frozen` surely stays as it is, and say if they were taken."""
        (starts,) = np.nonzero(np.diff(values, prepend=self.value))
        if not starts.size and (self.frozen or self._needed == math.inf):
            self._length += len(values)
            return True
        since = np.append(self.since, times[starts])
        lasted = times[np.maximum(np.append(starts, len(times)) - 1, 0)] - since
        lasted[0] *= not starts.size or starts[0] > 0
        if self.frozen or not self._length or lasted.max() >= self._earliest:
            return False
        runs = np.append(self.value, values[starts])
        lengths = np.diff(starts, prepend=-self._length, append=len(values))
        if starts.size:
            self._values += runs[-_RUNS_KEPT - 1 : -1].tolist()
            self._lengths += lengths[-_RUNS_KEPT - 1 : -1].tolist()
            past = runs[:-1][runs[:-1] != 0]
            self._low, self._high = past.min(initial=self._low), past.max(initial=self._high)
            self._needed = None
        self.value, self.since, self._length = float(runs[-1]), float(since[-1]), int(lengths[-1])
        return True

    def is_noisy(self) -> bool:
        """Whether it has been changing direction as a measurement does, up to the present value."""
        values = np.clip([*self._values, self.value], -1e300, 1e300)
        if len(values) <= _RECENT:
            return False
        steps = np.diff(values)
        sizes, turns = np.abs(steps), _turns(steps)
        # A signal that mostly moves by one count can rest on one, unless noise spans several.
        if np.quantile(sizes, 0.25) <= 1.5 * sizes.min() + 1e-300:
            return len(set(values[-_RECENT:])) >= 4 and bool(turns[-3 * _RECENT :].mean() >= 0.55)
        if turns[-_RECENT:].mean() >= 0.3 or turns.mean() >= 0.45:
            return True
        # Motion hides the noise from the steps, but not from their higher differences. A counter
        # has that much noise too, but seldom turns back, and slows down before it rests.
        bends = np.diff(steps, 2)[-2 * _RECENT :]
        rough = _turns(bends).mean() >= 0.45 and np.median(np.abs(bends)) > 4 * sizes.min()
        abrupt = sizes[-3:].min() >= np.median(sizes) / 4
        # What climbs to a new extreme and stays there has saturated, or is a sum that has ended.
        within = self._low <= self.value <= self._high
        return bool(abrupt and within and turns.mean() >= (0.03 if rough else 0.15))

    def _repeats_needed(self) -> float:
        """Return how many readings of the present value its past cannot explain."""
        if self._is_limit(np.array([self.value]))[0] or not self.is_noisy():
            return math.inf
        lengths = np.array(self._lengths)[~self._is_limit(np.array(self._values))]
        if len(lengths) < _RECENT:
            return math.inf
        repeating = max(1 - len(each) / (each.sum() + 1) for each in (lengths, lengths[-_RECENT:]))
        return float(max(math.log(_CHANCE) / math.log(repeating), 4 * lengths.max()))

    def _is_limit(self, values: Vector) -> Array:
        """Mark zero, where a wheel rests, and a round extreme, where a sensor saturates."""
        is_round = [math.isclose(x, float(f"{x:.3g}"), rel_tol=2e-7) for x in values.tolist()]
        may_saturate = np.isin(np.abs(values), _FULL_SCALES) | np.array(is_round, bool)
        return (values == 0) | (((values <= self._low) | (values >= self._high)) & may_saturate)


def _turns(steps: Vector) -> Array:
    """Mark the changes of direction. White noise has them at two steps in three."""
    return np.diff(np.sign(steps)) != 0
