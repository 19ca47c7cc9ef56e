"""Regression that a few bad spans do not sway, and its errors on data that it has not seen."""

from __future__ import annotations

import itertools
from typing import NamedTuple

import numpy as np

from fault_detection_ros.arrays import Matrix, Vector

_BLOCKS = 8
_PASSES = 5
_RIDGE = 1e-10


class Regression(NamedTuple):
    """The coefficients, each row's weight, and its error when its part of the data is held back."""

    coefficients: Vector
    weights: Vector
    held_back: Vector


def regress(X: Matrix, y: Vector, weights: Vector | None = None) -> Regression:
    """Fit y = X c with Cauchy's weights, times any that are given. The first column is all ones."""
    centre = X.mean(axis=0) * (np.arange(X.shape[1]) > 0)
    scale = np.sqrt(((X - centre) ** 2).mean(axis=0))
    Z, level = (X - centre) / np.where(scale > 0, scale, np.inf), y.mean()
    y, given = y - level, np.ones(len(y)) if weights is None else weights / weights.mean()
    ridge, weights = _RIDGE * len(y) * np.eye(X.shape[1]), given
    for _ in range(_PASSES):
        weighted = Z.T * weights
        errors = np.abs(y - Z @ np.linalg.solve(weighted @ Z + ridge, weighted @ y)) * given**0.5
        middle = np.partition(errors, len(y) // 2)[len(y) // 2]
        weights = given / (1 + (errors / (1.5 * middle + 0.2 * errors.mean() + 1e-150)) ** 2)
    weighted, edges = Z.T * weights, np.linspace(0, len(y), _BLOCKS + 1).astype(int)
    blocks = [slice(*each) for each in itertools.pairwise(edges)]
    grams = np.array([weighted[:, rows] @ Z[rows] for rows in blocks])
    moments = np.array([weighted[:, rows] @ y[rows] for rows in blocks])[..., None]
    gram, moment = grams.sum(axis=0) + ridge, moments.sum(axis=0)
    without = np.linalg.solve(gram - grams, moment - moments)[..., 0]
    predicted = np.concatenate([Z[rows] @ c for rows, c in zip(blocks, without, strict=True)])
    coefficients = np.linalg.solve(gram, moment)[:, 0] / np.where(scale > 0, scale, np.inf)
    coefficients[0] += level - coefficients @ centre
    return Regression(coefficients, weights, y - predicted)


def usual_size(errors: Vector) -> float:
    """Return the mean size of some errors, taken over their square roots so that none rules."""
    return float(np.sqrt(np.abs(errors)).mean() ** 2)


def independent_rows(*series: Vector) -> float:
    """Return how many independent numbers a series is worth, or the product of several.

    That is Bartlett's formula. Each series is clipped first, so that one event does not decide.
    """
    length = len(series[0])
    correlations = np.ones(length)
    for values in series:
        centred = values - np.median(values)
        limit = np.abs(centred).mean()
        clipped = centred.clip(-limit, limit)
        spectrum = np.abs(np.fft.rfft(clipped - clipped.mean(), 2 * length)) ** 2
        covariances = np.fft.irfft(spectrum)[:length]
        if not covariances[0] > 0:
            return float(length)
        correlations *= covariances / covariances[0] * np.cumprod(covariances > 0)
    return float(length / max(1.0, 2 * correlations.sum() - 1))
