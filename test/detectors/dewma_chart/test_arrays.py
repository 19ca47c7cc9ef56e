import math

import numpy as np
import pytest

from fault_detection_ros.commissioning.progress import Progress
from fault_detection_ros.commissioning.records import Record, judge
from fault_detection_ros.commissioning.tune.trials import make_trial
from fault_detection_ros.detectors.dewma_chart import arrays
from fault_detection_ros.detectors.dewma_chart.charts import CHARTS
from fault_detection_ros.detectors.dewma_chart.denoiser import denoise_whole, sure_threshold
from fault_detection_ros.monitor.file import parse_monitor


def monitor(**settings):
    model = {"A": [[0.9]], "C": [[1], [2], [0.5]], "Q": [0.1], "R": [1, 1, 1]}
    data = {
        "version": 1,
        "rate": 10,
        "signals": {"a": {}, "b": {}, "c": {}},
        "model": {"type": "linear", "outputs": ["a", "b", "c"], **model},
        "detectors": {"chart": {"type": "dewma_chart", **settings}},
    }
    return parse_monitor(data, "test")


def rough_record():
    """A bias, missing readings, rows with none, a wild reading and a fresh start."""
    random = np.random.default_rng(0)
    values = random.standard_normal((330, 3))
    values[180:, 0] += 3
    values[random.random(values.shape) < 0.1] = np.nan
    values[150:153] = np.nan
    values[170] = 0, 500, np.nan
    values[171, 1] = np.nan
    return Record("rough", ("a", "b", "c"), np.arange(330) / 10, values, np.arange(330) == 250)


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"pooled": True, "warm_up": 100},
        {"chart": "m_dewma", "mean": {"a": 0.2}, "std": {"a": 1.5}},
        {"chart": "m_dewma", "pooled": True, "denoise": True},
        {"chart": "ms_ewma", "pooled": True},
        {"denoise": True, "denoise_lag": 8},
        {"std": {"a": 3, "b": 3, "c": 3}},
        {"sensors": ["c", "a"], "mean_only": True, "balance": {"a": 2}, "direction": "down"},
        {"sensors": ["a", "b"], "pooled": True, "mean_only": True},
        {"chart": "ms_ewma", "direction": "up"},
    ],
    ids=str,
)
def test_arrays_equal_the_streaming_detector(settings):
    record, smoothings, file = rough_record(), np.array([0.01, 0.3, 1.0]), monitor(**settings)
    trial = make_trial(file, "chart", record, Progress())
    given = file.detectors["chart"].settings
    chart = CHARTS[given.chart]
    critical = trial.sweep.critical_limits(smoothings, trial.factors)
    for smoothing, limits in zip(smoothings.tolist(), critical, strict=True):
        charting = monitor(smoothing=smoothing, **settings)
        expected = judge(charting, "chart", record).evidence.statistics
        assert np.isfinite(expected).sum() > 200
        np.testing.assert_allclose(chart.offset + chart.slope * limits, expected, 1e-8, 1e-10)


def test_pooled_false_alarm_rates_are_those_of_theory():
    u, v = arrays.scores(np.random.default_rng(0).standard_normal((10**6, 3)))

    def percent(name, smoothing, limit):
        path, unit = arrays.chart_paths(name, u, v, [smoothing])
        return 100 * np.mean(path / unit > CHARTS[name].offset + CHARTS[name].slope * limit)

    assert percent("ss_dewma", 0.3, 0.2) == pytest.approx(100 * math.exp(-1.2), abs=0.7)
    assert percent("ss_dewma", 0.3, 3.47) == pytest.approx(100 * math.exp(-4.47), abs=0.12)
    assert percent("m_dewma", 0.4, 1.5) == pytest.approx(8.2, abs=0.4)


def test_each_row_gets_the_threshold_of_least_risk():
    row = np.array([0.2, -0.5, 0.9, -1.4, 3, -6, 0.1, 0.7])
    # For coefficients this small, the risk falls all the way to the largest.
    assert sure_threshold(np.array([row, row / 100])) == pytest.approx([0.9, 0.06])


def test_only_the_published_denoiser_looks_ahead():
    values = np.random.default_rng(0).standard_normal(201)
    changed = values + 5 * (np.arange(201) >= 100)
    causal, whole = arrays.denoise_causally, denoise_whole
    assert np.array_equal(causal(values)[:100], causal(changed)[:100])
    assert np.abs(whole(values) - whole(changed))[:100].max() > 0.1
