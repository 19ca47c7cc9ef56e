"""Runs of the `zonotope_bank` paper's aircraft, and what its bank makes of them."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Sequence
from typing import Literal

import numpy as np

from fault_detection_ros.arrays import Matrix
from fault_detection_ros.detectors.zonotope_bank.design import BankDesign
from fault_detection_ros.detectors.zonotope_bank.settings import ZonotopeBankSettings
from fault_detection_ros.filters.unknown_input import Check, UnknownInputFilter
from fault_detection_ros.plants.vtol import VtolPlant, VtolSettings, paper_model
from fault_detection_ros.signals.sample import Sample

#: The first faulty command. It first shows in the outputs of the next sample.
ONSET = 101
#: The paper's filter. It omits the number of generators, so that is our default.
PUBLISHED = ZonotopeBankSettings("published", S=0.01 * np.tile(np.eye(2), (2, 2)))

_DEADLINE, _LARGEST_FAULT, _RESOLUTION = 150, 2.0, 0.008


def as_samples(outputs: Iterable[Matrix]) -> list[Sample]:
    """Return the samples of a flight in open loop."""
    return [
        Sample(k / VtolPlant.rate, k, np.zeros(2), readings, np.zeros(0))
        for k, readings in enumerate(outputs)
    ]


def fly(
    fault: Sequence[float],
    length: int,
    noise: Literal["clean", "noisy", "vertex"] = "clean",
    seed: int = 0,
) -> list[Sample]:
    """Return a flight in open loop, with `fault` added to the commands from `ONSET` on."""
    plant = VtolPlant(VtolSettings(noise, "open_loop"), np.random.default_rng(seed))
    return as_samples(plant.step(k, np.array(fault) * (k >= ONSET)) for k in range(length))


def filters(settings: ZonotopeBankSettings) -> list[UnknownInputFilter]:
    """Return a new filter for each actuator."""
    design = BankDesign(paper_model(), settings)
    return [design.build_filter(hypothesis) for hypothesis in design.hypotheses]


def alarms(check: Check | None) -> bool:
    """Return whether a check refutes its filter."""
    return check is not None and check.ratio > 1


def smallest_detected(settings: ZonotopeBankSettings, actuator: int) -> float:
    """Bisect for the least positive step that the other filter sees by k = 150, with no noise."""
    healthy = filters(settings)[1 - actuator]
    for sample in fly((0, 0), ONSET):
        healthy.step(sample)
    missed, seen = 0.0, _LARGEST_FAULT
    while seen - missed > _RESOLUTION:
        size, trial = (missed + seen) / 2, copy.deepcopy(healthy)
        samples = fly(size * np.eye(2)[actuator], _DEADLINE + 1)[ONSET:]
        if any(alarms(trial.step(sample)) for sample in samples):
            seen = size
        else:
            missed = size
    return seen
