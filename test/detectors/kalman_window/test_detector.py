import dataclasses

import numpy as np
import pytest
from numpy.testing import assert_allclose

from fault_detection_ros.models.bicycle import BicycleModel
from fault_detection_ros.plants.vehicle import PAPER_CAR, VehiclePlant, VehicleSettings, paper_model
from support.kalman_window import TESTS, alarms, car_outputs, detector, statistics, verdicts
from support.linear_runs import as_samples, linear_model, simulate

CART = linear_model(
    A=[[1, 0.1], [0, 1]], C=[[1, 0], [1, 0], [0, 1]], Q=[1e-6, 1e-3], R=[1e-4, 1, 1e-2]
)


@pytest.fixture(scope="module")
def an_hour_of_health():
    return car_outputs(36_000)


@pytest.mark.parametrize("test", TESTS)
def test_the_defaults_are_quiet_for_an_hour(test, an_hour_of_health):
    ratios = [each.ratio for each in verdicts(detector(test=test), an_hour_of_health)[49:]]
    assert 0.2 < max(ratios) < 1


@pytest.mark.parametrize("test", TESTS)
@pytest.mark.parametrize("state", [[0, 0], [6e6, -300]])
def test_an_unknown_initial_state_gives_no_alarm(test, state):
    judged = verdicts(detector(CART, test=test, window=3), simulate(CART, 40, state=state))
    assert None not in judged[4:]
    assert alarms(judged) == []


def test_a_sensor_that_starts_late_gives_no_alarm():
    outputs = simulate(CART, 100, state=[6e6, -300])
    outputs[:30, :2] = outputs[:60, 0] = np.nan
    judged = verdicts(detector(CART, window=3), outputs)
    assert None not in judged[10:30] + judged[70:]
    assert alarms(judged) == []


@pytest.mark.parametrize("test", TESTS)
def test_a_reset_forgets_the_fault_and_the_state(test):
    used, faulty = detector(paper_model(), test=test), car_outputs(100, seed=1)
    faulty[50:] += 30
    assert alarms(verdicts(used, faulty))
    used.reset()
    fresh = detector(paper_model(), test=test)
    after, expected = (statistics(verdicts(each, car_outputs(80))) for each in (used, fresh))
    assert_allclose(after, expected)


@pytest.mark.parametrize("test", TESTS)
@pytest.mark.parametrize("wild", [1e4, 1e100])
def test_a_wild_reading_is_reported_at_once_and_then_forgotten(test, wild):
    outputs = car_outputs(400)
    healthy = statistics(verdicts(detector(test=test), outputs))
    outputs[100, 0] += wild
    judged = verdicts(detector(test=test), outputs)
    found = alarms(judged)
    assert found[0] == 100
    assert found[-1] < 200
    assert judged[found[-1]].diagnosis.size == {"lateral_accel": pytest.approx(wild, rel=0.01)}
    assert_allclose(statistics(judged)[300:], healthy[300:], atol=1e-6)


@pytest.mark.parametrize("test", TESTS)
def test_a_burst_of_wild_readings_is_recovered_from(test):
    outputs = car_outputs(400)
    outputs[100:110, 1] = 1e9
    found = alarms(verdicts(detector(test=test), outputs))
    assert found[0] == 100
    assert found[-1] < 250


@pytest.mark.parametrize("test", TESTS)
def test_a_slow_sensor_with_gaps_gives_no_false_alarm_and_its_bias_is_found(test):
    outputs = car_outputs(700)
    outputs[500:, 1] += 2
    outputs[np.arange(700) % 5 > 0, 1] = outputs[200:230] = np.nan
    judged = verdicts(detector(test=test), outputs)
    assert judged[200:230] == [None] * 30
    assert np.isnan(judged[301].residuals).tolist() == [False, True]
    assert 500 <= alarms(judged)[0] < 550
    assert judged[alarms(judged)[-1]].diagnosis.size == {"yaw_rate": pytest.approx(2, abs=0.2)}


def test_a_jump_on_the_only_sensor_of_a_position_is_seen_if_asked_for():
    model = linear_model(A=[[1]], C=[[1]], Q=[1], R=[1])
    outputs = simulate(model, 200)
    outputs[100:] += 20
    found = alarms(verdicts(detector(model, window=1), outputs))
    assert found[0] == 100
    assert found[-1] < 105


def drive(length, **keys):
    """Return the steering, readings and speed of the simulated car."""
    plant = VehiclePlant(VehicleSettings(**keys), np.random.default_rng(0))
    inputs = np.array([plant.command(k) for k in range(length)])
    readings = np.array([plant.step(k, u) for k, u in enumerate(inputs)])
    return inputs, readings[:, :2], readings[:, 2:]


def watch(inputs, outputs, speeds, model_speed="speed", **keys):
    watching = detector(
        BicycleModel(dataclasses.replace(PAPER_CAR, speed=model_speed), 0.1), **keys
    )
    return [watching.step(sample) for sample in as_samples(outputs, inputs, speeds)]


@pytest.mark.parametrize(
    "motion",
    [{"speed": 0}, {"speed": -5}, {"speed": 30, "speed_swing": 20}, {"speed": 4, "speed_swing": 9}],
    ids=["standstill", "reverse", "swinging", "through standstill"],
)
def test_following_the_speed_keeps_the_car_quiet_and_a_bias_visible(motion):
    inputs, outputs, speeds = drive(1400, **motion)
    outputs[1200:, 1] += 0.8
    judged = watch(inputs, outputs, speeds)
    found = alarms(judged)
    assert 1200 <= found[0] < 1250
    assert judged[found[-1]].diagnosis.size == {"yaw_rate": pytest.approx(0.8, abs=0.1)}
    single = statistics(watch(inputs[:1200], outputs[:1200], speeds[:1200], window=1))
    assert np.nanmean(single) == pytest.approx(2, abs=0.2)


def test_a_model_fixed_at_the_wrong_speed_cries_wolf():
    assert alarms(watch(*drive(600, speed=5), model_speed=50.0, window=22))
