"""From raw values to the samples that detectors see: scaled, unwrapped, and commands held."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Mapping, Sequence

import numpy as np

from fault_detection_ros.models.model import Model, Sample
from fault_detection_ros.monitor.condition import Condition
from fault_detection_ros.signals.signal import Signal
from fault_detection_ros.signals.timing import Timing

# Garbage such as 1e308 is still a reading to report, but its square must not overflow.
_LARGEST = 1e100


def _in_samples(seconds: float, timing: Timing) -> float:
    return round(seconds / timing.period, 6)  # or 0.3 s would be under three samples of 0.1 s


class Channel:
    """The latest value of one signal, and how old it is, in samples."""

    def __init__(self, name: str, signal: Signal, timing: Timing, *, is_command: bool) -> None:
        self.name = name
        self.is_command = is_command
        self.turn = signal.turn
        self._signal = signal
        self._max_gap = _in_samples(timing.max_gap, timing)
        self._timeout = None if signal.timeout is None else _in_samples(signal.timeout, timing)
        self.forget()

    def forget(self) -> None:
        """Return to the state before the first value."""
        self.value = math.nan
        self.age = 0
        #: The latest message held no usable number.
        self.spoilt = False
        self._gaps: deque[int] = deque(maxlen=4)
        self._mean_square_change = self._largest_change = 0.0

    @property
    def silent(self) -> bool:
        """Whether there is no value, or it is too old to rely on."""
        return math.isnan(self.value) or (self.age > 0 and self.age > self.patience)

    @property
    def patience(self) -> float:
        """The age beyond which the value is not relied on."""
        if self._timeout is not None:
            return self._timeout
        if self.is_command:
            return self._max_gap if self.spoilt else math.inf
        return max(self._max_gap, 3 * self._usual_gap())

    @property
    def stopped(self) -> bool:
        """Whether this is a command that came in a stream, and is now merely held."""
        streamed = len(self._gaps) == self._gaps.maxlen and max(self._gaps) <= self._max_gap / 2
        return streamed and self.sent_on_change

    @property
    def sent_on_change(self) -> bool:
        """Whether this is a command that has stood far too long to be one of a stream."""
        return self.patience == math.inf and self.age > self._max_gap

    def doubt(self) -> float | None:
        """Return the likely error of a held command whose successor is overdue, else None."""
        usual = self._usual_gap()
        # A stream that has shown no jitter is overdue at once.
        grace = 0.0 if max(self._gaps, default=1) == usual else 0.5
        if not (1 + grace) * usual - 1 < self.age <= usual + self._max_gap:
            return None
        # A command that mostly stands still may have made one of its jumps just now.
        return max(math.sqrt(self._mean_square_change) * self.age / usual, self._largest_change)

    def take(self, raw: float, near: float) -> None:
        """Take a new reading. An angle is unwrapped to the turn nearest to `near`."""
        value = max(-_LARGEST, min(_LARGEST, raw * self._signal.scale + self._signal.offset))
        if self.turn and not math.isnan(near):
            value += self.turn * round((near - value) / self.turn)
        if not math.isnan(self.value):
            self._gaps.append(self.age + 1)
            if self.is_command:
                weight = 0.05 if self._mean_square_change else 1.0
                change = (value - self.value) ** 2
                self._mean_square_change += weight * (change - self._mean_square_change)
                self._largest_change = max(0.9999 * self._largest_change, abs(value - self.value))
        self.value, self.age, self.spoilt = value, 0, False

    def _usual_gap(self) -> int:
        return min(self._gaps, default=1)


class Sampler:
    """Builds each `Sample` from one raw value per signal, NaN where none came.

    An infinite value stands for a message that held no usable number.
    """

    def __init__(
        self,
        signals: Mapping[str, Signal],
        model: Model,
        timing: Timing,
        active: Mapping[str, Condition],
    ) -> None:
        self.channels = {
            name: Channel(name, signal, timing, is_command=name in model.inputs)
            for name, signal in signals.items()
        }
        self._outputs = [self.channels[name] for name in model.outputs]
        self._inputs = [self.channels[name] for name in model.inputs]
        self._schedule = [self.channels[name] for name in model.schedule]
        self._conditions = [(self.channels[name], each) for name, each in active.items()]
        self._needed = self._inputs + self._schedule + [self.channels[name] for name in active]
        delays = (round(signal.delay / timing.period) for signal in signals.values())
        # By column, the raw commands that have been sent and do not act yet.
        self._under_way = {i: deque([math.nan] * delay) for i, delay in enumerate(delays) if delay}
        self.index = -1

    def restart(self) -> None:
        """Start afresh, but keep a command that is only sent on change: it will not come again."""
        self.index = -1
        for column, channel in enumerate(self.channels.values()):
            if not channel.sent_on_change:
                channel.forget()
                if queue := self._under_way.get(column):
                    self._under_way[column] = deque([math.nan] * len(queue))

    def unmet(self) -> list[str]:
        """Return how the signals fail the conditions under which the monitor is active."""
        return [
            f"{channel.name} is {breach}"
            for channel, condition in self._conditions
            if not channel.silent and (breach := condition.breach(channel.value))
        ]

    def silent(self) -> list[str]:
        """Return the names of the signals that are silent."""
        return [name for name, channel in self.channels.items() if channel.silent]

    def build(self, time: float, values: Sequence[float]) -> Sample | None:
        """Return the next sample, or None if an input without which no model runs is silent."""
        self.index += 1
        if self._under_way:
            values = list(values)
            for column, queue in self._under_way.items():
                queue.append(values[column])
                values[column] = queue.popleft()
        for channel, raw in zip(self.channels.values(), values, strict=True):
            if math.isfinite(raw):
                channel.take(raw, self._branch(channel) if channel.turn else math.nan)
            else:
                channel.age += 1
                channel.spoilt = channel.spoilt or math.isinf(raw)
        if any(channel.silent for channel in self._needed):
            return None
        outputs = [math.nan if channel.age else channel.value for channel in self._outputs]
        sample = Sample(
            time,
            self.index,
            np.array([channel.value for channel in self._inputs]),
            np.array(outputs),
            np.array([channel.value for channel in self._schedule]),
            complete=not any(channel.age for channel in self._outputs),
        )
        doubts = [channel.doubt() if channel.age else None for channel in self._inputs]
        if any(doubt is not None for doubt in doubts):
            sample.input_doubt = np.array([doubt or 0.0 for doubt in doubts])
        return sample

    def _branch(self, channel: Channel) -> float:
        """Return the value that an angle is unwrapped towards.

        That is its own last value. Lacking a recent one it is another angle's, or else two
        headings that start on opposite sides of the wrap would stay a full turn apart.
        """
        if channel.silent:
            for other in self.channels.values():
                if other.turn == channel.turn and not other.silent:
                    return other.value
        return channel.value
