import numpy as np
import pytest
from numpy.testing import assert_allclose

from fault_detection_ros.filters.kalman import KalmanFilter
from fault_detection_ros.filters.m_filter import MFilter, hampel_corners, hampel_weight
from support.abrupt_input import CHAIN, LAG
from support.linear_runs import as_samples, linear_model, simulate

START = [1.3, 1.5, 2.3]


def test_the_weight_falls_from_one_to_zero():
    corners = hampel_corners(2)
    assert_allclose(corners, [3.035, 3.717, 5.257], atol=1e-3)
    weights = [hampel_weight(distance, corners) for distance in (1, 3.5, 4.5, 6)]
    assert_allclose(weights, [1, 0.8671, 0.3315, 0], atol=1e-3)


def state_error(kind, outlier_share):
    model = linear_model(**CHAIN, inputs=["a", "b", "c"], x0=START, P0=[1, 1, 1])
    A, _, C, _, _, _ = model.nominal
    random, squares = np.random.default_rng(2), []
    for _ in range(12):
        states = [np.array(START)]
        for _ in range(200):
            states.append(A @ states[-1] + random.normal(0, 0.5**0.5, 3))
        outputs = states @ C.T + random.normal(0, 0.1**0.5, (201, 2))
        outputs += random.normal(0, 10, (201, 2)) * (random.random((201, 1)) < outlier_share)
        estimator = kind(model)
        for k, sample in enumerate(as_samples(outputs, np.zeros((201, 3)))):
            estimator.step(sample)
            if k > 20:
                squares.append(np.sum((np.linalg.solve(A, estimator.state) - states[k]) ** 2))
    return np.sqrt(np.mean(squares))


def test_it_loses_little_on_clean_data():
    assert state_error(MFilter, 0) == pytest.approx(state_error(KalmanFilter, 0), rel=0.02)


def test_outliers_disturb_it_far_less_than_a_kalman_filter():
    assert state_error(MFilter, 0.05) < 0.6 * state_error(KalmanFilter, 0.05)


def test_trusted_samples_give_the_kalman_filter_through_gaps_and_doubts():
    model = linear_model(**CHAIN, inputs=["a", "b", "c"])
    outputs = simulate(model, 300, state=1e5)
    outputs[:20, 1] = outputs[150:155] = outputs[200::3, 0] = np.nan
    outputs[100] += 50
    samples = as_samples(outputs, np.zeros((300, 3)))
    samples[180].input_doubt = np.ones(3)
    robust, plain = MFilter(model), KalmanFilter(model)
    for sample in samples:
        robust.step(sample, trusted=True)
        plain.step(sample)
        assert_allclose(robust.state, plain.state, rtol=0, atol=1e-4)


def test_a_new_covariance_is_used_after_the_gain_has_settled():
    model = linear_model(**LAG, inputs=["u"])
    estimator = MFilter(model)
    *settling, jump = as_samples([[0.0]] * 200 + [[5.0]], np.zeros((201, 1)))
    for sample in settling:
        estimator.step(sample)
    estimator.covariance = estimator.covariance + 1e6
    estimator.step(jump)
    assert estimator.state == pytest.approx(0.9 * 5)
