"""The innovations that a bias on each sensor would have caused over the recent past."""

from __future__ import annotations

from collections import deque
from typing import NamedTuple

import numpy as np

from fault_detection_ros.arrays import Array
from fault_detection_ros.filters.cubature import Estimate
from fault_detection_ros.filters.kalman import Correction, correct
from fault_detection_ros.filters.signatures import error_dynamics, sensor_faults, trajectory
from fault_detection_ros.filters.small_matrices import spectral_radius
from fault_detection_ros.models.model import Model

# The model's Jacobians and the filter's gain are taken as constant over this many samples.
_BLOCK = 16


class _Block(NamedTuple):
    """The filter near one sample, and the powers of its step from the 0th on."""

    correction: Correction
    powers: Array


class Signatures:
    """Keeps one estimate for each block of samples, and linearises there only when asked.

    With I stacked under the error e of `filters.signatures`, a step is one matrix product.
    """

    def __init__(self, model: Model, depth: int) -> None:
        self._model = model
        self._estimates: deque[Estimate] = deque(maxlen=depth // _BLOCK + 2)
        self._steps: deque[_Block | None] = deque(maxlen=self._estimates.maxlen)
        self._count = 0

    def record(self, estimate: Estimate) -> None:
        """Take the filter's estimate at the next sample."""
        if self._count % _BLOCK:
            self._estimates[-1], self._steps[-1] = estimate, None
        else:
            self._estimates.append(estimate)
            self._steps.append(None)
        self._count += 1

    def correction(self, sample: int) -> Correction:
        """Return the filter's gain and innovation covariance near a sample, counted from 0."""
        return self._block(sample).correction

    def since(self, onset: int, start: int, end: int) -> Array:
        """Return a matrix for each sample from `start` to before `end`, a column for each bias."""
        correction, powers = self._block(start)
        m, n = correction.system.C.shape
        errors = np.linalg.matrix_power(powers[1], start - onset)[:, n:]
        parts = []
        while start < end:
            correction, powers = self._block(start)
            length = min(_BLOCK - start % _BLOCK, end - start)
            path = powers[:length].reshape(-1, n + m).dot(errors).reshape(-1, n + m, m)
            parts.append(correction.system.C @ path[:, :n])
            errors, start = powers[1].dot(path[-1]), start + length
        return np.asarray(np.eye(m) + np.concatenate(parts))

    def _place(self, sample: int) -> int:
        return sample // _BLOCK - (self._count - 1) // _BLOCK - 1

    def _block(self, sample: int) -> _Block:
        place = self._place(sample)
        if (known := self._steps[place]) is not None:
            return known
        state, root, readings = self._estimates[place]
        correction = correct(self._model.linearise(state, readings, inputs=False), root.T.dot(root))
        M, G = error_dynamics(correction, sensor_faults(correction.system))
        identity = np.eye(sum(G.shape))
        step = identity.copy()
        # The linearisation at one instant may be unstable, though the filter is not.
        step[: len(M)] = np.hstack([M / max(1.0, spectral_radius(M)), G])
        powers = trajectory(step, 0 * step, identity, _BLOCK - 1)
        self._steps[place] = block = _Block(correction, powers)
        return block
