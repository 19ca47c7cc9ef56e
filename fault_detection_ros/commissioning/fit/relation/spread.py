"""How a relation's error grows with its inputs: variance = noise^2 + sum (e_j term_j)^2."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fault_detection_ros.arrays import Matrix, Vector
from fault_detection_ros.commissioning.fit.relation.regression import independent_rows
from fault_detection_ros.commissioning.fit.relation.regressors import Regressors

#: Stands for the sum of the relation's own terms.
SUM = ""
_MOST_TERMS = 3
# At 1 the misfit is a Gaussian likelihood. But it is the largest errors that set a threshold.
_POWER = 3
# A term must lower the misfit by this much, or by the second shared among the independent windows.
_WORTHWHILE, _SIGNIFICANT = 0.1, 8.0
# At rest, a variance is at least this share of the mean one. A parked machine shows too little.
_AT_REST = 0.05


class Spread(NamedTuple):
    """The variance of a window's mean error: the weight of 1 and of each term, and by row."""

    weights: Vector
    variances: Vector

    def misfit(self, squares: Vector) -> float:
        """Return the mean logarithm of the threshold that the largest errors call for."""
        ratios = squares / self.variances + 1e-300
        high = ratios.max() * ((ratios / ratios.max()) ** _POWER).mean() ** (1 / _POWER)
        return float(np.log(self.variances * high).mean())


def fit_spread(
    data: Regressors, errors: Vector, summed: Vector, terms: Sequence[str], least: float
) -> Spread:
    """Return the likeliest weights, given each row's error and `SUM`, and the least variance."""
    return _fit(spread_features(data, summed, terms), data.over_windows(errors) ** 2, least)


def choose_errors(
    data: Regressors, errors: Vector, summed: Vector, candidates: Sequence[str], least: float
) -> list[str]:
    """Return the few terms with which the errors clearly grow."""
    means = data.over_windows(errors)
    squares, features = means**2, spread_features(data, summed, candidates)
    needed = min(max(_WORTHWHILE, _SIGNIFICANT / independent_rows(means)), 3 * _WORTHWHILE)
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


def spread_features(data: Regressors, summed: Vector, terms: Sequence[str]) -> Matrix:
    """Return a column of ones, and the mean square of each term over each row's window."""
    squares = (summed**2 if term == SUM else data.column(term, squared=True) for term in terms)
    return data.over_windows(np.column_stack([np.ones(len(data)), *squares]))


def _fit(features: Matrix, squares: Vector, least: float) -> Spread:
    """Lower the misfit by multiplicative steps, which keep each weight positive."""
    mean, typical = max(float(squares.mean()), least), features.mean(axis=0) + 1e-300
    squares = np.maximum(squares, 1e-3 * least)
    weights = mean / typical / len(typical)
    for _ in range(20):
        precision = 1 / (features @ weights)
        ratios = squares * precision
        pulls = (ratios / ratios.max()) ** _POWER
        steps = (pulls / pulls.mean() * precision) @ features / (precision @ features + 1e-300)
        weights *= steps ** (1.5 / _POWER)
        weights *= (squares / (features @ weights)).mean()
        weights[0] = max(weights[0], _AT_REST * float(typical @ weights), least)
    return Spread(weights, features @ weights)
