"""Measure `dewma_chart`: the tail of its false alarms, and faults on the mold.

Prints its section of docs/figures.md.
"""

from __future__ import annotations

import numpy as np
from scipy import signal, special

from fault_detection_ros.arrays import Matrix
from fault_detection_ros.detectors.dewma_chart.charts import SumOfSquaresChart, channel_scores
from fault_detection_ros.detectors.dewma_chart.detector import DewmaChart
from fault_detection_ros.detectors.dewma_chart.settings import DewmaChartSettings
from fault_detection_ros.monitor.file import read_monitor_file
from fault_detection_ros.plants.mold import SENSOR_NOISE, MoldPlant
from fault_detection_ros.settings import NoSettings
from fault_detection_ros.signals.sample import Sample
from fault_detection_ros.yaml_file import config_folder

MODEL = read_monitor_file(config_folder() / "mold.yaml").models["model"].model
SMOOTHING = DewmaChartSettings().smoothing
LIMITS = (10, 15, 20, 25)
BLOCKS, BLOCK = 216, 1_000_000
RUNS, ONSET, LENGTH = 20, 700, 1500
#: The sensor, its offset and the factor on its noise, and the kind that it should be called.
FAULTS = (
    ("displacement", 0.08, 1, "bias"),
    ("displacement", 0.0, 2, "variance change"),
    ("displacement", 0.08, 2, "variance change and bias"),
    ("speed", 1.5, 1, "bias"),
    ("angle", 0.0, 3, "variance change"),
)


def tail() -> None:
    """Print how often one sensor's chart alarms on independent normal innovations."""
    random = np.random.default_rng(0)
    twice = [SMOOTHING**2], np.poly([1 - SMOOTHING] * 2)
    memory = np.zeros((2, 2))
    above: dict[int, list[int]] = {limit: [] for limit in LIMITS}
    for block in range(BLOCKS):
        z = random.standard_normal(BLOCK)
        scores = np.array([z, special.ndtri(special.erf(np.abs(z) / np.sqrt(2)))])
        averages, memory = signal.lfilter(*twice, scores, zi=memory)
        statistic = (averages**2).sum(axis=0) / SumOfSquaresChart.settled_variance(SMOOTHING)
        if block == 0:  # the arrays stand in for the chart, so they must agree with it
            chart = SumOfSquaresChart(SMOOTHING)
            online = [chart.update(*channel_scores(value)) for value in z[:2000]]
            np.testing.assert_allclose(online[1000:], statistic[1000:2000], rtol=1e-6)
        for limit, indices in above.items():
            indices.extend(block * BLOCK + np.flatnonzero(statistic > 2 * (1 + limit)))
    print("| `limit` | Formula | Share of samples | Alarms |\n|---|---|---|---|")
    for limit, indices in above.items():
        alarms = (np.diff(indices, prepend=-np.inf) > 1000).sum()
        share = len(indices) / (BLOCKS * BLOCK)
        print(f"| {limit} | {np.exp(-1 - limit):.1e} | {share:.1e} | {alarms} |", flush=True)


def readings(seed: int, length: int) -> Matrix:
    """Return one healthy run of the mold."""
    plant = MoldPlant(NoSettings(), np.random.default_rng(seed))
    return np.array([plant.step(k, plant.command(k)) for k in range(length)])


def samples(table: Matrix, sensor: str, offset: float, factor: float, seed: int) -> list[Sample]:
    """Return a run's samples, with a fault from `ONSET` on."""
    table, column = table.copy(), MoldPlant.sensors.index(sensor)
    extra = SENSOR_NOISE[column] * np.sqrt(factor**2 - 1)
    table[ONSET:, column] += np.random.default_rng([1, seed]).normal(
        offset, extra, len(table) - ONSET
    )
    return [Sample(k / 1000, k, row[3:], row[:3], np.zeros(0)) for k, row in enumerate(table)]


def faults() -> None:
    """Print the delay and the last diagnosis of each fault."""
    print("\n| Fault | Detected | Median delay | Right sensor | Right kind | Size |")
    print("|---|---|---|---|---|---|")
    runs = [readings(seed, LENGTH) for seed in range(RUNS)]
    for sensor, offset, factor, kind in FAULTS:
        delays, last = [], []
        for seed, table in enumerate(runs):
            step = DewmaChart(MODEL, DewmaChartSettings()).step
            verdicts = list(map(step, samples(table, sensor, offset, factor, seed)))[ONSET:]
            alarms = [(k, v.diagnosis) for k, v in enumerate(verdicts, 1) if v and v.diagnosis]
            if alarms:
                delays.append(alarms[0][0])
                last.append(alarms[-1][1])
        sizes = [diagnosis.size[sensor] for diagnosis in last if sensor in diagnosis.size]
        size = f"{np.mean(sizes):.3f} ± {np.std(sizes):.3f}" if sizes else ""
        named = sum(diagnosis.suspects == (sensor,) for diagnosis in last)
        right = sum(diagnosis.kind == kind for diagnosis in last)
        fault = f"`{sensor}`, offset {offset:g}, noise times {factor}"
        print(f"| {fault} | {len(last)} | {np.median(delays):.0f} | {named} | {right} | {size} |")


if __name__ == "__main__":
    tail()
    faults()
