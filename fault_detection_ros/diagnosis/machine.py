"""What the diagnosis knows of a machine: its candidates, and which tests each one reaches."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from fault_detection_ros.faults.declared import DeclaredFault
from fault_detection_ros.models.entry import ModelEntry
from fault_detection_ros.signals.derivation import source_gains
from fault_detection_ros.signals.signal import Signal
from fault_detection_ros.signals.vitals import is_command


class SignatureMatrix(NamedTuple):
    """Which faults can make which detectors alarm.

    Attributes:
        faults: The rows: each measured signal, and then each declared fault.
        detectors: The columns, with those of one model together.
        models: The model of each detector.
        cells: By row and column, whether the fault reaches the detector.
    """

    faults: tuple[str, ...]
    detectors: tuple[str, ...]
    models: tuple[str, ...]
    cells: tuple[tuple[bool, ...], ...]


@dataclass(frozen=True)
class Machine:
    """The part of a monitor file that says what can go wrong.

    Attributes:
        signals: Every measured signal, whether or not a model takes it.
        models: The models that are running.
        detectors: By detector, the name of its model.
        declared: The `faults` section.
        rough: The models that are known to err in manoeuvres.
    """

    signals: Mapping[str, Signal]
    models: Mapping[str, ModelEntry]
    detectors: Mapping[str, str]
    declared: Mapping[str, DeclaredFault]
    rough: Collection[str]

    @cached_property
    def paths(self) -> dict[str, dict[str, dict[int, float]]]:
        """By model and measured signal, its gain into each output, input and scheduling signal.

        Those are numbered in that order. A gain is NaN if it is not constant.
        """
        paths: dict[str, dict[str, dict[int, float]]] = {name: {} for name in self.models}
        for model, entry in self.models.items():
            gains = source_gains(entry.signals)
            for place, name in enumerate(entry.outputs + entry.inputs + entry.schedule):
                for source, gain in gains.get(name, {name: 1.0}).items():
                    paths[model].setdefault(source, {})[place] = gain
        return paths

    @cached_property
    def actuators(self) -> set[str]:
        """The commands. A fault of one lies in what obeys it."""
        sensors = {name for each in self.models.values() for name in each.sensors}
        inputs = {name for each in self.models.values() for name in each.commands} - sensors
        return {n for n in inputs & self.signals.keys() if is_command(n, self.signals[n], "input")}

    @cached_property
    def causes(self) -> dict[str, list[set[str]]]:
        """By declared fault, the running detectors of each entry of its `affects`."""

        def detectors(test: str) -> set[str]:
            own = {name for name, model in self.detectors.items() if model == test}
            return own or {test} & self.detectors.keys()

        affecting = ((name, each) for name, each in self.declared.items() if each.affects)
        return {name: list(filter(None, map(detectors, f.affects))) for name, f in affecting}

    def models_of(self, signal: str) -> list[str]:
        """Return the models that a signal's faults reach."""
        return [model for model, paths in self.paths.items() if signal in paths]

    def signals_in(self, models: Collection[str]) -> list[str]:
        """Return the signals that reach every one of some models."""
        return [name for name in self.signals if all(name in self.paths[each] for each in models)]

    def causes_of(self, detectors: Collection[str]) -> list[str]:
        """Return the declared faults that reach every one of some detectors."""
        return [n for n, tests in self.causes.items() if set().union(*tests) >= set(detectors)]

    @cached_property
    def signatures(self) -> SignatureMatrix:
        """The signature matrix, as far as the file's structure gives it."""
        detectors = sorted(self.detectors, key=lambda n: list(self.models).index(self.detectors[n]))
        models = tuple(self.detectors[name] for name in detectors)
        rows = {name: tuple(name in self.paths[each] for each in models) for name in self.signals}
        for name, tests in self.causes.items():
            rows[name] = tuple(any(each in test for test in tests) for each in detectors)
        return SignatureMatrix(tuple(rows), tuple(detectors), models, tuple(rows.values()))
