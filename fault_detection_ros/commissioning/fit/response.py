"""A model's outputs from its inputs alone, over a whole stretch at once."""

from __future__ import annotations

import numpy as np
from scipy.interpolate import interp1d
from scipy.linalg.lapack import dtbtrs

from fault_detection_ros.arrays import Array, Matrix, Vector
from fault_detection_ros.models.linear import LinearModel
from fault_detection_ros.models.model import Model
from fault_detection_ros.signals.sample import Sample

_NODES = 12
_PROBES = 7


class Response:
    """Simulates a model without noise, from `x0` or else from zero.

    With `tabulate`, a linear model's matrices are computed at a few values of its scheduling
    signal and interpolated. `can_tabulate` says whether that is faithful.
    """

    def __init__(self, model: Model, schedule: Matrix, *, tabulate: bool) -> None:
        self._model = model
        self._table = (
            _Table(model, schedule) if tabulate and isinstance(model, LinearModel) else None
        )

    def __call__(self, inputs: Matrix, schedule: Matrix) -> Matrix:
        """Return y(k) for each row."""
        model = self._model
        first = np.zeros(model.states) if model.x0 is None else model.x0
        if self._table is None:
            return _step_by_step(model, first, inputs, schedule)
        n, blocks = model.states, self._table(schedule)
        forced = np.einsum("kij,kj->ki", blocks[:, :, n:], inputs)
        states = _states(blocks[:, :n, :n], forced[:, :n], first)
        return np.einsum("kij,kj->ki", blocks[:, n:, :n], states) + forced[:, n:]


def can_tabulate(model: Model, inputs: Matrix, schedule: Matrix) -> bool:
    """Whether the model is linear, and follows smoothly one scheduling signal at most."""
    if not isinstance(model, LinearModel):
        return False
    rows = np.linspace(0, len(inputs) - 1, _PROBES).astype(int)
    exact = np.array([_block(model, _sample(model, k, inputs[k], schedule[k])) for k in rows])
    error = np.abs(_Table(model, schedule)(schedule[rows]) - exact)
    return bool((error <= 0.02 * np.abs(exact).max(axis=(0, 2), keepdims=True)).all())


class _Table:
    """[[A, B], [C, D]] as a function of the first scheduling signal."""

    def __init__(self, model: LinearModel, schedule: Matrix) -> None:
        values = schedule[:, 0] if model.schedule else np.zeros(1)
        # Evenly spaced nodes cover the range, and quantiles the values that are common.
        even = np.linspace(values.min(), values.max(), 2 * _NODES)
        nodes = np.union1d(even, np.quantile(values, np.linspace(0, 1, _NODES)))
        still, points = np.zeros(len(model.inputs)), np.tile(schedule[0], (len(nodes), 1))
        points[:, :1] = nodes[:, None]
        self._blocks = np.array([_block(model, _sample(model, 0, still, each)) for each in points])
        self._between = interp1d(nodes, self._blocks, axis=0) if len(nodes) > 1 else None

    def __call__(self, schedule: Matrix) -> Array:
        if self._between is None:
            return np.repeat(self._blocks, len(schedule), axis=0)
        return np.asarray(self._between(schedule[:, 0]))


def _block(model: LinearModel, sample: Sample) -> Matrix:
    A, B, C, D, *_ = model.matrices(sample)
    return np.vstack((np.hstack((A, B)), np.hstack((C, D))))


def _sample(model: Model, k: int, inputs: Vector, schedule: Vector) -> Sample:
    unread = np.full(len(model.outputs), np.nan)
    return Sample(k * model.period, k, inputs, unread, schedule, complete=False)


def _states(A: Array, drive: Matrix, first: Vector) -> Matrix:
    """Solve x(k+1) - A(k) x(k) = drive(k) for all k as one banded triangular system."""
    length, n = drive.shape
    bands = np.zeros((2 * n, length, n))
    for i, j in np.ndindex(n, n):
        bands[n + i - j, :, j] = -A[:, i, j]
    known = np.vstack((first, drive[:-1])).reshape(-1, 1)
    solution: Matrix = dtbtrs(bands.reshape(2 * n, -1), known, uplo="L", diag="U")[0]
    return solution.reshape(length, n)


def _step_by_step(model: Model, first: Vector, inputs: Matrix, schedule: Matrix) -> Matrix:
    samples = [_sample(model, k, inputs[k], schedule[k]) for k in range(len(inputs))]
    state, outputs = first[None, :], []
    for k, sample in enumerate(samples):
        if k:
            state = model.advance(state, samples[k - 1], sample)
        outputs.append(model.measure(state, sample)[0])
    return np.array(outputs)
