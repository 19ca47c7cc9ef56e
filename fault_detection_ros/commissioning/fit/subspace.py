"""A first state-space model from regressions, which stay unbiased under feedback.

Inputs and outputs are standardised, and the last input is the constant 1.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fault_detection_ros.arrays import Array, Matrix
from fault_detection_ros.models.linear import StateSpace

#: Added to covariances, in units of each signal's variance, since real data can be noise-free.
FLOOR = 1e-16


class Series(NamedTuple):
    """Consecutive samples with nothing missing."""

    u: Matrix
    y: Matrix


def lagged(values: Matrix, lags: Sequence[int], skip: int) -> Matrix:
    """Return, for each row from `skip` on, the rows that many before it, side by side."""
    end = len(values)
    return np.hstack([values[skip:, :0], *(values[skip - lag : end - lag] for lag in lags)])


def regress(regressors: Matrix, targets: Matrix) -> Matrix:
    """Return the least-squares weights, one column per target."""
    return np.linalg.lstsq(regressors, targets, rcond=1e-11)[0]


def covariance(errors: Matrix) -> Matrix:
    """Return the mean square of the rows, which is always positive definite."""
    square = errors.T @ errors / len(errors)
    return square + np.diag(FLOOR + 1e-9 * square.diagonal())


def spread(errors: Matrix) -> float:
    """Return the mean logarithm of the errors' variance, per output: lower is better."""
    return float(np.linalg.slogdet(covariance(errors))[1]) / errors.shape[1]


class Subspace:
    """Predictor-based subspace identification.

    A long autoregression gives the predictor's impulse response. What the past contributes to the
    next outputs is a linear map of the state, so its leading singular vectors are the states.
    `direct` marks the inputs that reach the outputs within the sample.
    """

    def __init__(self, data: Sequence[Series], direct: Array, past: int = 15) -> None:
        self._direct = direct
        outputs, samples = data[0].y.shape[1], sum(len(each.y) for each in data)
        width = outputs + len(direct) - 1
        past = min(past, max(2, min(samples // (20 * width), max(len(e.y) for e in data) // 4)))
        data = [each for each in data if len(each.y) > past + 1]
        lags = range(1, past + 1)
        history = np.vstack([lagged(np.hstack((y, u[:, :-1])), lags, past) for u, y in data])
        self._u = np.vstack([each.u[past:] for each in data])
        self._y = np.vstack([each.y[past:] for each in data])
        ends = np.cumsum([len(each.y) - past for each in data]) - 1
        self._continued = np.setdiff1d(np.arange(len(self._y)), ends)

        regressors = np.hstack((history, self._u[:, direct]))
        weights = regress(regressors, self._y)
        errors = covariance(self._y - regressors @ weights)
        response = weights[: past * width] @ np.linalg.inv(np.linalg.cholesky(errors)).T
        ahead = [history[:, : (past - i) * width] @ response[i * width :] for i in range(past)]
        self._states = np.linalg.svd(np.hstack(ahead), False)[0] * np.sqrt(len(history))
        self.highest_order = past * outputs

    def model(self, order: int) -> StateSpace:
        """Return the model with this many states."""
        x, now = self._states[:, :order], self._continued
        return fit_matrices((x[now], x[now + 1]), Series(self._u[now], self._y[now]), self._direct)


def fit_matrices(states: tuple[Matrix, Matrix], data: Series, direct: Array) -> StateSpace:
    """Return the model that best takes each state to the next one and to the outputs."""
    (x, following), (u, y), n = states, data, states[0].shape[1]
    before, seen = np.hstack((x, u)), np.hstack((x, u[:, direct]))
    step, output = regress(before, following), regress(seen, y)
    D = np.zeros((y.shape[1], u.shape[1]))
    D[:, direct] = output[n:].T
    Q, R = covariance(following - before @ step), covariance(y - seen @ output)
    return StateSpace(step[:n].T, step[n:].T, output[:n].T, D, Q, R)
