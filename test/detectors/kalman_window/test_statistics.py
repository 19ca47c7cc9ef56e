import functools

import numpy as np
import pytest
from numpy.testing import assert_allclose

from fault_detection_ros.filters.kalman import KalmanFilter, steady_correction
from fault_detection_ros.filters.signatures import steady_bias
from fault_detection_ros.papers import many_runs
from support.kalman_window import (
    BIASES,
    CAR,
    alarms,
    car_outputs,
    detector,
    statistics,
    steering_inputs,
    verdicts,
)
from support.linear_runs import as_samples


@pytest.mark.parametrize(
    ("bias", "expected"),
    [([5, 0], [0.0138, 14.8007, 15.4992]), ([0, 0.3], [0.3257, 20.2583, 16.8082])],
)
def test_without_noise_the_window_gives_the_reference_response(bias, expected):
    outputs = car_outputs(201, seed=None)
    outputs[100:] += bias
    J = statistics(verdicts(detector(window=22), outputs))
    assert np.isnan(J[:21]).all()
    assert J[21:100].max() < 1e-9
    assert_allclose(J[[100, 121, 200]], expected, rtol=0, atol=1e-3)


def test_the_papers_residual_gives_the_same_statistic_once_the_gain_settles():
    _, _, C, D, _, R = CAR.nominal
    outputs, kalman = car_outputs(300), KalmanFilter(CAR)
    q, covariances = [], []
    for sample in as_samples(outputs, steering_inputs(300)):
        x, P = kalman.state, kalman.covariance
        nu, correction, _ = kalman.step(sample)
        q.append(sample.outputs - D @ sample.inputs - C @ (x + correction.gain @ nu))
        covariances.append(R - C @ (P - correction.gain @ C @ P) @ C.T)
    J = statistics(verdicts(detector(window=22), outputs))
    for k in range(51, 300):
        total, covariance = sum(q[k - 21 : k + 1]), sum(covariances[k - 21 : k + 1])
        assert abs(J[k] - total @ np.linalg.solve(covariance, total)) < 1e-8


def test_with_missing_readings_the_statistic_is_still_chi_square():
    outputs = car_outputs(6000)
    outputs[np.random.default_rng(1).random(outputs.shape) < 0.2] = np.nan
    J = statistics(verdicts(detector(window=4), outputs))
    assert np.nanmean(J) == pytest.approx(2, abs=0.15)


def test_a_sensor_missing_from_the_whole_window_drops_out():
    outputs = car_outputs(3000)
    outputs[:, 0] = np.nan
    assert np.nanmean(statistics(verdicts(detector(window=2), outputs))) == pytest.approx(
        1, abs=0.1
    )


@pytest.mark.parametrize("test", ["cusum", "glr"])
def test_the_false_alarm_probability_bounds_the_other_tests(test):
    judged = verdicts(
        detector(test=test, window=10, false_alarm_probability=0.05), car_outputs(4000)
    )
    assert 0 < len(alarms(judged)) < 0.05 * 4000


# Delays need thousands of runs, so the three tests are written again below over many runs at once,
# and held equal to the detector sample by sample.
ONSET, LENGTH = 100, 400
INPUTS = steering_inputs(LENGTH)
FAULTS = ((5, 0), (0, 0.3), (15, 0))


@functools.cache
def corrections():
    return many_runs.filter_corrections(CAR, LENGTH)


@functools.lru_cache(maxsize=1)
def faulty_runs(bias, runs):
    outputs = many_runs.simulate(CAR, INPUTS, runs, np.random.default_rng(0))
    outputs[ONSET:] += bias
    return outputs, many_runs.innovations(CAR, corrections(), INPUTS, outputs)


def cusum_runs(residuals):
    mu = steady_bias(steady_correction(CAR.nominal)).signature
    means = np.hstack([mu, -mu]) * (2 * list(BIASES.values()))
    sums = np.zeros((residuals.shape[1], 4))
    for nu, correction in zip(residuals, corrections(), strict=True):
        weighted = correction.precision @ means
        sums = np.maximum(sums + nu @ weighted - (means * weighted).sum(axis=0) / 2, 0)
        yield sums.max(axis=1)


def glr_runs(residuals):
    errors, information = np.zeros((100, 2, 2)), np.zeros((100, 2))
    correlation = np.zeros((100, 2, residuals.shape[1]))
    for k, (nu, correction) in enumerate(zip(residuals, corrections(), strict=True)):
        errors[k % 100] = information[k % 100] = correlation[k % 100] = 0
        signature = np.eye(2) - CAR.nominal.C @ errors
        errors = CAR.nominal.A @ (errors + correction.gain @ signature)
        weighted = correction.precision @ signature
        correlation += weighted.transpose(0, 2, 1) @ nu.T
        information += (signature * weighted).sum(axis=1)
        yield (correlation**2 / information[..., None]).max(axis=(0, 1))


def statistic_runs(test, residuals):
    if isinstance(test, int):
        return many_runs.window_statistics(residuals, corrections(), test)
    return {"cusum": cusum_runs, "glr": glr_runs}[test](residuals)


@pytest.mark.parametrize(
    ("test", "keys", "start"),
    [
        (22, {"window": 22}, 0),
        ("glr", {"test": "glr"}, 0),
        # The detector follows the start-up gains, where the textbook CUSUM takes the steady mu.
        ("cusum", {"test": "cusum", "smallest_bias": BIASES, "threshold": 1e3}, ONSET),
    ],
)
@pytest.mark.parametrize("bias", FAULTS[:2])
def test_many_runs_at_once_equal_the_detector_at_every_sample(test, keys, start, bias):
    outputs, residuals = faulty_runs(bias, 2)
    together = np.array(list(statistic_runs(test, residuals)))
    for run in range(2):
        alone = statistics(verdicts(detector(**keys), outputs[:, run]))
        assert_allclose(alone[start:], together[start:, run], rtol=1e-7, atol=1e-9)


# The thresholds give 1e4 and 1e5 samples between false alarms. Delays are per fault and threshold.
REFERENCE_DELAYS = {
    22: ((16.43, 21.23), [(27.1, 40.3), (21.8, 31.8), (8.3, 9.4)]),
    30: ((16.02, 20.96), [(27.1, 35.0), (22.9, 29.3), (9.4, 10.7)]),
    66: ((14.56, 19.55), [(36.0, 42.1), (32.0, 37.8), (12.9, 14.9)]),
    "cusum": ((8.37, 10.82), [(22.5, 29.5), (17.0, 23.4), (5.6, 7.0)]),
    "glr": ((20.26, 25.22), [(25.3, 32.6), (16.6, 22.9), (4.3, 5.1)]),
}


@pytest.mark.parametrize("test", REFERENCE_DELAYS)
@pytest.mark.parametrize("fault", range(len(FAULTS)))
def test_mean_delays_are_within_a_tenth_of_the_reference(test, fault):
    thresholds, expected = REFERENCE_DELAYS[test]
    _, residuals = faulty_runs(FAULTS[fault], 2000)
    quiet, delays = np.ones((2, 2000), bool), np.zeros((2, 2000))
    for k, statistic in enumerate(statistic_runs(test, residuals)):
        if k >= ONSET:
            delays += quiet
            quiet &= statistic <= np.array(thresholds)[:, None]
        if not quiet.any():
            break
    assert not quiet.any()
    assert_allclose(delays.mean(axis=1), expected[fault], rtol=0.1)
