"""Raising a threshold while the machine is driven hard, which is when a model errs most."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fault_detection_ros.arrays import Matrix, Vector
from fault_detection_ros.detectors.detector import require_names
from fault_detection_ros.settings import setting


@dataclass(frozen=True)
class ManoeuvreSettings:
    """The `manoeuvres` section of a detector."""

    level: dict[str, float] | None = setting(
        "By signal, the size at which it doubles the threshold.", None, above=0
    )
    change: dict[str, float] | None = setting(
        "By signal, the change per second at which it doubles the threshold.", None, above=0
    )
    memory: float = setting("Seconds in which a past peak fades to 37%.", 1.0, above=0)
    at_most: float | None = setting(
        "The largest factor on the threshold. Unset, there is no limit.", None, at_least=1
    )
    learnt: bool | None = setting(
        "Whether `fit` made this section, and so replaces it in a refit.", None
    )


class Manoeuvres:
    """The factor 1 + sum (peak / scale)^2, over the fading peaks of commands and their rates.

    It follows no sensor that is being checked, so a fault cannot raise its own threshold.
    """

    def __init__(self, settings: ManoeuvreSettings, names: Sequence[str], period: float) -> None:
        level, change = settings.level or {}, settings.change or {}
        require_names("manoeuvres", [*level, *change], names, "inputs or scheduling signals")
        self._terms = [(names.index(name), 1 / scale, False) for name, scale in level.items()]
        self._terms += [(names.index(n), 1 / (scale * period), True) for n, scale in change.items()]
        self._fading = math.exp(-period / settings.memory)
        self._most = settings.at_most or math.inf
        self.forget()

    def forget(self) -> None:
        """Start afresh."""
        self._peaks = [0.0] * len(self._terms)
        self._before: Sequence[float] | None = None

    def factor(self, values: Sequence[float]) -> float:
        """Take the next value of each named signal, and return the factor on the threshold."""
        before, self._before, factor = self._before or values, values, 1.0
        for index, (column, gain, of_change) in enumerate(self._terms):
            effort = gain * abs(values[column] - (before[column] if of_change else 0.0))
            peak = self._peaks[index] = max(min(effort, 1e6), self._fading * self._peaks[index])
            factor += peak * peak
        return min(factor, self._most)

    def factors(self, table: Matrix) -> Vector:
        """Return `factor` for each row."""
        return np.array([self.factor(row) for row in table.tolist()])
