"""Setting one detector's threshold, on data that the model in use has not seen."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from fault_detection_ros.arrays import Matrix
from fault_detection_ros.commissioning.fit.allowance import learn_allowance
from fault_detection_ros.commissioning.fit.draft import ModelDraft
from fault_detection_ros.commissioning.fit.identifier import ModelFit
from fault_detection_ros.commissioning.fit.stretches import Stretch, interpolated
from fault_detection_ros.commissioning.fit.tail import excursion_peaks, level_for
from fault_detection_ros.commissioning.records import Record, judge, own_verdicts
from fault_detection_ros.commissioning.writing import rounded
from fault_detection_ros.detectors.detector import Detector
from fault_detection_ros.errors import InputError
from fault_detection_ros.monitor.file import MonitorFile
from fault_detection_ros.monitor.manoeuvres import Manoeuvres, ManoeuvreSettings
from fault_detection_ros.monitor.results import Results

# Run with its threshold this far out of reach, a detector never reacts to an alarm of its own.
_OUT_OF_REACH = 1e4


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


def calibrate(
    draft: ModelDraft,
    name: str,
    model: ModelFit,
    folds: Sequence[Fold],
    per_hour: float,
    on_progress: Callable[[float], None],
) -> Calibrated:
    """Return the entry with which a detector of `model` gives `per_hour` alarms on the folds."""

    def build(entry: Mapping[str, Any]) -> Detector:
        return draft.monitor(model, {name: entry}).build_detector(name)

    def trials(entry: Mapping[str, Any]) -> Iterator[tuple[MonitorFile, str, Record]]:
        for done, fold in enumerate(folds, start=1):
            file = draft.monitor(fold.model, {name: entry})
            yield from ((file, name, stretch.record) for stretch in fold.held_back)
            on_progress(done / len(folds))

    entry = draft.data["detectors"][name]
    # What the detector derives from a model is fixed first, so that it is the same in each fold.
    entry = _merged(entry, build(entry).scaled_settings(1.0))
    detector = build(entry)
    learns = type(detector).learnt_settings is not Detector.learnt_settings
    if learns and (verdicts := [v for trial in trials(entry) for v in own_verdicts(*trial)]):
        entry = _merged(entry, rounded(detector.learnt_settings(verdicts)))
        detector = build(entry)
    raised = detector.scaled_settings(_OUT_OF_REACH)
    runs = [judge(*trial) for trial in trials(_merged(entry, raised))]
    if not (runs := [each for each in runs if np.isfinite(each.evidence.ratios).any()]):
        raise InputError(
            f"{draft.origin}: detectors.{name} gave no verdict on any held-back part of "
            "the data. Record longer without gaps, or set a short window and no smallest_bias."
        )
    ratios = [each.evidence.ratios * (_OUT_OF_REACH if raised else 1) for each in runs]

    period, names = draft.timing.period, (*detector.model.inputs, *detector.model.schedule)
    lags = any((each.evidence.lags > 0).any() for each in runs)
    learnable = raised and not (detector.latches or lags)  # others act on their own threshold
    if learnable and names and "manoeuvres" not in entry:
        commands = [_as_sampled(each.results, names) for each in runs]
        if section := learn_allowance(ratios, commands, names, period):
            entry["manoeuvres"] = section
            settings = ManoeuvreSettings(**section)
            factors = (Manoeuvres(settings, names, period).factors(each) for each in commands)
            ratios = [ratio / factor for ratio, factor in zip(ratios, factors, strict=True)]

    rule = draft.detectors[name].alarm.rule(period)
    gap = np.full(min(rule.clear, 100_000) + 2, math.nan)  # no alarm lasts from one run to the next
    held = (
        rule.sustained(ratio, run.evidence.checking, run.evidence.restarted)
        for ratio, run in zip(ratios, runs, strict=True)
    )
    sustained = np.concatenate([part for each in held for part in (each, gap)])
    hours = np.isfinite(sustained).sum() * period / 3600
    factor = level_for(sustained, per_hour * hours, rule.clear) or 1.0
    alarms = len(excursion_peaks(sustained, factor, rule.clear))
    if raised:
        entry, factor = _merged(entry, rounded(detector.scaled_settings(factor))), 1.0
    return Calibrated(entry, factor, hours, alarms)


def _as_sampled(results: Results, names: Sequence[str]) -> Matrix:
    """Return some signals as the detectors got them, bridging the rows in which they got none."""
    columns = [results.layout.signals.index(name) for name in names]
    table = (results.values + results.layout.offsets)[:, columns]
    table[np.isnan(table).any(axis=1)] = math.nan
    return interpolated(table)


def _merged(entry: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in {**entry, **changes}.items() if value is not None}
