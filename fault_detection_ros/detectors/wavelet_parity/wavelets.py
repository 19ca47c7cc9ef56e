"""The causal stationary wavelet transform, as one filter per scale."""

from __future__ import annotations

import numpy as np
import pywt

from fault_detection_ros.arrays import Matrix, Vector
from fault_detection_ros.errors import InputError, suggest

_LONGEST = 1024


def scale_taps(wavelet: str, levels: int) -> Matrix:
    """Return a row of taps, newest first, for each detail and then for the approximation.

    Level j filters the approximation of level j - 1 with taps that are 2^(j-1) samples apart. The
    approximation passes a constant unchanged. Short rows end in zeros.
    """
    known = pywt.wavelist(kind="discrete")
    if wavelet not in known:
        raise InputError(f"wavelet cannot be {wavelet!r}. {suggest(wavelet, known)}")
    # Of the two pairs, this one has Daubechies' large taps first, and so the least delay.
    low, high = (np.trim_zeros(np.array(taps)) for taps in pywt.Wavelet(wavelet).filter_bank[2:])
    length = (max(len(low), len(high)) - 1) * (2**levels - 1) + 1
    if length > _LONGEST:
        raise InputError(
            f"levels of {levels} make {wavelet} span {length} samples, and {_LONGEST} is the "
            "most. Lower it, or choose a shorter wavelet."
        )
    rows, approximation = [], np.ones(1)
    for level in range(levels):
        rows.append(np.convolve(approximation, _spread(high / low.sum(), 2**level)))
        approximation = np.convolve(approximation, _spread(low / low.sum(), 2**level))
    return np.array([np.pad(row, (0, length - len(row))) for row in (*rows, approximation)])


def _spread(taps: Vector, stride: int) -> Vector:
    spread = np.zeros((len(taps) - 1) * stride + 1)
    spread[::stride] = taps
    return spread
