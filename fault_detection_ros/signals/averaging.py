"""The mean of the readings that a fast sensor gives within one sample."""

from __future__ import annotations

import math
from collections.abc import Iterable

from fault_detection_ros.signals.signal import Signal

#: A sample's mean takes no more readings than this, which bounds its memory.
MOST_AVERAGED = 10_000
# Sums of raw values up to this cannot overflow.
_LARGEST = 1e300


class Average:
    """Averages the raw readings of one signal."""

    def __init__(self, signal: Signal) -> None:
        # The raw step that changes nothing: a counter's roll-over, or an angle's full turn.
        self._modulus = 2.0**signal.bits if signal.bits else signal.turn / abs(signal.scale)
        limits = signal.range or (-math.inf, math.inf)
        low, high = sorted((limit - signal.offset) / signal.scale for limit in limits)
        self._low, self._high = max(low, -_LARGEST), min(high, _LARGEST)

    def of(self, readings: Iterable[float], nearest: float) -> float:
        """Return the mean of finite readings, of which `nearest` is the one nearest the sample.

        It is taken about that one, so an angle or a counter may wrap within the sample, and equal
        readings give exactly their value. A reading out of range is left out, as it would pass
        for a plausible one once diluted. If all are, the nearest is returned as it is.
        """
        usable = [each for each in readings if self._low <= each <= self._high]
        if not usable:
            return nearest
        centre = nearest if self._low <= nearest <= self._high else usable[0]
        steps = [each - centre for each in usable]
        if not self._modulus:
            return centre + math.fsum(steps) / len(steps)
        mean = centre + math.fsum(math.remainder(s, self._modulus) for s in steps) / len(steps)
        if not self._low <= mean <= self._high:  # it lies just across the wrap
            mean += self._modulus if mean < self._low else -self._modulus
        return mean if self._low <= mean <= self._high else centre
