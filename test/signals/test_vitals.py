"""Which signals are commands, and so may be held."""

import numpy as np
import pytest

from fault_detection_ros.signals.signal import Signal
from fault_detection_ros.signals.vitals import Vitals


@pytest.mark.parametrize(
    ("name", "signal", "expected"),
    [
        ("throttle", Signal(), []),
        ("left_pwm", Signal(), []),
        ("steering", Signal("/drive", "drive.steering_angle"), []),
        ("left", Signal("/diff_drive/odom", "twist.twist.linear.x"), ["frozen"]),
    ],
)
def test_an_input_that_was_noisy_may_be_held_if_it_is_a_command(name, signal, expected):
    values = np.random.default_rng(0).normal(size=200)
    values[100:] = values[100]
    vitals = Vitals(name, signal, "input", 1.0)
    found = [each for k, x in enumerate(values.tolist()) for each in vitals.take(k / 20, k / 20, x)]
    assert [each.kind for each in found] == expected
