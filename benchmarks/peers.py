"""FilterPy's filters on our examples, as its users would write them.

Each function prepares its data and returns a job that filters all the samples from a fresh start.
The job returns the last estimate, by which a benchmark can check that the peer really tracks.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np
from filterpy.kalman import CubatureKalmanFilter, KalmanFilter

from fault_detection_ros.arrays import Vector
from fault_detection_ros.models.model import Noise
from fault_detection_ros.models.mold import RPM
from fault_detection_ros.plants import mold, vehicle
from fault_detection_ros.signals.sample import Sample

KALMAN = "FilterPy `KalmanFilter`, vehicle"
CUBATURE = "FilterPy `CubatureKalmanFilter`, mold"


def kalman_job(samples: Sequence[Sample]) -> Callable[[], Vector]:
    """Return a loop of `predict` and `update` over samples of the vehicle.

    FilterPy has no D, so D u is taken off the readings first. That is not timed.
    """
    A, B, C, D, Q, R = vehicle.paper_model().nominal
    inputs = [np.zeros(1), *(sample.inputs for sample in samples[:-1])]
    readings = [sample.outputs - D @ sample.inputs for sample in samples]

    def job() -> Vector:
        kalman = KalmanFilter(dim_x=2, dim_z=2, dim_u=1)
        kalman.x = np.zeros(2)
        kalman.F, kalman.B, kalman.H, kalman.Q, kalman.R = A, B, C, Q, R
        for u, z in zip(inputs, readings, strict=True):
            kalman.predict(u)
            kalman.update(z)
        return kalman.x

    return job


def cubature_job(samples: Sequence[Sample], noise: Noise) -> Callable[[], Vector]:
    """Return a loop of `predict` and `update` over samples of the mold."""
    currents = np.array([sample.inputs.item() for sample in samples])
    means = ((currents + np.append(currents[0], currents[:-1])) / 2).tolist()
    readings = [sample.outputs[:, None] for sample in samples]

    def job() -> Vector:
        cubature = CubatureKalmanFilter(3, 3, 1 / mold.MoldPlant.rate, lambda x: x, _advance_mold)
        cubature.x, cubature.P = readings[0].copy(), noise.R.copy()
        cubature.Q, cubature.R = noise
        for current, z in zip(means, readings, strict=True):
            cubature.predict(fx_args=(current,))
            cubature.update(z)
        return cubature.x.ravel()

    return job


def _advance_mold(state: Vector, period: float, current: float) -> tuple[float, float, float]:
    """Return f of the `mold` model for one point, in plain floats, which are quickest here."""
    _, angle, speed = state.tolist()
    drive = 1.5 * mold.POLE_PAIRS * mold.FLUX * current
    load = mold.LOAD + mold.LOAD_SWING * math.cos(angle) + mold.FRICTION * RPM * speed
    faster = speed + period * (drive - load) / (mold.INERTIA * RPM)
    angle += period * RPM * (speed + faster) / (2 * mold.GEAR_RATIO)
    return mold.AMPLITUDE * math.sin(angle), angle, faster
