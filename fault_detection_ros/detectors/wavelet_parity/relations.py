"""Parity relations: combinations of a few successive samples in which the state cancels.

Over samples k-s..k, ys - Hu us = Ho x(k-s) + Hd ds + Hf fs. Every axis of time here runs newest
first, so that an index is an age.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from fault_detection_ros.arrays import Array, Matrix
from fault_detection_ros.filters.small_matrices import covariance_root, left_singular, ones, rank
from fault_detection_ros.models.linear import LinearModel, StateSpace

_RANK = 1e-10
# No relation is taken to be freer of disturbance than this, or its gain would be infinite.
_DECOUPLED = 1e-8


class Stack(NamedTuple):
    """Ho, Hu and Hd, and Hf by row, signal and age: for each input and then each output."""

    state: Matrix
    inputs: Matrix
    disturbances: Matrix
    faults: Array


class Relations(NamedTuple):
    """The relations that hold in one window. The basis may turn from one sample to the next.

    Attributes:
        basis: Nb, a row per relation, scaled so that their disturbances are white.
        disturbances: Nb Hd.
        faults: Nb Hf, for each signal. Exactly zero if the signal's faults cancel.
        offsets: Likewise for a fault that is constant, as the sum of the columns.
    """

    basis: Matrix
    disturbances: Matrix
    faults: Array
    offsets: Matrix


class Stacker:
    """Stacks a model's matrices over a window, with each output in units of its usual noise.

    One sample's matrix takes (x, u, d) to (y, next x), where d has unit covariance. So one product
    per sample keeps up how y and the next x depend on the (x, u, d) of every age.
    """

    def __init__(self, model: LinearModel, order: int, disturbance: Matrix | None) -> None:
        self._given, self._states, self._inputs = disturbance, model.states, len(model.inputs)
        self._noise: tuple[Matrix, Matrix, Matrix] | None = None
        C, directions, n = model.nominal.C, self._directions(model.nominal), model.states
        spread = np.hstack([C @ directions[:n], directions[n:]])
        sizes = lengths(spread)
        self.weights = 1 / np.where(sizes > 0, sizes, 1.0)[:, None]
        ages, outputs, width = order + 1, len(C), n + self._inputs + directions.shape[1]
        sensors = np.diag(np.tile(self.weights[:, 0], ages)).reshape(-1, ages, outputs)
        self._sensor_faults = sensors.swapaxes(1, 2)
        self._reach = np.zeros((n, order * width))
        # By the age of y, output, the age of (x, u, d), and its entry.
        self._blocks = np.zeros((ages, outputs, ages, width))
        for age in reversed(range(ages)):
            self._blocks[age, :, age:] = self._advance(model.nominal)[:, : ages - age]
        self.nominal = self.stack()

    def push(self, system: StateSpace) -> None:
        """Take the newest sample's matrices."""
        blocks = np.zeros(self._blocks.shape)
        blocks[0], blocks[1:, :, 1:] = self._advance(system), self._blocks[:-1, :, :-1]
        self._blocks = blocks

    def stack(self) -> Stack:
        """Return the matrices of the latest window."""
        blocks, n, m = self._blocks.reshape(-1, *self._blocks.shape[2:]), self._states, self._inputs
        inputs = blocks[:, :, n : n + m]
        return Stack(
            blocks[:, -1, :n],
            inputs.reshape(len(blocks), -1),
            blocks[:, :, n + m :].reshape(len(blocks), -1),
            np.concatenate((inputs.swapaxes(1, 2), self._sensor_faults), axis=1),
        )

    def _advance(self, system: StateSpace) -> Array:
        """Move on by one sample, and return the blocks of its y."""
        n = self._states
        free, forced = np.concatenate((system.A, system.C)), np.concatenate((system.B, system.D))
        earlier = free.dot(self._reach)
        rows = np.concatenate((free, forced, self._directions(system), earlier), axis=1)
        self._reach = rows[:n, : earlier.shape[1]]
        return (self.weights * rows[n:]).reshape(self._blocks.shape[1:])

    def _directions(self, system: StateSpace) -> Matrix:
        """Return Bd over Dd."""
        if self._given is not None:
            return self._given
        if self._noise is None or self._noise[0] is not system.Q or self._noise[1] is not system.R:
            directions = block_diag(covariance_root(system.Q).T, covariance_root(system.R).T)
            self._noise = system.Q, system.R, directions
        return self._noise[2]


def find_relations(
    stack: Stack, missing: Array | None = None, doubted: Array | None = None
) -> Relations:
    """Return the relations that need neither a missing reading nor a doubted input."""
    unknown = stack.state
    if doubted is not None:
        unknown = np.concatenate([unknown, stack.inputs[:, doubted]], axis=1)
    if missing is not None:
        null = _left_null_space(unknown[~missing])
        basis = np.zeros((len(null), len(missing)))
        basis[:, ~missing] = null
    else:
        basis = _left_null_space(unknown)
    rows, signals, ages = stack.faults.shape
    Hf = stack.faults.reshape(rows, -1)
    disturbances = basis.dot(stack.disturbances)
    faults = basis.dot(Hf)
    offsets = faults.reshape(-1, ages).dot(ones(ages)).reshape(-1, signals).T
    # Faults that cancel leave next to no offset either, so one test clears most windows.
    if min(_row_lengths(offsets)) <= ages * _RANK * math.sqrt(np.vdot(Hf, Hf)):
        rounding = _RANK * lengths(lengths(stack.faults).T)
        by_signal = faults.reshape(-1, signals, ages)
        offsets[lengths(offsets) <= rounding] = 0.0
        by_signal[:, lengths(lengths(by_signal).T) <= rounding] = 0.0
    white = whitener(disturbances) if len(basis) else np.zeros((0, 0))
    faults = white.dot(faults).reshape(-1, signals, ages).swapaxes(0, 1)
    return Relations(white.dot(basis), white.dot(disturbances), faults, offsets.dot(white.T))


def _left_null_space(M: Matrix) -> Matrix:
    # With columns of one length, the rank does not depend on the units of the states.
    vectors, values = left_singular(M / [size or 1.0 for size in _row_lengths(M.T)], full=True)
    return vectors[:, rank(values, _RANK) :].T


def whitener(Md: Array) -> Array:
    """Return W with W Md Md' W' = I, but for rows that are all but free of disturbance."""
    rows, columns = Md.shape[-2:]
    if rows > columns:
        Md = np.concatenate([Md, np.zeros((*Md.shape[:-1], rows - columns))], axis=-1)
    vectors, values = left_singular(Md)
    if Md.ndim == 2 and values.item(-1) > _DECOUPLED * max(values.item(0), 1.0):
        return (vectors / values).T
    floor = _DECOUPLED * np.maximum(values[..., :1], 1.0)
    return vectors.swapaxes(-1, -2) / np.maximum(values, floor)[..., None]


def strongest(Mf: Array) -> Array:
    """Return the unit row v with the largest |v Mf|, or zero if Mf is zero.

    Once the disturbances are white, this v minimises |v Md| / |v Mf|.
    """
    vectors, values = left_singular(Mf)
    return vectors[..., 0] * (values[..., :1] > 0)


def strongest_of_two(gram: list[list[float]]) -> list[float]:
    """Return `strongest` in closed form, given Mf Mf' for two relations."""
    (a, b), (_, c) = gram
    angle = math.atan2(2 * b, a - c) / 2
    return [math.cos(angle), math.sin(angle)] if a or c else [0.0, 0.0]


def _row_lengths(M: Matrix) -> list[float]:
    """Return `lengths` for a small matrix, on which plain floats are quicker."""
    return [math.hypot(*row) for row in M.tolist()]


def lengths(rows: Array) -> Array:
    """Return the Euclidean norms along the last axis."""
    return np.sqrt((rows * rows).sum(axis=-1))
