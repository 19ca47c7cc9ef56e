"""The charts over whole records and for many smoothings at once, for tuning and experiments."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import signal

from fault_detection_ros.arrays import Array, Matrix, Vector
from fault_detection_ros.detectors.detector import Verdict
from fault_detection_ros.detectors.dewma_chart.charts import (
    CHARTS,
    TWO_SIDED,
    Sides,
    channel_scores,
    pooled_scores,
)
from fault_detection_ros.detectors.dewma_chart.denoiser import WINDOW, denoise_whole
from fault_detection_ros.detectors.dewma_chart.detector import DewmaChart
from fault_detection_ros.detectors.dewma_chart.settings import DewmaChartSettings
from fault_detection_ros.signals.sample import Sample

# After this many times 1 / smoothing samples, an average's variance has settled to the last bit.
_SETTLED = 30
_WINDOWS_AT_ONCE = 4096
_VALUES_AT_ONCE = 2_000_000


class Standardiser(DewmaChart):
    """The detector less its charts. It never alarms, and its residuals are what they take."""

    def step(self, sample: Sample) -> Verdict | None:
        super().step(sample)
        return None if all(map(math.isnan, self._z)) else Verdict(0.0, 1.0, np.array(self._z))

    def _update_charts(self, z: list[float]) -> bool:
        self._z = z
        return False


class Run(NamedTuple):
    """What one chart takes between two restarts.

    Attributes:
        rows: The rows of the record over which it lasts.
        latest: For each of those rows, the index of the latest scores.
        u: The scores for the mean.
        v: The scores for the variance.
        outliers: The statistic of an innovation that is judged alone, and otherwise minus infinity.
    """

    rows: slice
    latest: Array
    u: Vector
    v: Vector
    outliers: Vector


class ChartSweep:
    """A `Sweep` of standardised innovations, NaN where missing. It starts afresh if `restarted`."""

    def __init__(self, settings: DewmaChartSettings, z: Matrix, restarted: Array) -> None:
        self._settings, self._chart = settings, CHARTS[settings.chart]
        self._sensors, self._judged = z.shape[1], ~np.isnan(z).all(axis=1)
        self._runs = list(_runs(settings, z, restarted))
        self.setting = settings.smoothing, settings.limit or self._chart.default_limit
        # Even Gaussian noise passes the sum-of-squares limit with a chance of exp(-1 - K).
        self.least_excess = float(settings.chart == "ss_dewma" and not settings.denoise)

    def critical_limits(self, smoothings: Vector, factors: Vector) -> Iterator[Vector]:
        """See `Sweep`."""
        step = max(1, _VALUES_AT_ONCE // (len(factors) * self._sensors))
        for first in range(0, len(smoothings), step):
            ratios = self._statistics(smoothings[first:][:step]) / factors
            yield from (ratios - self._chart.offset) / self._chart.slope

    def _statistics(self, smoothings: Vector) -> Matrix:
        settings, denoise = self._settings, None
        if settings.denoise or settings.chart == "ms_ewma":
            denoise = partial(denoise_causally, lag=settings.denoise_lag)
        sides = settings.sides(self._sensors)
        largest = np.tile(np.where(self._judged, -math.inf, math.nan), (len(smoothings), 1))
        for run in self._runs:
            path, unit = chart_paths(settings.chart, run.u, run.v, smoothings, denoise, sides)
            statistic = np.maximum(path / unit, run.outliers)[:, run.latest]
            largest[:, run.rows] = np.maximum(largest[:, run.rows], statistic)
        return largest


def _runs(settings: DewmaChartSettings, z: Matrix, restarted: Array) -> Iterator[Run]:
    """Work out all that does not depend on the smoothing."""
    reach, power = settings.outlier_distance, CHARTS[settings.chart].power
    starts = np.union1d([0], np.flatnonzero(restarted)).tolist()
    for start, end in zip(starts, [*starts[1:], len(z)], strict=True):
        for columns in [z[start:end]] if settings.pooled else z[start:end].T[:, :, None]:
            came = ~np.isnan(columns).all(axis=1)
            if came.any():
                first, size = int(came.argmax()), np.nanmax(np.abs(columns[came]), axis=1)
                u, v = scores(np.clip(columns[came], -reach, reach))
                v = np.zeros_like(v) if settings.mean_only else v
                outliers = np.where(size > reach, np.minimum(size, 1e100) ** power, -math.inf)
                yield Run(slice(start + first, end), came.cumsum()[first:] - 1, u, v, outliers)


def scores(z: Array) -> tuple[Array, Array]:
    """Return U and V, pooled over the last axis. NaN is left out, but not all may be NaN."""
    rows = z.reshape(-1, z.shape[-1]).tolist()
    if z.shape[-1] == 1:
        pairs = [channel_scores(value) for (value,) in rows]
    else:
        pairs = [pooled_scores([x for x in row if not math.isnan(x)]) for row in rows]
    u, v = np.transpose(pairs).reshape(2, *z.shape[:-1])
    return u, v


def chart_paths(
    chart: str,
    u: Array,
    v: Array,
    smoothings: Vector,
    denoise: Callable[[Array], Array] | None = None,
    sides: Sides = TWO_SIDED,
) -> tuple[Array, Array]:
    """Return a chart's path, and the unit that divides it to give the statistic.

    Time runs along the last axis of `u` and `v`. The results have a new first axis for smoothing.
    """
    denoise = denoise or np.asarray
    passes = 1 if chart == "ms_ewma" else 2
    inputs = denoise(u)[None] if chart == "ms_ewma" else np.stack([u, v])
    averages = np.stack([_smooth(inputs, each, passes) for each in smoothings], axis=1)
    np.clip(averages[0], sides.lowest_mean, sides.highest_mean, out=averages[0])
    np.maximum(averages[1:], sides.lowest_variance, out=averages[1:])
    variance = np.array([_variance(u.shape[-1], each, passes) for each in smoothings])
    variance = variance.reshape(len(smoothings), *[1] * (u.ndim - 1), -1)
    if chart == "ss_dewma":
        return denoise((averages**2).sum(axis=0)), variance
    largest = np.abs(averages).max(axis=0)
    return largest if chart == "ms_ewma" else denoise(largest), np.sqrt(variance)


def denoise_causally(values: Array, lag: int = 0) -> Array:
    """Return what a `CausalDenoiser` gives along the last axis."""
    series = values.reshape(-1, values.shape[-1])
    result = np.empty(series.shape)
    for row, padded in zip(result, np.pad(series, ((0, 0), (WINDOW - 1, 0))), strict=True):
        windows = np.lib.stride_tricks.sliding_window_view(padded, WINDOW)
        for first in range(0, len(row), _WINDOWS_AT_ONCE):
            part = slice(first, first + _WINDOWS_AT_ONCE)
            row[part] = denoise_whole(windows[part].copy())[:, -1 - lag]
    return result.reshape(values.shape)


def _smooth(values: Array, smoothing: float, passes: int) -> Array:
    pole = smoothing - 1
    denominator = [1, pole] if passes == 1 else [1, 2 * pole, pole**2]
    return np.asarray(signal.lfilter([smoothing**passes], denominator, values))


def _variance(length: int, smoothing: float, passes: int) -> Vector:
    """Return the variance of averaged white noise: the energy of the impulse response so far."""
    impulse = signal.unit_impulse(min(length, math.ceil(_SETTLED / smoothing)))
    energy = np.cumsum(_smooth(impulse, smoothing, passes) ** 2)
    return np.concatenate([energy, np.full(length - len(energy), energy[-1])])
