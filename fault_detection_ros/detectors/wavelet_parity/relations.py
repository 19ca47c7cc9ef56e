"""Parity relations: combinations of a few successive samples in which the state cancels.

Over samples k-s..k, ys - Hu us = Ho x(k-s) + Hd ds + Hf fs. Every axis of time here runs newest
first, so that an index is an age.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fault_detection_ros.arrays import Array, Matrix, Vector
from fault_detection_ros.models.linear import LinearModel, StateSpace

_RANK = 1e-10
# No relation is taken to be freer of disturbance than this, or its gain would be infinite.
_DECOUPLED = 1e-8


class Step(NamedTuple):
    """x(k+1) = A x + drive (u, d) and y = C x + feed (u, d), where d has unit covariance."""

    A: Matrix
    C: Matrix
    drive: Matrix
    feed: Matrix


class Stack(NamedTuple):
    """Ho, Hu and Hd, and Hf for a fault on each input and then on each output."""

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
    """Stacks a model's matrices over a window, with each output in units of its usual noise."""

    def __init__(self, model: LinearModel, order: int, disturbance: Matrix | None) -> None:
        self._order, self._given, self._inputs = order, disturbance, len(model.inputs)
        self._noise: tuple[Matrix, Matrix, Matrix] | None = None
        C, directions = model.nominal.C, self._directions(model.nominal)
        spread = np.hstack([C @ directions[: model.states], directions[model.states :]])
        self.weights = _inverse(lengths(spread))[:, None]
        ages, outputs = order + 1, len(C)
        sensors = np.diag(np.tile(self.weights[:, 0], ages)).reshape(-1, ages, outputs)
        self._sensor_faults = sensors.transpose(2, 0, 1)
        self.nominal = self.stack([self.step(model.nominal)] * ages)

    def step(self, system: StateSpace) -> Step:
        """Return one sample's matrices, ready for stacking."""
        directions, n = self._directions(system), len(system.A)
        drive = np.concatenate([system.B, directions[:n]], axis=1)
        feed = np.concatenate([system.D, directions[n:]], axis=1)
        return Step(system.A, self.weights * system.C, drive, self.weights * feed)

    def stack(self, steps: Sequence[Step]) -> Stack:
        """Return the matrices of a window."""
        ages, m = self._order + 1, self._inputs
        (outputs, width), n = steps[0].feed.shape, len(steps[0].A)
        state = np.eye(n, ages * width + n, ages * width)
        rows = np.empty((ages, outputs, ages * width + n))
        for age in reversed(range(ages)):
            A, C, drive, feed = steps[age]
            columns = slice(age * width, (age + 1) * width)
            rows[age] = C @ state
            rows[age, :, columns] = feed
            state = A @ state
            state[:, columns] = drive
        flat = rows.reshape(ages * outputs, -1)
        driven = flat[:, :-n].reshape(len(flat), ages, width)
        return Stack(
            flat[:, -n:],
            driven[:, :, :m].reshape(len(flat), ages * m),
            driven[:, :, m:].reshape(len(flat), -1),
            np.concatenate([driven[:, :, :m].transpose(2, 0, 1), self._sensor_faults]),
        )

    def _directions(self, system: StateSpace) -> Matrix:
        """Return Bd over Dd."""
        if self._given is not None:
            return self._given
        if self._noise is None or self._noise[0] is not system.Q or self._noise[1] is not system.R:
            n, size = len(system.Q), len(system.Q) + len(system.R)
            directions = np.zeros((size, size))
            directions[:n, :n], directions[n:, n:] = _root(system.Q), _root(system.R)
            self._noise = system.Q, system.R, directions
        return self._noise[2]


def find_relations(stack: Stack, missing: Array, doubted: Array) -> Relations:
    """Return the relations that need neither a missing reading nor a doubted input."""
    unknown = stack.state
    if doubted.any():
        unknown = np.concatenate([unknown, stack.inputs[:, doubted]], axis=1)
    read = ~missing
    unknown = unknown[read]
    # With columns of one length, the rank does not depend on the units of the states.
    vectors, values, _ = np.linalg.svd(unknown * _inverse(lengths(unknown.T)))
    null = vectors[:, np.count_nonzero(values > _RANK * values.max(initial=0)) :].T
    basis = np.zeros((len(null), len(read)))
    basis[:, read] = null
    faults = basis @ stack.faults
    rounding = _RANK * lengths(stack.faults.reshape(len(faults), -1))
    offsets = faults.sum(axis=2)
    offsets *= (lengths(offsets) > rounding)[:, None]
    faults *= (lengths(faults.reshape(len(faults), -1)) > rounding)[:, None, None]
    disturbances = basis @ stack.disturbances
    white = whitener(disturbances) if len(basis) else np.zeros((0, 0))
    return Relations(white @ basis, white @ disturbances, white @ faults, offsets @ white.T)


def whitener(Md: Array) -> Array:
    """Return W with W Md Md' W' = I, but for rows that are all but free of disturbance."""
    rows, columns = Md.shape[-2:]
    if rows > columns:
        Md = np.concatenate([Md, np.zeros((*Md.shape[:-1], rows - columns))], axis=-1)
    vectors, values, _ = np.linalg.svd(Md, full_matrices=False)
    floor = _DECOUPLED * np.maximum(values[..., :1], 1.0)
    return vectors.swapaxes(-1, -2) / np.maximum(values, floor)[..., None]


def strongest(Mf: Array) -> Array:
    """Return the unit row v with the largest |v Mf|, or zero if Mf is zero.

    Once the disturbances are white, this v minimises |v Md| / |v Mf|.
    """
    vectors, values, _ = np.linalg.svd(Mf, full_matrices=False)
    return vectors[..., 0] * (values[..., :1] > 0)


def lengths(rows: Array) -> Array:
    """Return the Euclidean norms along the last axis."""
    return np.sqrt((rows * rows).sum(axis=-1))


def _inverse(sizes: Vector) -> Vector:
    return 1 / np.where(sizes > 0, sizes, 1.0)


def _root(covariance: Matrix) -> Matrix:
    """Return L with L L' = covariance, which may be singular and in very unequal units."""
    spread = np.sqrt(covariance.diagonal())
    inverse = _inverse(spread)
    values, vectors = np.linalg.eigh(covariance * inverse * inverse[:, None])
    return spread[:, None] * vectors * np.sqrt(np.maximum(values, 0))
