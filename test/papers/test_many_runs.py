import numpy as np
import pytest
from numpy.testing import assert_allclose

from fault_detection_ros.papers import many_runs
from support.kalman_window import CAR, detector, statistics, steering_inputs, verdicts


def healthy(length, runs, window):
    inputs, corrections = steering_inputs(length), many_runs.filter_corrections(CAR, length)
    outputs = many_runs.simulate(CAR, inputs, runs, np.random.default_rng(0))
    residuals = many_runs.innovations(CAR, corrections, inputs, outputs)
    return outputs, many_runs.window_statistics(residuals, corrections, window)


@pytest.mark.parametrize("window", [1, 5, 25])
def test_each_run_equals_the_detector_at_every_sample(window):
    outputs, together = healthy(200, 3, window)
    for run in range(3):
        alone = statistics(verdicts(detector(window=window), outputs[:, run]))
        assert_allclose(together[:, run], alone, rtol=1e-7)


def test_the_healthy_statistic_averages_its_degrees_of_freedom():
    assert np.nanmean(healthy(1000, 100, window=22)[1]) == pytest.approx(2, abs=0.15)


def test_it_does_so_from_the_first_sample():
    assert_allclose(healthy(4, 5000, window=1)[1].mean(axis=1), 2, atol=0.15)
