"""Measure `zonotope_bank` on the simulated aircraft: isolation by size, and time per sample.

Prints the table of docs/zonotope_bank.md. Each run has its own seed, the same for every setting.
"""

from __future__ import annotations

import time

import numpy as np

from fault_detection_ros.detectors.zonotope_bank.detector import ZonotopeBank
from fault_detection_ros.detectors.zonotope_bank.settings import ZonotopeBankSettings
from fault_detection_ros.models.model import Sample
from fault_detection_ros.plants.vtol import VtolPlant, VtolSettings, paper_model

RUNS, ONSET, LENGTH = 20, 100, 200
SIZES = (0.5, 1.0, 2.0)
BANKS = {
    "`mode: published`": ZonotopeBankSettings("published"),
    "the default": ZonotopeBankSettings(),
    "`exact: true`": ZonotopeBankSettings(exact=True),
}


def fly(seed: int, length: int, actuator: int = 0, size: float = 0.0) -> list[Sample]:
    """Return the samples of one regulated, noisy flight."""
    plant = VtolPlant(VtolSettings(), np.random.default_rng(seed))
    samples = []
    for k in range(length):
        command = plant.command(k)
        readings = plant.step(k, command + size * (k >= ONSET) * np.eye(2)[actuator])
        samples.append(Sample(k / plant.rate, k, command, readings, np.zeros(0)))
    return samples


def score(settings: ZonotopeBankSettings, actuator: int, size: float) -> tuple[int, int]:
    """Return how many runs name the right actuator alone, and how many alarm in any other way."""
    right = wrong = 0
    for seed in range(RUNS):
        bank = ZonotopeBank(paper_model(), settings)
        verdicts = list(map(bank.step, fly(seed, LENGTH, actuator, size)))
        before, after = (each and each.diagnosis for each in (verdicts[ONSET], verdicts[-1]))
        if after:
            named = not before and after.suspects == (VtolPlant.commands[actuator],)
            right, wrong = right + named, wrong + (not named)
    return right, wrong


def microseconds(settings: ZonotopeBankSettings) -> float:
    """Return the processor time per healthy sample, in the best of five runs."""
    samples, times = fly(0, 2000), []
    for _ in range(5):
        step = ZonotopeBank(paper_model(), settings).step
        start = time.process_time()
        for sample in samples:
            step(sample)
        times.append(time.process_time() - start)
    return min(times) / len(samples) * 1e6


def main() -> None:
    """Print the table."""
    biases = " | ".join(f"Bias {size:g}" for size in SIZES)
    print(f"| Setting | {biases} | Wrong | µs per healthy sample |")
    print("|---" * (len(SIZES) + 3) + "|")
    for name, settings in BANKS.items():
        scores = np.array([[score(settings, index, size) for index in (0, 1)] for size in SIZES])
        right = " | ".join(f"{first} / {second}" for first, second in scores[..., 0])
        wrong = scores[..., 1].sum()
        print(f"| {name} | {right} | {wrong} | {microseconds(settings):.0f} |", flush=True)


if __name__ == "__main__":
    main()
