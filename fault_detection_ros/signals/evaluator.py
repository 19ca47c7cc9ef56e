"""Computing an expression, on one sample or on a block. Whatever is not finite becomes NaN."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from fault_detection_ros.arrays import Vector
from fault_detection_ros.signals.expression import OPERATIONS, Expression

#: A value, and whether it is new in this sample or merely held.
Value = tuple[float, bool]


class _Rate:
    """The change between the last two values, over the time between them."""

    def __init__(self, max_gap: float) -> None:
        self._max_gap = self._patience = max_gap
        self._time = self._value = self._rate = math.nan

    def step(self, time: float, value: float, new: bool) -> Value:
        elapsed = time - self._time
        if new or math.isnan(value) or math.isnan(self._value):
            self._rate = (value - self._value) / elapsed if elapsed > 0 else math.nan
            self._patience = max(self._max_gap, 2 * elapsed)
            self._time, self._value = time, value
        elif elapsed > self._patience:  # a command that is only sent on change stands still
            return 0.0, True
        return self._rate, new

    def run(self, times: Vector, values: Vector) -> Vector:
        rates = np.diff(values, prepend=self._value) / np.diff(times, prepend=self._time)
        for time, value in zip(times[-2:].tolist(), values[-2:].tolist(), strict=True):
            self.step(time, value, True)
        return rates


class _Lowpass:
    """The lag y' = (x - y) / seconds, which starts at the first value."""

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._time = self._value = math.nan

    def step(self, time: float, value: float, new: bool) -> Value:
        if math.isnan(value):
            return value, new
        if math.isfinite(self._value):
            value += (self._value - value) * math.exp(min(self._time - time, 0) / self._seconds)
        self._time, self._value = time, value
        return value, True

    def run(self, times: Vector, values: Vector) -> Vector:
        samples = zip(times.tolist(), values.tolist(), strict=True)
        return np.array([self.step(time, value, True)[0] for time, value in samples])


class Evaluator:
    """One expression, with the memory of its `rate` and `lowpass`."""

    def __init__(self, expression: Expression, max_gap: float) -> None:
        self._steps = expression.steps
        self._filters = {
            index: _Rate(max_gap) if step.operation == "rate" else _Lowpass(step.number)
            for index, step in enumerate(self._steps)
            if step.operation in ("rate", "lowpass")
        }

    @np.errstate(all="ignore")
    def step(self, time: float, signals: Mapping[str, Value]) -> Value:
        """Return its value in the next sample. A signal without a value is NaN."""
        stack: list[Value] = []
        for index, (operation, number, name, _) in enumerate(self._steps):
            if operation in OPERATIONS:
                size, function = OPERATIONS[operation]
                values, news = zip(*stack[-size:], strict=True)
                del stack[-size:]
                value, new = float(function(*values)), any(news)
            elif index in self._filters:
                value, new = self._filters[index].step(time, *stack.pop())
            else:
                value, new = signals[name] if name else (number, False)
            stack.append((value if math.isfinite(value) else math.nan, new))
        return stack[0]

    @np.errstate(all="ignore")
    def run(self, times: Vector, signals: Mapping[str, Vector]) -> Vector:
        """Do as `step` does for samples in each of which every signal is new."""
        stack: list[Vector] = []
        for index, (operation, number, name, _) in enumerate(self._steps):
            if operation in OPERATIONS:
                size, function = OPERATIONS[operation]
                stack, values = stack[:-size], function(*stack[-size:])
            elif index in self._filters:
                values = self._filters[index].run(times, stack.pop())
            else:
                values = signals[name] if name else np.full(len(times), number)
            stack.append(np.where(np.isfinite(values), values, math.nan))
        return stack[0]
