"""How a chart's settings do on labelled records: faults missed, and alarms that are false."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.ndimage import minimum_filter1d

from fault_detection_ros.arrays import Array, Vector
from fault_detection_ros.detectors.dewma_chart.arrays import ChartRecord, critical_limits
from fault_detection_ros.detectors.dewma_chart.settings import DewmaChartSettings

#: Every limit of three digits from 0.01 to 999.
LIMITS = np.concatenate([np.arange(100, 1000) / 10**shift for shift in range(4, -1, -1)])
# Fewer crossings of a limit than this are too few to be a rate, which is then extrapolated.
_ENOUGH_CROSSINGS = 20
# A chart has forgotten a fault after this many times 1 / smoothing samples.
_MEMORY = 10
_VALUES_AT_ONCE = 2_000_000


class Trial(NamedTuple):
    """A record's residuals, which of its rows are faulty, and which rows are to be scored."""

    record: ChartRecord
    faulty: Array
    scored: Array


class Score(NamedTuple):
    """The score of one setting, or in arrays of many.

    Attributes:
        missed: The share of faulty samples that are not over the limit: MDR.
        false: The share of healthy samples that are over it: FAR.
        crossings: How often healthy data rose over the limit for as long as an alarm needs.
        per_hour: Those crossings per hour, extrapolated where few were seen.
    """

    missed: Array
    false: Array
    crossings: Array
    per_hour: Array


@dataclass(frozen=True)
class Bench:
    """Trials, and all that stays fixed while `smoothing` and `limit` vary. Times are seconds."""

    trials: Sequence[Trial]
    settings: DewmaChartSettings
    period: float
    confirm: float = 0.0

    @property
    def faulty_samples(self) -> int:
        """The number of faulty samples. Those that got no verdict count as missed."""
        return sum(int((trial.faulty & trial.scored).sum()) for trial in self.trials)

    @property
    def healthy_samples(self) -> int:
        """The number of healthy samples that got a verdict."""
        return sum(int(_healthy(trial).sum()) for trial in self.trials)

    def score(self, smoothing: float, limit: float) -> Score:
        """Score one setting."""
        limits = np.union1d(LIMITS, [limit])
        curves = self.curves(np.array([smoothing]), limits)
        return Score(*(curve[0, np.searchsorted(limits, limit)] for curve in curves))

    def curves(self, smoothings: Vector, limits: Vector = LIMITS) -> Score:
        """Score each smoothing, in rows, at each of the rising `limits`, in columns.

        A limit does not change a chart's path, so one pass over the data serves all limits.
        """
        counts = np.zeros((len(smoothings), 3, len(limits)))
        for trial in self.trials:
            step = max(1, _VALUES_AT_ONCE // trial.record.z.size)
            for first in range(0, len(smoothings), step):
                batch = critical_limits(trial.record, self.settings, smoothings[first:][:step])
                for i, critical in enumerate(batch, start=first):
                    counts[i] += self._count(trial, critical, smoothings[i], limits)
        caught, false, crossings = counts.transpose(1, 0, 2)
        healthy = self.healthy_samples
        # Even Gaussian noise passes the sum-of-squares limit with a chance of exp(-1 - K).
        plain = self.settings.chart == "ss_dewma" and not (self.settings.denoise or self.confirm)
        least = 1.0 if plain else LIMITS[0]
        expected = np.array([_expected_crossings(each, limits, least) for each in crossings])
        return Score(
            1 - caught / self.faulty_samples,
            false / healthy,
            crossings,
            expected * 3600 / (healthy * self.period),
        )

    def _count(self, trial: Trial, critical: Vector, smoothing: float, limits: Vector) -> Array:
        """Count the alarming faulty and healthy samples, and the crossings, at each limit."""

        def exceeding(levels: Array) -> Array:
            return len(levels) - np.cumsum(np.bincount(levels, minlength=len(limits) + 1))[:-1]

        # A sample's level is the number of limits that it exceeds.
        judged, healthy = trial.record.judged, _healthy(trial)
        level = np.searchsorted(limits, critical[judged])
        span = math.ceil(self.confirm / self.period - 1e-9) + 1
        held = minimum_filter1d(level, span, mode="constant", origin=(span - 1) // 2)
        before = np.concatenate([[0], held[:-1]])
        rows = np.arange(len(judged))
        since_fault = rows - np.maximum.accumulate(np.where(trial.faulty, rows, -math.inf))
        rising = (held > before) & (healthy & (since_fault > _MEMORY / smoothing))[judged]
        return np.array(
            [
                exceeding(level[(trial.faulty & trial.scored)[judged]]),
                exceeding(level[healthy[judged]]),
                exceeding(held[rising]) - exceeding(before[rising]),
            ]
        )


def _healthy(trial: Trial) -> Array:
    return np.asarray(~trial.faulty & trial.scored & trial.record.judged)


def _expected_crossings(crossings: Vector, limits: Vector, least_excess: float) -> Vector:
    """Continue the count of crossings to limits that the data seldom or never reached.

    Above the highest limit K0 that was crossed often enough, n0 times, the peaks are taken to be
    exponential: n(K) = n0 exp(-(K - K0) / b). b is their mean excess plus its standard error.
    """
    # A chart that never comes down crosses seldom too, and must not pass for a quiet one.
    seen = np.maximum.accumulate(crossings[::-1])[::-1]
    if not seen[0]:
        return np.ones_like(seen)  # nothing to extrapolate from, and no proof of a lower rate
    base = np.flatnonzero(seen >= min(_ENOUGH_CROSSINGS, seen[0]))[-1]
    excess = np.sum(seen[base:-1] * np.diff(limits[base:])) / seen[base]
    scale = max(excess, least_excess) * (1 + 1 / math.sqrt(seen[base]))
    tail = seen[base] * np.exp(-np.maximum(limits - limits[base], 0) / scale)
    return np.asarray(np.maximum(seen, tail))
