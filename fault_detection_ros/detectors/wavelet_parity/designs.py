"""The choice of parity vectors, and the covariance of the residuals that they give.

None of it depends on the readings. Arrays are indexed by residual, then scale, then age.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from fault_detection_ros.arrays import Array, Matrix, Vector
from fault_detection_ros.detectors.wavelet_parity.relations import (
    Relations,
    lengths,
    strongest,
    strongest_of_two,
    whitener,
)
from fault_detection_ros.filters.small_matrices import slide


class Targets(NamedTuple):
    """The signals to tune a residual to: for a fault of any shape, and then for a constant one."""

    any_shape: list[int]
    constant: list[int]

    @property
    def signals(self) -> list[int]:
        """The signal of each residual."""
        return self.any_shape + self.constant


class Stage(NamedTuple):
    """What to do with one window of data.

    Attributes:
        weights: The rows that turn ys - Hu us into each filter's newest tap.
        carry: What the older taps are multiplied by, if anything.
        covariances: Of each filter's output with itself, now and at each age in the sum of squares.
    """

    weights: Array
    carry: Matrix | None
    covariances: Array


class SharedDesign:
    """One vector per residual serves every scale. With the single tap 1, this is the plain mode."""

    def __init__(self, taps: Matrix, window: int, targets: Targets, nominal: Relations) -> None:
        self._taps, self._targets = taps, targets
        residuals, ages = len(targets.signals), nominal.faults.shape[2]
        memory = taps.shape[1] + window - 1
        self._delayed = np.stack(
            [np.pad(taps, ((0, 0), (age, window - 1 - age))) for age in range(window)], axis=2
        )
        self._weights = np.zeros((residuals, nominal.basis.shape[1]))
        self._width = nominal.disturbances.shape[1] // ages
        # How the unfiltered residual depends on the disturbances, at the ages that overlap now.
        self._rows = np.zeros((residuals, min(ages, memory), nominal.disturbances.shape[1]))
        self._overlaps = np.zeros((residuals, memory))
        # Of the unfiltered residual at each tap with itself at each age: by tap, residual and age.
        self._covariance = np.zeros((taps.shape[1], residuals, memory))
        self._chosen: tuple[Relations, Matrix] | None = None

    def advance(self, relations: Relations) -> Stage:
        """Return the stage for the next window."""
        if self._chosen is None or self._chosen[0] is not relations:
            self._chosen = relations, self._choose(relations)
        vectors = self._chosen[1]
        weights = vectors.dot(relations.basis)
        # A vector's sign is free, and a flip would turn a slow fault into a fast one.
        agreement = weights.dot(self._weights.T).diagonal().tolist()
        if min(agreement) < 0:
            signs = np.array([[-1.0 if each < 0 else 1.0] for each in agreement])
            vectors, weights = signs * vectors, signs * weights
        if all(agreement):
            self._weights = weights
        else:  # a residual that has vanished keeps its sign for later
            self._weights = np.where(weights.any(axis=1, keepdims=True), weights, self._weights)

        rows, overlaps, covariance = self._rows, self._overlaps, self._covariance
        rows[:, 1:, self._width :] = rows[:, :-1, : -self._width]
        rows[:, 0] = newest = vectors.dot(relations.disturbances)
        overlaps[:, : rows.shape[1]] = (rows @ newest[..., None])[..., 0]
        slide(covariance, overlaps.size + 1)
        covariance[0], covariance[..., 0] = overlaps, overlaps.T[: len(covariance)]
        with_newest = self._taps.dot(covariance.reshape(len(covariance), -1))
        by_scale = with_newest.reshape(-1, *overlaps.shape) @ self._delayed
        return Stage(weights[:, None], None, by_scale.swapaxes(0, 1))

    def _choose(self, relations: Relations) -> Matrix:
        if not len(relations.basis):
            return np.zeros((len(self._weights), 0))
        faults, offsets = relations.faults, relations.offsets.tolist()
        any_shape, constant = self._targets
        if len(relations.basis) == 2:  # as one sensor leaves at the default order
            grams = (faults @ faults.swapaxes(1, 2)).tolist()
            vectors = [strongest_of_two(grams[signal]) for signal in any_shape]
        else:
            vectors = strongest(faults[any_shape]).tolist()
        return np.array(vectors + [_unit(offsets[signal]) for signal in constant])


class PerScaleDesign:
    """The paper's equation 17: each scale's newest vector is the best, given its older ones.

    The paper weighs the older taps by one, and the gain then compounds until it overflows. Here
    they are rescaled at each sample, so that the residual keeps unit gain from the disturbances.
    """

    def __init__(self, taps: Matrix, window: int, targets: Targets, nominal: Relations) -> None:
        self._taps, self._targets = taps, targets
        self._live = live_taps(taps)
        ages = nominal.faults.shape[2]
        shape = len(targets.signals), len(taps)
        self._width = nominal.disturbances.shape[1] // ages
        sizes = lengths(nominal.faults.reshape(len(nominal.faults), -1))[targets.signals]
        self._units: Vector = np.where(sizes > 0, sizes, 1.0)
        # Each tap's coefficients of the disturbances and, last, of the fault, over its own window.
        self._rows = np.zeros((*shape, taps.shape[1], ages, self._width + 1))
        self._span = taps.shape[1] + ages - 1
        self._outputs = np.zeros((*shape, window, self._span * self._width))

    def advance(self, relations: Relations) -> Stage:
        """Return the stage for the next window."""
        rows, width = self._rows, self._width
        residuals, scales, length, ages, _ = rows.shape
        rows[:, :, 1:] = rows[:, :, :-1]
        rows[:, :, 0] = 0
        rows *= self._live[..., None, None]
        # The candidates for the output: each relation, and last the sum of the older taps.
        M = np.zeros((residuals, scales, len(relations.basis) + 1, self._span, width + 1))
        for age in range(ages):
            M[:, :, -1, age : age + length] += self._taps[..., None] * rows[:, :, :, age]
        h = lengths(M[:, :, -1].reshape(residuals, scales, -1))
        h[h == 0] = 1
        M[:, :, -1] /= h[..., None, None]
        M[:, :, :-1, :ages, :-1] = relations.disturbances.reshape(-1, ages, width)
        faults = relations.faults[self._targets.signals] / self._units[:, None, None]
        M[:, :, :-1, :ages, -1] = faults[:, None]

        Md, Mf = M[..., :-1].reshape(*M.shape[:3], -1), M[..., -1].copy()
        constant = Mf[len(self._targets.any_shape) :]
        constant[:] = constant.mean(axis=-1, keepdims=True)
        white = whitener(Md)
        best = strongest(white @ Mf)[..., None, :] @ white
        best *= np.where(best[..., -1:] < 0, -1.0, 1.0)
        v, carry = best[..., 0, :-1] / self._taps[:, :1], best[..., 0, -1] / h
        rows *= carry[..., None, None, None]
        rows[:, :, 0] = np.einsum("rsq,rsqaw->rsaw", v, M[:, :, :-1, :ages])

        outputs = self._outputs
        outputs[:, :, 1:, width:] = outputs[:, :, :-1, :-width]
        outputs[:, :, :1] = best @ Md
        return Stage(v @ relations.basis, carry, (outputs @ outputs[:, :, 0, :, None])[..., 0])


def _unit(vector: list[float]) -> list[float]:
    length = math.hypot(*vector) or 1.0
    return [entry / length for entry in vector]


def live_taps(taps: Matrix) -> Array:
    """Mark each filter's own length, beyond which a rescaled value might overflow."""
    return np.cumsum(taps[:, ::-1] != 0, axis=1)[:, ::-1] > 0
