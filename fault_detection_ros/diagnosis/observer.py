"""The models' recent past, as windows that are weighted by how exact each model has been."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable

from fault_detection_ros.diagnosis.history import History, Moment
from fault_detection_ros.diagnosis.machine import Machine
from fault_detection_ros.diagnosis.window import Window, build_window

# A model whose dispersion is below this is taken to be exact.
_EXACT = 2.0
_FEWEST_HEALTHY = 32


class Observer:
    """Holds each model's history, and what its healthy samples have shown."""

    def __init__(self, machine: Machine) -> None:
        self._machine = machine
        self.histories = {
            name: History(each.timing.period) for name, each in machine.models.items()
        }
        self._dispersions = dict.fromkeys(machine.models, 1.0)
        #: By model, the time since which no incident has involved it. Infinite during one.
        self.healthy_since = dict.fromkeys(machine.models, -math.inf)

    @property
    def newest(self) -> float:
        """The time of the latest sample of any model."""
        return max(each.time for each in self.histories.values())

    def forget(self) -> None:
        """Drop all samples, as time jumps back."""
        for model, history in self.histories.items():
            history.entries.clear()
            if self.healthy_since[model] < math.inf:
                self.healthy_since[model] = -math.inf

    def exact(self, models: Iterable[str]) -> bool:
        """Whether the models' innovations were as small and as white as they claim."""
        return all(self._dispersions[name] < _EXACT for name in models)

    def calibrate(self, model: str, time: float) -> None:
        """Measure a model's dispersion on the healthy samples before a time, if it has enough."""
        since, entry = self.healthy_since[model], self._machine.models[model]
        moments = [each for each in self.histories[model].until(time) if each.time > since]
        window = build_window(entry, {}, moments, -math.inf, alarming=True)
        if window and window.rows[-1] - window.rows[0] >= _FEWEST_HEALTHY:
            self._dispersions[model] = window.dispersion()

    def window(
        self, model: str, after: float, until: float, alarming: Collection[str]
    ) -> Window | None:
        """Return a model's evidence between two times."""
        entry, paths = self._machine.models[model], self._machine.paths[model]
        moments, dispersion = self.histories[model].until(until), self._dispersions[model]
        return build_window(
            entry, paths, moments, after, alarming=model in alarming, dispersion=dispersion
        )

    def checking(self, start: float, end: float) -> list[str]:
        """Return the detectors that were checking in most of the samples between two times."""
        found = set()
        for model, history in self.histories.items():
            moments = history.until(end, since=start - history.period)
            names = (name for name, own in self._machine.detectors.items() if own == model)
            for column, name in enumerate(names):
                times = sum(_checks(each, column) for each in moments)
                if times > 0.75 * max(len(moments), (end - start) / history.period):
                    found.add(name)
        return [name for name in self._machine.detectors if name in found]


def _checks(moment: Moment, column: int) -> bool:
    return moment.sample is not None and bool(moment.checking[column])
