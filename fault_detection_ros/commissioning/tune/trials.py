"""The data of a tuning: trials from recordings or simulations, and which part is held back."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fault_detection_ros.arrays import Array
from fault_detection_ros.commissioning.flaws import summarise_flaws
from fault_detection_ros.commissioning.progress import Progress
from fault_detection_ros.commissioning.records import Record, judge, read_record, simulate_record
from fault_detection_ros.commissioning.tune.chart_scores import Trial, has_both_kinds
from fault_detection_ros.detectors.detector import Detector
from fault_detection_ros.errors import InputError, count, prefixed
from fault_detection_ros.limits import SIMULATED_SAMPLES
from fault_detection_ros.monitor.file import MonitorFile
from fault_detection_ros.plants.scenario import Scenario
from fault_detection_ros.plants.simulation import Simulation
from fault_detection_ros.plugins import available, load_plugin
from fault_detection_ros.recordings.labels.labels import LabelledRecording
from fault_detection_ros.recordings.opening import ReadOptions, open_recording


class Split(NamedTuple):
    """The trials to tune on, those to score on, and words for what was held back."""

    tuned: Sequence[Trial]
    held: Sequence[Trial]
    description: str


def tunable_detector(file: MonitorFile, name: str | None) -> str:
    """Return the name of the detector to tune, or refuse with the reason."""
    entries = file.detectors if name is None else file.only([name]).detectors
    charts = [each for each, entry in entries.items() if entry.plugin.tuning_parts()]
    if not charts:
        found = " and ".join(f"{each} is {entry.family}" for each, entry in entries.items())
        family = next(filter(_is_tunable, available("detectors")))
        raise InputError(
            f"{file.origin}: {found}, which cannot be tuned: the search is over the smoothing and "
            f"limit that only {family} has. Add a detector such as chart: {{type: {family}}}"
        )
    if len(charts) > 1:
        raise InputError(
            f"{file.origin} has the charts {', '.join(charts)}. Choose one with --detector."
        )
    file.build_detector(charts[0])
    return charts[0]


def make_trial(file: MonitorFile, name: str, record: Record, progress: Progress) -> Trial:
    """Run a chart's filter over a record, which is the work that all its settings share."""
    entry, model = file.detectors[name], file.model_of(name)
    parts = entry.plugin.tuning_parts()
    assert parts is not None, "see tunable_detector"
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


def simulate_trials(
    file: MonitorFile, name: str, scenario: Scenario, runs: int, seed: int, progress: Progress
) -> Split:
    """Simulate so many runs to tune on, and as many again with other seeds."""
    if (samples := 2 * runs * Simulation(scenario).length) > SIMULATED_SAMPLES:
        raise InputError(
            f"{scenario.path}: {2 * runs} runs come to {samples} samples, and the limit is "
            f"{SIMULATED_SAMPLES}. Shorten its duration, or lower --runs."
        )

    def trial(seed: int) -> Trial:
        simulation = Simulation(dataclasses.replace(scenario, seed=seed))
        label = f"{scenario.path.stem}, seed {seed}"
        progress.begin(label, lambda: simulation.index / max(1, simulation.length))
        with prefixed(f"{file.origin}: "):
            record = simulate_record(label, simulation, file.model_of(name))
        return make_trial(file, name, record, progress)

    first = scenario.seed + seed
    trials = [trial(first + i) for i in range(2 * runs)]
    words = f"{count(runs, 'other run')}, from seed {first + runs}"
    return Split(trials[:runs], trials[runs:], words)


def read_trial(
    file: MonitorFile,
    name: str,
    labelled: LabelledRecording,
    options: ReadOptions,
    progress: Progress,
) -> Trial:
    """Return the trial of one recording."""
    (path, faults), (start, end, msg_paths) = labelled, options
    with open_recording(path, time_column=file.time_column, msg_paths=msg_paths) as data:
        progress.begin(data.name, lambda: data.progress)
        record = read_record(data, file.model_of(name), faults, start=start, end=end)
    return make_trial(file, name, record, progress)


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


def _is_tunable(family: str) -> bool:
    return bool(load_plugin("detectors", Detector, family, "detectors").tuning_parts())


def _stretches(marked: Array) -> list[Array]:
    """Return the rows of each unbroken run of marks."""
    edges = np.flatnonzero(np.diff(marked, prepend=False, append=False))
    return [np.arange(first, last) for first, last in edges.reshape(-1, 2)]
