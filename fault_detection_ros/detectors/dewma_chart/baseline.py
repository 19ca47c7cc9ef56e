"""The healthy mean and spread of each innovation: from the file, a warm-up or the model."""

from __future__ import annotations

import math
from collections.abc import Sequence

from fault_detection_ros.detectors.dewma_chart.settings import DewmaChartSettings

# Up to this many times its usual variance, an innovation counts as ordinary.
_ORDINARY = 1.2


class Baseline:
    """The healthy behaviour of one sensor's innovation.

    A fixed spread describes a settled filter. After a start, a gap or a doubtful command, the
    variance that the model adds to its usual one is added to it.
    """

    def __init__(self, name: str, settings: DewmaChartSettings) -> None:
        self._given_mean = (settings.mean or {}).get(name)
        self.mean = self._given_mean or 0.0
        self.std = (settings.std or {}).get(name)
        complete = self._given_mean is not None and self.std is not None
        #: Readings still wanted by the warm-up.
        self.wanted = 0 if complete else settings.warm_up or 0
        #: The model's variance of the innovation once the filter has settled.
        self.usual = math.inf
        self._gate = settings.outlier_distance**2
        self._count = 0
        self._average = self._scatter = 0.0

    def spread(self, variance: float) -> float:
        """Return the healthy standard deviation at a sample to which the model gives `variance`."""
        if self.std is None:
            return math.sqrt(variance)
        return math.sqrt(self.std**2 + max(0.0, variance - _ORDINARY * self.usual))

    def learn(self, residual: float, variance: float) -> None:
        """Take a reading of the warm-up. Outliers, and an unsettled filter's, count little."""
        spread = math.sqrt(max(variance, self._scatter / max(self._count, 1)))
        reach = math.sqrt(self._gate) * spread
        change = max(-reach, min(reach, residual - self._average))
        change *= math.sqrt(min(1.0, _ORDINARY * self.usual / variance))
        self._count += 1
        self._average += change / self._count
        self._scatter += change**2 * (1 - 1 / self._count)
        self.wanted -= 1
        if not self.wanted:
            self.mean = self._average if self._given_mean is None else self._given_mean
            self.std = self.std or math.sqrt(self._scatter / (self._count - 1)) or None


def mean_and_std(residuals: Sequence[float], outlier_distance: float) -> tuple[float, float]:
    """Return the mean and standard deviation of healthy innovations, outliers left out."""
    ordered = sorted(residuals)
    low, middle, high = (ordered[round(share * (len(ordered) - 1))] for share in (0.02, 0.5, 0.98))
    reach = outlier_distance * (high - low) / 4 or math.inf  # the range is about 4 deviations
    kept = [value for value in ordered if abs(value - middle) <= reach]
    mean = math.fsum(kept) / len(kept)
    return mean, math.sqrt(math.fsum((x - mean) ** 2 for x in kept) / max(len(kept) - 1, 1))
