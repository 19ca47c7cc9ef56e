"""One signal as the monitor knows it: its latest value, its age and its habits."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterable

import numpy as np

from fault_detection_ros.arrays import Vector
from fault_detection_ros.signals.signal import Signal
from fault_detection_ros.signals.timing import Timing

# Garbage such as 1e308 is still a reading to report, but its square must not overflow.
_LARGEST = 1e100

# The share of a command's mean square change, and of its largest, that outlasts each new value.
_MEAN_KEPT = 0.95
_LARGEST_KEPT = 0.9999
_GAPS_KEPT = 4

# A gap is no loss if it is within this share of the last few dozen.
_ORDINARY = 0.8
_HABIT_KEPT = 64

# A command that returns this many doubts from its held value has misled the detectors.
_DOUBTS_ALLOWED = 1.5

# A sensor is slow from when its rate falls below the first share of its best, until it passes the
# second. One gap, however long, only halves the rate.
_SLOW, _RECOVERED = 0.4, 0.6
# A sensor is sparse if it reaches under this share of the samples.
_SPARSE = 0.09


def in_samples(seconds: float, timing: Timing) -> float:
    """Return a duration as a number of periods."""
    return round(seconds / timing.period, 6)  # or 0.3 s would be under three samples of 0.1 s


class Channel:
    """The latest value of one signal, and how old it is, in samples."""

    def __init__(self, name: str, signal: Signal, timing: Timing, *, is_command: bool) -> None:
        self.name = name
        self.is_command = is_command
        self.turn = signal.turn
        self.signal = signal
        self._max_gap = in_samples(timing.max_gap, timing)
        self._timeout = None if signal.timeout is None else in_samples(signal.timeout, timing)
        self._kept_per_sample = 0.5 ** (1 / self._max_gap)
        self.forget()
        self.forget_rate()

    def forget_rate(self) -> None:
        """Take whatever rate comes next as the usual one."""
        # Readings per sample, with a half-life of `max_gap`. It and its weight grow from zero.
        self._rate = self._weight = 0.0
        # The best rate is averaged three times as long, so that a burst does not set it.
        self._lasting_rate = self._best_rate = 0.0
        #: Whether this is a sensor that gives far fewer readings than it did.
        self.slow = False

    def forget(self) -> None:
        """Return to the state before the first value."""
        self.value = math.nan
        self.age = 0
        #: The latest message held no usable number.
        self.spoilt = False
        self._gaps: deque[int] = deque(maxlen=_GAPS_KEPT)
        self._habit: deque[int] = deque(maxlen=_HABIT_KEPT)
        self._mean_square_change = self._largest_change = 0.0

    @property
    def silent(self) -> bool:
        """Whether there is no value, or it is too old to rely on."""
        return math.isnan(self.value) or (self.age > 0 and self.age > self.patience)

    @property
    def sparse(self) -> bool:
        """Whether it is far slower than the model, with no `timeout` to say that this is meant."""
        return self._weight > 0.7 and self._rate < _SPARSE * self._weight and not self._timeout

    @property
    def patience(self) -> float:
        """The age beyond which the value is not relied on."""
        if self._timeout is not None:
            return self._timeout
        if self.is_command:
            return self._max_gap if self.spoilt else math.inf
        return max(self._max_gap, 3 * self.usual_gap())

    @property
    def stopped(self) -> bool:
        """Whether this is a command that came in a stream, and is now merely held."""
        if not self.sent_on_change or len(self._gaps) < _GAPS_KEPT:
            return False
        longest = max(self._gaps)
        streamed = longest <= max(self._max_gap / 2, 1.5 * min(self._gaps))
        return streamed and self.age > 2 * longest

    @property
    def sent_on_change(self) -> bool:
        """Whether this is a command that has stood far too long to be one of a stream."""
        return self.patience == math.inf and self.age > self._max_gap

    def doubt(self) -> float | None:
        """Return the likely error of a held command whose successor is overdue, else None."""
        usual = self.usual_gap()
        if max(self._gaps, default=0) > max(self._max_gap, 2 * usual):
            return None  # it is sent on change, so never due
        # A stream that has shown no jitter is overdue at once.
        grace = 0.0 if max(self._gaps, default=1) == usual else 0.5
        if not (1 + grace) * usual - 1 < self.age <= usual + self._max_gap:
            return None
        # A stream a little slower than the model skips samples, and one that is uneven pauses.
        if self._habit and self.age < sorted(self._habit)[int(_ORDINARY * (len(self._habit) - 1))]:
            return None
        if self._gaps and not self._largest_change:  # no change so far gives a scale
            return max(abs(self.value), 1.0)
        # A command that mostly stands still may have made one of its jumps just now.
        return max(math.sqrt(self._mean_square_change) * self.age / usual, self._largest_change)

    def belies_doubt(self, raw: float) -> bool:
        """Whether a new command shows that the held one may have erred far beyond `doubt`."""
        doubt = self.doubt() if self.age and math.isfinite(raw) else None
        if doubt is None:
            return False
        change = raw * self.signal.scale + self.signal.offset - self.value
        if self.turn and math.isfinite(change):
            change = math.remainder(change, self.turn)
        # The doubt is that of the sample before, by when a steady change had come less far.
        return abs(change) * self.age / (self.age + 1) > _DOUBTS_ALLOWED * doubt

    def usual_gap(self) -> int:
        """Return the samples from one value to the next, if none is lost."""
        return min(self._gaps, default=1)

    def update(self, raw: float, others: Iterable[Channel]) -> None:
        """Take the next sample's raw value: NaN if none came, and infinite if it is unusable."""
        if math.isfinite(raw):
            self.take(raw, self._branch(others) if self.turn else math.nan)
        else:
            self.age += 1
            self.spoilt = self.spoilt or math.isinf(raw)

    def take(self, raw: float, near: float) -> None:
        """Take a new reading. An angle is unwrapped to the turn nearest to `near`."""
        value = raw * self.signal.scale + self.signal.offset
        if abs(value) > _LARGEST:
            value = math.copysign(_LARGEST, value)
        if self.turn and abs(raw) > math.tau and not (self.signal.wrap or self.signal.bits):
            self.turn = 0.0  # its path suggested a quaternion's angle, but it is in another unit
        if self.turn and not math.isnan(near):
            value += self.turn * round((near - value) / self.turn)
        if not math.isnan(self.value):
            self._gaps.append(self.age + 1)
            if self.is_command:
                self._habit.append(self.age + 1)
                change = abs(value - self.value)
                mean = self._mean_square_change if self._largest_change else change * change
                self._mean_square_change = _MEAN_KEPT * mean + (1 - _MEAN_KEPT) * change * change
                self._largest_change = max(_LARGEST_KEPT * self._largest_change, change)
            elif self.age:
                self._follow_rate(
                    1 / (self.age + 1), max(0.5, self._kept_per_sample ** (self.age + 1))
                )
            elif self._lasting_rate < 0.99:
                self._follow_rate(1.0, self._kept_per_sample)
        self.value, self.age, self.spoilt = value, 0, False

    def scaled(self, raw: Vector) -> Vector:
        """Return readings in the signal's unit, not unwrapped."""
        with np.errstate(over="ignore"):
            return np.clip(raw * self.signal.scale + self.signal.offset, -_LARGEST, _LARGEST)

    def take_all(self, raw: Vector) -> Vector:
        """Take a reading for each of many samples, right after one that had one too."""
        if self.turn:  # each is unwrapped towards the one before
            values = np.empty(len(raw))
            for row, reading in enumerate(raw.tolist()):
                self.take(reading, self.value)
                values[row] = self.value
            return values
        values = self.scaled(raw)
        if self.is_command:
            self._learn_changes(np.abs(np.diff(values, prepend=self.value)))
            self._habit += [1] * min(len(raw), _HABIT_KEPT)
        else:
            self._follow_rate(1.0, self._kept_per_sample ** len(raw))
        self._gaps += [1] * min(len(raw), _GAPS_KEPT)
        self.value = float(values[-1])
        return values

    def _follow_rate(self, rate: float, kept: float) -> None:
        self._rate = kept * self._rate + (1 - kept) * rate
        self._weight = kept * self._weight + 1 - kept
        self._lasting_rate += (1 - kept ** (1 / 3)) * (rate - self._lasting_rate)
        weight = max(0.5, 1 - abs(1 - self._weight) ** (1 / 3))
        self._best_rate = max(self._best_rate, self._lasting_rate / weight)
        self.slow = self._rate < (_RECOVERED if self.slow else _SLOW) * self._best_rate

    def _learn_changes(self, changes: Vector) -> None:
        mean = self._mean_square_change
        if not self._largest_change:  # the mean starts at the first change
            changes = changes[np.argmax(changes > 0) :]
            mean = changes[0] ** 2
        ages = np.arange(len(changes), -1.0, -1.0)
        squares = np.append(mean, (1 - _MEAN_KEPT) * changes**2)
        self._mean_square_change = float(squares @ _MEAN_KEPT**ages)
        faded = np.append(self._largest_change, changes) * _LARGEST_KEPT**ages
        self._largest_change = float(faded.max())

    def _branch(self, others: Iterable[Channel]) -> float:
        """Return the value that an angle is unwrapped towards.

        That is its own last value. Lacking a recent one it is another angle's, or else two
        headings that start on opposite sides of the wrap would stay a full turn apart.
        """
        if self.silent:
            for other in others:
                if other.turn == self.turn and not other.silent:
                    return other.value
        return self.value
