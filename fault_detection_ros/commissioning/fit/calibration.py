"""Setting one detector's threshold, on data that the model in use has not seen."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fault_detection_ros.arrays import Vector
from fault_detection_ros.commissioning.fit.allowance import learn_allowance
from fault_detection_ros.commissioning.fit.stretches import Stretch
from fault_detection_ros.commissioning.fit.tail import AlarmRule, excursion_peaks, level_for
from fault_detection_ros.commissioning.records import Judgement, judge, own_verdicts
from fault_detection_ros.commissioning.writing import rounded
from fault_detection_ros.detectors.detector import Detector
from fault_detection_ros.errors import InputError
from fault_detection_ros.monitor.file import MonitorFile, parse_monitor
from fault_detection_ros.monitor.manoeuvres import Manoeuvres, ManoeuvreSettings
from fault_detection_ros.settings import read_settings
from fault_detection_ros.signals.sampler import Sampler

# Run with its threshold this far out of reach, a detector never reacts to an alarm of its own.
_OUT_OF_REACH = 1e4


@dataclass(frozen=True)
class Trial:
    """The data of a complete monitor file, and stretches that its model was not fitted to."""

    data: Mapping[str, Any]
    stretches: Sequence[Stretch]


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


class Calibration:
    """Calibrates the detector `name` of the monitor `final` by running it in each trial."""

    def __init__(
        self,
        name: str,
        final: Mapping[str, Any],
        trials: Sequence[Trial],
        origin: str,
        on_progress: Callable[[float], None],
    ) -> None:
        self._name, self._final, self._trials, self._origin = name, final, trials, origin
        self._on_progress = on_progress

    def run(self, per_hour: float) -> Calibrated:
        """Return the entry with which healthy data gives `per_hour` alarms."""
        entry = dict(self._final["detectors"][self._name])
        # What the detector derives from a model is fixed first, so that it is the same in each.
        entry = _merged(entry, self._detector(entry).scaled_settings(1.0))
        detector = self._detector(entry)
        if type(detector).learnt_settings is not Detector.learnt_settings:
            verdicts = [
                verdict
                for trial in self._trials
                for stretch in trial.stretches
                for verdict in own_verdicts(
                    self._file(trial.data, entry), self._name, stretch.record
                )
            ]
            if verdicts:
                entry = _merged(entry, rounded(detector.learnt_settings(verdicts)))
                detector = self._detector(entry)
        raised = detector.scaled_settings(_OUT_OF_REACH)
        runs = self._judge(_merged(entry, raised), 0.5)
        ratios = [each.evidence.ratios * (_OUT_OF_REACH if raised else 1) for _, _, each in runs]
        if not any(np.isfinite(each).any() for each in ratios):
            raise InputError(
                f"{self._origin}: detectors.{self._name} gave no verdict on any held-back part of "
                "the data. Record longer without gaps, or set a short window and no smallest_bias."
            )

        file = self._file(self._final, entry)
        period, alarm = file.timing.period, file.detectors[self._name].alarm
        lags = any((each.evidence.lags > 0).any() for _, _, each in runs)
        learnable = raised and not (detector.latches or lags)  # others act on their own threshold
        if learnable and "manoeuvres" not in entry:
            names = file.model.inputs + file.model.schedule
            drives = [_drives(trial, stretch) for trial, stretch, _ in runs]
            if section := learn_allowance(ratios, drives, names, period):
                entry["manoeuvres"] = section
                settings = read_settings(ManoeuvreSettings, section)
                ratios = [
                    r / Manoeuvres(settings, names, period).factors(d)
                    for r, d in zip(ratios, drives, strict=True)
                ]

        rule = AlarmRule(*(math.ceil(t / period - 1e-9) for t in (alarm.confirm, alarm.clear)))
        apart = np.full(min(rule.clear, 100_000) + 2, math.nan)
        joined: Vector = np.concatenate([part for each in ratios for part in (each, apart)])
        hours = np.isfinite(joined).sum() * period / 3600
        factor = level_for(joined, per_hour * hours, rule) or 1.0
        alarms = len(excursion_peaks(np.nan_to_num(joined), factor, rule.clear))
        if not raised:
            return Calibrated(entry, factor, hours, alarms)
        return Calibrated(
            _merged(entry, rounded(detector.scaled_settings(factor))), 1.0, hours, alarms
        )

    def _file(self, data: Mapping[str, Any], entry: Mapping[str, Any]) -> MonitorFile:
        return parse_monitor({**data, "detectors": {self._name: entry}}, self._origin)

    def _detector(self, entry: Mapping[str, Any]) -> Detector:
        return self._file(self._final, entry).build_detector(self._name)

    def _judge(
        self, entry: Mapping[str, Any], done: float
    ) -> list[tuple[MonitorFile, Stretch, Judgement]]:
        runs, total = [], sum(len(each) for trial in self._trials for each in trial.stretches)
        for trial in self._trials:
            file = self._file(trial.data, entry)
            for stretch in trial.stretches:
                runs.append((file, stretch, judge(file, self._name, stretch.record)))
                done += len(stretch) / total / 2
                self._on_progress(done)
        return runs


def _drives(file: MonitorFile, stretch: Stretch) -> Vector:
    """Return the inputs and the schedule as this monitor's detectors get them."""
    sampler, record = Sampler(file.models["model"]), stretch.record
    values = record.values[:, [record.signals.index(name) for name in file.signals]]
    drives = np.zeros((len(record), len(file.model.inputs) + len(file.model.schedule)))
    first = None
    for k, row in enumerate(values.tolist()):
        if sample := sampler.build(0.0, row):
            drives[k], first = (*sample.inputs, *sample.schedule), k if first is None else first
    drives[: first or 0] = drives[first or 0]
    return drives


def _merged(entry: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in {**entry, **changes}.items() if value is not None}
