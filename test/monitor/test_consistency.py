import numpy as np
import pytest

from fault_detection_ros.detectors.detector import Verdict
from fault_detection_ros.models.linear import ConstantLinearModel, LinearSettings
from fault_detection_ros.monitor.consistency import ConsistencyCheck

# Two sensors of nothing but noise, so their innovations have the deviations 2 and 0.01.
SPREAD = np.array([2.0, 0.01])
SETTINGS = {"A": np.zeros((1, 1)), "C": np.zeros((2, 1)), "Q": np.eye(1), "R": np.diag(SPREAD**2)}
MODEL = ConstantLinearModel(LinearSettings(outputs=("x", "y"), **SETTINGS), period=0.01)


def noise(length=2000):
    return SPREAD * np.random.default_rng(0).standard_normal((length, 2))


def remark(residuals, ratios=0.3, length=2000, **options):
    """Return the remark, having checked that singly and in uneven blocks it is always the same."""
    ratios = np.resize(ratios, length if residuals is None else len(residuals))
    singly, blockwise = ConsistencyCheck(MODEL, **options), ConsistencyCheck(MODEL, **options)
    for rows in np.split(np.arange(len(ratios)), [0, 3, 4, 100, 333]):
        blockwise.add_many(ratios[rows], None if residuals is None else residuals[rows])
        for k in rows:
            singly.add(Verdict(ratios[k], 1.0, None if residuals is None else residuals[k]))
        assert (singly._looks, singly._sizeable) == (blockwise._looks, blockwise._sizeable)
    assert singly.remark() == blockwise.remark()
    return singly.remark()


@pytest.mark.parametrize(
    ("overstated", "named"), [([1, 1], ""), ([10, 10], ""), ([1, 50], "y"), ([50, 50], "x, y")]
)
def test_only_a_sensor_whose_noise_is_far_overstated_is_named(overstated, named):
    expected = named and f"the residuals of {named} are far smaller than the model expects"
    assert remark(noise() / overstated) == expected


def test_one_wild_reading_does_not_make_up_for_the_rest():
    residuals = noise() / 100
    residuals[1000:1007] = 1e6
    assert "x, y" in remark(residuals)


def test_a_few_seconds_or_a_silent_sensor_prove_nothing():
    assert remark(noise(400) / 100) == ""
    assert remark(noise() * [1, np.nan]) == ""


def test_the_ratio_stands_in_for_residuals_and_shows_an_absurd_threshold():
    assert "statistic is far smaller" in remark(None, 0.005)
    assert remark(None, 0.1) == remark(noise(), 0.005) == ""
    assert "statistic is far smaller" in remark(noise(), 1e-6)


def test_a_statistic_that_rests_at_zero_is_not_too_small():
    assert remark(None, 0.0) == remark(noise(), 0.0) == ""


def test_residuals_that_are_no_innovations_are_judged_by_the_ratio():
    assert remark(noise() / 100, innovations=False) == ""
    assert "statistic is far smaller" in remark(noise(), 0.005, innovations=False)
