"""Check the rate of false alarms that `tune` estimates, on data far longer than it was given.

Prints the second table of its section in docs/figures.md.
"""

from __future__ import annotations

import numpy as np

from fault_detection_ros.commissioning.tune.chart_scores import Scorer, Trial
from fault_detection_ros.commissioning.tune.tuning import Search, tune
from fault_detection_ros.detectors.dewma_chart.arrays import ChartSweep
from fault_detection_ros.detectors.dewma_chart.settings import DewmaChartSettings
from fault_detection_ros.monitor.alarm import AlarmRule

RATE, SEEDS, HOURS = 100, 8, 10
SETTINGS = DewmaChartSettings()


def noise(random: np.random.Generator, healthy_seconds: int) -> Scorer:
    """Return Gaussian noise of that length, followed by 10 s with a bias of two deviations."""
    faulty = np.arange((healthy_seconds + 10) * RATE) >= healthy_seconds * RATE
    z = random.standard_normal(len(faulty)) + 2 * faulty
    rows, always = np.arange(len(z)), np.ones_like(faulty)
    sweep = ChartSweep(SETTINGS, z[:, None], ~always)
    trial = Trial(sweep, np.ones(len(z)), always, always, rows, faulty, always)
    return Scorer([trial], 1 / RATE, AlarmRule(confirm=0, clear=0))


def main() -> None:
    """Print the table."""
    print("| Healthy data tuned on | False alarms per hour, median | Worst |\n|---|---|---|")
    for seconds in (12, 120):
        rates = []
        for seed in range(SEEDS):
            random = np.random.default_rng(seed)
            choice = tune(noise(random, seconds), Search(random, cap=1, iterations=30)).choice
            rates.append(noise(random, HOURS * 3600).score(*choice).crossings / HOURS)
        print(f"| {seconds} s | {np.median(rates):.2g} | {max(rates):.2g} |", flush=True)


if __name__ == "__main__":
    main()
