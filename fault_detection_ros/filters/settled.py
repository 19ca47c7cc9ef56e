"""A Kalman filter whose gain has stopped changing, for one sample or for many at once."""

from __future__ import annotations

import numpy as np

from fault_detection_ros.arrays import Matrix, Vector
from fault_detection_ros.models.linear import StateSpace


class SteadyStateFilter:
    """nu = y - C x - D u and x <- A (x + K nu) + B u, as linear maps of (x, y, u)."""

    def __init__(self, system: StateSpace, gain: Matrix, precision: Matrix) -> None:
        A, B, C, D, *_ = system
        self._precision = precision
        self._states, self._outputs = len(A), len(C)
        self._residual = np.hstack([-C, np.eye(len(C)), -D])
        self._next = np.hstack([A, np.zeros_like(C.T), B]) + A @ gain @ self._residual
        self._all = np.vstack([self._next, self._residual, precision @ self._residual])

    def step(self, state: Vector, outputs: Vector, inputs: Vector) -> tuple[Vector, Vector, float]:
        """Return the next state, nu, and its squared distance nu' S^-1 nu."""
        # On matrices this small the cost is per call, and `dot` takes half as long as `@`.
        result = self._all.dot(np.concatenate((state, outputs, inputs)))
        residual = result[self._states : -self._outputs]
        return result[: self._states], residual, residual.dot(result[-self._outputs :])

    def run(self, state: Vector, outputs: Matrix, inputs: Matrix) -> tuple[Matrix, Matrix, Vector]:
        """Return what `step` would for each row. The states start with the one given."""
        known, n = np.hstack([outputs, inputs]), self._states
        states = iterate(self._next[:, :n], known @ self._next[:, n:].T, state)
        residuals = known @ self._residual[:, n:].T + states[:-1] @ self._residual[:, :n].T
        return states, residuals, quadratic(residuals, self._precision)


def iterate(F: Matrix, drive: Matrix, first: Vector) -> Matrix:
    """Return x(0) to x(n) of x(k+1) = F x(k) + drive(k), for the n rows of `drive`.

    Each pass doubles the number of earlier rows that every row has taken in.
    """
    states, power, reach = np.vstack([first, drive]), F.T, 1
    while reach < len(states) and np.abs(power).max(initial=0) > 1e-150:
        states[reach:] += states[:-reach].dot(power)
        power, reach = power @ power, 2 * reach
    return states


def quadratic(rows: Matrix, weight: Matrix) -> Vector:
    """Return r' W r for each row r."""
    return np.einsum("ij,ij->i", rows.dot(weight), rows)


def clearly_below(values: Vector, limit: float) -> int:
    """Return how many leading values are below `limit` by more than rounding could explain."""
    below = values < limit * (1 - 1e-4)
    return len(below) if below.all() else int(below.argmin())
