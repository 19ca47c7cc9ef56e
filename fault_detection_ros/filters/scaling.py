"""Units in which a bounded-noise model's numbers are comparable, whatever units it came in.

Deciding a rank, ordering generators by length and allowing for rounding all compare one state or
output with another, which means nothing between pascals and radians.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fault_detection_ros.arrays import Array, Matrix, Vector
from fault_detection_ros.models.linear import LinearModel, StateSpace
from fault_detection_ros.models.model import Bounds


class ScaledSystem(NamedTuple):
    """x(k+1) = A x + B u + F f, y = C x + D u. `gain` is the norm of C.

    `corrupted` marks the outputs, if any, that f reaches in a way which the state does not hold.
    """

    A: Matrix
    B: Matrix
    C: Matrix
    D: Matrix
    F: Matrix
    gain: float
    corrupted: Array | None


class ScaledModel:
    """A model and its bounds in such units, with faults f in the inputs `blind`.

    If f reaches the outputs at once, through the nominal D, it is appended to the state.
    """

    def __init__(self, model: LinearModel, bounds: Bounds, blind: Sequence[int]) -> None:
        self._blind = list(blind)
        self.extra = extra = len(blind) if model.nominal.D[:, self._blind].any() else 0
        A, _, C, _ = self._extended(model.nominal)
        self.output_units = output_units(model.nominal.C, bounds)
        self.state_units = units = _state_units(
            A, C / self.output_units[:, None], np.pad(bounds.disturbance, (0, extra))
        )
        self.disturbance = self.state(bounds.disturbance)
        self.noise = bounds.noise / self.output_units
        uncertainty = np.zeros(A.shape) if bounds.A is None else np.pad(bounds.A, (0, extra))
        self.uncertainty = uncertainty * units / units[:, None]
        self.nominal = self.system(model.nominal)

    def state(self, values: Vector) -> Vector:
        """Convert one number per state of the model."""
        return np.pad(values, (0, self.extra)) / self.state_units

    def system(self, matrices: StateSpace) -> ScaledSystem:
        """Convert the matrices of one sample."""
        A, B, C, F = self._extended(matrices)
        x, y = self.state_units[:, None], self.output_units[:, None]
        C = C * x.T / y
        direct = np.abs(matrices.D[:, self._blind]).sum(axis=1) > 0
        corrupted = direct if not self.extra and direct.any() else None
        gain = float(np.linalg.norm(C))
        return ScaledSystem(A * x.T / x, B / x, C, matrices.D / y, F / x, gain, corrupted)

    def _extended(self, matrices: StateSpace) -> tuple[Matrix, Matrix, Matrix, Matrix]:
        A, B, C, D, *_ = matrices
        if not self.extra:
            return A, B, C, B[:, self._blind]
        n, size = len(A), len(A) + self.extra
        below = np.eye(size, n)
        A, C = np.hstack((A, B[:, self._blind])), np.hstack((C, D[:, self._blind]))
        return below @ A, below @ B, C, np.eye(size, self.extra, -n)


def output_units(C: Matrix, bounds: Bounds) -> Vector:
    """Return each output's noise or, for a perfect sensor, what the disturbance does to it."""
    units = np.where(bounds.noise > 0, bounds.noise, np.abs(C) @ bounds.disturbance)
    return np.where(units > 0, units, 1.0)


def _state_units(A: Matrix, C: Matrix, disturbance: Vector) -> Vector:
    """Return each state's disturbance or, if more, the change that moves an output by one unit."""
    effect = np.zeros(len(A))
    for _ in A:
        effect = np.maximum(effect, np.abs(C).max(axis=0))
        C = C @ A
    units = np.maximum(disturbance, 1 / np.where(effect > 0, effect, np.inf))
    return np.where(units > 0, units, 1.0)
