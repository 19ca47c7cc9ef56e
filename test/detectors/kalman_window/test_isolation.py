import itertools

import numpy as np
import pytest

from support.kalman_window import BIASES, CAR, TESTS, alarms, car_outputs, detector, verdicts
from support.linear_runs import PERIOD, linear_model, simulate

LATERAL, YAW = 0, 1


def diagnoses(detector, outputs):
    """Return the diagnosis at each sample that alarms."""
    judged = verdicts(detector, outputs)
    return {k: judged[k].diagnosis for k in alarms(judged)}


def final(detector, outputs):
    return list(diagnoses(detector, outputs).values())[-1]


def assert_names(diagnosis, sensor, size):
    assert diagnosis.suspects == (sensor,)
    assert diagnosis.kind == "bias"
    assert abs(diagnosis.size[sensor] - size) < 4 * diagnosis.size_std[sensor] < abs(size) / 2


@pytest.mark.parametrize("test", TESTS)
@pytest.mark.parametrize(("column", "size"), [(LATERAL, 20), (LATERAL, -20), (YAW, 1), (YAW, -1)])
def test_a_bias_is_given_its_sensor_size_and_onset(test, column, size):
    outputs = car_outputs(300)
    outputs[200:, column] += size
    diagnosis = final(detector(test=test), outputs)
    assert_names(diagnosis, CAR.outputs[column], size)
    assert diagnosis.onset == pytest.approx(200 * PERIOD, abs=2.5 * PERIOD)


@pytest.mark.parametrize(("column", "size"), [(LATERAL, 7), (YAW, 0.4)])
def test_without_noise_size_and_onset_are_exact_even_if_readings_are_missing(column, size):
    outputs = car_outputs(700, seed=None)
    outputs[100:, column] += size
    outputs[102::3, LATERAL] = outputs[103::7, YAW] = np.nan
    diagnosis = final(detector(window=100), outputs)
    assert diagnosis.size == {CAR.outputs[column]: pytest.approx(size)}
    assert diagnosis.onset == 100 * PERIOD


def test_size_std_matches_the_scatter_of_sizes():
    errors = []
    for seed in range(100):
        sensor = CAR.outputs[seed % 2]
        outputs = car_outputs(130, seed)
        outputs[50:, seed % 2] += 2 * BIASES[sensor]
        diagnosis = final(detector(), outputs)
        errors.append((diagnosis.size[sensor] - 2 * BIASES[sensor]) / diagnosis.size_std[sensor])
    # Three standard errors of each, over 100 runs.
    assert np.mean(errors) == pytest.approx(0, abs=0.3)
    assert np.std(errors) == pytest.approx(1, abs=0.21)


def test_twin_sensors_that_slowly_part_are_both_suspects():
    model = linear_model(A=[[1]], C=[[1], [1]], Q=[100], R=[1, 1])
    outputs = simulate(model, 400)
    outputs[100:, 0] += 3
    assert final(detector(model), outputs).size == pytest.approx({"y0": 3, "y1": -3}, abs=0.4)


def test_a_third_sensor_settles_which_one_is_wrong():
    model = linear_model(A=[[1]], C=[[1], [1], [1]], Q=[100], R=[1, 1, 1])
    outputs = simulate(model, 400)
    outputs[100:, 1] += 3
    assert_names(final(detector(model), outputs), "y1", 3)


def test_the_suspects_narrow_once_and_do_not_flicker():
    outputs = car_outputs(900)
    outputs[350:, LATERAL] += 6
    suspects = [each.suspects for each in diagnoses(detector(test="cusum"), outputs).values()]
    assert [key for key, _ in itertools.groupby(suspects)] == [CAR.outputs, ("lateral_accel",)]


@pytest.mark.parametrize("test", TESTS)
@pytest.mark.parametrize("size", [1, 1000])
def test_a_fault_that_has_ended_keeps_its_diagnosis_until_the_alarm_clears(test, size):
    outputs = car_outputs(450)
    outputs[100:200, YAW] += size
    found = diagnoses(detector(test=test), outputs)
    assert 200 < max(found) < 350
    assert_names(found[max(found)], "yaw_rate", size)
    assert found[max(found)].onset == pytest.approx(100 * PERIOD)


def test_a_pulse_during_warm_up_is_traced_when_the_first_verdict_comes():
    outputs = car_outputs(60)
    outputs[5, LATERAL] += 1e4
    assert_names(final(detector(), outputs), "lateral_accel", 1e4)


@pytest.mark.parametrize("test", TESTS)
@pytest.mark.parametrize("gap", [-50, 0, 20, 80, 300])
def test_a_small_fault_after_a_large_one_is_given_its_own_sensor(test, gap):
    outputs = car_outputs(650 + gap)
    outputs[100:200, YAW] += 30
    outputs[200 + gap :, LATERAL] += 8
    diagnosis = final(detector(test=test), outputs)
    assert_names(diagnosis, "lateral_accel", 8)
    if gap == 300:
        assert diagnosis.onset == pytest.approx(500 * PERIOD, abs=2)


@pytest.mark.parametrize("test", TESTS)
def test_a_second_fault_on_the_same_sensor_is_given_its_own_size_and_onset(test):
    outputs = car_outputs(450)
    outputs[100:200, YAW] += 5
    outputs[340:, YAW] -= 1
    diagnosis = final(detector(test=test), outputs)
    assert_names(diagnosis, "yaw_rate", -1)
    assert diagnosis.onset == pytest.approx(340 * PERIOD)
