import dataclasses

import numpy as np
import pytest
from numpy.testing import assert_allclose

from fault_detection_ros.errors import InputError
from fault_detection_ros.filters.kalman import KalmanFilter, steady_correction
from support.kalman_window import CAR, car_outputs, steering_inputs
from support.linear_runs import as_samples, linear_model, simulate

WALK = {"A": [[1]], "C": [[1]], "Q": [1], "R": [1]}


def run(kalman, outputs, inputs=None):
    return [kalman.step(sample) for sample in as_samples(outputs, inputs)]


def distance(innovation):
    return innovation.residual @ innovation.correction.precision @ innovation.residual


@pytest.mark.parametrize("missing", [0.0, 0.3])
def test_the_innovations_give_the_exact_likelihood_of_the_readings(missing):
    """The reference is one joint Gaussian over all readings, with no recursion."""
    length = 60
    A, _, C, _, Q, R = CAR.nominal
    inputs, outputs = steering_inputs(length), car_outputs(length)
    outputs[np.random.default_rng(1).random(outputs.shape) < missing] = np.nan
    outputs[50, 0] = np.nan  # with none missing before it, this meets a settled gain
    powers = [C @ np.linalg.matrix_power(A, k) for k in range(length)]
    effect = np.block(
        [[powers[k - j] if j <= k else 0 * C for j in range(length)] for k in range(length)]
    )
    causes = np.kron(np.eye(length), Q)
    causes[:2, :2] = CAR.P0
    present = ~np.isnan(outputs.ravel())
    joint = (effect @ causes @ effect.T + np.kron(np.eye(length), R))[present][:, present]
    errors = (outputs - simulate(CAR, length, None, inputs=inputs)).ravel()[present]

    innovations = run(KalmanFilter(CAR), outputs, inputs)
    assert sum(map(distance, innovations)) == pytest.approx(errors @ np.linalg.solve(joint, errors))


def test_a_random_walk_settles_on_the_golden_ratio():
    model = linear_model(**WALK)
    golden = (1 + 5**0.5) / 2
    running = run(KalmanFilter(model), simulate(model, 50))[-1].correction
    for correction in (running, steady_correction(model.nominal)):
        assert_allclose(correction.gain, [[1 / golden]])
        assert_allclose(correction.covariance, [[golden + 1]])


def test_an_unmeasured_drifting_state_leaves_the_steady_gain_alone():
    alone = steady_correction(linear_model(**WALK | {"A": [[0.5]]}).nominal)
    model = linear_model(A=[[0.5, 0], [1, 1]], C=[[1, 0]], Q=[1, 1], R=[1])
    assert_allclose(steady_correction(model.nominal).covariance, alone.covariance)


@pytest.mark.parametrize("growth", [1.001, 1.5])
def test_an_unmeasured_unstable_state_is_refused(growth):
    model = linear_model(A=[[0.5, 0], [0, growth]], C=[[1, 0]], Q=[1, 1], R=[1])
    with pytest.raises(InputError, match="unstable state that no output measures"):
        steady_correction(model.nominal)


def test_a_perfect_sensor_is_refused():
    with pytest.raises(InputError, match="R must be positive definite"):
        KalmanFilter(linear_model(**WALK | {"R": [0]}))


def test_an_unknown_state_takes_one_reading_per_state_to_find():
    model = linear_model(A=[[1, 0.1], [0, 1]], C=[[1, 0]], Q=[1e-4, 1e-4], R=[0.01])
    kalman = KalmanFilter(model)
    innovations = run(kalman, simulate(model, 4, None, state=[5e6, 30]))
    assert [step.informative for step in innovations] == [False, False, True, True]
    assert_allclose(kalman.state, [5e6 + 12, 30], rtol=0, atol=1e-3)


@pytest.mark.parametrize("Q", [1, 100])
def test_two_very_precise_sensors_of_a_fast_state_are_still_compared(Q):
    model = linear_model(A=[[1]], C=[[1], [1]], Q=[Q], R=[1e-10, 1e-10])
    innovations = run(KalmanFilter(model), simulate(model, 1000, state=1e3))
    assert np.mean([distance(step) for step in innovations[1:]]) == pytest.approx(2, abs=0.25)


def test_x0_is_used_if_the_first_reading_allows_it():
    (first,) = run(KalmanFilter(linear_model(**WALK, x0=[10], P0=[1])), [[12.0]])
    assert first.informative
    assert first.residual.tolist() == [2]


def test_x0_is_dropped_if_the_first_reading_refutes_it():
    first, second = run(KalmanFilter(linear_model(**WALK, x0=[10], P0=[1])), [[500.0], [501.0]])
    assert not first.informative
    assert_allclose(second.residual, [1])


def test_a_sample_with_no_reading_only_predicts():
    kalman = KalmanFilter(linear_model(**WALK | {"A": [[0.5]]}, x0=[8], P0=[4]))
    (innovation,) = run(kalman, [[np.nan]])
    assert not innovation.informative
    assert (kalman.state.item(), kalman.covariance.item()) == (4, 2)


def test_wild_readings_are_kept_out_until_the_fourth_in_a_row():
    kalman = KalmanFilter(linear_model(**WALK), outlier_distance=25)
    run(kalman, np.zeros((40, 1)))
    residuals = [step.residual.item() for step in run(kalman, np.full((20, 1), 1e3))]
    assert residuals[:4] == [1e3] * 4
    assert residuals[4] < 500
    assert residuals[-1] == pytest.approx(0, abs=0.01)


def test_a_doubted_input_widens_the_covariances():
    kalman = KalmanFilter(linear_model(**WALK, inputs=["u"], B=[[2]], D=[[3]], P0=[0]))
    (sample,) = as_samples([[0.0]], [[0.0]])
    innovation = kalman.step(dataclasses.replace(sample, input_doubt=np.array([0.5])))
    assert innovation.correction.covariance.item() == 1 + 1.5**2
    assert kalman.covariance.item() == 1 + 1.0**2
