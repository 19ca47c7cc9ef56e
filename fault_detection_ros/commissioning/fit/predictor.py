"""The best one-step predictor, as a model of a given size whose Kalman filter it is.

Inputs and outputs are standardised, and the last input is the constant 1.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.linalg import block_diag

from fault_detection_ros.arrays import Matrix
from fault_detection_ros.commissioning.fit.recursion import recur
from fault_detection_ros.commissioning.fit.subspace import Series, covariance, lagged, regress
from fault_detection_ros.errors import InputError, count
from fault_detection_ros.models.linear import StateSpace

_LAGS = 20
_SAMPLES_PER_WEIGHT = 5
# Neighbouring lags of a smooth signal are nearly alike, and their weights would follow the noise.
# So the weights are held back by this share of the errors' variance.
_RIDGE = 0.01
# Detectors need some sensor noise, so this share of the prediction error is put down to it.
_SENSOR_SHARE = 1e-3


def require_room(data: Sequence[Series], states: int) -> None:
    """Refuse a number of states, or an amount of data, with which there is no such predictor."""
    m, inputs = data[0].y.shape[1], data[0].u.shape[1]
    if not m < states <= (_LAGS + 1) * m:
        raise InputError(
            f"--predictor must be above {m} and at most {(_LAGS + 1) * m} for "
            f"{count(m, 'output')}. Try {5 * m}."
        )
    needed = _SAMPLES_PER_WEIGHT * _LAGS * (m + inputs)
    if (usable := sum(len(each.y) - _LAGS for each in _long_enough(data))) < needed:
        raise InputError(
            f"--predictor needs {needed} samples in each fit, and one has {usable}. "
            "Record longer without gaps, or leave it out."
        )


def _long_enough(data: Sequence[Series]) -> list[Series]:
    return [each for each in data if len(each.y) > 2 * _LAGS]


def best_predictor(data: Sequence[Series], states: int) -> StateSpace:
    """Return a model that predicts y(k) from u(k) and the past, nearly as a long regression does.

    The predictor is x(k+1) = F x + G [y; u], y = C x + D u + e. One e drives state and outputs
    alike, and a model's two noises are independent, so e is appended to the state.
    """
    m, data = data[0].y.shape[1], _long_enough(data)
    F, G = _reduced_regression(data, _LAGS, states - m)
    seen = np.vstack(
        [np.hstack((recur(F, np.hstack((y, u[:, :-1])) @ G.T), u))[_LAGS:] for u, y in data]
    )
    y = np.vstack([each.y[_LAGS:] for each in data])
    weights, n = regress(seen, y), len(F)
    C, D, L = weights[:n].T, weights[n:].T, G[:, :m]
    B = np.column_stack((G[:, m:], np.zeros(n))) + L @ D
    S = covariance(y - seen @ weights)
    return StateSpace(
        np.block([[F + L @ C, L], [np.zeros((m, n + m))]]),
        np.vstack((B, np.zeros((m, B.shape[1])))),
        np.hstack((C, np.eye(m))),
        D,
        block_diag(np.zeros((n, n)), (1 - _SENSOR_SHARE) * S),
        _SENSOR_SHARE * S,
    )


def _reduced_regression(data: Sequence[Series], lags: int, order: int) -> tuple[Matrix, Matrix]:
    """Return F and G, cut down from the regression on `lags` past samples.

    Its state is what the past adds to each of the next `lags` predictions, in units of their error,
    and shifts up at each sample. The directions in which that varies most on this data are kept.
    """
    m, width = data[0].y.shape[1], data[0].y.shape[1] + data[0].u.shape[1] - 1
    past = np.vstack([lagged(np.hstack((y, u[:, :-1])), range(1, lags + 1), lags) for u, y in data])
    u, y = (np.vstack([table[lags:] for table in tables]) for tables in zip(*data, strict=True))
    regressors = np.hstack((past, u))
    square = regressors.T @ regressors / len(y)
    cross = regressors.T @ y / len(y)
    ridge = _RIDGE * np.mean((y - regressors @ regress(square, cross)) ** 2)
    weights = regress(square + ridge * np.eye(len(square)), cross)
    whiten = np.linalg.inv(np.linalg.cholesky(covariance(y - regressors @ weights)))
    response = whiten @ weights[: lags * width].T
    ahead = np.vstack(
        [np.pad(response[:, i * width :], ((0, 0), (0, i * width))) for i in range(lags)]
    )
    variation = ahead @ square[: lags * width, : lags * width] @ ahead.T
    kept = np.linalg.eigh(variation)[1][:, : -order - 1 : -1]
    return kept.T @ np.eye(lags * m, k=m) @ kept, kept.T @ ahead[:, :width]
