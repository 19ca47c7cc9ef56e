"""Zonotopes. <p, H> is the set of all p + H z in which no entry of z exceeds 1 in size."""

from __future__ import annotations

import numpy as np
from scipy.linalg.lapack import dposv

from fault_detection_ros.arrays import Matrix, Vector
from fault_detection_ros.filters.small_matrices import ones


def radius(H: Matrix) -> Vector:
    """Return the half-widths of the smallest box around <0, H>."""
    return np.abs(H).dot(ones(H.shape[1]))


def reduce_order(H: Matrix, columns: int) -> Matrix:
    """Enclose <0, H> with at most `columns` generators: the longest, and a box of the rest."""
    if H.shape[1] <= columns:
        return H
    order = np.add.reduce(-H * H).argsort(kind="stable")
    ordered, kept = H.take(order, 1), columns - len(H)
    reduced = np.zeros((len(H), columns))
    reduced[:, :kept] = ordered[:, :kept]
    reduced.ravel()[kept :: columns + 1] = radius(ordered[:, kept:])  # the box's diagonal
    return reduced


def least_norm(R: Matrix) -> Matrix:
    """Return R' (R R')^-1, for a gain. An error in a gain only widens the set."""
    if not R.size:
        return R.T
    gram = R.dot(R.T)
    gram.ravel()[:: len(R) + 1] *= 1 + 1e-13
    _, solution, failed = dposv(gram, R)
    return np.linalg.pinv(R) if failed else solution.T


def membership_ratio(point: Vector, R: Matrix, slack: float) -> float:
    """Return a lower bound on how far <0, R> must be scaled to hold `point`, give or take `slack`.

    It is above 1 just if the point lies outside. It is worked out anew from the direction that the
    solver found, so that no tolerance of the solver can cause an alarm.
    """
    direction = _separating_direction(point, R)
    if direction is None:
        return 0.0
    reach = np.abs(direction @ R).sum() * (1 + 1e-9) + np.abs(direction).sum() * slack
    return float(direction @ point / reach)


def _separating_direction(point: Vector, R: Matrix) -> Vector | None:
    """Minimise |a'R|_1 subject to a'point = 1, unless least squares shows the point inside."""
    from scipy.optimize import linprog

    scale = radius(R) + np.abs(point) + 1e-300
    weights = np.linalg.lstsq(R / scale[:, None], point / scale, rcond=1e-9)[0]
    if np.abs(weights).max() <= 1 and np.abs((R @ weights - point) / scale).max() < 1e-6:
        return None
    rows, columns = R.shape
    scaled, slack = R.T / scale, np.eye(columns)
    solution = linprog(
        np.concatenate((np.zeros(rows), np.ones(columns))),
        A_ub=np.block([[scaled, -slack], [-scaled, -slack]]),
        b_ub=np.zeros(2 * columns),
        A_eq=[np.concatenate((point / scale, np.zeros(columns)))],
        b_eq=[1.0],
        bounds=(None, None),
        method="highs",
    )
    return solution.x[:rows] / scale if solution.success else None
