"""A plant running with faults in it."""

from __future__ import annotations

import math

import numpy as np

from fault_detection_ros.errors import InputError, prefixed, suggest
from fault_detection_ros.faults.fault import Fault
from fault_detection_ros.faults.injector import Injector
from fault_detection_ros.plants.scenario import Scenario


class Simulation:
    """Steps a scenario's plant. The bag writer and the plant node both publish what it returns.

    A sensor fault changes the reading. An actuator fault changes what the plant receives, while
    the command is reported as it was sent. An actuator that drops out receives zero.
    """

    def __init__(self, scenario: Scenario) -> None:
        # Faults draw from a stream of their own, so that they leave the plant's noise unchanged.
        plant_seed, fault_seed = np.random.SeedSequence(scenario.seed).spawn(2)
        self.plant = scenario.build_plant(np.random.default_rng(plant_seed))
        self._random = np.random.default_rng(fault_seed)
        self.index = 0
        self.length = round(scenario.duration * self.plant.rate)
        self.injectors: list[Injector] = []
        for i, fault in enumerate(scenario.faults):
            with prefixed(f"{scenario.path}: faults[{i}].signal: "):
                self.add_fault(fault)

    @property
    def time(self) -> float:
        """Seconds from the first sample to the next one."""
        return self.index / self.plant.rate

    def add_fault(self, fault: Fault) -> None:
        """Put in one more fault."""
        signals = self.plant.commands + self.plant.sensors
        if fault.signal not in signals:
            raise InputError(
                f"the plant has no signal {fault.signal} to put a fault in. "
                + suggest(fault.signal, signals)
            )
        self.injectors.append(Injector(fault, self._random))

    def step(self) -> dict[str, float]:
        """Return the next sample of every signal. A sensor that has dropped out is NaN."""
        plant = self.plant
        commands = dict(zip(plant.commands, plant.command(self.index).tolist(), strict=True))
        applied = [0.0 if math.isnan(u) else u for u in self._with_faults(commands).values()]
        readings = plant.step(self.index, np.array(applied)).tolist()
        sensors = self._with_faults(dict(zip(plant.sensors, readings, strict=True)))
        self.index += 1
        return commands | sensors

    def _with_faults(self, values: dict[str, float]) -> dict[str, float]:
        faulty = dict(values)
        for injector in self.injectors:
            name = injector.fault.signal
            if name in faulty:
                faulty[name] = injector.apply(self.time, faulty[name])
        return faulty
