"""The `active` section: when the model holds, and so when the detectors judge."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fault_detection_ros.arrays import Array, Vector
from fault_detection_ros.errors import InputError
from fault_detection_ros.settings import setting


@dataclass(frozen=True)
class Condition:
    """The range in which one signal must lie."""

    above: float | None = setting("The signal must be above this.", None)
    below: float | None = setting("The signal must be below this.", None)

    def __post_init__(self) -> None:
        if self.above is None and self.below is None:
            raise InputError("above or below is missing. Add one, as in {above: 2}.")
        if self.above is not None and self.below is not None and self.above >= self.below:
            raise InputError("above must be less than below, or the monitor is never active")

    def shifted(self, offset: float) -> Condition:
        """Return the same condition for the signal plus `offset`."""
        return Condition(*(None if x is None else x + offset for x in (self.above, self.below)))

    def holds(self, values: Vector) -> Array:
        """Return which of many values meet the condition."""
        low = -np.inf if self.above is None else self.above
        return (low < values) & (values < (np.inf if self.below is None else self.below))

    def breach(self, value: float) -> str:
        """Say how `value` fails the condition, or return nothing if it meets it."""
        if self.above is not None and not value > self.above:
            return f"not above {self.above:g}"
        if self.below is not None and not value < self.below:
            return f"not below {self.below:g}"
        return ""

    def is_unlearnt(self, value: float) -> bool:
        """Whether a value fails it for being far from all that a model has learnt."""
        return False


@dataclass(frozen=True)
class LearntRange(Condition):
    """The range in which a learnt model can judge, cut down by any that the user has `given`."""

    given: Condition | None = None

    def within(self, given: Condition | None) -> Condition:
        """Return the condition that both hold. If they never do, the user's stands."""
        if given is None:
            return self
        above = max(x for x in (self.above, given.above) if x is not None)
        below = min(x for x in (self.below, given.below) if x is not None)
        return LearntRange(above, below, given) if above < below else given

    def breach(self, value: float) -> str:
        if not self.is_unlearnt(value):
            return self.given.breach(value) if self.given else ""
        side = "below" if self.above is not None and value <= self.above else "above"
        return f"far {side} all that the model has learnt"

    def is_unlearnt(self, value: float) -> bool:
        return bool(Condition.breach(self, value)) and not (self.given and self.given.breach(value))
