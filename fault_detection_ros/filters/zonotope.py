"""Zonotopes. <p, H> is the set of all p + H z in which no entry of z exceeds 1 in size."""

from __future__ import annotations

import numpy as np

from fault_detection_ros.arrays import Matrix, Vector


def radius(H: Matrix) -> Vector:
    """Return the half-widths of the smallest box around <0, H>."""
    return np.abs(H).sum(axis=1)


def reduce_order(H: Matrix, columns: int) -> Matrix:
    """Return at most `columns` generators that enclose <0, H>: the longest, and a box of the rest."""
    if H.shape[1] <= columns:
        return H
    ordered = H.take((-(H * H).sum(axis=0)).argsort(kind="stable"), axis=1)
    kept = columns - len(H)
    return np.concatenate((ordered[:, :kept], np.diag(radius(ordered[:, kept:]))), axis=1)


def separating_direction(point: Vector, R: Matrix) -> Vector | None:
    """Return the direction a in which `point` lies furthest out of <0, R>, or None if it is inside.

    That a minimises |a'R|_1 subject to a'point = 1, a linear programme. The caller must check that
    a'point exceeds |a'R|_1, so that no tolerance of the solver can cause an alarm.
    """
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
