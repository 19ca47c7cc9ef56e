"""The part that touches the readings: filtering residuals, and summing their squares."""

from __future__ import annotations

import numpy as np

from fault_detection_ros.arrays import Array, Matrix
from fault_detection_ros.detectors.wavelet_parity.designs import Stage, live_taps
from fault_detection_ros.filters.small_matrices import ones, slide


class Residuals:
    """Turns windows of data into J, for any number of runs at once.

    Nothing is kept as a running sum, so an outlier leaves no rounding error behind.
    """

    def __init__(self, taps: Matrix, window: int) -> None:
        self._taps, self._window = taps, window
        self._live = live_taps(taps)
        self._values = self._squares = np.zeros(0)
        self._count = 0

    def advance(self, stage: Stage, data: Matrix) -> Array:
        """Take ys - Hu us with a column per run, and return J by residual, scale and run."""
        residuals, vectors, rows = stage.weights.shape
        (scales, length), runs = self._taps.shape, data.shape[1]
        if not self._count:
            self._values = np.zeros((residuals, vectors, length, runs))
            self._squares = np.zeros((self._window, residuals * scales * runs))
        values = self._values
        if stage.carry is None:
            slide(values, runs)
        else:
            factors = stage.carry[..., None] * self._live[:, 1:]
            values[:, :, 1:] = values[:, :, :-1] * factors[..., None]
        values[:, :, 0] = stage.weights.reshape(-1, rows).dot(data).reshape(-1, vectors, runs)
        # Each vector feeds its own scale, or the only one feeds them all.
        outputs = self._taps.reshape(vectors, -1, length) @ values
        np.square(outputs.ravel(), out=self._squares[self._count % self._window])
        self._count += 1
        return np.sqrt(ones(self._window).dot(self._squares)).reshape(residuals, scales, runs)
