import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from fault_detection_ros.detectors.kalman_window import design
from fault_detection_ros.errors import InputError
from fault_detection_ros.filters.kalman import steady_correction
from fault_detection_ros.filters.signatures import steady_bias
from support.kalman_window import BIASES, CAR, TESTS, detector
from support.linear_runs import linear_model

POSITION = linear_model(A=[[1]], C=[[1]], Q=[1], R=[1])
POSITION_AND_SPEED = linear_model(A=[[1, 0.1], [0, 0.9]], C=np.eye(2), Q=[1, 1], R=[1, 1])


def test_the_papers_example_gives_the_reference_figures():
    steady = steady_correction(CAR.nominal)
    h = design.chi_square_threshold(0.05, 2)
    _, mu, information = steady_bias(steady)
    kappa = CAR.nominal.R @ steady.precision @ mu
    d = np.array([5, 0.3]) ** 2 * information
    assert h == pytest.approx(5.9915, rel=1e-3)
    assert design.needed_noncentrality(h, 2, 0.05) == pytest.approx(15.4432, rel=1e-3)
    assert_allclose(d, [0.70451, 0.76401], rtol=1e-3)
    assert_allclose(mu, [[0.508682, -8.660682], [0.013823, 0.393857]], rtol=1e-3)
    assert_allclose(kappa, [[0.142466, 1.533851], [0.003640, 0.063253]], rtol=1e-3)


@pytest.mark.parametrize(
    ("false_alarm", "miss", "windows"),
    [
        (0.05, 0.05, [22, 35]),
        (1e-3, 0.05, [40, 54]),
        (1e-6, 0.05, [66, 85]),
        (1e-6, 1e-3, [98, 115]),
    ],
)
def test_theorem_and_corollary_give_the_reference_windows(false_alarm, miss, windows):
    keys = {"false_alarm_probability": false_alarm, "miss_probability": miss}
    designed = [detector(smallest_bias=BIASES, design=d, **keys) for d in ("theorem", "corollary")]
    assert [each.window for each in designed] == windows


@pytest.mark.parametrize("degrees", [1, 3, 8])
def test_the_noncentrality_meets_the_miss_probability_for_any_number_of_sensors(degrees):
    needed = design.needed_noncentrality(30.0, degrees, 0.01)
    assert stats.ncx2.cdf(30.0, degrees, needed) == pytest.approx(0.01, rel=1e-4)
    assert design.bounded_noncentrality(30.0, degrees, 0.01) >= needed


def test_a_huge_threshold_needs_about_as_much_noncentrality():
    assert design.needed_noncentrality(1e12, 2, 0.05) == pytest.approx(1e12, rel=1e-4)


def test_a_given_threshold_is_used_and_designed_for():
    designed = detector(smallest_bias=BIASES, threshold=27.631)
    assert (designed.threshold, designed.window) == (27.631, 66)


@pytest.mark.parametrize("test", TESTS)
def test_a_design_sees_the_biases_asked_for_with_little_to_spare(test):
    seen = detector(test=test, smallest_bias=BIASES).smallest_faults()
    for name, bias in BIASES.items():
        assert 0.9 * bias < seen[name] <= bias


@pytest.mark.parametrize("keys", [{}, {"smallest_bias": {"y0": 1}}, {"test": "cusum", "window": 9}])
def test_the_only_sensor_of_a_position_is_refused(keys):
    with pytest.raises(InputError, match="bias on y0 is undetectable with any window"):
        detector(POSITION, **keys)


def test_a_sensor_whose_bias_is_absorbed_gets_a_caveat_and_no_smallest_fault():
    partly_blind = detector(POSITION_AND_SPEED)
    (caveat,) = partly_blind.caveats
    assert "y0 only as it begins" in caveat
    assert list(partly_blind.smallest_faults()) == ["y1"]
    assert detector().caveats == ()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"smallest_bias": {"yaw": 1}}, "Did you mean yaw_rate"),
        ({"smallest_bias": {"yaw_rate": 1e-4}}, "needs a window of over 100000"),
        ({"smallest_bias": {"yaw_rate": 1e-4}, "test": "glr"}, "needs a window of over 100000"),
        ({"smallest_bias": BIASES, "window": 5}, "Remove one of the two"),
    ],
)
def test_impossible_settings_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        detector(**keys)
