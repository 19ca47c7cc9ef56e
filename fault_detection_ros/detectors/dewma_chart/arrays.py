"""The charts over whole records and for many smoothings at once, for tuning and experiments."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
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
        wild: The size of an innovation that is judged alone, and otherwise minus infinity.
    """

    rows: slice
    latest: Array
    u: Vector
    v: Vector
    wild: Vector


class ChartRecord(NamedTuple):
    """Standardised innovations, NaN where missing, the rows that have any, and their scores."""

    z: Matrix
    judged: Array
    runs: Sequence[Run]


def chart_record(z: Matrix, restarted: Array, settings: DewmaChartSettings) -> ChartRecord:
    """Work out all that does not depend on the smoothing. Charts begin anew where `restarted`."""
    reach, runs = settings.outlier_distance, []
    starts = np.union1d([0], np.flatnonzero(restarted)).tolist()
    for start, end in zip(starts, [*starts[1:], len(z)], strict=True):
        for columns in [z[start:end]] if settings.pooled else z[start:end].T[:, :, None]:
            came = ~np.isnan(columns).all(axis=1)
            if came.any():
                first, size = int(came.argmax()), np.nanmax(np.abs(columns[came]), axis=1)
                u, v = scores(np.clip(columns[came], -reach, reach))
                v = np.zeros_like(v) if settings.mean_only else v
                wild = np.where(size > reach, np.minimum(size, 1e100), -math.inf)
                runs.append(Run(slice(start + first, end), came.cumsum()[first:] - 1, u, v, wild))
    return ChartRecord(z, np.asarray(~np.isnan(z).all(axis=1)), runs)


def scores(z: Array) -> tuple[Array, Array]:
    """Return U and V, pooled over the last axis. NaN is left out, but not all may be NaN."""
    rows = z.reshape(-1, z.shape[-1]).tolist()
    if z.shape[-1] == 1:
        pairs = [channel_scores(value) for (value,) in rows]
    else:
        pairs = [pooled_scores([x for x in row if not math.isnan(x)]) for row in rows]
    u, v = np.transpose(pairs).reshape(2, *z.shape[:-1])
    return u, v


def critical_limits(
    record: ChartRecord, settings: DewmaChartSettings, smoothings: Vector
) -> Matrix:
    """Return, for each smoothing and row, the `limit` below which the detector alarms there."""
    chart = CHARTS[settings.chart]
    denoise = None
    if settings.denoise or settings.chart == "ms_ewma":
        denoise = partial(denoise_causally, lag=settings.denoise_lag)
    sides = settings.sides(record.z.shape[1])
    largest = np.full((len(smoothings), len(record.z)), -math.inf)
    for run in record.runs:
        path, unit = chart_paths(settings.chart, run.u, run.v, smoothings, denoise, sides)
        alone = np.where(run.wild > 0, run.wild**chart.power, -math.inf)
        statistic = np.maximum(path / unit, alone)[:, run.latest]
        largest[:, run.rows] = np.maximum(largest[:, run.rows], statistic)
    return np.where(record.judged, (largest - chart.offset) / chart.slope, math.nan)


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
