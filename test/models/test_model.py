"""What every model tells the tools, with no help from its author."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from fault_detection_ros import LinearModel, Model, Sample, StateSpace
from fault_detection_ros.plants.vehicle import paper_model
from support.nonlinear import Disguised, Pendulum

SAMPLE = Sample(0.0, 0, np.array([0.3]), np.zeros(3), np.zeros(0))


def test_the_jacobians_are_the_derivatives():
    A, B, C, D, *_ = Pendulum().linearise(np.array([0.7, -2.0]), SAMPLE)
    rate = np.array([-0.2 * np.cos(0.7), 0.99])
    assert_allclose(A, [[1, 0] + 0.02 * rate, rate], atol=1e-8)
    assert_allclose(B, [[0.02**2], [0.02]], atol=1e-8)
    assert_allclose(C, [[0, 1], [10 * np.cos(0.7), 0], [-10 * np.sin(0.7), 0]], atol=1e-8)
    assert not D.any()


def test_a_linear_model_in_disguise_is_designed_for_on_its_own_matrices():
    car = paper_model()
    for found, own in zip(Disguised(car).nominal_system(), car.nominal, strict=True):
        assert_allclose(found, own, atol=1e-7)


def test_at_its_operating_point_the_drive_holds_the_pendulum_against_gravity():
    point = Pendulum(x0=np.array([0.5, 0.0])).operating_point([])
    angle, rate = point.state
    assert (point.sample.inputs[0], rate) == pytest.approx((10 * np.sin(angle), 0), abs=1e-8)
    assert point.description.startswith("at rest in")


class Lag(LinearModel):
    """A plugin that does not say for which speed its nominal matrices are."""

    schedule = ("speed",)

    def __init__(self):
        super().__init__(Model.Settings(outputs=("y",)), 0.1, self._at(7.25))

    def matrices(self, sample):
        return self._at(sample.schedule[0])

    @staticmethod
    def _at(speed):
        one, none = np.eye(1), np.zeros((1, 0))
        return StateSpace(one / (1 + abs(speed)), none, one, none, one, one)


def test_a_varying_plugin_is_held_at_its_nominal_point_and_is_itself_unchanged():
    model = Lag()
    point, fast = model.operating_point([0.0]), model.idle_sample([99])
    assert point.sample.schedule == pytest.approx([7.25])
    assert isinstance(point.model, Lag)
    assert (point.model.constant, model.constant) == (True, False)
    assert point.model.matrices(fast).A.item() == 1 / 8.25
    assert model.matrices(fast).A.item() == 1 / 100
