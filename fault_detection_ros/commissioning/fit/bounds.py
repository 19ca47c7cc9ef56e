"""Bounds on disturbance and noise under which the healthy data is possible."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence

import numpy as np

from fault_detection_ros.arrays import Vector
from fault_detection_ros.commissioning.fit.draft import ModelDraft
from fault_detection_ros.commissioning.fit.identifier import ModelFit
from fault_detection_ros.commissioning.fit.stretches import Stretch, thinned
from fault_detection_ros.commissioning.records import samples_of
from fault_detection_ros.commissioning.writing import rounded
from fault_detection_ros.filters.kalman import KalmanFilter
from fault_detection_ros.models.linear import LinearModel

# Other runs will have larger extremes than those seen.
_MARGIN = 1.5


def with_bounds(draft: ModelDraft, fit: ModelFit, stretches: Sequence[Stretch]) -> ModelFit:
    """Bound a linear model by the largest w and v along the Kalman filter's estimates of the state.

    Those estimates are a trajectory of the model in which w is the correction K nu, and v what it
    leaves of the innovation. So no set-membership test can refute these bounds on this data.
    """
    entry = draft.monitor(fit).models[draft.name]
    if not isinstance(model := entry.model, LinearModel):
        return fit
    disturbance, noise = np.zeros(model.states), np.zeros(len(model.outputs))
    for stretch in thinned(stretches, 100_000):
        estimator = KalmanFilter(model)
        estimator.reset()
        for row, sample in samples_of(stretch.record, entry):
            residual, correction, informative = estimator.step(sample)
            if informative and row > 3 * model.states and sample.input_doubt is None:
                w = correction.gain @ residual
                v = np.where(np.isnan(sample.outputs), 0, residual - correction.system.C @ w)
                disturbance, noise = np.maximum(disturbance, abs(w)), np.maximum(noise, abs(v))
    return widened(fit, {"disturbance": disturbance, "noise": noise}, _MARGIN)


def widened(fit: ModelFit, bounds: Mapping[str, Vector], factor: float) -> ModelFit:
    """Return the model with a multiple of these bounds."""
    wider = rounded({key: np.multiply(factor, limits) for key, limits in bounds.items()}, 3)
    return dataclasses.replace(fit, keys={**fit.keys, "bounds": wider})
