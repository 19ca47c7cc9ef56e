"""The M-filter: a Kalman filter that trusts a reading less the further out it lies."""

from __future__ import annotations

import math

import numpy as np
from scipy.special import chdtri

from fault_detection_ros.arrays import Array, Matrix
from fault_detection_ros.filters.kalman import (
    Correction,
    Innovation,
    KalmanFilter,
    correct,
    has_settled,
    predict_covariance,
)
from fault_detection_ros.models.linear import LinearModel
from fault_detection_ros.signals.sample import Sample

# The share of healthy samples that lie beyond each corner of the weight function.
_TAILS = (1e-2, 1e-3, 1e-6)

# The covariance has settled once no entry changes by more than this share in a sample.
_SETTLED = 1e-7


def hampel_corners(outputs: int) -> tuple[float, float, float]:
    """Return the distances a, b and c at which the weight of so many readings changes its law."""
    a, b, c = (math.sqrt(chdtri(outputs, tail)) for tail in _TAILS)
    return a, b, c


def hampel_weight(distance: float, corners: tuple[float, float, float]) -> float:
    """Return 1 up to a, a/r up to b, a (c - r) / ((c - b) r) up to c, and then 0."""
    a, b, c = corners
    if distance <= a:
        return 1.0
    if distance <= b:
        return a / distance
    return a * (c - distance) / ((c - b) * distance) if distance < c else 0.0


class MFilter(KalmanFilter):
    """Updates with R/w in place of R, where w is Hampel's weight of the innovation's distance.

    Alone it can lock itself out after a real jump of the state. Whoever explains the jump sets
    `state` and `covariance` anew: by assignment, since a settled covariance is known by identity.
    `vague` stands for an unknown state, and is zero for states that are never unknown.
    """

    def __init__(self, model: LinearModel, vague: Matrix | None = None) -> None:
        super().__init__(model)
        self._corners = [hampel_corners(max(m, 1)) for m in range(len(model.outputs) + 1)]
        self._settled: tuple[Matrix, Correction] | None = None
        if vague is not None:
            self._vague = vague
        if model.P0 is None:
            self.reset()

    def reset(self) -> None:
        super().reset()
        self._readings_needed[:] = np.count_nonzero(self._vague.diagonal())

    @property
    def predictable(self) -> Array | None:
        """Which outputs the filter has read often enough to predict, or None if all."""
        if self._first or self._finding_state:
            return (self._readings_needed == 0) & (not self._first)
        return None

    def step(self, sample: Sample, *, trusted: bool = False) -> Innovation:
        """Correct the estimate with y(k) and predict the next. A `trusted` sample has weight 1."""
        if self._still_unread(sample):
            return super().step(sample)
        predictable = self.predictable
        if predictable is not None and not np.isnan(sample.outputs[~predictable]).all():
            return super().step(sample)
        system, residual, present = self._compare(sample)
        before, readings = self.covariance, len(residual) if present is None else int(present.sum())

        ordinary = self._constant and sample.complete and sample.input_doubt is None
        settled = self._settled if self._settled and self._settled[0] is before else None
        correction = settled[1] if settled and ordinary else correct(system, before, present)
        distance = math.sqrt(abs(residual.dot(correction.precision).dot(residual)))
        weight = 1.0 if trusted else hampel_weight(distance, self._corners[readings])
        if weight == 0:
            correction = correct(system, before, np.zeros(len(residual), bool))
        elif weight < 1:
            correction = correct(system._replace(R=system.R / weight), before, present)

        corrected = self.state + correction.gain.dot(residual)
        self.state = system.A.dot(corrected) + system.B.dot(sample.inputs)
        if not (settled and correction is settled[1]):
            self.covariance = after = predict_covariance(before, correction)
            if ordinary and weight == 1 and has_settled(before, after, _SETTLED):
                self._settled = after, correction
        return Innovation(residual, correction, readings > 0)
