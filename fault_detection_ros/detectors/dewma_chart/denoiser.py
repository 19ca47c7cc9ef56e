"""Causal wavelet denoising."""

from __future__ import annotations

import numpy as np
import pywt

from fault_detection_ros.arrays import Vector

WAVELET, LEVELS, WINDOW = pywt.Wavelet("db3"), 3, 64


def sure_threshold(coefficients: Vector) -> float:
    """Return the soft threshold with the least of Stein's unbiased risk, for noise of unit size."""
    squares = np.sort(coefficients**2)
    kept = np.arange(len(squares) - 1, -1, -1)
    risk = 2 * kept + squares.cumsum() + kept * squares  # less a constant
    return float(squares[risk.argmin()] ** 0.5)


class CausalDenoiser:
    """Denoises the latest 64 values, and gives the one `lag` places from the end."""

    def __init__(self, lag: int) -> None:
        self._lag = lag
        self._window = np.zeros(WINDOW)

    def update(self, value: float) -> float:
        """Take the next value, and return a denoised one."""
        self._window[:-1] = self._window[1:]
        self._window[-1] = value
        approximation, *details = pywt.wavedec(self._window, WAVELET, "symmetric", LEVELS)
        shrunk = [np.sign(d) * np.maximum(np.abs(d) - sure_threshold(d), 0) for d in details]
        return float(pywt.waverec([approximation, *shrunk], WAVELET, "symmetric")[-1 - self._lag])
