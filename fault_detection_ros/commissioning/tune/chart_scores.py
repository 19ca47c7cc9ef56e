"""How a chart's settings do on labelled records: faults missed, and alarms that are false."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fault_detection_ros.arrays import Array, Vector
from fault_detection_ros.detectors.sweep import Sweep
from fault_detection_ros.monitor.alarm import AlarmRule
from fault_detection_ros.monitor.file import MonitorFile

#: Every limit of three digits from 0.01 to 999.
LIMITS = np.concatenate([np.arange(100, 1000) / 10**shift for shift in range(4, -1, -1)])
# Fewer crossings of a limit than this are too few to be a rate, which is then extrapolated.
_ENOUGH_CROSSINGS = 20
# A chart has forgotten a fault after this many times 1 / smoothing samples.
_MEMORY = 10


class Trial(NamedTuple):
    """A chart on one record. The other fields have a value for each of the record's rows."""

    sweep: Sweep
    #: What manoeuvres multiply the threshold by.
    factors: Vector
    #: As in the runner's `Evidence`.
    judged: Array
    checking: Array
    #: The samples since the detector was last restarted.
    age: Array
    faulty: Array
    scored: Array

    @property
    def healthy(self) -> Array:
        """Marks the healthy rows that count."""
        return np.asarray(~self.faulty & self.scored & self.judged)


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
class Scorer:
    """Trials, and all that stays fixed while `smoothing` and `limit` vary."""

    trials: Sequence[Trial]
    period: float
    rule: AlarmRule

    @classmethod
    def of(cls, file: MonitorFile, detector: str, trials: Sequence[Trial]) -> Scorer:
        """Return the scorer for one of a monitor's detectors."""
        period = file.model_of(detector).timing.period
        return cls(trials, period, file.detectors[detector].alarm.rule(period))

    @property
    def faulty_samples(self) -> int:
        """The number of faulty samples. Those that got no verdict count as missed."""
        return sum(int((trial.faulty & trial.scored).sum()) for trial in self.trials)

    @property
    def healthy_samples(self) -> int:
        """The number of healthy samples that got a verdict."""
        return sum(int(trial.healthy.sum()) for trial in self.trials)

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
            counts += list(self._count(trial, smoothings, limits))
        caught, false, crossings = counts.transpose(1, 0, 2)
        healthy = self.healthy_samples
        least = max(LIMITS[0], 0 if self.rule.confirm else self.trials[0].sweep.least_excess)
        expected = np.array([_expected_crossings(each, limits, least) for each in crossings])
        return Score(
            1 - caught / self.faulty_samples,
            false / healthy,
            crossings,
            expected * 3600 / (healthy * self.period),
        )

    def _count(self, trial: Trial, smoothings: Vector, limits: Vector) -> Iterator[list[Array]]:
        """Count the alarming faulty and healthy samples, and the crossings, at each limit."""

        def exceeding(levels: Array) -> Array:
            return len(levels) - np.cumsum(np.bincount(levels, minlength=len(limits) + 1))[:-1]

        judged, healthy, rows = trial.judged, trial.healthy, np.arange(len(trial.age))
        since_fault = rows - np.maximum.accumulate(np.where(trial.faulty, rows, -math.inf))
        paths = trial.sweep.critical_limits(smoothings, trial.factors)
        for smoothing, critical in zip(smoothings, paths, strict=True):
            # A sample's level is the number of limits that it exceeds.
            level = np.searchsorted(limits, critical)
            levels = np.where(judged, level, math.nan)
            held = self.rule.sustained(levels, trial.checking, trial.age == 0)[judged].astype(int)
            before = np.concatenate([[0], held[:-1]])
            rising = (held > before) & (healthy & (since_fault > _MEMORY / smoothing))[judged]
            yield [
                exceeding(level[trial.faulty & trial.scored & judged]),
                exceeding(level[healthy]),
                exceeding(held[rising]) - exceeding(before[rising]),
            ]


def has_both_kinds(trials: Sequence[Trial]) -> bool:
    """Say whether both faulty and healthy samples got a verdict."""
    kinds = [trial.faulty[trial.scored & trial.judged] for trial in trials]
    return any(kind.any() for kind in kinds) and not all(kind.all() for kind in kinds)


def about(rate: Array) -> str:
    """Write an estimated rate to two digits."""
    return "<0.001" if rate < 0.001 else f"{float(f'{rate:.2g}'):,.10g}"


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
