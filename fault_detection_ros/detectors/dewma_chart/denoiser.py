"""Wavelet denoising: of a whole record as published, and causally."""

from __future__ import annotations

import numpy as np
import pywt

from fault_detection_ros.arrays import Array

WAVELET, LEVELS, WINDOW = pywt.Wavelet("db3"), 3, 64


def sure_threshold(coefficients: Array) -> Array:
    """Return the soft threshold with the least of Stein's unbiased risk, for noise of unit size.

    There is one for each series along the last axis.
    """
    squares = np.sort(coefficients**2)
    kept = np.arange(squares.shape[-1] - 1, -1, -1)
    risk = 2 * kept + squares.cumsum(axis=-1) + kept * squares  # less a constant
    return np.sqrt(np.take_along_axis(squares, risk.argmin(axis=-1)[..., None], -1)[..., 0])


def denoise_whole(values: Array) -> Array:
    """Denoise along the last axis, as published. Each result depends on later values too."""
    approximation, *details = pywt.wavedec(values, WAVELET, "symmetric", LEVELS)
    shrunk = [np.sign(d) * np.maximum(np.abs(d) - sure_threshold(d)[..., None], 0) for d in details]
    whole = pywt.waverec([approximation, *shrunk], WAVELET, "symmetric")
    return np.asarray(whole[..., : values.shape[-1]])


class CausalDenoiser:
    """Denoises the latest 64 values, and gives the one `lag` places from the end."""

    def __init__(self, lag: int) -> None:
        self._lag = lag
        self._window = np.zeros(WINDOW)

    def update(self, value: float) -> float:
        """Take the next value, and return a denoised one."""
        self._window[:-1] = self._window[1:]
        self._window[-1] = value
        return float(denoise_whole(self._window)[-1 - self._lag])
