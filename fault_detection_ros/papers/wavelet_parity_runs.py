"""Many runs of the `wavelet_parity` paper's plant at once, through the detector's own code.

Arrays are indexed by sample, then scale if there is one, then run.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fault_detection_ros.arrays import Array, Matrix, Vector
from fault_detection_ros.detectors.wavelet_parity.parity import Parity
from fault_detection_ros.detectors.wavelet_parity.settings import WaveletParitySettings
from fault_detection_ros.models.varying import DISTURBANCE, VaryingModel, VaryingSettings
from fault_detection_ros.plants.varying import VaryingPlant, advance
from fault_detection_ros.signals.sample import Sample

LENGTH, CALIBRATION_RUNS = 1200, 20
SEGMENTS = (slice(200, 501), slice(700, 1001))
SETTLED = slice(50, None)

_PAPER = WaveletParitySettings(order=4, faults=("f",), lasting=False, disturbance=DISTURBANCE)
#: The paper's design, which knows the one fault and weighs both disturbances alike.
METHODS = {
    "plain 4": dataclasses.replace(_PAPER, mode="plain"),
    "plain 15": dataclasses.replace(_PAPER, mode="plain", order=15),
    "per_scale": dataclasses.replace(_PAPER, mode="per_scale"),
    "shared": _PAPER,
}


class Rates(NamedTuple):
    """Percentages of samples in alarm: when healthy, and in each faulty stretch.

    Attributes:
        false: With each threshold at its scale's largest J in the calibration runs.
        found: With the same thresholds.
        found_alike: With all of them scaled together to give 1% false alarms.
    """

    false: float
    found: list[float]
    found_alike: list[float]


def paper_model() -> VaryingModel:
    """Return the paper's model."""
    keys = VaryingSettings(inputs=VaryingPlant.commands, outputs=("y",), step="step")
    return VaryingModel(keys, 1 / VaryingPlant.rate)


def step_fault() -> Vector:
    """Return the paper's two steps."""
    fault = np.zeros(LENGTH)
    fault[SEGMENTS[0]], fault[SEGMENTS[1]] = 0.2, -0.2
    return fault


def sine_fault() -> Vector:
    """Return the paper's two sines."""
    fault, k = np.zeros(LENGTH), np.arange(LENGTH)
    for segment, frequency in zip(SEGMENTS, (0.1, 0.2), strict=True):
        fault[segment] = 0.4 * np.sin(frequency * np.pi * k[segment])
    return fault


def simulate(
    fault: Vector, runs: int, seed: int, noise: float = 0.5, ripple: float = 0.5, start: float = 0.0
) -> Matrix:
    """Return y for runs that share a fault, with every state at `start` to begin with."""
    white = noise * np.random.default_rng(seed).standard_normal((len(fault), runs))
    states, outputs = np.full((3, runs), start), np.empty_like(white)
    for k, f in enumerate(fault):
        disturbances = np.array([white[k], np.full(runs, ripple * np.cos(k))])
        states, outputs[k : k + 1] = advance(k, states, np.array([[1.0], [f]]), disturbances)
    return outputs


def samples(outputs: Vector) -> Iterator[Sample]:
    """Return one run as a detector is given it."""
    inputs = np.array([1.0, 0.0])
    for k, y in enumerate(outputs):
        yield Sample(k / VaryingPlant.rate, k, inputs, np.array([y]), np.array([float(k)]))


def norms(settings: WaveletParitySettings, outputs: Matrix) -> Array:
    """Return each scale's largest J, which is zero until the first window is full."""
    parity = Parity(paper_model(), settings)
    result = np.zeros((len(outputs), settings.scales, outputs.shape[1]))
    for k, sample in enumerate(samples(outputs[:, 0])):
        if (outcome := parity.step(sample, outputs[k : k + 1])) is not None:
            result[k] = outcome.norms.max(axis=0)
    return result


def experiment(runs: int, seed: int, noise: float = 0.5, ripple: float = 0.5) -> list[Matrix]:
    """Return the calibration, healthy, step and sine runs, from four seeds in a row."""
    healthy = np.zeros(LENGTH)
    faults = healthy, healthy, step_fault(), sine_fault()
    return [
        simulate(fault, runs if i else CALIBRATION_RUNS, seed + i, noise, ripple)
        for i, fault in enumerate(faults)
    ]


def grouped_norms(settings: WaveletParitySettings, groups: list[Matrix]) -> list[Array]:
    """Return `norms` for each group of runs, in one pass."""
    ends = np.cumsum([group.shape[1] for group in groups])
    return np.split(norms(settings, np.hstack(groups)), ends[:-1], axis=2)


def rates(calibration: Array, healthy: Array, faulty: list[Array]) -> Rates:
    """Score stretches of faulty runs, given J."""
    thresholds = calibration[SETTLED].max(axis=(0, 2))[:, None]
    quiet, *loud = ((J / thresholds).max(axis=1) for J in (healthy[SETTLED], *faulty))
    level = np.quantile(quiet, 0.99)
    return Rates(
        100 * float((quiet > 1).mean()),
        [100 * float((ratios > 1).mean()) for ratios in loud],
        [100 * float((ratios > level).mean()) for ratios in loud],
    )


def experiment_rates(calibration: Array, healthy: Array, step: Array, sine: Array) -> Rates:
    """Score the two steps and then the two sines, given J."""
    return rates(calibration, healthy, [J[part] for J in (step, sine) for part in SEGMENTS])
