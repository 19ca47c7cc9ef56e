import dataclasses
import math

import numpy as np
import pytest

from fault_detection_ros import Plant
from fault_detection_ros.faults.fault import Fault, parse_fault
from fault_detection_ros.plants.scenario import read_scenario
from fault_detection_ros.plants.simulation import Simulation

NAN = math.nan


class Wire(Plant):
    """Commands 0, 1, 2 and so on, and measures what the actuator did."""

    rate, commands, sensors, topics = 10.0, ("u",), ("y",), ()

    def command(self, index):
        return np.array([float(index)])

    def step(self, index, applied):
        return applied


def record(samples, *faults, **changes):
    simulation = Simulation(dataclasses.replace(read_scenario("vehicle"), faults=faults, **changes))
    rows = [simulation.step() for _ in range(samples)]
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


@pytest.mark.parametrize("signal", ["u", "y"])
@pytest.mark.parametrize(
    ("kind", "size", "end", "expected"),
    [
        ("bias", 10, 0.5, [0, 1, 12, 13, 14, 5]),
        ("bias", -1, None, [0, 1, 1, 2, 3, 4]),
        ("drift", 100, 0.5, [0, 1, 2, 13, 24, 5]),
        ("gain", 0.5, 0.5, [0, 1, 1, 1.5, 2, 5]),
        ("stuck", None, 0.5, [0, 1, 2, 2, 2, 5]),
        ("stuck", 0.0, 0.5, [0, 1, 0, 0, 0, 5]),
        ("pulse", 10, None, [0, 1, 12, 3, 4, 5]),
        ("pulse", 10, 0.4, [0, 1, 12, 13, 4, 5]),
    ],
)
def test_a_fault_changes_the_reading_but_never_the_reported_command(
    signal, kind, size, end, expected
):
    values = record(6, Fault(signal, kind, size, 0.2, end), plugin=Wire)
    np.testing.assert_allclose(values["y"], expected)
    np.testing.assert_equal(values["u"], range(6))


@pytest.mark.parametrize(("signal", "lost"), [("y", NAN), ("u", 0)])
def test_a_sensor_drops_out_to_nothing_and_an_actuator_to_zero(signal, lost):
    values = record(4, Fault(signal, "dropout", None, 0.1, 0.3), plugin=Wire)
    np.testing.assert_equal(values["y"], [0, lost, lost, 3])


@pytest.mark.parametrize("signal", ["u", "y"])
def test_a_noise_fault_has_its_standard_deviation(signal):
    values = record(2000, Fault(signal, "noise", 3.0), plugin=Wire)
    # Four standard errors of a standard deviation.
    assert np.std(values["y"] - values["u"]) == pytest.approx(3, rel=4 / math.sqrt(2 * 2000))


def test_a_sensor_that_sticks_during_a_dropout_comes_back_stuck():
    faults = Fault("y", "dropout", None, 0.1, 0.3), Fault("y", "stuck", None, 0.2)
    np.testing.assert_equal(record(5, *faults, plugin=Wire)["y"], [0, NAN, NAN, 3, 3])


def test_a_fault_leaves_the_plants_own_noise_unchanged():
    healthy, faulty = record(50), record(50, Fault("yaw_rate", "noise", 1.0))
    np.testing.assert_equal(faulty["lateral_accel"], healthy["lateral_accel"])
    assert (faulty["yaw_rate"] != healthy["yaw_rate"]).all()


def test_a_steering_fault_moves_the_car_as_the_papers_matrices_say():
    healthy, faulty = record(2), record(2, Fault("steering", "pulse", 1.0))
    assert (faulty["lateral_accel"] - healthy["lateral_accel"])[0] == pytest.approx(56)
    assert faulty["yaw_rate"] - healthy["yaw_rate"] == pytest.approx([0, 3.4462], abs=1e-4)


def test_a_fault_can_be_typed_in_while_the_plant_runs():
    simulation = Simulation(dataclasses.replace(read_scenario("vehicle"), plugin=Wire, faults=()))
    simulation.step()
    simulation.add_fault(parse_fault(" y  drift 1e1 ", simulation.time))
    assert [simulation.step()["y"] for _ in range(2)] == pytest.approx([1, 3])
