"""The detector on models that it must linearise."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from fault_detection_ros.errors import InputError
from support.kalman_window import CAR, TESTS, alarms, car_outputs, detector, statistics, verdicts
from support.linear_runs import as_samples
from support.nonlinear import Disguised, Pendulum, swing


def watch(outputs, inputs, **keys):
    return list(map(detector(Pendulum(), **keys).step, as_samples(outputs, inputs)))


@pytest.mark.parametrize("test", TESTS)
def test_a_linear_model_in_disguise_gives_the_same_ratios_and_diagnosis(test):
    outputs = car_outputs(400)
    outputs[250:, 1] += 0.8
    outputs[np.random.default_rng(0).random(outputs.shape) < 0.1] = np.nan
    linear, disguised = (detector(model, test=test) for model in (CAR, Disguised(CAR)))
    expected, found = verdicts(linear, outputs), verdicts(disguised, outputs)
    assert_allclose(statistics(found), statistics(expected), rtol=1e-5, atol=1e-6)
    ours, theirs = (judged[alarms(expected)[-1]] for judged in (found, expected))
    assert_allclose(ours.residuals, theirs.residuals)
    assert ours.diagnosis.size == pytest.approx(theirs.diagnosis.size)
    assert ours.diagnosis.onset == theirs.diagnosis.onset
    assert disguised.smallest_faults() == pytest.approx(linear.smallest_faults())


@pytest.mark.parametrize("test", TESTS)
@pytest.mark.parametrize(("column", "bias"), [(0, 0.08), (1, -0.3), (2, 0.3)])
def test_a_bias_on_a_pendulum_is_found_named_and_sized(test, column, bias):
    outputs, inputs = swing(900)
    assert np.ptp(outputs[300:, 2]) > 5  # far from linear
    outputs[600:, column] += bias
    judged = watch(outputs, inputs, test=test)
    assert 600 <= alarms(judged)[0] < 650
    diagnosis, name = judged[-1].diagnosis, Pendulum().outputs[column]
    assert diagnosis.suspects == (name,)
    assert diagnosis.size[name] == pytest.approx(bias, abs=4 * diagnosis.size_std[name])
    assert diagnosis.size_std[name] < abs(bias) / 10


def test_the_false_alarm_probability_holds():
    judged = watch(*swing(20_000), window=5, false_alarm_probability=0.05)
    apart = [verdict.ratio > 1 for verdict in judged[10::5]]  # these windows are independent
    low, high = stats.binom.interval(0.999, len(apart), 0.05)
    assert low <= sum(apart) <= high


@pytest.mark.parametrize("test", TESTS)
@pytest.mark.parametrize(("samples", "size"), [(1, 1e100), (10, 1e3), (10, 1e9)])
def test_outliers_are_reported_and_recovered_from(test, samples, size):
    outputs, inputs = swing(1200)
    outputs[200 : 200 + samples, 0] = size
    judged = watch(outputs, inputs, test=test)
    assert alarms(judged)[0] == 200
    assert (statistics(judged)[700:] < judged[-1].threshold).all()


def test_a_model_that_is_singular_where_it_starts_is_asked_for_another_state():
    class Singular(Pendulum):
        def measure(self, states, sample):
            return np.sqrt(states[:, :1] - 2) * super().measure(states, sample)

    with pytest.raises(InputError, match=r"Set model\.x0"):
        detector(Singular())
    assert detector(Singular(x0=np.array([3.0, 0.0]))).smallest_faults()
