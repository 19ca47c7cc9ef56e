"""How a relation's error grows with its inputs: variance = noise^2 + sum (e_j term_j)^2."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fault_detection_ros.arrays import Matrix, Vector
from fault_detection_ros.commissioning.fit.relation.regression import independent_rows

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


def choose_spread(features: Matrix, errors: Vector, least: float) -> list[int]:
    """Return the first column of `features`, and the few others with which the errors clearly grow.

    A row is a window, with its mean error. The columns are 1 and the mean squares of some terms.
    """
    squares = errors**2
    needed = min(max(_WORTHWHILE, _SIGNIFICANT / independent_rows(errors)), 3 * _WORTHWHILE)

    def misfit(columns: list[int]) -> float:
        return fit_spread(features[:, columns], squares, least).misfit(squares)

    chosen = [0]
    for _ in range(_MOST_TERMS):
        others = (j for j in range(features.shape[1]) if j not in chosen and features[:, j].any())
        best, column = min(((misfit([*chosen, j]), j) for j in others), default=(np.inf, 0))
        if best > misfit(chosen) - needed:
            break
        chosen.append(column)
    return chosen


def fit_spread(features: Matrix, squares: Vector, least: float) -> Spread:
    """Lower the misfit by multiplicative steps, which keep each weight positive.

    The variance never falls below `least`.
    """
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
