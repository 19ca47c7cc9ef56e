"""The control charts, one sample at a time.

Each takes a score U for the mean and a score V for the variance, both standard normal in health.
Its statistic is scaled by the exact variance of its averages, so its threshold is constant.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from statistics import NormalDist
from typing import NamedTuple

from scipy import special

from fault_detection_ros.detectors.dewma_chart.denoiser import CausalDenoiser

_normal_quantile = NormalDist().inv_cdf
_LEAST_PROBABILITY = 1e-12


def channel_scores(z: float) -> tuple[float, float]:
    """Return U = z and V = Phi^-1(F_1(z^2)) for one standardised innovation."""
    return z, _normal_score(math.erf(abs(z) / math.sqrt(2)))


def pooled_scores(z: Sequence[float]) -> tuple[float, float]:
    """Return U and V from the mean and the scatter of several standardised innovations."""
    m = len(z)
    if m == 1:
        return channel_scores(z[0])
    mean = sum(z) / m
    scatter = sum((value - mean) ** 2 for value in z)
    return math.sqrt(m) * mean, _normal_score(float(special.chdtr(m - 1, scatter)))


def _normal_score(probability: float) -> float:
    return _normal_quantile(min(max(probability, _LEAST_PROBABILITY), 1 - _LEAST_PROBABILITY))


class Sides(NamedTuple):
    """The range to which the averages of U and V are cut. A zero makes a chart one-sided."""

    lowest_mean: float = -math.inf
    highest_mean: float = math.inf
    lowest_variance: float = -math.inf


TWO_SIDED = Sides()


class Chart(ABC):
    """A chart that alarms when its statistic passes `offset + slope * K`."""

    offset: float
    slope: float
    default_limit: float
    #: The statistic grows as this power of a fault.
    power = 1

    def __init__(
        self, smoothing: float, denoise: bool = False, lag: int = 0, sides: Sides = TWO_SIDED
    ) -> None:
        self._smoothing = smoothing
        self._sides = sides
        self._denoiser = CausalDenoiser(lag) if denoise else None
        self._steps = 0
        self._first_u = self._first_v = self._w = self._q = 0.0
        #: The variance of each average after the samples so far.
        self.variance = 0.0

    @abstractmethod
    def update(self, u: float, v: float) -> float:
        """Take the next scores, and return the statistic."""

    @staticmethod
    def settled_variance(smoothing: float) -> float:
        """Return the value on which `variance` settles."""
        return smoothing * (2 - 2 * smoothing + smoothing**2) / (2 - smoothing) ** 3

    def _smooth_twice(self, u: float, v: float) -> tuple[float, float]:
        weight = self._smoothing
        self._first_u += weight * (u - self._first_u)
        self._first_v += weight * (v - self._first_v)
        self._w += weight * (self._first_u - self._w)
        self._q += weight * (self._first_v - self._q)
        self.variance += (weight**2 * (self._steps + 1) * (1 - weight) ** self._steps) ** 2
        self._steps += 1
        return self._counted_mean(), max(self._q, self._sides.lowest_variance)

    def _counted_mean(self) -> float:
        return min(max(self._w, self._sides.lowest_mean), self._sides.highest_mean)

    def _denoised(self, value: float) -> float:
        return value if self._denoiser is None else self._denoiser.update(value)


class SumOfSquaresChart(Chart):
    """SS-DEWMA: (W^2 + Q^2)/v against 2 (1 + K), where W and Q are U and V smoothed twice."""

    offset, slope, default_limit, power = 2.0, 2.0, 25.0, 2

    def update(self, u: float, v: float) -> float:
        w, q = self._smooth_twice(u, v)
        return self._denoised(w * w + q * q) / self.variance


class MaximumChart(Chart):
    """M-DEWMA: max(|W|, |Q|)/sqrt(v) against its healthy mean plus K standard deviations."""

    offset, slope, default_limit = 2 / math.sqrt(math.pi), math.sqrt(1 - 2 / math.pi), 10.0

    def update(self, u: float, v: float) -> float:
        w, q = self._smooth_twice(u, v)
        return self._denoised(max(abs(w), abs(q))) / math.sqrt(self.variance)


class MultiScaleChart(Chart):
    """The denoised U smoothed once, in standard deviations, against K. It ignores V."""

    offset, slope, default_limit = 0.0, 1.0, 7.5

    def __init__(
        self, smoothing: float, denoise: bool = True, lag: int = 0, sides: Sides = TWO_SIDED
    ) -> None:
        super().__init__(smoothing, True, lag, sides)

    def update(self, u: float, v: float) -> float:
        weight = self._smoothing
        self._w += weight * (self._denoised(u) - self._w)
        self.variance = (1 - weight) ** 2 * self.variance + weight**2
        return abs(self._counted_mean()) / math.sqrt(self.variance)

    @staticmethod
    def settled_variance(smoothing: float) -> float:
        return smoothing / (2 - smoothing)


CHARTS: dict[str, type[Chart]] = {
    "ss_dewma": SumOfSquaresChart,
    "m_dewma": MaximumChart,
    "ms_ewma": MultiScaleChart,
}
