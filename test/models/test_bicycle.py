import dataclasses

import numpy as np
import pytest
from numpy.testing import assert_allclose

from fault_detection_ros.errors import InputError
from fault_detection_ros.models.bicycle import BicycleModel
from fault_detection_ros.plants.vehicle import PAPER_CAR
from support.linear_runs import as_samples


def car(**changes):
    return BicycleModel(dataclasses.replace(PAPER_CAR, **changes), 0.1)


def at_speed(speed):
    (sample,) = as_samples([[0, 0]], [[0]], [[speed]])
    return car(speed="speed").matrices(sample)


def steady_turn(system):
    """Return the outputs per radian of steering."""
    return (system.C @ np.linalg.solve(np.eye(2) - system.A, system.B) + system.D)[:, 0]


def test_fifty_metres_per_second_gives_the_papers_matrices():
    system = car().nominal
    assert_allclose(system.A, [[0.6333, -0.0672], [2.0570, 0.6082]], rtol=0, atol=1e-4)
    assert_allclose(system.B, [[-0.0653], [3.4462]], rtol=0, atol=1e-4)
    assert_allclose(system.C, [[-152.7568, 1.2493], [0, 1]], rtol=0, atol=1e-4)
    assert_allclose(system.D, [[56], [0]], rtol=0, atol=1e-4)


@pytest.mark.parametrize(
    ("disturbance", "column"), [([1, 0], [0.0824, 0.1179]), ([0, 1], [-0.0038, 0.0810])]
)
def test_each_disturbance_enters_by_its_column_of_the_papers_w(disturbance, column):
    Q = car(disturbance=np.array(disturbance)).nominal.Q
    assert_allclose(Q[1] / np.sqrt(Q[1, 1]), column, rtol=0, atol=1e-4)


@pytest.mark.parametrize("speed", [-8, -1, -0.2, 0, 0.2, 0.5, 3, 30])
def test_a_steady_turn_follows_the_understeer_formula(speed):
    c = PAPER_CAR
    wheelbase = c.front_length + c.rear_length
    understeer = c.rear_length / c.front_stiffness - c.front_length / c.rear_stiffness
    yaw_rate = speed / (wheelbase + c.mass / wheelbase * understeer * speed * abs(speed))
    assert_allclose(steady_turn(at_speed(speed)), [speed * yaw_rate, yaw_rate], 1e-3, 1e-9)


def test_at_standstill_the_model_is_stable_and_ignores_the_steering():
    system = at_speed(0.0)
    assert np.abs(np.linalg.eigvals(system.A)).max() < 1
    assert not system.B.any()
    assert not system.D.any()


def test_a_speed_signal_gives_the_model_of_that_fixed_speed():
    for followed, fixed in zip(at_speed(17.25), car(speed=17.25).nominal, strict=True):
        assert_allclose(followed, fixed)


def test_a_model_that_follows_a_signal_says_so_and_is_designed_at_design_speed():
    model = car(speed="wheel_speed", design_speed=50.0)
    assert (model.schedule, model.constant) == (("wheel_speed",), False)
    assert (car().schedule, car().constant) == ((), True)
    assert_allclose(model.nominal.A, car().nominal.A)


def test_outputs_may_have_any_names_and_order():
    model = car(outputs=("gyro", "camera"), measures=("yaw_rate", "sideslip"))
    assert model.nominal.C.tolist() == [[0, 1], [1, 0]]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"inputs": ()}, "inputs must name one signal"),
        ({"outputs": ("lateral_accel", "yawrate")}, "Did you mean yaw_rate"),
        ({"measures": ("yaw_rate",)}, "measures has 1 .*, but model.outputs names 2"),
        ({"disturbance": np.ones(3)}, "disturbance has 3 numbers"),
        ({"R": np.eye(3)}, "R has 3 rows"),
    ],
)
def test_wrong_keys_are_named(changes, message):
    with pytest.raises(InputError, match=message):
        car(**changes)
