import numpy as np

from fault_detection_ros.detectors.zonotope_bank.design import Hypothesis
from fault_detection_ros.detectors.zonotope_bank.isolation import Isolator
from fault_detection_ros.filters.unknown_input import Check


def decide(isolator, *ratios):
    checks = [ratio and Check(ratio, np.zeros(1), np.ones(1), np.ones(1)) for ratio in ratios]
    return isolator.decide(checks, may_pass=True)


def new_isolator():
    return Isolator([Hypothesis(("left",)), Hypothesis(("right",))], ["y"])


def test_only_all_filters_together_can_pass_a_sample():
    assert decide(new_isolator(), 0.5, None) is None
    assert decide(new_isolator(), 0.5, 0.7).ratio == 0.7


def test_a_filter_without_a_verdict_is_not_taken_for_the_silent_one():
    isolator = new_isolator()
    diagnosis = decide(isolator, 2, None).diagnosis
    assert (diagnosis.suspects, diagnosis.note) == (
        (),
        "the filter for right gave no verdict on it",
    )
    assert decide(isolator, 0.5, 0.5).diagnosis.suspects == ()


def test_a_filter_that_is_back_for_a_later_alarm_is_named():
    isolator = new_isolator()
    decide(isolator, 2, None)
    assert decide(isolator, 2, 0.5).diagnosis.suspects == ("right",)
    assert decide(isolator, 2, None).diagnosis.suspects == ("right",)
