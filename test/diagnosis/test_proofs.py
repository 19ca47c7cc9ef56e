"""A zonotope bank's verdict stands, unless a sensor is shown to break its premise."""

import numpy as np
import pytest

from fault_detection_ros.faults.fault import Fault
from support.random_machines import DISTURBANCE, NOISE, Machine

BOTH = ["kalman_window", "zonotope_bank"]


@pytest.mark.parametrize("seed", range(12))
def test_errors_at_their_bounds_never_clear_the_actuator_that_the_bank_names(seed):
    """From the onset, every error stands at a bound, which a Kalman filter takes for a bias."""
    machine, rng = Machine.random(seed), np.random.default_rng(seed)
    times, values = machine.run(0.02)
    times, state, rows = np.arange(400) / 50, np.zeros(len(machine.A)), []
    error, push = (
        4 * NOISE * rng.choice([-1, 1], 4),
        4 * DISTURBANCE * rng.choice([-1, 1], len(state)),
    )
    for time in times:
        faulty, command = time >= 4, np.sin([time, 2 * time])
        noise = rng.uniform(-NOISE, NOISE, 4)
        rows.append(
            [*command, *(machine.C @ state + (0.99 * error + noise / 100 if faulty else noise))]
        )
        state = machine.A @ state + machine.B @ np.add(command, [8.0 * faulty, 0]) + faulty * push
    monitor = machine.monitor(BOTH)
    events = monitor.run(times, dict(zip(values, np.array(rows).T, strict=True)))
    (proof,) = (each for each in events if each.detector == "zonotope_bank")
    assert proof.suspects == ("u1",)
    assert "u1" in monitor.incidents[0].suspects
    assert not any("u2" in each.suspects for each in monitor.incidents)


def test_a_sensor_beyond_its_bound_is_named_although_the_bank_blames_an_actuator():
    machine = Machine.random(2)
    monitor = machine.monitor(["zonotope_bank"])
    (event,) = monitor.run(*machine.run(6, Fault("y1", "bias", 1, 4)))
    assert event.suspects == ("u1",)
    assert [each.suspects for each in monitor.incidents] == [("y1",)]
