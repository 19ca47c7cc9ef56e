import numpy as np
import pytest

from fault_detection_ros.errors import InputError
from fault_detection_ros.filters.cubature import CubatureFilter
from fault_detection_ros.models.model import Noise
from fault_detection_ros.models.mold import MoldModel, MoldSettings
from fault_detection_ros.settings import read_settings
from support.mold import MOLD, mold_run, mold_samples

KEYS = {"inputs": ["i"], "outputs": ["x", "th", "n"], "Q": [0.01] * 3, "R": [0.01] * 3}


def innovations(model, readings):
    cubature = CubatureFilter(model)
    return np.array([cubature.step(sample).residual for sample in mold_samples(readings)])


def bias_left(model):
    healthy = mold_run(4500)[0][1500:2500]
    biased = healthy.copy()
    biased[500:, 0] += 0.08
    return (innovations(model, biased) - innovations(model, healthy))[500:, 0] / 0.08


class IntegratingMold(MoldModel):
    """The paper's model, which integrates the displacement, with its Q and R."""

    def advance(self, states, before, after):
        moved = super().advance(states, before, after)
        x, angle, speed = states.T
        moved[:, 0] = x + self.period * 3 * speed * np.pi / 30 / 5.1 * np.cos(angle)
        return moved

    def noise(self, sample):
        return Noise(0.01 * np.eye(3), 0.01 * np.eye(3))


def test_healthy_innovations_are_white_and_of_the_sensors_size():
    residuals = innovations(MOLD, mold_run(31_500)[0][1000:])[500:]
    assert residuals.std(axis=0) == pytest.approx([0.040, 0.0020, 0.552], rel=0.05)
    correlation = np.corrcoef(np.hstack([residuals[1:], residuals[:-1]]).T)
    assert np.abs(correlation - np.eye(6)).max() < 0.03


def test_a_displacement_bias_stays_in_the_innovation():
    assert bias_left(MOLD)[499] > 0.95


def test_the_papers_model_absorbs_the_bias_within_five_samples():
    left = bias_left(IntegratingMold(read_settings(MoldSettings, KEYS), 0.001))
    assert left[1] == pytest.approx(0.382, abs=0.01)
    assert left[5] < 0.02


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"inputs": []}, "inputs must name one signal"),
        ({"outputs": ["x"]}, "outputs must name three"),
        ({"Q": [1, 1]}, "Q has 2 rows"),
    ],
)
def test_a_wrong_shape_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        read_settings(MoldSettings, KEYS | keys)
