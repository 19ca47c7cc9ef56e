"""The detector `inputs`: events for sensors that are frozen, out of range or silent."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Iterable, Iterator, Mapping

import numpy as np

from fault_detection_ros.arrays import Array, Vector
from fault_detection_ros.diagnosis.events import INPUTS, Event
from fault_detection_ros.errors import count
from fault_detection_ros.monitor.file import MonitorFile
from fault_detection_ros.signals.vitals import Finding, Role, Vitals

# Signals that go wrong alike within this many seconds have one cause, such as their driver.
_TOGETHER = 0.5


class SignalHealth:
    """Checks every signal of a file as it is read, whether or not a model uses it.

    `note` gets each change of an event, after its time.
    """

    def __init__(
        self,
        file: MonitorFile,
        ids: Iterator[int],
        note: Callable[[float, Event], None] = lambda *_: None,
    ) -> None:
        self._ids, self._note = ids, note
        models = file.models.values()
        self.sensors = {name for each in models for name in each.sensors}
        roles: dict[str, Role] = {name: "input" for each in models for name in each.commands}
        roles |= dict.fromkeys(self.sensors, "source")
        roles |= {name: "output" for each in models for name in each.outputs}
        self.max_gap = min(each.timing.max_gap for each in models)
        self._vitals: dict[str, Vitals] = {}
        for name, signal in {**file.signals, **file.unmodelled}.items():
            if (vitals := Vitals(name, signal, roles.get(name, "other"), self.max_gap)).watched:
                self._vitals[name] = vitals
        #: The signals that are not taken for commands, and the unmodelled ones worth reading.
        self.measured = {name for name, each in self._vitals.items() if not each.is_command}
        self.optional = {n: each for n, each in file.unmodelled.items() if n in self._vitals}
        self.paused = False
        #: The latest time of any reading.
        self.time = -math.inf
        self._elapsed = self._due = 0.0
        # Each active event, and those of its suspects that have not recovered.
        self._active: dict[int, tuple[Event, set[str]]] = {}

    def active_events(self) -> list[Event]:
        """Return the events that have not cleared."""
        return [event for event, _ in self._active.values()]

    def warnings(self) -> list[str]:
        """Return a sentence for each unmodelled signal with readings that could not be checked."""
        spoilt = ((name, self._vitals[name].unusable) for name in self.optional)
        return [f"{name} held no number in {count(n, 'reading')}" for name, n in spoilt if n]

    def reset(self) -> list[Event]:
        """End every event, and forget the signals' past. Return the events ended."""
        for vitals in self._vitals.values():
            vitals.forget()
        return [self._end(event, self.time) for event in self.active_events()]

    def take(self, time: float, readings: Iterable[tuple[str, float]]) -> list[Event]:
        """Take signals that came together. Return the events that were raised, revised or ended."""
        if self.paused:
            return []
        if (step := time - self.time) > 0:
            # A stall of everything is nobody's silence, so a long step counts for little.
            self._elapsed += min(step, self.max_gap / 3)
            self.time = time
        elif step < -self.max_gap:
            self.time = time
            for vitals in self._vitals.values():
                vitals.rewind(time)
        found = self._silences() if self._elapsed > self._due else []
        for name, value in readings:
            if name in self._vitals:
                found += self._vitals[name].take(time, self._elapsed, value)
        return self._apply(found) if found else []

    def take_all(
        self, times: Vector, readings: Mapping[str, tuple[Array | slice, Vector]]
    ) -> list[Event]:
        """Do as `take` does at each time. A signal has its places among them, and its values."""
        if self.paused or not len(times):
            return []
        newest = np.maximum.accumulate(np.append(self.time, times))
        elapsed = self._elapsed + np.cumsum(np.minimum(np.diff(newest), self.max_gap / 3))
        nowhere = np.zeros(0, int), np.zeros(0)
        given = [(each, *readings.get(name, nowhere)) for name, each in self._vitals.items()]
        rewound = (times < newest[1:] - self.max_gap).any()
        if rewound or not all(each.stays(elapsed[at], elapsed[-1]) for each, at, _ in given):
            return self._take_singly(times, readings)
        self.time, self._elapsed = float(newest[-1]), float(elapsed[-1])
        found = []
        for vitals, places, values in given:
            own = times[places], elapsed[places], values
            if len(values) and not vitals.take_all(*own):
                at = np.arange(len(times))[places].tolist()
                rows = zip(at, *(each.tolist() for each in own), strict=True)
                found += [(place, each) for place, *row in rows for each in vitals.take(*row)]
        return self._apply(finding for _, finding in sorted(found, key=lambda pair: pair[0]))

    def _take_singly(
        self, times: Vector, readings: Mapping[str, tuple[Array | slice, Vector]]
    ) -> list[Event]:
        together: list[list[tuple[str, float]]] = [[] for _ in times]
        for name, (places, values) in readings.items():
            for place, value in zip(np.arange(len(times))[places], values.tolist(), strict=True):
                together[place].append((name, value))
        return [
            e
            for time, each in zip(times.tolist(), together, strict=True)
            for e in self.take(time, each)
        ]

    def _silences(self) -> list[Finding]:
        self._due = min((v.due(self._elapsed) for v in self._vitals.values()), default=math.inf)
        return [found for each in self._vitals.values() if (found := each.silence(self._elapsed))]

    def _apply(self, findings: Iterable[Finding]) -> list[Event]:
        changed: dict[int, Event] = {}
        for signal, kind, time, onset, note in findings:
            alike = [pair for pair in self._active.values() if pair[0].kind == kind]
            if onset is None:
                for event, ailing in alike:
                    ailing.discard(signal)
                    if not ailing:
                        changed[event.id] = self._end(event, time)
                        self._note(time, changed[event.id])
                continue
            near = (pair for pair in alike if abs((pair[0].onset or 0.0) - onset) <= _TOGETHER)
            if pair := next(near, None):
                event, ailing = pair
                suspects = tuple(name for name in self._vitals if name in (*event.suspects, signal))
                event = dataclasses.replace(event, suspects=suspects, note="")
            else:
                event = Event(
                    next(self._ids), INPUTS, time, None, (signal,), kind, onset=onset, note=note
                )
                ailing = set()
            self._active[event.id] = event, ailing | {signal}
            changed[event.id] = event
            self._note(time, event)
        return list(changed.values())

    def _end(self, event: Event, time: float) -> Event:
        del self._active[event.id]
        return dataclasses.replace(event, end=max(time, event.time))
