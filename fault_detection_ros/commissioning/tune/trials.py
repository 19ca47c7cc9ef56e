"""The data of a tuning: trials from recordings or simulations, and which part is held back."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fault_detection_ros.arrays import Array
from fault_detection_ros.commissioning.flaws import summarise_flaws
from fault_detection_ros.commissioning.progress import Progress
from fault_detection_ros.commissioning.records import Record, judge, read_record, simulate_record
from fault_detection_ros.commissioning.tune.chart_scores import Trial, has_both_kinds
from fault_detection_ros.errors import InputError, count, prefixed
from fault_detection_ros.limits import SIMULATED_SAMPLES
from fault_detection_ros.monitor.file import MonitorFile
from fault_detection_ros.plants.scenario import Scenario
from fault_detection_ros.plants.simulation import Simulation
from fault_detection_ros.recordings.labels.labels import Label, read_labels
from fault_detection_ros.recordings.opening import ReadOptions, open_recording


class Split(NamedTuple):
    """The trials to tune on, those to score on, and words for what was held back."""

    tuned: Sequence[Trial]
    held: Sequence[Trial]
    description: str


def make_trial(file: MonitorFile, name: str, record: Record, progress: Progress) -> Trial:
    """Run a chart's filter over a record, which is the work that all its settings share."""
    entry, model = file.detectors[name], file.model_of(name)
    parts = entry.plugin.tuning_parts()
    assert parts is not None, "the detector must be a chart"
    prefilter, sweep = parts
    # The charts take the samples in which a detector settles, though its verdicts are ignored.
    at_once = file.with_only(
        name, plugin=prefilter, alarm=dataclasses.replace(entry.alarm, settle=0)
    )
    progress.begin(record.name)
    judgement = judge(at_once, name, record, progress.advance)
    flaws = *record.warnings, *judgement.warnings
    progress.warnings += summarise_flaws((record.name, each) for each in flaws)
    evidence, rows = judgement.evidence, np.arange(len(record))
    age = rows - np.maximum.accumulate(rows * evidence.restarted)
    # A fault on another model's signal may or may not show here, so it counts neither way.
    foreign = file.signals.keys() - model.signals.keys()
    faulty = record.faulty(each for each in record.faults if each.fault not in foreign)
    return Trial(
        sweep(entry.settings, evidence.residuals, evidence.restarted),
        factors=evidence.thresholds.copy(),
        judged=evidence.judged & (age >= round(entry.alarm.settle / model.timing.period)),
        checking=evidence.checking,
        age=age,
        faulty=faulty,
        scored=faulty | ~record.faulty(),
    )


class Simulated:
    """So many runs of a scenario to tune on, and as many again with other seeds."""

    def __init__(self, scenario: Scenario, runs: int, seed: int) -> None:
        self._scenario, self._runs, self._first = scenario, runs, scenario.seed + seed
        self.paths, self.title = [scenario.path], f"the scenario {scenario.path.stem}"
        self.has_fault = bool(scenario.faults)
        if (samples := 2 * runs * Simulation(scenario).length) > SIMULATED_SAMPLES:
            raise InputError(
                f"{scenario.path}: {2 * runs} runs come to {samples} samples, and the limit is "
                f"{SIMULATED_SAMPLES}. Shorten its duration, or lower --runs."
            )

    def split(self, file: MonitorFile, name: str, progress: Progress) -> Split:
        """Run the simulations."""

        def trial(seed: int) -> Trial:
            simulation = Simulation(dataclasses.replace(self._scenario, seed=seed))
            label = f"{self._scenario.path.stem}, seed {seed}"
            progress.begin(label, lambda: simulation.index / max(1, simulation.length))
            with prefixed(f"{file.origin}: "):
                record = simulate_record(label, simulation, file.model_of(name))
            return make_trial(file, name, record, progress)

        runs, middle = self._runs, self._first + self._runs
        tuned, held = ([trial(seed + i) for i in range(runs)] for seed in (self._first, middle))
        return Split(tuned, held, f"{count(runs, 'other run')}, from seed {middle}")


class Recorded:
    """The recordings that a labels file lists."""

    def __init__(self, labels: Path, options: ReadOptions) -> None:
        self._labelled, self._options = read_labels(labels), options
        self.paths, self.title = [labels, *(each.path for each in self._labelled)], labels.name
        self.has_fault = any(each.faults for each in self._labelled)

    def split(self, file: MonitorFile, name: str, progress: Progress) -> Split:
        """Read the recordings."""
        start, end, msg_paths = self._options

        def trial(path: Path, faults: Sequence[Label]) -> Trial:
            with open_recording(path, time_column=file.time_column, msg_paths=msg_paths) as data:
                progress.begin(data.name, lambda: data.progress)
                record = read_record(data, file.model_of(name), faults, start=start, end=end)
            return make_trial(file, name, record, progress)

        trials = [trial(*each) for each in self._labelled]
        with prefixed(f"{self.paths[0]}: "):
            return hold_back(trials)


def hold_back(trials: Sequence[Trial]) -> Split:
    """Hold back whole recordings, or else whole faults, or else a part of the one fault."""
    ordered = sorted(trials, key=lambda trial: not trial.faulty.any())
    halves = ordered[::2], ordered[1::2]
    if all(map(has_both_kinds, halves)):
        return Split(*halves, "every second recording")
    whole_faults = sum(len(_stretches(trial.faulty)) for trial in trials) > 1
    tuned, held, faults = [], [], 0
    for trial in trials:
        back = np.zeros(len(trial.faulty), dtype=bool)
        for rows in _stretches(~trial.faulty):
            judged = rows[trial.judged[rows]]
            back[judged[len(judged) // 2 :]] = True
        for rows in _stretches(trial.faulty):
            back[rows if whole_faults else rows[len(rows) // 2 :]] = not whole_faults or faults % 2
            faults += 1
        tuned.append(trial._replace(scored=trial.scored & ~back))
        held.append(trial._replace(scored=trial.scored & back))
    if not (has_both_kinds(tuned) and has_both_kinds(held)):
        raise InputError(
            "tuning needs both healthy and faulty samples on which the detector gave a verdict, "
            "after its warm-up. Add recordings, and check that the labels go by their clocks."
        )
    if whole_faults:
        return Split(tuned, held, "every second fault, and the later half of each healthy stretch")
    words = "the later half of each healthy stretch and of the one fault. That leaves out its onset"
    return Split(tuned, held, f"{words}, so a new fault will be missed more")


def _stretches(marked: Array) -> list[Array]:
    """Return the rows of each unbroken run of marks."""
    edges = np.flatnonzero(np.diff(marked, prepend=False, append=False))
    return [np.arange(first, last) for first, last in edges.reshape(-1, 2)]
