"""From raw values to the samples that detectors see: scaled, unwrapped, and commands held."""

from __future__ import annotations

import math
from collections import Counter, deque
from collections.abc import Sequence

import numpy as np

from fault_detection_ros.arrays import Array, Matrix, Vector
from fault_detection_ros.signals.channel import Channel
from fault_detection_ros.signals.derivation import with_operands
from fault_detection_ros.signals.sample import Sample, SampleBlock
from fault_detection_ros.signals.sampling import Sampling

# Commands that are doubted in over this share of samples, and as many times, hide small faults.
_OFTEN = 0.05
_FEWEST_DOUBTS = 25


class Sampler:
    """Builds each `Sample` from one raw value per signal, NaN where none came.

    An infinite value stands for a message that held no usable number.
    """

    def __init__(self, sampling: Sampling) -> None:
        signals, timing, active = sampling.signals, sampling.timing, sampling.active
        commands, measured = sampling.commands, sampling.measured
        self.channels = {
            name: Channel(name, signal, timing, is_command=name in commands)
            for name, signal in signals.items()
        }
        self._outputs = [self.channels[name] for name in sampling.outputs]
        self._inputs = [self.channels[name] for name in sampling.inputs]
        self._schedule = [self.channels[name] for name in sampling.schedule]
        self._conditions = [(self.channels[name], each) for name, each in active.items()]
        needed = with_operands((*sampling.inputs, *sampling.schedule, *active), signals)
        self._needed = [self.channels[name] for name in needed]
        self._sent = [self.channels[n] for n in commands if n in measured]
        self._sensors = {self.channels[name] for name in (*sampling.outputs, *sampling.sensors)}
        delays = (round(signal.delay / timing.period) for signal in signals.values())
        # By column, the raw commands that have been sent and do not act yet.
        self._under_way = {i: deque([math.nan] * delay) for i, delay in enumerate(delays) if delay}
        self.longest_delay = max(map(len, self._under_way.values()), default=0)
        self.index = -1
        #: The latest sample showed that a command made an unforeseen jump while all data was lost.
        self.misled = False
        #: The signals that are silent, and the sensors that come too seldom for a detector.
        self.silent, self.slow = list(signals), list[str]()
        #: Whether a condition of `active` is unmet.
        self.inactive = False
        self._outage = self._fresh = False
        # The samples with a reading, and by command those of them in which it was doubted.
        self._with_reading = 0
        self._doubted: Counter[str] = Counter()

    def restart(self) -> None:
        """Start afresh, but keep a command that is only sent on change: it will not come again."""
        self.index = -1
        for column, channel in enumerate(self.channels.values()):
            if not channel.sent_on_change:
                channel.forget()
                if queue := self._under_way.get(column):
                    self._under_way[column] = deque([math.nan] * len(queue))
        self.silent = [name for name, channel in self.channels.items() if channel.silent]

    def unmet(self) -> list[str]:
        """Return how the signals fail the conditions under which the monitor is active."""
        return [
            f"{channel.name} is {breach}"
            for channel, condition in self._conditions
            if not channel.silent and (breach := condition.breach(channel.value))
        ]

    def unlearnt(self) -> list[str]:
        """Return the signals that are too far from what the model has learnt for it to judge."""
        return [
            channel.name
            for channel, condition in (self._conditions if self.inactive else ())
            if not channel.silent and condition.is_unlearnt(channel.value)
        ]

    def forget_rates(self) -> None:
        """Take the rates at which the sensors come next as their usual ones."""
        for sensor in self._outputs:
            sensor.forget_rate()
        self.slow = []

    def values(self) -> list[float]:
        """Return each signal as the model got it, or NaN for a missing reading or a silent one."""
        if self._fresh:
            return [channel.value for channel in self.channels.values()]
        return [
            math.nan if each.age and (each in self._sensors or each.silent) else each.value
            for each in self.channels.values()
        ]

    def held(self) -> list[str]:
        """Return the commands that came in a stream, and have stopped."""
        return [channel.name for channel in self._sent if channel.stopped]

    def remarks(self) -> list[str]:
        """Return clauses on commands that are often overdue, and on sensors that seldom come."""
        least = max(_FEWEST_DOUBTS, _OFTEN * self._with_reading)
        overdue = " and ".join(name for name, times in self._doubted.items() if times > least)
        sparse = " and ".join(c.name for c in self._outputs if c.sparse and c.name not in self.slow)
        remarks = (
            overdue and f"commands on {overdue} are often overdue, which can hide a fault",
            sparse and f"few samples have a reading of {sparse}, so a fault there is found late",
        )
        return list(filter(None, remarks))

    def build(self, time: float, values: Sequence[float]) -> Sample | None:
        """Return the next sample, or None if an input without which no model runs is silent."""
        self.index += 1
        if self._under_way:
            values = list(values)
            for column, queue in self._under_way.items():
                queue.append(values[column])
                values[column] = queue.popleft()
        self.misled = self._outage and any(
            channel.is_command and channel.belies_doubt(raw)
            for channel, raw in zip(self.channels.values(), values, strict=True)
        )
        fresh, channels = True, self.channels.values()
        for channel, raw in zip(channels, values, strict=True):
            if math.isfinite(raw) and not channel.turn:  # the usual case, which is spared a call
                channel.take(raw, math.nan)
            else:
                channel.update(raw, channels)
                fresh = fresh and not channel.age
        self._outage = not fresh and all(channel.age for channel in self._outputs)
        if self.silent or self.slow or not (fresh and self._fresh):
            self.silent = [name for name, channel in self.channels.items() if channel.silent]
            sparse = all(each.sparse for each in self._outputs)
            self.slow = [c.name for c in self._outputs if (sparse or c.slow) and not c.silent]
        self._fresh, self.inactive = fresh, bool(self._conditions and self.unmet())
        if self.silent and any(channel.silent for channel in self._needed):
            return None
        outputs = [math.nan if channel.age else channel.value for channel in self._outputs]
        sample = Sample(
            time,
            self.index,
            np.array([channel.value for channel in self._inputs]),
            np.array(outputs),
            np.array([channel.value for channel in self._schedule]),
        )
        self._with_reading += not self._outage
        if not fresh:
            sample.complete = not any(channel.age for channel in self._outputs)
            doubts = [channel.doubt() if channel.age else None for channel in self._inputs]
            if any(doubt is not None for doubt in doubts):
                sample.input_doubt = np.array([doubt or 0.0 for doubt in doubts])
                for channel, doubt in zip(self._inputs, doubts, strict=True):
                    self._doubted[channel.name] += bool(doubt) and not self._outage
        return sample

    def plain(self, values: Matrix) -> Array:
        """Return which rows have every signal, and are known to meet every condition."""
        plain = np.isfinite(values).all(axis=1)
        for channel, condition in self._conditions:
            raw = values[:, list(self.channels).index(channel.name)]
            plain &= condition.holds(channel.scaled(raw)) & (not channel.turn)
        return plain

    def build_block(self, times: Vector, values: Matrix) -> tuple[SampleBlock, list[Vector]]:
        """Return the samples of plain rows, and each signal's `values` in them.

        The rows must follow more than `longest_delay` other plain ones.
        """
        taken = {}
        for column, (name, channel) in enumerate(self.channels.items()):
            raw = values[:, column]
            if queue := self._under_way.get(column):
                raw, waiting = np.split(np.append(queue, raw), [len(raw)])
                self._under_way[column] = deque(waiting.tolist())
            taken[name] = channel.take_all(raw)

        def table(channels: list[Channel]) -> Matrix:
            columns = [taken[channel.name] for channel in channels]
            return np.column_stack(columns) if columns else np.empty((len(times), 0))

        self._with_reading += len(times)
        first, self.index = self.index + 1, self.index + len(times)
        tables = map(table, (self._inputs, self._outputs, self._schedule))
        return SampleBlock(times, first, *tables), list(taken.values())
