"""Measure `wavelet_parity`: false alarms, and detection with the defaults.

Prints its section of docs/figures.md.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

import numpy as np

from fault_detection_ros.arrays import Array, Matrix
from fault_detection_ros.detectors.wavelet_parity.parity import Parity
from fault_detection_ros.detectors.wavelet_parity.settings import WaveletParitySettings
from fault_detection_ros.papers import many_runs
from fault_detection_ros.papers import wavelet_parity_runs as runs
from fault_detection_ros.plants import vehicle
from fault_detection_ros.signals.sample import Sample

DEFAULT = WaveletParitySettings()
CAR, RUNS = vehicle.paper_model(), 1000


def car_runs(count: int) -> tuple[list[Sample], Array]:
    """Return the samples of one healthy run, and the readings of all by sample, sensor and run."""
    inputs = np.array([[vehicle.steering(k)] for k in range(runs.LENGTH)])
    outputs = many_runs.simulate(CAR, inputs, count, np.random.default_rng(0)).swapaxes(1, 2)
    samples = [Sample(k / 10, k, u, outputs[k, :, 0], np.zeros(0)) for k, u in enumerate(inputs)]
    return samples, outputs


def alarms(parity: Parity, samples: Sequence[Sample], outputs: Array) -> Matrix:
    """Return whether each sample of each run is in alarm."""
    result = np.zeros((len(samples), outputs.shape[2]), bool)
    for k, sample in enumerate(samples):
        if outcome := parity.step(sample, outputs[k]):
            result[k] = (outcome.norms > outcome.limits[..., None]).any(axis=(0, 1))
    return result


def paper_alarms(settings: WaveletParitySettings, outputs: Matrix) -> Matrix:
    """Return `alarms` for runs of the paper's plant."""
    samples = list(runs.samples(outputs[:, 0]))
    return alarms(Parity(runs.paper_model(), settings), samples, outputs[:, None])


def false_alarms() -> None:
    """Print the share of healthy samples in alarm."""
    print("| `false_alarm_probability` | Car | The paper's plant |\n|---|---|---|")
    car, paper = car_runs(RUNS), runs.simulate(np.zeros(runs.LENGTH), RUNS, 0)
    for probability in (1e-2, 1e-3, 1e-4, 1e-9):
        settings = dataclasses.replace(DEFAULT, false_alarm_probability=probability)
        shares = alarms(Parity(CAR, settings), *car).mean(), paper_alarms(settings, paper).mean()
        print(f"| {probability:.0e} | {shares[0]:.1e} | {shares[1]:.1e} |")


def detection() -> None:
    """Print the share of faulty samples in alarm, at multiples of the paper's faults."""
    print("\n| Size, times the paper's | Step + | Step - | Sine 0.1π | Sine 0.2π |")
    print("|---|---|---|---|---|")
    for factor in (1, 2, 4):
        faults = runs.step_fault(), runs.sine_fault()
        found = [paper_alarms(DEFAULT, runs.simulate(factor * f, 100, 0)) for f in faults]
        cells = [f"{100 * each[part].mean():.0f}" for each in found for part in runs.SEGMENTS]
        print(f"| {factor} | {' | '.join(cells)} |")


if __name__ == "__main__":
    false_alarms()
    detection()
