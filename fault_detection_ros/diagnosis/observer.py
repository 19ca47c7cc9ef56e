"""The models' recent past, as windows that are weighted by how exact each model has been."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable

from fault_detection_ros.diagnosis.history import RETURNED, History, Moment
from fault_detection_ros.diagnosis.machine import Machine
from fault_detection_ros.diagnosis.window import Calibration, Window, build_window, chance

_FEWEST_HEALTHY = 32


class Observer:
    """Holds each model's history, and what its healthy samples have shown."""

    def __init__(self, machine: Machine) -> None:
        self._machine = machine
        self.histories = {
            name: History(each.timing.period) for name, each in machine.models.items()
        }
        self._calibrations = dict.fromkeys(machine.models, Calibration())
        #: By model, a time before which its samples belong to incidents that have ended.
        self.ended = dict.fromkeys(machine.models, -math.inf)

    @property
    def newest(self) -> float:
        """The time of the latest sample of any model."""
        return max(each.time for each in self.histories.values())

    def forget(self) -> None:
        """Drop all samples, as time jumps back."""
        for model, history in self.histories.items():
            history.entries.clear()
            self.ended[model] = -math.inf

    def exact(self, models: Iterable[str]) -> bool:
        """Whether the models' innovations were white, and are expected to stay so."""
        return all(self._calibrations[n].exact and n not in self._machine.rough for n in models)

    def disturbed(self, model: str, window: Window) -> bool:
        """Whether a window stands out from the model's healthy ones, however loose the model is."""
        usual = min(1.0, 2 * self._calibrations[model].variance + 1e-9)
        return window.energy > usual * (window.degrees + chance(window.degrees))

    def calibrate(self, model: str, time: float) -> None:
        """Measure a model on the healthy samples before a time, if it has enough."""
        moments = self.histories[model].until(time, since=self.ended[model])
        window = build_window(self._machine.models[model], {}, moments, -math.inf, alarming=True)
        if window and window.rows[-1] - window.rows[0] >= _FEWEST_HEALTHY:
            self._calibrations[model] = window.calibration()

    def window(
        self, model: str, after: float, until: float, alarming: Collection[str]
    ) -> Window | None:
        """Return a model's evidence between two times."""
        entry, paths = self._machine.models[model], self._machine.paths[model]
        moments = self.histories[model].until(until, since=self.ended[model])
        dispersion = self._calibrations[model].dispersion
        return build_window(
            entry, paths, moments, after, alarming=model in alarming, dispersion=dispersion
        )

    def checking(self, start: float, end: float) -> list[str]:
        """Return the detectors that were checking in most of the samples between two times."""
        found = set()
        for model, history in self.histories.items():
            moments = history.until(end, since=start - history.period)
            due = min(RETURNED, (end - start) / history.period)
            names = (name for name, own in self._machine.detectors.items() if own == model)
            for column, name in enumerate(names):
                times = sum(_checks(each, column) for each in moments)
                if times > 0.75 * max(len(moments), due):
                    found.add(name)
        return [name for name in self._machine.detectors if name in found]


def _checks(moment: Moment, column: int) -> bool:
    return moment.sample is not None and bool(moment.checking[column])
