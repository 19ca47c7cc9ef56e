"""Which open incident a new alarm, or a signal's ill health, belongs to."""

from __future__ import annotations

import itertools
from collections.abc import Collection, Sequence

from fault_detection_ros.diagnosis.case import GRACE, Case
from fault_detection_ros.diagnosis.events import Event
from fault_detection_ros.diagnosis.machine import Machine
from fault_detection_ros.signals.vitals import FROZEN, OUT_OF_RANGE, SILENT

#: Alarms within this many seconds have one cause.
TOGETHER = 1.0
# So have those within this many, if a declared fault covers them.
_DECLARED = 5.0


def case_for(machine: Machine, cases: Sequence[Case], time: float, detector: str) -> Case | None:
    """Return the latest incident that can explain a new alarm, with ill health first."""
    model = machine.detectors[detector]

    def reaches(case: Case) -> bool:
        # A sensor that gives nothing cannot mislead a model, unlike an input that is held.
        silent = case.health and case.health.kind == SILENT
        missing = machine.models[model].sensors if silent else ()
        return bool(machine.paths[model].keys() & {*case.signals} - {*missing})

    def coincides(case: Case) -> bool:
        age = abs(time - case.incident.time)
        causes = machine.causes_of([*case.events, detector])
        named = causes and (age <= _DECLARED or {*causes} & {*case.incident.suspects})
        # What no single fault explains may well disturb any model.
        unexplained = case.raised and case.active and not case.incident.suspects
        joins = named or unexplained or model in case.models or age <= TOGETHER
        return not case.health and bool(joins)

    latest = [case for case in reversed(cases) if not case.superseded]
    ailing = (case for case in latest if case.health and not case.over and reaches(case))
    others = (case for case in latest if reaches(case) or coincides(case))
    return next(itertools.chain(ailing, others), None)


def is_first_sign(case: Case, event: Event, models: Collection[str]) -> bool:
    """Whether an incident's alarms came of the ill health of signals that reach some models."""
    if case.health or event.end is not None or not models:
        return False
    since = case.incident.time >= (event.onset or event.time) - GRACE
    if not {*case.models} <= {*models}:  # the sensors of a frozen driver are found one by one
        return since and event.kind == FROZEN and not case.signals
    if {*case.signals} & {*event.suspects}:  # a reading may drift for long within its range
        return since or event.kind == OUT_OF_RANGE
    return since and event.kind == FROZEN
