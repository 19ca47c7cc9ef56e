"""Bounds on disturbance and noise under which the healthy data is possible."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from fault_detection_ros.arrays import Vector
from fault_detection_ros.commissioning.records import Record
from fault_detection_ros.filters.kalman import KalmanFilter
from fault_detection_ros.models.linear import LinearModel
from fault_detection_ros.monitor.file import MonitorFile
from fault_detection_ros.signals.sampler import Sampler

#: Other runs will have larger extremes than those seen.
MARGIN = 1.5


def observed_bounds(
    file: MonitorFile, model: LinearModel, records: Sequence[Record]
) -> tuple[Vector, Vector]:
    """Return the largest w and v along the Kalman filter's estimates of the state.

    Those estimates are a trajectory of the model in which w is the correction K nu, and v what it
    leaves of the innovation. So no set-membership test can refute these bounds on this data.
    """
    disturbance, noise = np.zeros(model.states), np.zeros(len(model.outputs))
    for record in records:
        sampler, estimator = Sampler(file.models["model"]), KalmanFilter(model)
        estimator.reset()
        values = record.values[:, [record.signals.index(name) for name in file.signals]]
        for k, (time, row) in enumerate(zip(record.times, values.tolist(), strict=True)):
            if (sample := sampler.build(time, row)) is None:
                continue
            residual, correction, informative = estimator.step(sample)
            if informative and k > 3 * model.states and sample.input_doubt is None:
                w = correction.gain @ residual
                v = np.where(np.isnan(sample.outputs), 0, residual - correction.system.C @ w)
                disturbance, noise = (
                    np.maximum(disturbance, np.abs(w)),
                    np.maximum(noise, np.abs(v)),
                )
    return disturbance, noise
