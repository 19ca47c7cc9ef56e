"""How a relation's error grows with its inputs: variance = noise^2 + sum (e_j term_j)^2."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fault_detection_ros.arrays import Matrix, Vector
from fault_detection_ros.commissioning.fit.relation.regression import independent_rows
from fault_detection_ros.commissioning.fit.relation.regressors import Regressors

_MOST_TERMS = 3
# A term must improve the likelihood by this much for each window, and for all independent ones.
_WORTHWHILE, _SIGNIFICANT = 0.05, 8.0
# At rest, a variance is at least this share of the mean one. A parked machine shows too little.
_AT_REST = 0.05


class Spread(NamedTuple):
    """The variance of a window's mean error: the weight of 1 and of each term, and by row."""

    weights: Vector
    variances: Vector

    def misfit(self, squares: Vector) -> float:
        """Return twice the negative log-likelihood for each window, less a constant."""
        return float((np.log(self.variances) + squares / self.variances).mean())


def fit_spread(data: Regressors, errors: Vector, terms: Sequence[str], least: float) -> Spread:
    """Return the likeliest weights, given each row's error and the least variance."""
    features = data.over_windows(data.columns(terms, squared=True))
    return _fit(features, data.over_windows(errors) ** 2, least)


def choose_errors(
    data: Regressors, errors: Vector, candidates: Sequence[str], least: float
) -> list[str]:
    """Return the few terms with which the errors clearly grow."""
    means = data.over_windows(errors)
    squares, features = means**2, data.over_windows(data.columns(candidates, squared=True))
    needed = max(_WORTHWHILE, _SIGNIFICANT / independent_rows(means))
    chosen, misfit = [0], _fit(features[:, :1], squares, least).misfit(squares)
    for _ in range(_MOST_TERMS):
        others = (j for j in range(features.shape[1]) if j not in chosen and features[:, j].any())
        trials = [
            (_fit(features[:, [*chosen, j]], squares, least).misfit(squares), j) for j in others
        ]
        if not trials or min(trials)[0] > misfit - needed:
            break
        misfit, column = min(trials)
        chosen.append(column)
    return [candidates[column - 1] for column in chosen[1:]]


def _fit(features: Matrix, squares: Vector, least: float) -> Spread:
    """Maximise the Gaussian likelihood by multiplicative steps, which keep each weight positive."""
    mean, typical = max(float(squares.mean()), least), features.mean(axis=0) + 1e-300
    floor = max(_AT_REST * mean, least)
    weights = mean / typical / len(typical)
    for _ in range(20):
        weights[0] = max(weights[0], floor)
        precision = 1 / (features @ weights)
        weights *= ((squares * precision * precision) @ features) / (precision @ features + 1e-300)
    weights[0] = max(weights[0], floor)
    return Spread(weights, features @ weights)
