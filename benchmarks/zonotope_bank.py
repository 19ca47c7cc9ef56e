"""Measure `zonotope_bank` on the simulated aircraft: isolation by size.

Prints its section of docs/figures.md. Each run has its own seed, the same for every setting.
"""

from __future__ import annotations

import numpy as np

from fault_detection_ros.detectors.zonotope_bank.detector import ZonotopeBank
from fault_detection_ros.detectors.zonotope_bank.settings import ZonotopeBankSettings
from fault_detection_ros.plants.vtol import VtolPlant, VtolSettings, paper_model
from fault_detection_ros.signals.sample import Sample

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


def main() -> None:
    """Print the table."""
    biases = " | ".join(f"Bias {size:g}" for size in SIZES)
    print(f"| Setting | {biases} | Wrong |")
    print("|---" * (len(SIZES) + 2) + "|")
    for name, settings in BANKS.items():
        scores = np.array([[score(settings, index, size) for index in (0, 1)] for size in SIZES])
        right = " | ".join(f"{first} / {second}" for first, second in scores[..., 0])
        wrong = scores[..., 1].sum()
        print(f"| {name} | {right} | {wrong} |", flush=True)


if __name__ == "__main__":
    main()
