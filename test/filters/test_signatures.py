"""A signature is the difference between a real filter's innovations with a fault and without."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from fault_detection_ros.filters.kalman import KalmanFilter, steady_correction
from fault_detection_ros.filters.signatures import (
    actuator_faults,
    fades,
    propagate,
    sensor_faults,
    steady_bias,
    step_response,
)
from support.linear_runs import as_samples, linear_model, simulate

MODEL = linear_model(
    inputs=["u"],
    A=[[0.9, 0.2], [-0.1, 0.7]],
    B=[[0.3], [1]],
    C=[[1, 0], [0.5, 2]],
    D=[[0.4], [0]],
    Q=[0.1, 0.2],
    R=[1, 0.5],
    P0=[1, 1],
)
SYSTEM, STEADY = MODEL.nominal, steady_correction(MODEL.nominal)
LENGTH, ONSET = 300, 200


def innovations(outputs):
    """The filter is told of no command. With no noise, all that it sees is the fault."""
    return list(map(KalmanFilter(MODEL).step, as_samples(outputs, np.zeros((len(outputs), 1)))))


@pytest.mark.parametrize("length", [1, 16, 37])
@pytest.mark.parametrize(
    ("directions", "column"), [(sensor_faults, 0), (sensor_faults, 1), (actuator_faults, 0)]
)
def test_the_step_response_is_what_a_settled_filter_sees(directions, column, length):
    step = 1.0 * (np.arange(LENGTH) >= ONSET)[:, None]
    if directions is sensor_faults:
        outputs = step * np.eye(2)[column]
    else:
        outputs = simulate(MODEL, LENGTH, seed=None, inputs=step)
    seen = [each.residual for each in innovations(outputs)[ONSET : ONSET + length]]
    faults = directions(SYSTEM)
    signatures, _ = step_response(STEADY, faults, np.zeros_like(faults.E), length)
    assert_allclose(signatures[:, :, column], seen, atol=1e-9)


def test_one_step_at_a_time_it_follows_changing_gains_and_missing_readings():
    outputs = np.tile([0.0, 1.0], (50, 1))
    outputs[np.random.default_rng(0).random(outputs.shape) < 0.3] = np.nan
    errors = np.zeros((2, 2))
    for readings, (residual, correction, _) in zip(outputs, innovations(outputs), strict=True):
        signatures, errors = propagate(errors, SYSTEM, correction.gain, np.eye(2))
        assert_allclose(signatures[:, 1] * ~np.isnan(readings), residual, atol=1e-12)


def test_the_steady_signature_is_where_a_filter_ends_up():
    last = innovations(np.tile([1.0, 0.0], (LENGTH, 1)))[-1]
    _, signature, information = steady_bias(STEADY)
    assert_allclose(signature[:, 0], last.residual, atol=1e-9)
    assert information[0] == pytest.approx(
        last.residual @ last.correction.precision @ last.residual
    )


@pytest.mark.parametrize(("sensors", "expected"), [([0], False), ([1], False), ([0, 1], True)])
def test_biases_on_a_position_fade_only_if_all_its_sensors_have_one(sensors, expected):
    system = linear_model(A=[[1]], C=[[1], [1e6]], Q=[1], R=[1, 1]).nominal
    assert fades(system, np.vstack(sensor_faults(system))[:, sensors]) is expected
