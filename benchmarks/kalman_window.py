"""Measure `kalman_window` on the simulated car: delay and isolation.

Prints its section of docs/figures.md. Each run has its own seed, and the same for every test.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from fault_detection_ros.arrays import Array
from fault_detection_ros.detectors.kalman_window.detector import KalmanWindow, KalmanWindowSettings
from fault_detection_ros.plants.vehicle import VehiclePlant, VehicleSettings, paper_model
from fault_detection_ros.signals.sample import Sample

RUNS, ONSET, LENGTH = 100, 100, 400
TESTS = ("window", "cusum", "glr")
BIASES = {"lateral_accel": 5.0, "yaw_rate": 0.3}
FAULTS: dict[tuple[str, str], Callable[[Array], Array]] = {
    ("lateral_accel", "bias 5"): lambda readings: readings + 5,
    ("yaw_rate", "bias 0.3"): lambda readings: readings + 0.3,
    ("lateral_accel", "bias 15"): lambda readings: readings + 15,
    ("yaw_rate", "gain 3"): lambda readings: readings * 3,
}


def detector(test: str) -> KalmanWindow:
    """Return the detector of config/vehicle.yaml, with another test."""
    settings = KalmanWindowSettings(test, false_alarm_probability=1e-6, smallest_bias=BIASES)
    return KalmanWindow(paper_model(), settings)


def drive(seed: int, length: int, fault: tuple[str, str] | None = None) -> list[Sample]:
    """Return the samples of one drive."""
    plant = VehiclePlant(VehicleSettings(), np.random.default_rng(seed))
    inputs = [plant.command(k) for k in range(length)]
    outputs = np.array([plant.step(k, u)[:2] for k, u in enumerate(inputs)])
    if fault is not None:
        column = plant.sensors.index(fault[0])
        outputs[ONSET:, column] = FAULTS[fault](outputs[ONSET:, column])
    return [Sample(k / plant.rate, k, inputs[k], outputs[k], np.zeros(0)) for k in range(length)]


def score(test: str, sensor: str, drives: list[list[Sample]]) -> str:
    """Return a row: runs detected, their mean delay, and whom their last alarm suspects."""
    delays, suspects = [], []
    for samples in drives:
        verdicts = list(map(detector(test).step, samples))[ONSET:]
        alarms = [(k, v.diagnosis) for k, v in enumerate(verdicts, start=1) if v and v.diagnosis]
        if alarms:
            delays.append(alarms[0][0])
            suspects.append(alarms[-1][1].suspects)
    right = suspects.count((sensor,))
    wrong = sum(sensor not in names for names in suspects)
    both = len(suspects) - right - wrong
    return f"{len(delays)} | {np.mean(delays):.1f} | {right} | {both} | {wrong}"


def main() -> None:
    """Print the table."""
    print("| Fault | Test | Detected | Mean delay | Right sensor | Both | Wrong sensor |")
    print("|---|---|---|---|---|---|---|")
    for fault in FAULTS:
        drives = [drive(seed, LENGTH, fault) for seed in range(RUNS)]
        for test in TESTS:
            row = score(test, fault[0], drives)
            print(f"| `{fault[0]}`, {fault[1]} | `{test}` | {row} |", flush=True)


if __name__ == "__main__":
    main()
