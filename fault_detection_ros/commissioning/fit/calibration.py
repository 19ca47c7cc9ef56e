"""Setting one detector's threshold, on data that the model in use has not seen."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from fault_detection_ros.arrays import Matrix, Vector
from fault_detection_ros.commissioning.fit.allowance import learn_allowance
from fault_detection_ros.commissioning.fit.draft import ModelDraft
from fault_detection_ros.commissioning.fit.identifier import ModelFit
from fault_detection_ros.commissioning.fit.stretches import Stretch, interpolated
from fault_detection_ros.commissioning.fit.tail import excursion_peaks, excursions, level_for
from fault_detection_ros.commissioning.records import Record, judge, own_verdicts
from fault_detection_ros.commissioning.writing import rounded
from fault_detection_ros.detectors.detector import Detector
from fault_detection_ros.diagnosis.grouping import TOGETHER
from fault_detection_ros.errors import InputError
from fault_detection_ros.models.relation import Relation
from fault_detection_ros.monitor.file import MonitorFile
from fault_detection_ros.monitor.results import Results

#: Run with its threshold this far out of reach, a detector never reacts to an alarm of its own.
OUT_OF_REACH = 1e4
# Seconds between recordings on the clock that they share, and for each excursion that is counted.
_APART, _SPARSE = 1e10, 20.0


class Fold(NamedTuple):
    """A model, and stretches that it was not fitted to."""

    model: ModelFit
    held_back: Sequence[Stretch]


@dataclass(frozen=True)
class Calibrated:
    """A detector's new entry.

    `factor` is what its ratios must still be divided by, which is 1 unless it has no threshold to
    set. `hours` is how long it was judged, and `alarms` how often it would have alarmed meanwhile.
    """

    entry: dict[str, Any]
    factor: float
    hours: float
    alarms: int


@dataclass(frozen=True)
class HealthyRun:
    """One detector on all the folds, one after another, before its threshold is set.

    Attributes:
        entry: Its section of the file so far.
        detector: As that builds it.
        sustained: By sample, the level below which a threshold would confirm an alarm there.
        places: By sample, seconds on a clock that runs through all the recordings.
        clear: The samples that end an alarm.
        lag: The most samples by which a verdict was late.
    """

    entry: dict[str, Any]
    detector: Detector
    sustained: Vector
    places: Vector
    clear: int
    lag: int

    @property
    def hours(self) -> float:
        """How long it was judged."""
        return float(np.isfinite(self.sustained).sum()) * self.detector.model.period / 3600

    def calibrated(self, per_hour: float, sharing: float) -> Calibrated:
        """Return the entry for its part of a rate, which so many independent detectors share."""
        entry, due = self.entry, per_hour / sharing * self.hours
        factor = level_for(self.sustained, due, self.clear, sharing) or 1.0
        alarms = len(excursion_peaks(self.sustained, factor, self.clear))
        if scaled := self.detector.scaled_settings(factor):
            entry, factor = merged(entry, rounded(scaled)), 1.0
        return Calibrated(entry, factor, self.hours, alarms)


def incidents_per_alarm(runs: Collection[HealthyRun]) -> float:
    """Return how many incidents an alarm makes, since detectors that err together share one.

    That is counted among each detector's highest excursions, so few that chance seldom joins them.
    """
    seconds = 3600 * max(each.hours for each in runs)
    wanted = max(1, min(10, round(seconds / (_SPARSE * len(runs)))))
    spans: list[tuple[float, float]] = []
    for each in runs:
        values = np.nan_to_num(each.sustained)
        level = float(np.quantile(values, 0.98))
        starts, stops = excursions(values, level, each.clear)
        highest = np.argsort(excursion_peaks(values, level, each.clear))[::-1][:wanted]
        spans += zip(each.places[starts[highest]], each.places[stops[highest]], strict=True)
    incidents, until = 0, -math.inf
    for start, stop in sorted(spans):
        incidents += start > until
        until = max(until, stop + TOGETHER)
    return incidents / len(spans) if spans and len(runs) > 1 else 1.0


def run_healthy(
    draft: ModelDraft,
    name: str,
    model: ModelFit,
    folds: Sequence[Fold],
    per_hour: float,
    on_progress: Callable[[float], None],
) -> HealthyRun:
    """Run a detector of `model` on the folds. `per_hour` is about the rate that it will get."""

    def build(entry: Mapping[str, Any]) -> Detector:
        return draft.monitor(model, {name: entry}).build_detector(name)

    def trials(entry: Mapping[str, Any]) -> Iterator[tuple[MonitorFile, str, Record]]:
        for done, fold in enumerate(folds, start=1):
            file = draft.monitor(fold.model, {name: entry})
            yield from ((file, name, stretch.record) for stretch in fold.held_back)
            on_progress(done / len(folds))

    entry = draft.data["detectors"][name]
    # What the detector derives from a model is fixed first, so that it is the same in each fold.
    entry = merged(entry, build(entry).scaled_settings(1.0))
    detector = build(entry)
    learns = type(detector).learnt_settings is not Detector.learnt_settings
    if learns and (verdicts := [v for trial in trials(entry) for v in own_verdicts(*trial)]):
        entry = merged(entry, rounded(detector.learnt_settings(verdicts)))
        detector = build(entry)
    raised = detector.scaled_settings(OUT_OF_REACH)
    judged = ((trial[2].number, judge(*trial)) for trial in trials(merged(entry, raised)))
    numbered = [pair for pair in judged if np.isfinite(pair[1].evidence.ratios).any()]
    if not (runs := [each for _, each in numbered]):
        raise InputError(
            f"{draft.origin}: detectors.{name} gave no verdict on any held-back part of "
            "the data. Record longer without gaps, or set a short window and no smallest_bias."
        )
    ratios: Sequence[Vector] = [
        each.evidence.ratios * (OUT_OF_REACH if raised else 1) for each in runs
    ]

    period, names = draft.timing.period, (*detector.model.inputs, *detector.model.schedule)
    rule = draft.detectors[name].alarm.rule(period)
    gap = np.full(min(rule.clear, 100_000) + 2, math.nan)  # no alarm lasts from one run to the next

    def joined(parts: Iterable[Vector]) -> Vector:
        return np.concatenate([each for part in parts for each in (part, gap)])

    def sustained(ratios: Sequence[Vector]) -> Vector:
        pairs = zip(ratios, (each.evidence for each in runs), strict=True)
        return joined(rule.sustained(ratio, run.checking, run.restarted) for ratio, run in pairs)

    def level_of(ratios: Sequence[Vector]) -> float:
        values = sustained(ratios)
        return level_for(values, per_hour * np.isfinite(values).sum() * period / 3600, rule.clear)

    lag = int(max(np.nan_to_num(each.evidence.lags).max() for each in runs))
    # Others act on their own threshold, and a relation has its own `errors`.
    learnable = raised and not (detector.latches or lag or isinstance(detector.model, Relation))
    if learnable and names and "manoeuvres" not in entry:
        commands = [_as_sampled(each.results, names) for each in runs]
        section, ratios = learn_allowance(ratios, commands, names, period, level_of)
        entry = merged(entry, {"manoeuvres": section})
    places = joined(each.results.times + _APART * number for number, each in numbered)
    return HealthyRun(entry, detector, sustained(ratios), places, rule.clear, lag)


def _as_sampled(results: Results, names: Sequence[str]) -> Matrix:
    """Return some signals as the detectors got them, bridging the rows in which they got none."""
    columns = [results.layout.signals.index(name) for name in names]
    table = (results.values + results.layout.offsets)[:, columns]
    table[np.isnan(table).any(axis=1)] = math.nan
    return interpolated(table)


def merged(entry: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Return a detector's section with some changes, of which None removes a key."""
    return {key: value for key, value in {**entry, **changes}.items() if value is not None}
