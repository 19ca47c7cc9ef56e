"""The life of incidents: raised, reviewed, followed by another, and ended."""

from __future__ import annotations

import dataclasses
import itertools
import math
from collections.abc import Callable, Collection, Mapping
from operator import attrgetter

from fault_detection_ros.diagnosis.case import GRACE, SOONEST, Case
from fault_detection_ros.diagnosis.events import INPUTS, Event
from fault_detection_ros.diagnosis.grouping import TOGETHER, case_for, is_first_sign
from fault_detection_ros.diagnosis.incident import Incident
from fault_detection_ros.diagnosis.inquiry import BEFORE, Inquiry
from fault_detection_ros.diagnosis.machine import Machine
from fault_detection_ros.diagnosis.observer import Observer
from fault_detection_ros.diagnosis.window import Window
from fault_detection_ros.signals.vitals import SILENT

# An incident outlasts its alarms by up to this many seconds, while its fault may be there still.
_HELD = 10.0
# A size is reported again once it has moved by this share.
_REVISED = 0.05


class Cases:
    """The open incidents. Its methods are called in the order of the data's time.

    `proofs` has the signals covered by each detector whose alarms are proofs. `report` gets each
    incident that is raised, revised or ended, with the time.
    """

    def __init__(
        self,
        machine: Machine,
        observer: Observer,
        proofs: Mapping[str, Collection[str]],
        report: Callable[[float, Incident], None],
    ) -> None:
        self._machine, self._observer, self._proofs = machine, observer, proofs
        self._report, self._numbers = report, itertools.count(1)
        self.open: list[Case] = []
        self._reported: dict[Case, Incident] = {}

    def on_event(self, time: float, event: Event, delay: float) -> None:
        """Take an event that was raised, revised or ended. Its alarm took `delay` to confirm."""
        if event.detector == INPUTS:
            self._on_health(time, event)
            return
        name = event.detector
        cases = [c for c in self.open if name in c.events and c.events[name].id == event.id]
        raised = not cases and event.end is None
        if raised:
            model = self._machine.detectors[name]
            known = case_for(self._machine, self.open, time, name)
            cases = [known or self._raise(time, model, time - delay)]
        for case in cases:
            joins = name not in case.events
            case.events[name] = event
            # That no suspect is left, long after one was, is the work of a further fault.
            fitting = raised or event.suspects or not case.inquiry.settled
            if name in self._proofs and case is cases[0] and event.end is None and fitting:
                case.prove(event, self._proofs[name])
            if raised:
                case.stays = max(case.stays, time + GRACE)
                case.due = min(case.due, max(time, case.reviewed + SOONEST))
            elif not case.active:  # an alarm near its threshold may come straight back
                case.stays = max(case.stays, time + min(TOGETHER, 10 * case.period))
                case.due = min(case.due, case.stays)
            if case.raised and (joins or name in self._proofs):
                self._publish(time, case)

    def review(self, case: Case) -> bool:
        """Weigh what has come since its last review. Return whether anything had."""
        time, models = case.due, case.models
        others = [each for each in self.open if each is not case]
        known = [name for each in others for name in each.explains]
        whole = self._observe(time, case, others)
        # Where an incident blames no signal, there is no telling what its fault would not do.
        unknown = {model for each in others if not each.signals for model in each.models}
        clouded = unknown - {*models}
        windows = {model: w.without(known) for model, w in whole.items() if model not in clouded}
        further = case.weigh(time, windows, unknown, exact=self._observer.exact(models))
        self._publish(time, case)
        case.schedule(time)
        if further:  # its alarms are up already
            events = (e for e in case.active if self._machine.detectors.get(e.detector) in further)
            self._raise(time, further[0], time).events = {each.detector: each for each in events}
        else:
            self._hand_over(time, case, [model for model, each in whole.items() if each.excess])
        self._end_if_over(time, case)
        return bool(windows)

    def end(self, case: Case, time: float, end: float) -> None:
        """End an incident."""
        case.incident = dataclasses.replace(case.incident, end=max(end, case.incident.time))
        self.open.remove(case)
        self._reported.pop(case, None)
        # A fault has usually stopped some time before its alarms do.
        for model in self._troubled([case]) - self._troubled(self.open):
            self._observer.ended[model] = end - GRACE
        self._report(time, case.incident)

    def _raise(self, time: float, model: str, began: float) -> Case:
        return self._number(self._draft(time, model, began))

    def _draft(self, time: float, model: str, began: float) -> Case:
        period = self._machine.models[model].timing.period
        began = max(began, time - 3 * BEFORE * period)  # or its samples would have gone
        return Case(time, self._machine, Inquiry(self._machine, self._observer, began, period))

    def _number(self, case: Case) -> Case:
        case.incident = dataclasses.replace(case.incident, id=next(self._numbers))
        self.open.append(case)
        return case

    def _observe(self, time: float, case: Case, others: Collection[Case]) -> dict[str, Window]:
        """Tell an incident which detectors are quiet, and return its next window of each model."""
        inquiry, models = case.inquiry, case.models
        inquiry.calibrated |= self._troubled(others)  # their last calibration is the better one
        if case.reviewed < case.incident.time + 2 * GRACE:
            case.quiet = self._quiet(min(case.quiet_since, time), time)
        bearing = [] if case.health else inquiry.narrow(models) + case.witnesses
        return inquiry.windows(time, bearing + case.alarming, models)

    def _hand_over(self, time: float, case: Case, disturbed: Collection[str]) -> None:
        """Diagnose afresh the alarms that outlast the others, as their cause may have changed."""
        model_of = self._machine.detectors
        left = {n: e for n, e in case.events.items() if e.end is None and model_of[n] in disturbed}
        if not (left and case.receded) or (left.keys() & self._proofs and not case.health):
            return
        model = model_of[next(iter(left))]
        if time - case.cleared < max(TOGETHER, BEFORE * self._machine.models[model].timing.period):
            return
        fresh = self._draft(time, model, time)
        fresh.events, fresh.quiet_since = left, time - 2 * GRACE
        windows = self._observe(time, fresh, self.open)
        fresh.weigh(time, windows, (), exact=self._observer.exact(fresh.models))
        fresh.conclude(time)
        suspects = {*fresh.incident.suspects}
        if not suspects or (not case.health and suspects & {*case.incident.suspects}):
            return
        heirs = (
            each
            for each in self.open
            if each is not case
            and not each.superseded
            and (suspects & {*each.incident.suspects} or left.items() <= each.events.items())
        )
        if heir := next(heirs, None):
            heir.adopt(left)
        else:
            self._number(heir := fresh).schedule(time)
        self._publish(time, heir)
        case.superseded = True

    def _quiet(self, start: float, end: float) -> list[str]:
        """Return the detectors that were checking, and are in alarm for no incident."""
        alarming = {event.detector for case in self.open for event in case.active}
        return [name for name in self._observer.checking(start, end) if name not in alarming]

    def _troubled(self, cases: Collection[Case]) -> set[str]:
        """Return the models that some incidents' faults may disturb."""
        signals = (name for each in cases for name in each.explains)
        return set().union(*map(self._machine.models_of, signals), *(each.models for each in cases))

    def _on_health(self, time: float, event: Event) -> None:
        case = next((c for c in self.open if c.health and c.health.id == event.id), None)
        models = [model for name in event.suspects for model in self._machine.models_of(name)]
        explained = [each for each in self.open if is_first_sign(each, event, models)]
        if case is None:
            if event.end is not None:
                return
            pace = [*models, *self._machine.models][0]
            case = explained.pop(0) if explained else self._raise(time, pace, time)
            case.quiet = self._quiet(time - GRACE, time)
            case.inquiry.skip(time)
        for other in explained:
            case.adopt(other.events)
            self.end(other, time, time)
        case.take_health(event)
        self._publish(time, case)
        if event.end is None:
            case.schedule(time)
        elif models and event.kind != SILENT:  # a filter takes a moment to recover
            case.due = case.stays = min(time, self._observer.newest) + GRACE
        else:
            self._end_if_over(time, case)

    def _end_if_over(self, time: float, case: Case) -> None:
        if not case.active:
            gone = case.over and not case.dormant
            if time >= case.stays and (gone or time - case.cleared >= _HELD):
                self.end(case, time, case.cleared)
            return
        if case.superseded:
            shared = {event.id for each in self.open if each is not case for event in each.active}
            if {each.id for each in case.active} <= shared:
                self.end(case, time, time)
            return
        if case.health or not case.signals:
            return
        # Its alarms may stay up for another fault alone.
        others = [each for each in self.open if each is not case and each.raised and not each.over]
        shared = {event.id for each in others for event in each.active}
        if heir := next((c for c in others if c.health and case.signals[0] in c.signals), None):
            heir.adopt(case.events)
            heir.due = min(heir.due, time + SOONEST)
            self.end(case, time, time)
        elif case.inquiry.settled and case.over and {each.id for each in case.active} <= shared:
            self.end(case, time, time)

    def _publish(self, time: float, case: Case) -> None:
        case.conclude(time)
        now, before = case.incident, self._reported.get(case)
        if before is None or _is_news(now, before):
            self._reported[case] = now
            self._report(time, now)


def _is_news(now: Incident, before: Incident) -> bool:
    gist = attrgetter("suspects", "kind", "detectors", "quiet")
    return gist(now) != gist(before) or not all(
        math.isclose(size, before.size.get(name, math.inf), rel_tol=_REVISED)
        for name, size in now.size.items()
    )
