"""Check the rate of false alarms that `tune` estimates, on data far longer than it was given.

Prints the second table of its section in docs/figures.md.
"""

from __future__ import annotations

import numpy as np

from fault_detection_ros.commissioning.tune.chart_scores import Bench, Trial
from fault_detection_ros.commissioning.tune.tuning import tune
from fault_detection_ros.detectors.dewma_chart.arrays import chart_record
from fault_detection_ros.detectors.dewma_chart.settings import DewmaChartSettings

RATE, SEEDS, HOURS = 100, 8, 10
SETTINGS = DewmaChartSettings()


def bench(random: np.random.Generator, healthy_seconds: int) -> Bench:
    """Return Gaussian noise of that length, followed by 10 s with a bias of two deviations."""
    faulty = np.arange((healthy_seconds + 10) * RATE) >= healthy_seconds * RATE
    z = random.standard_normal(len(faulty)) + 2 * faulty
    record = chart_record(z[:, None], np.zeros_like(faulty), SETTINGS)
    return Bench([Trial(record, faulty, np.ones_like(faulty))], SETTINGS, 1 / RATE)


def main() -> None:
    """Print the table."""
    print("| Healthy data tuned on | False alarms per hour, median | Worst |\n|---|---|---|")
    for seconds in (12, 120):
        rates = []
        for seed in range(SEEDS):
            random = np.random.default_rng(seed)
            choice = tune(bench(random, seconds), random, cap=1, iterations=30).choice
            rates.append(bench(random, HOURS * 3600).score(*choice).crossings / HOURS)
        print(f"| {seconds} s | {np.median(rates):.2g} | {max(rates):.2g} |", flush=True)


if __name__ == "__main__":
    main()
