"""One model of a monitor, checked at its own operating point and rate."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np

from fault_detection_ros.arrays import Vector
from fault_detection_ros.commissioning.check.point import operating_point
from fault_detection_ros.commissioning.check.sizing import Sensitivity, measure
from fault_detection_ros.commissioning.check.structure import Structure
from fault_detection_ros.commissioning.check.trials import Machine, Trials
from fault_detection_ros.errors import InputError, describe_error, exact
from fault_detection_ros.models.relation import Relation
from fault_detection_ros.monitor.file import MonitorFile
from fault_detection_ros.signals.condition import LearntRange


class ModelCheck:
    """The model's structure at that point, and the trials of each of its detectors.

    `structure` is over the model's outputs and inputs, and `sources` over the measured signals that
    make those.
    """

    def __init__(self, file: MonitorFile, name: str) -> None:
        self._file, self._entry = file, file.models[name]
        self.period = self._entry.timing.period
        #: What goes before a remark about this model, if the file has others.
        self.label = f"{name}: " if len(file.models) > 1 else ""
        self._paths, places = (
            file.machine.paths[name],
            len(self._entry.outputs + self._entry.inputs),
        )
        # Without the places of the scheduling signals, whose faults are not simulated.
        gains = {
            n: {at: x for at, x in path.items() if at < places} for n, path in self._paths.items()
        }
        self._gains = {source: each for source, each in gains.items() if each}
        #: The sources whose gain is not constant.
        self.varying = {n for n, each in self._gains.items() if any(map(math.isnan, each.values()))}
        try:
            self.point = operating_point(self._entry.model, self._entry.active)
            self.structure, machine = Structure(self.point), Machine(self.point)
            self.sources = Structure(self.point, self._biases())
            self.trials = {key: Trials(file, key, machine) for key in file.detectors_of(name)}
        except InputError:
            raise
        except Exception as error:  # a plugin's model is first evaluated here
            raise InputError(
                f"{file.origin}: {self.label}model cannot be simulated: {describe_error(error)}. "
                "Give it an x0 at which it can be evaluated."
            ) from error
        held = "" if machine.gain is None else ", held there by a regulator"
        named = self.label and not isinstance(self._entry.model, Relation)
        self.description = (f"{name} " if named else "") + self.point.description + held

    def samples(self, within: float) -> int:
        """Return the samples in a run of so many seconds, of which the first is at the onset."""
        return math.floor(within / self.period + 1e-9) + 1

    def sensitivities(
        self, trials: Trials, runs: Sequence[int], samples: int, on_sized: Callable[[], None]
    ) -> tuple[Mapping[str, Sensitivity], Mapping[str, Sensitivity]]:
        """Size a bias on each output and input, and then on each measured signal of the model."""

        def size(structure: Structure, name: str) -> Sensitivity:
            signal = self._entry.signals[name]
            return measure(trials, runs, structure, name, signal, samples, self.period)

        own = {}
        for name in self.structure.signals:
            own[name] = size(self.structure, name)
            on_sized()
        sources = dict.fromkeys(self._paths, Sensitivity("unsized"))
        for name, gains in self._gains.items():
            (place, gain), *others = gains.items()
            if self._entry.is_copy and place:  # a copy does not check its source
                continue
            if not self.sources.shows(name):
                sources[name] = Sensitivity("no")
            elif name not in self.varying:
                taken = own[self.structure.signals[place]]
                sources[name] = size(self.sources, name) if others else taken.through(gain)
        return own, sources

    def _biases(self) -> dict[str, Vector]:
        """Return what a bias of 1 on each source adds to the outputs and to the inputs that act."""
        # A gain that varies gets a generic value, so that it matches no other by chance.
        random = np.random.default_rng(0)
        biases = {name: np.zeros(len(self.structure.signals)) for name in self._gains}
        for name, gains in self._gains.items():
            for place, gain in gains.items():
                biases[name][place] = random.lognormal() if math.isnan(gain) else gain
            # An input that reads too high is one that does too little.
            biases[name][len(self._entry.outputs) :] *= -1
        return biases

    def notes(self) -> Iterator[str]:
        """Say how the model's conditions and delays bear on the figures."""
        active, signals = self._entry.active, self._entry.signals
        scope = "this model checks nothing" if self.label else "nothing is checked"
        for name, whole in active.items():
            if not (condition := whole.given if isinstance(whole, LearntRange) else whole):
                continue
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
