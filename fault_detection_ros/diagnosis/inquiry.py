"""The inquiry into one incident's cause, window by window."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple

import numpy as np

from fault_detection_ros.diagnosis.evidence import Evidence
from fault_detection_ros.diagnosis.isolation import Isolation, isolate
from fault_detection_ros.diagnosis.machine import Machine
from fault_detection_ros.diagnosis.observer import Observer
from fault_detection_ros.diagnosis.window import Window

#: The samples of the first window before a detector exceeded its threshold, and after.
BEFORE, AFTER = 64, 48
# Seconds for which every candidate is kept, since a slower model may yet alarm.
_UNDECIDED = 2.0
# Seconds for which one fault must have explained all, for the next to count as another.
_APART = 0.45
# Of the models that a signal reaches, so many are weighed at first, and as many more each time that
# it stays in doubt. A live node would fall behind if it took twenty at once.
_AT_ONCE = 4


class Finding(NamedTuple):
    """The kind of a fault on one signal, its size if that is known, and whether it has ended."""

    kind: str
    size: float | None
    over: bool


class Inquiry:
    """The first window is fitted anew as it grows. Each later one is added to the evidence.

    `began` is when the first detector exceeded its threshold, and `period` that of its model.
    """

    def __init__(self, machine: Machine, observer: Observer, began: float, period: float) -> None:
        self._machine, self._observer, self._period = machine, observer, period
        self._began = began
        #: The end of the first window, and of the evidence that has been added for good.
        self.settles, self._after = began + AFTER * period, began - BEFORE * period
        ages = np.concatenate([BEFORE * 1.35 ** np.arange(14, 0, -1), np.arange(BEFORE, -3, -1)])
        sensors = [name for name in machine.signals if name not in machine.actuators]
        self._may_freeze = [name for name in sensors if machine.signals[name].frozen is not False]
        self._kept = Evidence.none(began - ages * period, list(machine.signals), sensors)
        self._evidence = self._kept
        #: The models whose dispersion need not be measured again.
        self.calibrated: set[str] = set()
        self._full: dict[str, Window] = {}
        # By signal, after how many reviews it was one suspect of several.
        self._in_doubt = Counter[str]()
        self.isolation = Isolation([], False, False)
        #: The models whose innovations have been more than noise.
        self.disturbed: set[str] = set()

    @property
    def settled(self) -> bool:
        """Whether the first window is complete."""
        return self._after >= self.settles

    def narrow(self, alarming: Collection[str]) -> list[str]:
        """Drop the candidates that miss an alarming model. Return the models of the others."""
        self._kept = self._kept.only(self._machine.signals_in(alarming))
        names = self._kept.candidates
        suspects = [name for name in self.isolation.suspects if name in names]
        self.isolation = self.isolation._replace(suspects=suspects)
        self._in_doubt.update(suspects if len(suspects) > 1 else ())
        models = []
        for name in names:
            own = sorted(self._machine.models_of(name), key=lambda model: model not in alarming)
            models += own[: _AT_ONCE * (1 + self._in_doubt[name])]
        return models

    def windows(
        self, time: float, models: Iterable[str], alarming: Collection[str]
    ) -> dict[str, Window]:
        """Return the next window of each of some models, if it has one."""
        machine, observer, windows = self._machine, self._observer, {}
        for model in dict.fromkeys(models):
            if machine.models[model].is_copy and model not in alarming:
                continue  # a copy follows its source into any fault
            if model not in self.calibrated:
                self.calibrated.add(model)
                observer.calibrate(model, self._began - BEFORE * self._period)
            # A faster model's first window is full sooner, and must keep the onset in it.
            full = self._began + self._period + AFTER * machine.models[model].timing.period
            until = time if self.settled else min(time, self.settles, full)
            window = self._full.get(model) or observer.window(model, self._after, until, alarming)
            if window:
                windows[model] = window
                if until == full and not self.settled:
                    self._full[model] = window
        return windows

    def leader_with(self, windows: Mapping[str, Window]) -> list[str]:
        """Return the suspect that explains most of some new windows, if there is any."""
        if len(suspects := self.isolation.suspects) < 2:
            return suspects
        left = {n: sum(w.leftover([n]).excess for w in windows.values()) for n in suspects}
        return [min(suspects, key=left.__getitem__)]

    def take(self, time: float, windows: Mapping[str, Window], alarming: Collection[str]) -> bool:
        """Weigh the evidence with these windows, which reach up to a time. Say if they fit in."""
        self.disturbed |= {m for m, each in windows.items() if self._observer.disturbed(m, each)}
        names, before, age = self._kept.candidates.keys(), self.isolation, time - self._began
        # A quiet model that no candidate reaches would add only its noise.
        bearing = [each for model, each in windows.items() if names & self._machine.paths[model]]
        evidence = self._kept.extended(bearing, self._may_freeze)
        exact = self._observer.exact(alarming)
        isolation = isolate(evidence, len(alarming), before.suspects, exact=exact)
        if before.suspects and not isolation.suspects:
            # One fault explained all until now, so these windows may hold the start of another.
            if self.settled and age > _UNDECIDED:
                self.skip(time)
                return False
            if not self.settled and before.exact and self._evidence.time - self._began > _APART:
                self._kept = self._evidence
                self.skip(self._evidence.time)
                return False
        self._evidence, self.isolation = evidence, isolation
        if time >= self.settles:
            decided = self.settled and age > _UNDECIDED
            self._kept = evidence.only(isolation.suspects if decided else names)
            self.skip(time if self.settled else self.settles)
        return True

    def skip(self, time: float) -> None:
        """Begin the next window after a time."""
        self._after, self.settles, self._full = time, min(self.settles, time), {}

    def finding(self, signal: str) -> Finding:
        """Return what is wrong with a signal, if it is the faulty one."""
        if signal not in self._evidence.candidates:
            return Finding("fault", None, True)
        candidate = self._evidence.candidates[signal]
        kind, fit = candidate.kind(self._evidence, self._period)
        size: float | None = fit.size
        if kind in ("fault", "frozen"):
            size = None
        elif signal in self._machine.actuators:  # which does what the command lacks
            size = {"gain": 1 - fit.size, "noise": fit.size}.get(kind, -fit.size)
        elif kind == "gain":
            size = 1 / (1 - fit.size) if fit.size != 1 else None
        known = size is not None and math.isfinite(size)
        return Finding(kind, size if known else None, candidate.over(kind))
