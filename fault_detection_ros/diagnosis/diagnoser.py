"""The diagnosis stage, which takes all models' events in the order of the data's time.

Live, models take turns reading by reading, and in replay block by block. So nothing is decided
about an instant until every model that has data has passed it, and both give the same incidents.
"""

from __future__ import annotations

import heapq
import itertools
import math
from collections.abc import Callable, Collection, Mapping
from operator import attrgetter
from typing import TypeAlias

from fault_detection_ros.diagnosis.cases import Cases
from fault_detection_ros.diagnosis.events import INPUTS, Event
from fault_detection_ros.diagnosis.incident import Incident
from fault_detection_ros.diagnosis.machine import Machine
from fault_detection_ros.diagnosis.observer import Observer

#: Takes an incident that was raised, revised or ended, after the time of that.
Listener: TypeAlias = Callable[[float, Incident], None]

# Histories are trimmed once in this many calls, which keeps that off the usual path.
_TRIM_EVERY = 64


class Diagnoser:
    """Turns events into incidents. `proofs` is as for `Cases`."""

    def __init__(self, machine: Machine, proofs: Mapping[str, Collection[str]]) -> None:
        self.machine = machine
        self._observer = Observer(machine)
        self.histories = self._observer.histories
        self.listeners: list[Listener] = []
        self._cases = Cases(machine, self._observer, proofs, self._report)
        self._lanes = {name: lane for lane, name in enumerate((INPUTS, *machine.detectors))}
        self._waiting: list[tuple[float, int, int, Event, float]] = []
        self._order, self._calls = itertools.count(), 0

    def active(self) -> list[Incident]:
        """Return the incidents that have not ended, oldest first."""
        return [case.incident for case in self._cases.open if case.raised]

    def note(self, time: float, event: Event, delay: float = 0.0) -> None:
        """Take an event that changed at a time. Its alarm took `delay` seconds to confirm."""
        lane = self._lanes[event.detector]
        heapq.heappush(self._waiting, (time, lane, next(self._order), event, delay))

    def advance(self, newest: float, *, block: bool = False) -> None:
        """Decide all that can be, given the time of the newest reading. Call it after each one."""
        self._calls += 1
        if not (self._waiting or self._cases.open or block or self._calls > _TRIM_EVERY):
            return
        newest, models = max(newest, self._observer.newest), self.machine.models
        reached = (
            each.reached
            for name, each in self.histories.items()
            if newest - each.reached <= models[name].timing.max_gap
        )
        self._decide(limit := min(reached, default=math.inf))
        if block or self._calls > _TRIM_EVERY:
            self._calls = 0
            for history in self.histories.values():
                history.trim(limit)

    def flush(self) -> None:
        """Decide without waiting for any model."""
        self._decide(math.inf)

    def finish(self) -> None:
        """Take the end of the data, and with it that of each incident whose alarms have cleared."""
        self.flush()
        for case in [each for each in self._cases.open if not each.active]:
            self._cases.end(case, max(case.cleared, self._observer.newest), case.cleared)

    def reset(self) -> None:
        """End every incident."""
        self.finish()
        for case in list(self._cases.open):
            now = max(case.incident.time, self._observer.newest)
            self._cases.end(case, now, now)

    def rewind(self) -> None:
        """Note that time is about to jump back, after any alarms that this ends were noted."""
        self.finish()
        self._observer.forget()
        for case in self._cases.open:
            case.inquiry.skip(-math.inf)
            case.due, case.stays, case.reviewed = math.inf, -math.inf, -math.inf

    def _decide(self, limit: float) -> None:
        """Take the events and reviews before a time, in order."""
        cases, waiting = self._cases, self._waiting
        known = min(limit, max(each.reached for each in self.histories.values()))
        while True:
            case = min(cases.open, key=attrgetter("due"), default=None)
            due = case.due if case else math.inf
            if waiting and waiting[0][0] < limit and (waiting[0][0] <= due or due >= known):
                time, _, _, event, delay = heapq.heappop(waiting)
                cases.on_event(time, event, delay)
            elif case and (due < known or (due < limit and not case.raised)):
                if not cases.review(case):  # so wait for the next sample, however long that takes
                    later = (each.next_after(due) for each in self.histories.values())
                    case.due = max(case.due, min(filter(math.isfinite, later), default=due))
            else:
                return

    def _report(self, time: float, incident: Incident) -> None:
        for listener in self.listeners:
            listener(time, incident)
