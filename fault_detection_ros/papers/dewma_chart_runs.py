"""Records of the `dewma_chart` paper's three faults, and its offline scoring and tuning."""

from __future__ import annotations

import dataclasses
from typing import NamedTuple

import numpy as np

from fault_detection_ros.arrays import Array, Matrix
from fault_detection_ros.commissioning.records import judge, simulate_record
from fault_detection_ros.commissioning.tune.swarm import Front, search
from fault_detection_ros.detectors.dewma_chart.arrays import Standardiser, chart_paths, scores
from fault_detection_ros.detectors.dewma_chart.charts import CHARTS
from fault_detection_ros.detectors.dewma_chart.denoiser import denoise_whole
from fault_detection_ros.monitor.file import MonitorFile, read_monitor_file
from fault_detection_ros.plants.scenario import read_scenario
from fault_detection_ros.plants.simulation import Simulation
from fault_detection_ros.yaml_file import config_folder

#: Each fault's mean and standard deviation, in healthy standard deviations, and its scenario.
FAULTS = {
    "offset": (2, 1, "mold"),
    "variance": (0, 2, "mold_variance"),
    "both": (2, 2, "mold_both"),
}
LENGTH, ONSET = 1000, 500
# The plant's samples that are discarded, and those up to the end of the calibration.
_STARTED, _CALIBRATED = 1500, 3500
_BOUNDS = ((0.01, 0.01), (0.99, 5.0))


class Method(NamedTuple):
    """A chart, and whether the paper denoises it."""

    chart: str
    denoised: bool


MO_SS_DEWMA = Method("ss_dewma", denoised=True)


def drawn(fault: str, records: int, random: np.random.Generator) -> Array:
    """Return U and V of records in which all three innovations have the fault, as in eq. 19."""
    mean, std, _ = FAULTS[fault]
    z = random.standard_normal((records, LENGTH, 3))
    z[:, ONSET:] = mean + std * z[:, ONSET:]
    return np.array(scores(z))


def mold_monitor() -> MonitorFile:
    """Return the monitor whose filter gives the innovations."""
    return read_monitor_file(config_folder() / "mold.yaml")


def from_plant(fault: str, records: int, seed: int) -> Array:
    """Return the mold's standardised innovations by record. Its displacement has the fault."""
    scenario = read_scenario(FAULTS[fault][2])
    file = mold_monitor()
    model = file.model_of("chart")
    period, firsts = model.timing.period, _CALIBRATED + LENGTH * np.arange(records)
    faults = tuple(
        dataclasses.replace(each, start=(first + ONSET) * period, end=(first + LENGTH) * period)
        for first in firsts.tolist()
        for each in scenario.faults
    )
    duration = (_CALIBRATED + records * LENGTH) * period
    scenario = dataclasses.replace(scenario, faults=faults, duration=duration, seed=seed)
    record = simulate_record(fault, Simulation(scenario), model)
    z = judge(file.with_only("chart", plugin=Standardiser), "chart", record).evidence.residuals
    healthy = z[_STARTED:_CALIBRATED]
    z = (z[_CALIBRATED:] - healthy.mean(axis=0)) / healthy.std(axis=0, ddof=1)
    return z.reshape(records, LENGTH, -1)


def charts(
    records: Array, method: Method, settings: Matrix, *, own_limit: bool = False
) -> tuple[Array, Array]:
    """Return the paths and their limits by row of `settings`, record and sample.

    With `own_limit`, a record's limit is the mean of its own path plus K standard deviations.
    """
    smoothings, limits = np.transpose(settings)
    denoise = denoise_whole if method.denoised else None
    path, unit = chart_paths(method.chart, records[0], records[1], smoothings, denoise)
    K, chart = limits[:, None, None], CHARTS[method.chart]
    if own_limit:
        return path, path.mean(axis=-1, keepdims=True) + K * path.std(axis=-1, keepdims=True)
    return path, unit * (chart.offset + chart.slope * K)


def rates(records: Array, method: Method, settings: Matrix, *, own_limit: bool = False) -> Matrix:
    """Return MDR and FAR in percent, over all records, for each row of smoothing and limit."""
    alarms = np.greater(*charts(records, method, settings, own_limit=own_limit))
    wrong = ~alarms[..., ONSET:], alarms[..., :ONSET]
    return 100 * np.column_stack([part.mean(axis=(1, 2)) for part in wrong])


def pareto_front(records: Array, random: np.random.Generator, size: int) -> Front:
    """Return the smoothings and limits that a swarm finds best, with their MDR and FAR."""
    return search(
        lambda swarm: rates(records, MO_SS_DEWMA, swarm),
        _BOUNDS,
        random,
        particles=size,
        iterations=size,
    )


def chosen(front: Front) -> Matrix:
    """Return, as one row, the smoothing and limit with the least MDR + FAR."""
    return front.positions[[front.costs.sum(axis=1).argmin()]]
