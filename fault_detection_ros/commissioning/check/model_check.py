"""One model of a monitor, checked at its own operating point and rate."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Collection, Iterator, Sequence

from fault_detection_ros.commissioning.check.point import operating_point
from fault_detection_ros.commissioning.check.sizing import Sensitivity, measure
from fault_detection_ros.commissioning.check.structure import Lookalikes, Structure
from fault_detection_ros.commissioning.check.trials import Machine, Trials
from fault_detection_ros.errors import InputError, describe_error, exact
from fault_detection_ros.faults.fault import Fault
from fault_detection_ros.monitor.file import MonitorFile


class ModelCheck:
    """The model's structure at that point, and the trials of each of its detectors."""

    def __init__(self, file: MonitorFile, name: str) -> None:
        self._file, self._entry = file, file.models[name]
        self.period = self._entry.timing.period
        #: What goes before a remark about this model, if the file has others.
        self.label = f"{name}: " if len(file.models) > 1 else ""
        try:
            self.point = operating_point(self._entry.model, self._entry.active)
            self.structure, machine = Structure(self.point), Machine(self.point)
            self.trials = {key: Trials(file, key, machine) for key in file.detectors_of(name)}
        except InputError:
            raise
        except Exception as error:  # a plugin's model is first evaluated here
            raise InputError(
                f"{file.origin}: {self.label}model cannot be simulated: {describe_error(error)}. "
                "Give it an x0 at which it can be evaluated."
            ) from error
        held = "" if machine.gain is None else ", held there by a regulator"
        self.description = (self.label and f"{name} ") + self.point.description + held

    def samples(self, within: float) -> int:
        """Return the samples in a run of so many seconds, of which the first is at the onset."""
        return math.floor(within / self.period + 1e-9) + 1

    def shows(self, signal: str) -> bool:
        """Whether a fault on this signal reaches one of the model's outputs."""
        return signal in self.structure.signals and self.structure.scale(signal) < math.inf

    def sensitivity(
        self, trials: Trials, runs: Sequence[int], name: str, samples: int
    ) -> Sensitivity:
        """Size a bias on one signal, if there are runs to measure it on."""
        if not (runs and self.shows(name)):
            return Sensitivity("unknown" if self.shows(name) else "no")
        fault, fades = Fault(name, "bias", self.structure.scale(name)), self.structure.fades(name)
        signal = self._entry.signals[name]
        return measure(trials, runs, fault, signal, samples, self.period, fades=fades)

    def notes(self) -> Iterator[str]:
        """Say how the model's conditions and delays bear on the figures."""
        active, signals = self._entry.active, self._entry.signals
        scope = "this model checks nothing" if self.label else "nothing is checked"
        for name, condition in active.items():
            as_given = condition.shifted(self._entry.declared[name].offset - signals[name].offset)
            edges = ((side, x) for side, x in dataclasses.asdict(as_given).items() if x is not None)
            span = " and ".join(f"{side} {exact(round(x, 12))}" for side, x in edges)
            yield f"The figures hold while {name} is {span}. At other times {scope}."
        for name, x in zip(self._entry.schedule, self.point.sample.schedule.tolist(), strict=True):
            if name in active and (breach := active[name].breach(x)):
                yield (
                    f"The nominal {name} is {breach}, so the figures are for a point never judged."
                )
        for name, signal in signals.items():
            if signal.formula and name in self.structure.signals:
                sources = " or ".join(self._entry.sources_of(name))
                yield f"{name} is derived, so a fault in it is blamed on {sources}."
            if signal.delay:
                yield (
                    f"{name} takes {signal.delay:g} s to act. That is included in its delays, and "
                    "comes on top of the time allowed."
                )


def common_lookalikes(checks: Collection[ModelCheck]) -> list[Lookalikes]:
    """Return the groups that no model tells apart: each confuses them, or shows none of them."""
    own = {check: check.structure.lookalikes() for check in checks}

    def suspects(check: ModelCheck, name: str, group: Lookalikes) -> frozenset[str]:
        """Return the members of the group that a model may blame for a fault on one of them."""
        alike = (each.signals for each in own[check] if each.differ in (group.differ, "never"))
        blamed = {name} if check.shows(name) else set()
        return frozenset(blamed.union(*(s for s in alike if name in s)).intersection(group.signals))

    found: list[Lookalikes] = []
    for group in (group for groups in own.values() for group in groups):
        by_signature: dict[tuple[frozenset[str], ...], list[str]] = {}
        for name in group.signals:
            by_signature.setdefault(tuple(suspects(c, name, group) for c in own), []).append(name)
        for names in by_signature.values():
            if len(names) > 1 and not any(set(names) == set(each.signals) for each in found):
                found.append(Lookalikes(tuple(names), group.differ))
    return found
