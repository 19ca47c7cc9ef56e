"""Checking a monitor file: every signal against every detector, and what to beware of."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fault_detection_ros.commissioning.check.point import operating_point
from fault_detection_ros.commissioning.check.sizing import PROBABILITY, Sensitivity, measure
from fault_detection_ros.commissioning.check.structure import Lookalikes, Structure
from fault_detection_ros.commissioning.check.trials import PATIENCE, Machine, Trials
from fault_detection_ros.commissioning.provenance import Aim, read_aims
from fault_detection_ros.errors import InputError, count, describe_error, exact, prefixed
from fault_detection_ros.faults.fault import Fault
from fault_detection_ros.models.model import OperatingPoint
from fault_detection_ros.monitor.file import MonitorFile, parse_monitor
from fault_detection_ros.monitor.runner import Runner
from fault_detection_ros.yaml_file import read_yaml

# Of 59, 39 or 19 runs, the most that keep one pass over all faults within this many samples.
_EFFORT = 60_000
_LONGEST = 100_000
# The shares of the model's noise that are tried for a calibrated detector, down to a hundredth.
_NOISE_SHARES = 0.8 ** np.arange(1, 22)


@dataclass(frozen=True)
class SignalFindings:
    """One sensor or actuator. `overall` has the figures of `best`, the keenest detector."""

    role: str
    unit: str
    best: str | None
    overall: Sensitivity
    detectors: Mapping[str, Sensitivity]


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
    signals: Mapping[str, SignalFindings]
    detectors: Mapping[str, DetectorFindings]
    lookalikes: list[Lookalikes]
    notes: list[str]
    warnings: list[str]


def check_monitor(
    path: Path, within: float | None = None, on_progress: Callable[[float], None] = lambda _: None
) -> Findings:
    """Validate a monitor file, and measure what it finds within so many seconds of a fault."""
    with prefixed(f"{path}: "):
        data = read_yaml(path)
    file = parse_monitor(data, str(path))
    caveats = [
        f"{each.name} {caveat}"
        for each in Runner(file).supervisors.values()
        for caveat in each.detector.caveats
    ]
    assert isinstance(data, dict)
    with np.errstate(all="ignore"):  # the search tries sizes that may overflow a model
        findings = _simulate(file, read_aims(path, data), within, on_progress)
    warnings = [*_unwatched(file, data["signals"]), *findings.warnings, *caveats]
    return dataclasses.replace(findings, warnings=warnings)


def _simulate(
    file: MonitorFile,
    aims: Mapping[str, Aim],
    within: float | None,
    on_progress: Callable[[float], None],
) -> Findings:
    period = file.timing.period
    try:
        point = operating_point(file.model, file.active)
        structure, machine = Structure(point), Machine(point)
        trials = {name: Trials(file, name, machine) for name in file.detectors}
    except InputError:
        raise
    except Exception as error:  # a plugin's model is first evaluated here
        raise InputError(
            f"{file.origin}: model cannot be simulated: {describe_error(error)}. "
            "Give it an x0 at which it can be evaluated."
        ) from error
    samples = _samples_allowed(file, trials.values(), within)
    faults = [Fault(name, "bias", structure.scale(name)) for name in structure.signals]
    work = len(faults) * len(trials)
    runs = next((n for n in (59, 39) if n * work * samples <= _EFFORT), 19)
    sights: dict[str, dict[str, Sensitivity]] = {fault.signal: {} for fault in faults}
    detectors: dict[str, DetectorFindings] = {}
    warnings: list[str] = []
    notes = list(_notes(file, point))
    for name, nominal in trials.items():
        each, aim = nominal, aims.get(name)
        judging = range(0 if each.first_verdict is None else runs)
        alarms = [each.false_alarms(run, samples) for run in judging]
        seconds = round(len(judging) * samples * period, 9)
        if aim and _noise_is_overstated(file, name, aim, alarms, seconds):
            due = aim.per_hour * seconds / 3600
            if found := _with_less_noise(file, name, point, due, runs, samples):
                each, alarms = found
                notes.append(_less_noise_note(name, aim, each.machine.noise))
        quiet = [run for run in judging if not alarms[run]]
        rate = 3600 * sum(alarms) / seconds if any(alarms) else None
        detectors[name] = DetectorFindings(file.detectors[name].family, seconds, sum(alarms), rate)
        measurable = 2 * len(quiet) > runs
        warnings += _troubles(name, each, detectors[name], aim, measurable=measurable)
        for fault in faults:
            if fault.size == math.inf:
                sight = Sensitivity("no")
            elif measurable:
                signal, fades = file.signals[fault.signal], structure.fades(fault.signal)
                sight = measure(each, quiet, fault, signal, samples, period, fades=fades)
            else:
                sight = _UNKNOWN
            sights[fault.signal][name] = sight
            on_progress(sum(map(len, sights.values())) / work)
    signals = {name: _summarise(file, name, each) for name, each in sights.items()}
    allowed = round((samples - 1) * period, 9)
    return Findings(
        monitor=file.name,
        point=point.description + ("" if machine.gain is None else ", held there by a regulator"),
        within=allowed,
        probability=PROBABILITY,
        runs=runs,
        signals=signals,
        detectors=detectors,
        lookalikes=structure.lookalikes(),
        notes=notes,
        warnings=[*_blind_spots(structure, signals, allowed), *warnings],
    )


_UNKNOWN = Sensitivity("unknown")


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


def _samples_allowed(file: MonitorFile, trials: Collection[Trials], within: float | None) -> int:
    """Return the samples in a run, of which the first is at the onset."""
    period = file.timing.period
    if within is None:
        # The wait for a first verdict is the one sign of its window that every detector gives.
        window = max(each.first_verdict or 0 for each in trials)
        confirm = max(entry.alarm.confirm for entry in file.detectors.values())
        within = float(f"{max(100, 1.5 * window) * period:.2g}") + confirm
    if within / period > _LONGEST:
        raise InputError(
            f"{file.origin}: {exact(within)} s is more than {_LONGEST} samples, too long to "
            "simulate. Give a shorter time with --within."
        )
    return math.floor(within / period + 1e-9) + 1


def _summarise(file: MonitorFile, name: str, sights: Mapping[str, Sensitivity]) -> SignalFindings:
    sizes = {key: sight.smallest for key, sight in sights.items() if sight.smallest is not None}
    best = min(sizes, key=sizes.__getitem__, default=None)
    if best is None:
        overall = _UNKNOWN if _UNKNOWN in sights.values() else Sensitivity("no")
    elif lasting := [sight.lasts_at for sight in sights.values() if sight.lasts_at is not None]:
        overall = dataclasses.replace(sights[best], seen="lasting", lasts_at=min(lasting))
    else:
        overall = sights[best]
    role = "sensor" if name in file.model.outputs else "actuator"
    return SignalFindings(role, file.signals[name].unit, best, overall, sights)


def _unwatched(file: MonitorFile, declared: Collection[str]) -> Iterator[str]:
    for name in declared:
        if name not in file.signals:
            yield f"{name} is declared but not watched. Add it to the model, or remove it."
        elif name not in file.model.outputs + file.model.inputs:
            use = "the model follows it" if name in file.model.schedule else "active depends on it"
            yield f"{name} is trusted, not checked: {use}, so its fault can mislead the monitor"


def _blind_spots(
    structure: Structure, signals: Mapping[str, SignalFindings], within: float
) -> Iterator[str]:
    for name in structure.signals:
        seen = signals[name].overall.seen
        if structure.scale(name) == math.inf:
            yield f"{name} reaches no output, so no fault of it can be seen"
        elif seen == "no":
            yield f"no detector reliably finds an offset on {name} within {within:g} s"
        elif seen == "onset":
            why = (
                "afterwards the readings fit a healthy machine in another state"
                if structure.fades(name)
                else "afterwards no detector stays above its threshold"
            )
            yield f"a fault on {name} is seen only as it begins, so a slow drift is missed: {why}"


def _troubles(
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


def _notes(file: MonitorFile, point: OperatingPoint) -> Iterator[str]:
    """Say how the file's other sections bear on the figures."""
    for name, condition in file.active.items():
        edges = dataclasses.asdict(condition).items()
        span = " and ".join(f"{side} {exact(edge)}" for side, edge in edges if edge is not None)
        yield f"The figures hold while {name} is {span}. At other times nothing is checked."
    for name, value in zip(file.model.schedule, point.sample.schedule.tolist(), strict=True):
        if name in file.active and (breach := file.active[name].breach(value)):
            yield f"The nominal {name} is {breach}, so the figures are for a point never judged."
    for name, signal in file.signals.items():
        if signal.delay:
            yield (
                f"{name} takes {signal.delay:g} s to act. That is included in its delays, and "
                "comes on top of the time allowed."
            )
    for name, entry in file.detectors.items():
        if entry.alarm.confirm:
            yield f"{name} confirms for {entry.alarm.confirm:g} s, which the figures include."
        if entry.alarm.settle:
            yield f"{name} is not heard for {entry.alarm.settle:g} s after each fresh start."
        if entry.manoeuvres:
            yield f"{name} raises its threshold in manoeuvres, where a fault must be larger."
        if entry.alarm.latch:
            yield f"{name} latches, so an alarm that is raised at an onset stays until a reset."
