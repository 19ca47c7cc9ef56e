"""One open incident: its events, and the explanation that they have so far."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Collection, Mapping, Sequence

from fault_detection_ros.diagnosis.events import INPUTS, Event, describe_fault
from fault_detection_ros.diagnosis.incident import Incident
from fault_detection_ros.diagnosis.inquiry import BEFORE, Inquiry
from fault_detection_ros.diagnosis.leftover import Leftover
from fault_detection_ros.diagnosis.machine import Machine
from fault_detection_ros.diagnosis.summary import summarise, with_advice
from fault_detection_ros.diagnosis.window import Window
from fault_detection_ros.faults.declared import ERROR, WARNING

#: Seconds that a detector has to respond before its silence clears a declared fault.
GRACE = 0.5
#: The seconds from one review to the next: at first, and later unless the model is fast or slow.
SOONEST, _USUAL = 0.1, 1.0
_KINDS = "bias", "drift", "gain", "noise", "spike", "frozen"


class Case:
    """Either a signal's own `health` explains the alarms, or the `inquiry` looks for what does."""

    def __init__(self, time: float, machine: Machine, inquiry: Inquiry) -> None:
        self._machine, self.inquiry = machine, inquiry
        self.incident = Incident(0, time)  # numbered once it is raised
        self.health: Event | None = None
        self._leftover = Leftover()
        #: By detector, its latest alarm.
        self.events: dict[str, Event] = {}
        #: The detectors that have been checking without an alarm, and since when.
        self.quiet: Sequence[str] = ()
        self.quiet_since = time
        #: The time of the next review, of the last, and before which it does not end.
        self.due, self.reviewed, self.stays = time, -math.inf, -math.inf
        # The suspects that a proof leaves, and the signals that it rules out.
        self._proved: Sequence[str] = ()
        self._refuted: set[str] = set()
        #: The signals among the suspects, likeliest first.
        self.signals: Sequence[str] = ()
        #: Whether another fault has taken its place. Only latched or faint alarms then keep it.
        self.superseded = False

    @property
    def models(self) -> list[str]:
        """The models that have alarmed."""
        return list(dict.fromkeys(self._machine.detectors[name] for name in self.events))

    @property
    def alarming(self) -> list[str]:
        """The models that still alarm."""
        active = (name for name, event in self.events.items() if event.end is None)
        return list(dict.fromkeys(self._machine.detectors[name] for name in active))

    @property
    def witnesses(self) -> list[str]:
        """The quiet models that could clear a declared fault, while that is undecided."""
        machine = self._machine
        causes = () if self.inquiry.settled else machine.causes_of(self.events)
        tests = (name for cause in causes for test in machine.causes[cause] for name in test)
        return sorted({machine.detectors[name] for name in tests} - {*self.models})

    @property
    def period(self) -> float:
        """That of the fastest model that has alarmed."""
        periods = (self._machine.models[name].timing.period for name in self.models)
        return min(periods, default=math.inf)

    @property
    def raised(self) -> bool:
        """Whether its incident has been concluded once, and so can be shown."""
        return bool(self.incident.summary)

    @property
    def active(self) -> list[Event]:
        """The events that have not cleared."""
        return [each for each in (*self.events.values(), self.health) if each and each.end is None]

    @property
    def cleared(self) -> float:
        """When its last event ended."""
        events = (*self.events.values(), self.health)
        return max([self.incident.time, *(e.end for e in events if e and e.end is not None)])

    @property
    def receded(self) -> bool:
        """Whether its signal's health has returned, or else some model has stopped alarming."""
        return self.health.end is not None if self.health else len(self.alarming) < len(self.models)

    @property
    def explains(self) -> Sequence[str]:
        """The signals whose errors it accounts for."""
        return () if self.superseded else self.signals if self.health else self.signals[:1]

    @property
    def over(self) -> bool:
        """Whether the innovations no longer show its fault."""
        if self.health:
            return self.health.end is not None
        return not self.explains or self.inquiry.finding(self.signals[0]).over

    @property
    def dormant(self) -> bool:
        """Whether some suspect's fault is a gain that may show again."""
        findings = map(self.inquiry.finding, () if self.health or self.superseded else self.signals)
        return any(each.kind == "gain" and not each.over for each in findings)

    def adopt(self, events: Mapping[str, Event]) -> None:
        """Take over another incident's alarms, but for those older than its own."""
        self.events |= {n: e for n, e in events.items() if e.id >= self.events.get(n, e).id}

    def take_health(self, event: Event) -> None:
        """Let a signal's ill health explain the alarms."""
        if not self.signals:  # so what went unexplained was no error of the models
            self._leftover = Leftover()
        self.health = event

    def prove(self, event: Event, covered: Collection[str]) -> None:
        """Take the word of a detector whose alarms are proofs about the signals that it covers."""
        self._proved = event.suspects
        # Without suspects or a kind, it has merely been unable to judge.
        self._refuted = (
            {*covered} - {*event.suspects} if event.suspects or event.kind != "fault" else set()
        )

    def weigh(
        self, time: float, windows: Mapping[str, Window], unknown: Collection[str], *, exact: bool
    ) -> list[str]:
        """Take the latest windows. Return the models, but for `unknown`, with a further fault."""
        inquiry, further = self.inquiry, []
        own = {name: windows[name] for name in self.alarming if name in windows.keys() - unknown}
        leaders = self.explains if self.health else inquiry.leader_with(windows)
        if inquiry.settled:
            further = self._leftover.test(own if leaders else {}, leaders, exact=exact)
        if further or self.health or self._leftover.shown:
            inquiry.skip(time)
        elif inquiry.take(time, windows, self.models) and not self._leftover.tested:
            self._leftover.learn(own.values(), inquiry.isolation.suspects[:1])
        return further

    def schedule(self, time: float) -> None:
        """Set the next review, after one at this time. The waits double up to the usual one."""
        period, age = self.period, abs(time - self.incident.time)
        usual = max(min(_USUAL, BEFORE * period), 24 * period, _USUAL / 2)
        due = time + min(usual, max(SOONEST, 4 * period, age))
        if not self.inquiry.settled:
            due = min(due, max(self.inquiry.settles, time + SOONEST))
        marks = (mark for mark in (self.incident.time + GRACE, self.stays) if mark > time)
        self.due, self.reviewed = min([due, *marks]), time

    def conclude(self, time: float) -> None:
        """Bring the incident up to date with the evidence."""
        alarmed = [name for name in self._machine.detectors if name in self.events]
        quiet = tuple(name for name in self.quiet if name not in self.events)
        incident = dataclasses.replace(self.incident, detectors=tuple(alarmed), quiet=quiet)
        size: Mapping[str, float]
        if self.health:
            self.signals = suspects = self.health.suspects
            kind, size = self.health.kind, {}
            incident = dataclasses.replace(incident, detectors=(INPUTS, *alarmed))
        else:
            self.signals, kind, size = self._signals()
            signals = (name for name in self._machine.signals if name in self.signals)
            suspects = (*signals, *self._causes(quiet, time))
        incident = dataclasses.replace(incident, suspects=suspects, kind=kind, size=size)
        if self.health:
            summary = describe_fault(self.health, self._machine.signals)
        else:
            summary = summarise(incident, self._machine)
        declared = [self._machine.declared.get(name) for name in suspects]
        mild = declared and all(each and each.severity != ERROR for each in declared)
        self.incident = dataclasses.replace(
            incident,
            severity=WARNING if mild else ERROR,
            summary=with_advice(summary, suspects, self._machine),
        )

    def _signals(self) -> tuple[Sequence[str], str, Mapping[str, float]]:
        """Return the signals that are suspects, and the kind and sizes on which they agree."""
        suspects, seen, exact = self.inquiry.isolation
        if not (seen or self._proved) and (named := self._named_by_detectors()):
            return named
        suspects = [name for name in suspects if name not in self._refuted]
        # A proof rests on the sensors being sound. Only an exact fit can show that one is not.
        unsound = exact and suspects and self._machine.actuators.isdisjoint(suspects)
        if self._proved and not unsound:
            agreed = [name for name in suspects if name in self._proved]
            suspects = list(
                dict.fromkeys([*(agreed if agreed and not exact else suspects), *self._proved])
            )
        findings = {name: self.inquiry.finding(name) for name in suspects}
        kinds = {each.kind for each in findings.values()} - {"fault"}
        if len(kinds) != 1 or findings[suspects[0]].kind == "fault":
            return suspects, "fault", {}
        sizes = {name: each.size for name, each in findings.items() if each.size is not None}
        return suspects, kinds.pop(), sizes

    def _named_by_detectors(self) -> tuple[Sequence[str], str, Mapping[str, float]] | None:
        """Return the detectors' own diagnosis, for a fault that only they can see."""
        events = [each for each in self.events.values() if each.suspects]
        if not events:
            return None
        names = list(dict.fromkeys(name for each in events for name in each.suspects))
        suspects = [n for n in names if all(n in each.suspects for each in events)] or names
        suspects = [name for name in suspects if name in self._machine.signals]
        kinds = {each.kind for each in events}
        if len(kinds) > 1 or not kinds <= {*_KINDS}:
            return suspects, "fault", {}
        sizes = events[0].size.items()
        return suspects, kinds.pop(), {n: x for n, x in sizes if n in suspects and math.isfinite(x)}

    def _causes(self, quiet: Collection[str], time: float) -> list[str]:
        """Return the declared faults that reach every alarm, and that no quiet test clears."""
        model_of, models = self._machine.detectors, self.models
        # A model that is disturbed but has not alarmed is too insensitive to clear anybody.
        unsure = self.inquiry.disturbed - {*models}
        clearing = {name for name in quiet if model_of[name] not in unsure}
        if 0 <= time - self.quiet_since < GRACE:
            clearing = set()
        return [
            name
            for name in self._machine.causes_of(self.events)
            if not any(
                test & clearing and test.isdisjoint(self.events)
                for test in self._machine.causes[name]
            )
        ]
