"""Checking a monitor file: every signal against every detector, and what to beware of."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fault_detection_ros.commissioning.check.matrix import Matrix, Row, signature_matrix
from fault_detection_ros.commissioning.check.model_check import ModelCheck
from fault_detection_ros.commissioning.check.sizing import PROBABILITY, Sensitivity
from fault_detection_ros.commissioning.check.structure import Lookalikes, common_lookalikes
from fault_detection_ros.commissioning.check.trials import PATIENCE, Machine, Trials
from fault_detection_ros.commissioning.provenance import Aim, read_aims
from fault_detection_ros.errors import InputError, count, exact, prefixed
from fault_detection_ros.models.model import OperatingPoint
from fault_detection_ros.models.relation import Relation
from fault_detection_ros.monitor.file import DetectorEntry, MonitorFile, parse_monitor
from fault_detection_ros.monitor.health import SignalHealth
from fault_detection_ros.signals.derivation import with_operands
from fault_detection_ros.yaml_file import read_yaml

# Of 59, 39 or 19 runs, the most that keep one pass over all faults within this many samples.
_EFFORT = 60_000
_LONGEST = 100_000
# The shares of the model's noise that are tried for a calibrated detector, down to a hundredth.
_NOISE_SHARES = 0.8 ** np.arange(1, 22)


@dataclass(frozen=True)
class DetectorFindings:
    """One detector on healthy runs. The rate is None where they show no false alarm."""

    type: str
    healthy_seconds: float
    false_alarms: int
    false_alarms_per_hour: float | None


@dataclass(frozen=True)
class Findings:
    """All that `check` reports. Its fields are the keys of `check --json`."""

    monitor: str
    point: str
    within: float
    probability: float
    runs: int
    signals: Mapping[str, Row]
    detectors: Mapping[str, DetectorFindings]
    lookalikes: list[Lookalikes]
    notes: list[str]
    warnings: list[str]
    matrix: Matrix


@np.errstate(all="ignore")  # the search tries sizes that may overflow a model
def check_monitor(
    path: Path, within: float | None = None, on_progress: Callable[[float], None] = lambda _: None
) -> Findings:
    """Validate a monitor file, and measure what it finds within so many seconds of a fault."""
    with prefixed(f"{path}: "):
        data = read_yaml(path)
    file = parse_monitor(data, str(path))
    assert isinstance(data, dict)
    aims = read_aims(path, data)
    caveats = [f"{n} {text}" for n in file.detectors for text in file.build_detector(n).caveats]
    checks = {name: ModelCheck(file, name) for name in file.models}
    within = _time_allowed(file, checks.values(), within)
    cases = [(len(c.structure.signals) * len(c.trials), c.samples(within)) for c in checks.values()]
    work, effort = sum(n for n, _ in cases), sum(n * samples for n, samples in cases)
    runs = next((n for n in (59, 39) if n * effort <= _EFFORT), 19)
    figures: dict[str, dict[str, Sensitivity]] = {name: {} for name in file.all_signals}
    sources: dict[str, Mapping[str, Sensitivity]] = {}
    done = itertools.count(1)
    detectors: dict[str, DetectorFindings] = {}
    warnings: list[str] = []
    notes = [*_notes(file, checks.values()), *_assumptions(file, fitted=bool(aims))]
    for name, entry in file.detectors.items():
        check, aim = checks[entry.model], aims.get(name)
        each, samples, period = check.trials[name], check.samples(within), check.period
        judging = range(0 if each.first_verdict is None else runs)
        alarms = [each.false_alarms(run, samples) for run in judging]
        seconds = round(len(judging) * samples * period, 9)
        if aim and _noise_is_overstated(file, name, aim, alarms, seconds):
            due = aim.per_hour * seconds / 3600
            if found := _with_less_noise(file, name, check.point, due, runs, samples):
                each, alarms = found
                notes.append(_less_noise_note(name, aim, each.machine.noise))
        rate = 3600 * sum(alarms) / seconds if any(alarms) else None
        detectors[name] = DetectorFindings(entry.family, seconds, sum(alarms), rate)
        measurable = 2 * alarms.count(0) > runs
        quiet = [run for run in judging if measurable and not alarms[run]]
        warnings += _detector_warnings(name, each, detectors[name], aim, measurable=measurable)
        own, sources[name] = check.sensitivities(
            each, quiet, samples, lambda: on_progress(next(done) / work)
        )
        for signal, sensitivity in own.items():
            figures[signal][name] = sensitivity
    signals = {name: _summarise(file, name, each) for name, each in figures.items() if each}
    allowed = max(round((c.samples(within) - 1) * c.period, 9) for c in checks.values())
    blind_spots = _blind_spots(checks.values(), signals, allowed)
    return Findings(
        monitor=file.name,
        point="; ".join(dict.fromkeys(check.description for check in checks.values())),
        within=allowed,
        probability=PROBABILITY,
        runs=runs,
        signals=signals,
        detectors=detectors,
        lookalikes=common_lookalikes([check.structure for check in checks.values()]),
        notes=notes,
        warnings=[*_unwatched(file, data["signals"]), *blind_spots, *warnings, *caveats],
        matrix=signature_matrix(file, checks.values(), sources),
    )


def _noise_is_overstated(
    file: MonitorFile, name: str, aim: Aim, alarms: Sequence[int], seconds: float
) -> bool:
    """Whether the simulation, and not the threshold, is to blame for more alarms than fit allowed.

    Q and R describe white noise, averaged over all the recorded motion. The threshold was set on
    the real residuals, whose slow part may be smaller, and most of all at rest, where `manoeuvres`
    add nothing to it. A file that may have been edited gets the benefit of the doubt only for that
    last cause, and only while most runs are quiet.
    """
    plausible = file.detectors[name].manoeuvres is not None and 2 * alarms.count(0) > len(alarms)
    return 3600 * sum(alarms) > aim.per_hour * seconds and (aim.verified or plausible)


def _with_less_noise(
    file: MonitorFile, name: str, point: OperatingPoint, due: float, runs: int, samples: int
) -> tuple[Trials, list[int]] | None:
    """Return the noisiest trials that raise no more alarms than are due, and each run's alarms."""
    for share in _NOISE_SHARES.tolist():
        trials = Trials(file, name, Machine(point, share))
        alarms: list[int] = []
        while len(alarms) < runs and sum(alarms) <= due:
            alarms.append(trials.false_alarms(len(alarms), samples))
        if sum(alarms) <= due:
            return trials, alarms
    return None


def _less_noise_note(name: str, aim: Aim, share: float) -> str:
    return (
        f"fit set {name} for {_per_hour(aim.per_hour)} on recordings. The noise of Q and R would "
        f"raise more, so it is simulated with {share:.0%} of their standard deviations. Only "
        "evaluate, on new recordings, can test that rate."
    ) + ("" if aim.verified else " This assumes that the file has not been edited since.")


def _per_hour(rate: float) -> str:
    return f"{count(f'{rate:g}', 'false alarm')} per hour"


def _time_allowed(file: MonitorFile, checks: Collection[ModelCheck], within: float | None) -> float:
    """Return the seconds for finding a fault. All models get the same, so their figures compare."""
    if within is None:
        # The wait for a first verdict is the one sign of its window that every detector gives.
        wait = max(
            max(100, 1.5 * (each.first_verdict or 0)) * check.period
            for check in checks
            for each in check.trials.values()
        )
        within = float(f"{wait:.2g}") + max(each.alarm.confirm for each in file.detectors.values())
    if any(within / check.period > _LONGEST for check in checks):
        raise InputError(
            f"{file.origin}: {exact(within)} s is more than {_LONGEST} samples, too long to "
            "simulate. Give a shorter time with --within."
        )
    return within


def _summarise(file: MonitorFile, name: str, figures: Mapping[str, Sensitivity]) -> Row:
    role = "sensor" if any(name in each.outputs for each in file.models.values()) else "actuator"
    return Row.of(role, file.all_signals[name].unit, figures)


def _unwatched(file: MonitorFile, declared: Collection[str]) -> Iterator[str]:
    models = file.models.values()
    checked = {n for m in models for n in with_operands(m.outputs + m.inputs, m.signals)}
    alone = SignalHealth(file, itertools.count()).optional
    for name in declared:
        if name in alone:
            yield f"{name} is in no model, so it is checked only for its own health"
        elif name not in file.all_signals:
            yield f"{name} is declared but not watched. Add it to the model, or remove it."
        elif name not in checked:
            followed = any(name in with_operands(each.schedule, each.signals) for each in models)
            use = "the model follows it" if followed else "active depends on it"
            yield f"{name} is trusted, not checked: {use}, so its fault can mislead the monitor"


def _blind_spots(
    checks: Collection[ModelCheck], signals: Mapping[str, Row], within: float
) -> Iterator[str]:
    for name, found in signals.items():
        seen = found.overall.seen
        fades = [check.structure.fades(name) for check in checks if check.structure.shows(name)]
        if not fades:
            yield f"{name} reaches no output, so no fault of it can be seen"
        elif seen == "no":
            yield f"no detector reliably finds an offset on {name} within {within:g} s"
        elif seen == "onset":
            why = (
                "afterwards the readings fit a healthy machine in another state"
                if all(fades)
                else "afterwards no detector stays above its threshold"
            )
            yield f"a fault on {name} is seen only as it begins, so a slow drift is missed: {why}"


def _detector_warnings(
    name: str, trials: Trials, healthy: DetectorFindings, aim: Aim | None, *, measurable: bool
) -> Iterator[str]:
    if trials.failure:
        yield f"{name} failed on healthy data: {trials.failure}"
    elif trials.first_verdict is None:
        yield f"{name} gave no verdict in {PATIENCE} healthy samples"
    if healthy.false_alarms_per_hour is not None:
        rate = float(f"{healthy.false_alarms_per_hour:.2g}")
        doubt = ""
        if aim and not aim.verified:
            doubt = (
                f"fit set {name} for {_per_hour(aim.per_hour)} on recordings, and that stands if "
                "the file is unedited, which fitting it again would confirm. Otherwise "
            )
        yield (
            f"{doubt}{name} will cry wolf: about {_per_hour(rate)} even if the model is "
            f"right ({count(healthy.false_alarms, 'alarm')} in {healthy.healthy_seconds:.4g} s)"
            f"{'' if measurable else ', too many to measure what it sees'}. "
            "Raise its threshold or alarm.confirm."
        )


def _notes(file: MonitorFile, checks: Collection[ModelCheck]) -> Iterator[str]:
    """Say how the file's other sections bear on the figures."""
    yield from (check.label + note for check in checks for note in check.notes())
    remarks: dict[str, list[str]] = {}
    for name, entry in file.detectors.items():
        for remark in _remarks(entry):
            remarks.setdefault(remark, []).append(name)
    for remark, names in remarks.items():
        several = (
            "Each detector" if len(names) == len(file.detectors) else f"Each of {', '.join(names)}"
        )
        yield f"{several if names[1:] else names[0]} {remark}."


def _assumptions(file: MonitorFile, *, fitted: bool) -> Iterator[str]:
    """Say why real faults must be larger than those of the simulation."""
    if any(isinstance(each.model, Relation) for each in file.models.values()):
        yield (
            "A relation's errors may grow in motion and near the ends of its ranges. Far outside "
            "those it cannot judge."
        )
    if fitted:
        yield (
            "These figures assume white noise at one operating point, and so are often too small. "
            "Go by those that fit or learn measured on the recordings, which stand beside each "
            "detector in the file."
        )


def _remarks(entry: DetectorEntry) -> Iterator[str]:
    if entry.alarm.confirm:
        yield f"confirms for {entry.alarm.confirm:g} s, which the figures include"
    if entry.alarm.settle:
        yield f"is ignored for {entry.alarm.settle:g} s after each fresh start"
    if entry.manoeuvres:
        yield "raises its threshold in manoeuvres, where a fault must be larger"
    if entry.alarm.latch:
        yield "latches, so an alarm that is raised at an onset stays until a reset"
