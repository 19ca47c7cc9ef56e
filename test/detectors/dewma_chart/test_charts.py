import math

import numpy as np
import pytest

from fault_detection_ros.detectors.dewma_chart.charts import CHARTS, channel_scores, pooled_scores
from fault_detection_ros.detectors.dewma_chart.denoiser import CausalDenoiser, sure_threshold
from fault_detection_ros.filters.cubature import CubatureFilter
from support.mold import MOLD, chart_detector, mold_run, mold_samples


def test_the_pooled_chart_follows_the_worked_example():
    chart, rows = CHARTS["ss_dewma"](0.3), []
    for z in ((0.5, -1, 2), (1, 1.5, 0.5), (-2, 0, 3)):
        scores = pooled_scores(z)
        rows.append((*scores, chart.update(*scores) * chart.variance, chart.variance))
    expected = [
        (0.866025, 1.251373, 0.018759, 0.0081),
        (1.732051, -0.768149, 0.078066, 0.023976),
        (0.577350, 2.915411, 0.257717, 0.041479),
    ]
    np.testing.assert_allclose(rows, expected, rtol=0, atol=1e-6)
    assert chart.settled_variance(0.3) == pytest.approx(0.090983, abs=1e-6)


def test_scores_are_finite_at_the_extremes():
    extremes = pooled_scores([1.0] * 3), channel_scores(0.0), channel_scores(1e100)
    assert np.isfinite(extremes).all()


@pytest.mark.parametrize(
    ("chart", "smoothing", "limit", "rate"),
    [("ss_dewma", 0.3, 0.2, math.exp(-1.2)), ("m_dewma", 0.4, 1.5, 0.082)],
)
def test_the_pooled_false_alarm_rate_is_the_theorys(chart, smoothing, limit, rate):
    threshold = chart_detector(chart=chart, limit=limit).threshold
    update = CHARTS[chart](smoothing).update
    z = np.random.default_rng(0).standard_normal((50_000, 3)).tolist()
    alarms = [update(*pooled_scores(row)) > threshold for row in z]
    assert np.mean(alarms) == pytest.approx(rate, rel=0.1)


def test_the_multi_scale_chart_settles_on_a_shift_in_its_own_deviations():
    chart = CHARTS["ms_ewma"](0.2)
    statistics = [chart.update(-2.0, 5.0) for _ in range(300)]
    assert statistics[-1] == pytest.approx(2 / math.sqrt(0.2 / 1.8))


def test_the_sure_threshold_of_the_worked_example():
    assert sure_threshold(np.array([0.2, -0.5, 0.9, -1.4, 3, -6, 0.1, 0.7])) == pytest.approx(0.9)


def test_the_denoiser_follows_a_slow_wave_with_its_lag_and_less_noise():
    wave = 3 * np.sin(np.arange(600) / 30)
    noisy = wave + np.random.default_rng(0).normal(0, 0.5, 600)
    denoised = np.array(list(map(CausalDenoiser(8).update, noisy)))
    assert np.std(denoised[100:] - wave[92:-8]) < 0.25


def test_the_displacement_chart_misses_as_few_faulty_samples_as_specified():
    """Fifty records of 500 healthy and 500 faulty samples, at smoothing 0.05 and limit 15.

    The filter passes over 99% of a displacement fault on, so faults are added to its innovations.
    """
    cubature = CubatureFilter(MOLD)
    samples = mold_samples(mold_run(53_500)[0])
    residuals = np.array([cubature.step(sample).residual[0] for sample in samples])
    healthy, records = residuals[1500:3500], residuals[3500:].reshape(50, 1000)
    threshold, random = chart_detector(limit=15).threshold, np.random.default_rng(2)
    for offset, factor, missed, tolerance in ((2, 1, 3.4, 1), (0, 2, 8.6, 2.5), (2, 2, 3.3, 1)):
        faulty = records.copy()
        faulty[:, 500:] += 0.04 * random.normal(offset, math.sqrt(factor**2 - 1), (50, 500))
        alarms = []
        for record in ((faulty - healthy.mean()) / healthy.std()).tolist():
            update = CHARTS["ss_dewma"](0.05).update
            alarms.append([update(*channel_scores(z)) > threshold for z in record])
        percent = 100 * np.array(alarms)
        assert percent[:, :500].mean() < 0.05
        assert 100 - percent[:, 500:].mean() == pytest.approx(missed, abs=tolerance)
