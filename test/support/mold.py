"""Running the `dewma_chart` detector, mostly on the casting mold."""

import functools

import numpy as np

from fault_detection_ros.detectors.dewma_chart.detector import DewmaChart
from fault_detection_ros.detectors.dewma_chart.settings import DewmaChartSettings
from fault_detection_ros.monitor.file import read_monitor_file
from fault_detection_ros.plants.mold import MoldPlant
from fault_detection_ros.settings import NoSettings, read_settings
from fault_detection_ros.yaml_file import config_folder
from support.linear_runs import as_samples

MOLD = read_monitor_file(config_folder() / "mold.yaml").models["model"].model


@functools.cache
def mold_run(length, seed=1):
    """Return the readings and the true states of one healthy run, which must not be altered."""
    plant = MoldPlant(NoSettings(), np.random.default_rng(seed))
    rows = [(plant.state, plant.step(k, plant.command(k))) for k in range(length)]
    states, readings = (np.array(table) for table in zip(*rows, strict=True))
    readings.flags.writeable = states.flags.writeable = False
    return readings, states


def mold_samples(readings):
    return as_samples(readings[:, :3], readings[:, 3:])


def chart_detector(model=MOLD, **keys):
    return DewmaChart(model, read_settings(DewmaChartSettings, keys))


def ratios(verdicts):
    return np.array([np.nan if verdict is None else verdict.ratio for verdict in verdicts])


def last_diagnosis(verdicts):
    return [verdict.diagnosis for verdict in verdicts if verdict and verdict.ratio > 1][-1]
