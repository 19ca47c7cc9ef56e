"""Time `Detector.step` of each family on its paper's example, beside FilterPy.

Each detector is that of the scenario's monitor file. It first settles on healthy samples, which are
not timed. A fault begins with the first timed sample, so the cost of finding it counts too.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import peers
from measuring import Row, cpu_seconds, print_table

from fault_detection_ros.faults.fault import Fault
from fault_detection_ros.models.model import Model
from fault_detection_ros.monitor.file import MonitorFile, read_monitor_file
from fault_detection_ros.plants.scenario import read_scenario
from fault_detection_ros.plants.simulation import Simulation
from fault_detection_ros.signals.sample import Sample

SETTLING, TIMED, ROUNDS = 400, 500, 15
TARGETS = {"vehicle": 0.5, "mold": 0.6, "vtol": 8, "three_state": 8, "varying": 8}


class Case(NamedTuple):
    """A scenario's plant with these faults, whose `start` counts samples from the first timed."""

    scenario: str
    name: str
    faults: Sequence[Fault] = ()


def _bias(signal: str, size: float) -> list[Fault]:
    return [Fault(signal=signal, kind="bias", size=size, start=0)]


# Two of the papers' faults are too small for the default thresholds. They are doubled, since a
# fault that is not found costs no more than health.
_PULSES = [
    Fault(signal=signal, kind="pulse", size=sign * 2 * size, start=start + later)
    for start in range(0, TIMED, 100)
    for sign, later in ((1, 0), (-1, 25))
    for signal, size in (("u1", 5.0), ("u2", 2.5), ("u3", 1.667))
]
_NOISE = [Fault(signal="displacement", kind="noise", size=0.04 * 3**0.5, start=0)]
CASES = (
    Case("vehicle", "healthy"),
    Case("vehicle", "gyro bias", _bias("yaw_rate", 0.3)),
    Case("mold", "healthy"),
    Case("mold", "sensor offset", _bias("displacement", 0.08)),
    Case("mold", "doubled noise", _NOISE),
    Case("vtol", "healthy"),
    Case("vtol", "actuator bias", _bias("actuator_1", 2.0)),
    Case("three_state", "healthy"),
    Case("three_state", "two pulses in every 100 samples", _PULSES),
    Case("three_state", "lasting step", _bias("u1", 4.0)),
    Case("varying", "healthy"),
    Case("varying", "lasting step", _bias("f", 0.4)),
)


def monitor_of(case: Case) -> MonitorFile:
    """Return the monitor file that comes with a case's scenario."""
    return read_monitor_file(read_scenario(case.scenario).monitor)


def simulate(case: Case, model: Model, length: int) -> list[Sample]:
    """Return a case's samples: `SETTLING` healthy ones, and then `length` more."""
    simulation = Simulation(dataclasses.replace(read_scenario(case.scenario), faults=()))
    for fault in case.faults:
        start = (SETTLING + fault.start) / simulation.plant.rate
        simulation.add_fault(dataclasses.replace(fault, start=start))
    samples = []
    for k in range(SETTLING + length):
        values = simulation.step()
        roles = model.inputs, model.outputs, model.schedule
        signals = (np.array([values[name] for name in names]) for names in roles)
        samples.append(Sample(k * model.period, k, *signals))
    return samples


def detector_job(case: Case, monitor: MonitorFile, samples: list[Sample]) -> Callable[[], None]:
    """Return a job that gives the timed samples to another settled detector in each round."""
    (entry,) = monitor.detectors.values()
    detectors = [
        entry.plugin(monitor.models["model"].model, entry.settings) for _ in range(ROUNDS + 1)
    ]
    for detector in detectors:
        for sample in samples[:SETTLING]:
            detector.step(sample)
    timed = samples[SETTLING:]
    alarmed = any(verdict and verdict.ratio > 1 for verdict in map(detectors.pop().step, timed))
    if alarmed != bool(case.faults):
        raise RuntimeError(f"{case.scenario}, {case.name}: the alarms do not match the faults")

    def job() -> None:
        step = detectors.pop().step
        for sample in timed:
            step(sample)

    return job


def measure(case: Case) -> Row:
    """Time one case. The peer takes as many samples as make its rounds about as long as ours."""
    monitor, target = monitor_of(case), TARGETS[case.scenario]
    samples = simulate(case, monitor.models["model"].model, TIMED)
    length = round(target * TIMED)
    if case.scenario == "mold":
        noise = monitor.models["model"].model.noise(samples[0])
        peer, peer_job = peers.CUBATURE, peers.cubature_job(samples[-length:], noise)
    else:
        drive = simulate(CASES[0], monitor_of(CASES[0]).models["model"].model, length)
        peer, peer_job = peers.KALMAN, peers.kalman_job(drive[-length:])
    ours, theirs = cpu_seconds(detector_job(case, monitor, samples), peer_job, rounds=ROUNDS)
    (entry,) = monitor.detectors.values()
    work = f"`{entry.family}`, one sample, {case.scenario}, {case.name}"
    return Row(work, peer, 1e6 * ours / TIMED, 1e6 * theirs / length, "µs", target)


def rows() -> list[Row]:
    """Return a row for each case."""
    return [measure(case) for case in CASES]


def main() -> None:
    """Print the table."""
    print_table(rows())


if __name__ == "__main__":
    main()
