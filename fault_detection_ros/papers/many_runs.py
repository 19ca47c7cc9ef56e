"""Monte Carlo runs of a constant linear model and its Kalman filter, all at once.

A filter's gains do not depend on the readings, outliers aside. So one `KalmanFilter` supplies them
for every run. Arrays are indexed by sample, then run, then signal.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from fault_detection_ros.arrays import Array, Matrix
from fault_detection_ros.filters.kalman import Correction, KalmanFilter
from fault_detection_ros.models.linear import LinearModel
from fault_detection_ros.signals.sample import Sample


def simulate(model: LinearModel, inputs: Matrix, runs: int, random: np.random.Generator) -> Array:
    """Return the outputs of healthy runs, each from a first state drawn from `x0` and `P0`."""
    A, B, C, D, Q, R = model.nominal

    def draw(covariance: Matrix, *shape: int) -> Array:
        factor = np.linalg.cholesky(covariance)
        return random.standard_normal((*shape, len(factor))) @ factor.T

    states = _first_estimate(model, runs)
    if model.P0 is not None:
        states += draw(model.P0, runs)
    disturbances, outputs = draw(Q, len(inputs), runs), draw(R, len(inputs), runs)
    for k, u in enumerate(inputs):
        outputs[k] += states @ C.T + D @ u
        states = states @ A.T + B @ u + disturbances[k]
    return outputs


def filter_corrections(model: LinearModel, length: int) -> list[Correction]:
    """Return the filter's gain and innovation covariance at each sample."""
    kalman = KalmanFilter(model)
    inputs = np.zeros(len(model.inputs))
    corrections = []
    for k in range(length):
        sample = Sample(k * model.period, k, inputs, model.nominal.C @ kalman.state, np.zeros(0))
        corrections.append(kalman.step(sample).correction)
    return corrections


def innovations(
    model: LinearModel, corrections: Sequence[Correction], inputs: Matrix, outputs: Array
) -> Array:
    """Return y - D u - C x_pred, for a model that has `P0`."""
    A, B, C, D, _, _ = model.nominal
    states = _first_estimate(model, outputs.shape[1])
    residuals = np.empty_like(outputs)
    for k, (u, correction) in enumerate(zip(inputs, corrections, strict=True)):
        residuals[k] = outputs[k] - states @ C.T - D @ u
        states = (states + residuals[k] @ correction.gain.T) @ A.T + B @ u
    return residuals


def window_statistics(residuals: Array, corrections: Sequence[Correction], window: int) -> Matrix:
    """Return J = (sum nu)' (sum S)^-1 (sum nu), which is NaN until the window is full."""
    sums = _moving_sum(residuals, window)
    covariances = _moving_sum(np.array([step.covariance for step in corrections]), window)
    statistics = np.einsum("kri,kri->kr", sums @ np.linalg.inv(covariances), sums)
    statistics[: window - 1] = np.nan
    return statistics


def _moving_sum(values: Array, window: int) -> Array:
    sums = np.cumsum(values, axis=0)
    sums[window:] = sums[window:] - sums[:-window]
    return sums


def _first_estimate(model: LinearModel, runs: int) -> Matrix:
    return np.zeros((runs, model.states)) + (0.0 if model.x0 is None else model.x0)
