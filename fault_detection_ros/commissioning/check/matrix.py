"""The signature matrix with its figures: each fault that an incident can name, by detector."""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Collection, Mapping
from dataclasses import dataclass

from fault_detection_ros.commissioning.check.model_check import ModelCheck
from fault_detection_ros.commissioning.check.sizing import Sensitivity
from fault_detection_ros.commissioning.check.structure import Lookalikes, common_lookalikes
from fault_detection_ros.diagnosis.machine import Machine
from fault_detection_ros.monitor.file import MonitorFile
from fault_detection_ros.monitor.health import SignalHealth


@dataclass(frozen=True)
class Row:
    """One fault, by each detector that it reaches. `overall` is that of the most sensitive."""

    role: str
    unit: str
    best: str | None
    overall: Sensitivity
    detectors: Mapping[str, Sensitivity]

    @classmethod
    def of(cls, role: str, unit: str, figures: Mapping[str, Sensitivity]) -> Row:
        """Sum up the detectors' figures."""
        sizes = {key: each.smallest for key, each in figures.items() if each.smallest is not None}
        best = min(sizes, key=sizes.__getitem__, default=None)
        if best is None:
            doubts = Sensitivity("unsized"), Sensitivity("unknown")
            overall = next((each for each in doubts if each in figures.values()), Sensitivity("no"))
        elif lasting := [each.lasts_at for each in figures.values() if each.lasts_at is not None]:
            overall = dataclasses.replace(figures[best], seen="lasting", lasts_at=min(lasting))
        else:
            overall = figures[best]
        return cls(role, unit, best, overall, figures)


@dataclass(frozen=True)
class SameTests:
    """Declared `faults` whose alarms each of them explains, as do the `others`."""

    faults: tuple[str, ...]
    others: tuple[str, ...]


@dataclass(frozen=True)
class Matrix:
    """The signature matrix.

    Attributes:
        detectors: The columns, each with its model.
        faults: The rows: each measured signal, and then each declared fault.
        lookalikes: The measured signals that the models' equations do not tell apart.
        same_tests: The declared faults that the tests do not tell from something else.
        varying_gain: The signals that reach some model through a gain that is not constant.
    """

    detectors: Mapping[str, str]
    faults: Mapping[str, Row]
    lookalikes: list[Lookalikes]
    same_tests: list[SameTests]
    varying_gain: list[str]


def signature_matrix(
    file: MonitorFile,
    checks: Collection[ModelCheck],
    figures: Mapping[str, Mapping[str, Sensitivity]],
) -> Matrix:
    """Fill in the matrix that the diagnosis uses. `figures` go by detector and measured signal."""
    machine, health = file.machine, SignalHealth(file, itertools.count())
    faults, detectors, models, cells = machine.signatures
    rows = {}
    for name, marks in zip(faults, cells, strict=True):
        reached = list(itertools.compress(detectors, marks))
        if name in machine.signals:
            own = {detector: figures[detector][name] for detector in reached}
            row = Row.of(_role(file, checks, name, reached), machine.signals[name].unit, own)
        else:
            row = Row.of("declared", "", dict.fromkeys(reached, Sensitivity("unsized")))
        if not reached and (name in health.measured or name in health.optional):
            row = dataclasses.replace(row, overall=Sensitivity("health"))
        rows[name] = row
    varying = [name for name in faults if any(name in check.varying for check in checks)]
    lookalikes = [
        Lookalikes(group.signals, "gain") if {*group.signals} & {*varying} else group
        for group in common_lookalikes([check.sources for check in checks])
    ]
    columns = dict(zip(detectors, models, strict=True))
    return Matrix(columns, rows, lookalikes, _same_tests(machine), varying)


def _role(
    file: MonitorFile, checks: Collection[ModelCheck], name: str, reached: Collection[str]
) -> str:
    if any(name in each.sensors for each in file.models.values()):
        return "sensor"
    if any(name in check.sources.signals for check in checks):
        return "actuator"
    return "schedule" if reached else "condition" if name in file.signals else "no model"


def _same_tests(machine: Machine) -> list[SameTests]:
    """Find what else stays a suspect when all the detectors of a declared fault alarm.

    As in the diagnosis, a suspect must reach every alarm, and a test of its own that stays wholly
    quiet clears it. A signal's tests are its models.
    """
    by_model = {m: {d for d, own in machine.detectors.items() if own == m} for m in machine.models}
    tests = machine.causes | {
        n: [by_model[m] for m in machine.models_of(n)] for n in machine.signals
    }
    groups: dict[tuple[str, ...], list[str]] = {}
    for name, own in machine.causes.items():
        alarms = set[str]().union(*own)
        suspects = tuple(
            other
            for other, its in tests.items()
            if alarms <= set[str]().union(*its) and all(test & alarms for test in its)
        )
        groups.setdefault(suspects, []).append(name)
    return [
        SameTests(tuple(names), tuple(other for other in suspects if other not in names))
        for suspects, names in groups.items()
        if len(suspects) > 1
    ]
