"""Trials of a chart on given innovations, with no filter before it."""

import numpy as np

from fault_detection_ros.commissioning.tune.chart_scores import Scorer, Trial
from fault_detection_ros.detectors.dewma_chart.arrays import ChartSweep
from fault_detection_ros.detectors.dewma_chart.settings import DewmaChartSettings
from fault_detection_ros.monitor.alarm import AlarmSettings


def trial(z, faults=(), **settings):
    z = np.reshape(z, (len(z), -1)).astype(float)
    faulty, always = np.zeros(len(z), dtype=bool), np.ones(len(z), dtype=bool)
    for first, last in faults:
        faulty[first:last] = True
    sweep, judged = ChartSweep(DewmaChartSettings(**settings), z, ~always), ~np.isnan(z).all(axis=1)
    return Trial(sweep, np.ones(len(z)), judged, always, np.arange(len(z)), faulty, always)


def scorer(trials, period, confirm=0.0):
    return Scorer(trials, period, AlarmSettings(confirm=confirm).rule(period))
