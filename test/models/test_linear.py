import math
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

from fault_detection_ros.errors import InputError
from fault_detection_ros.models.linear import ConstantLinearModel, LinearSettings
from fault_detection_ros.settings import read_settings
from support.linear_runs import as_samples, linear_model

KEYS = {
    "inputs": ["force"],
    "outputs": ["position"],
    "A": [[-0.5, 0.4], [-0.3, -0.2]],
    "B": [[0.0], [1.0]],
    "C": [[1.0, 0.5]],
    "D": [[0.2]],
    "Q": [1, 2],
    "R": [3],
}
BOUNDS = {"disturbance": [3, 6], "noise": [0.3]}


def build(**changes):
    return ConstantLinearModel(read_settings(LinearSettings, KEYS | changes), 0.1)


def respond(model, inputs):
    state, outputs = np.zeros((1, model.states)), []
    for sample in as_samples(np.zeros((len(inputs), 1)), inputs[:, None]):
        outputs.append(model.measure(state, sample)[0, 0])
        state = model.advance(state, sample, sample)
    return outputs


def test_a_discrete_model_responds_as_scipy_says():
    inputs = np.sin(np.arange(30.0))
    _, expected, _ = signal.dlsim((*(KEYS[name] for name in "ABCD"), 0.1), inputs)
    assert_allclose(respond(build(), inputs), expected[:, 0], atol=1e-12)


def test_a_continuous_model_responds_to_held_inputs_as_scipy_says():
    inputs = np.sin(np.arange(30.0))
    system = tuple(KEYS[name] for name in "ABCD")
    _, expected, _ = signal.lsim(system, inputs, 0.1 * np.arange(30), interp=False)
    assert_allclose(respond(build(continuous=True), inputs), expected, atol=1e-12)


def test_continuous_q_is_a_density_but_r_is_per_sample():
    model = linear_model(A=[[-2]], C=[[1]], Q=[5], R=[3], continuous=True)
    Q, R = model.noise(as_samples([[0.0]])[0])
    assert_allclose(Q, [[5 * (1 - math.exp(-0.4)) / 4]])
    assert_allclose(R, [[3]])


def test_a_model_without_inputs_moves_many_states_at_once():
    model = linear_model(A=[[1, 2], [0, 1]], C=[[3, 0]], Q=[1, 1], R=[1])
    (sample,) = as_samples([[0.0]])
    states = np.array([[1.0, 0], [0, 1], [1, 1]])
    assert model.advance(states, sample, sample).tolist() == [[1, 0], [2, 1], [3, 1]]
    assert model.measure(states, sample).tolist() == [[3], [0], [3]]


def test_bounds_stand_in_for_covariances_as_three_deviations():
    system = build(Q=None, R=None, bounds=BOUNDS).nominal
    assert_allclose(system.Q, np.diag([1, 4]))
    assert_allclose(system.R, [[0.01]])


def test_covariances_win_over_bounds():
    assert build(bounds=BOUNDS).nominal.R.tolist() == [[3]]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"A": [[1, 0]]}, "A has 2 columns, but it has 1 row and must be square"),
        ({"B": [[1]]}, "B has 1 row, but model.A has 2 states"),
        ({"B": [[1, 1], [1, 1]]}, "B has 2 columns, but model.inputs names 1 signal"),
        ({"B": None}, "B is missing, but model.inputs names 1 signal"),
        ({"inputs": []}, "B has 1 column, but model.inputs names 0 signals"),
        ({"C": [[1, 0, 0]]}, "C has 3 columns, but model.A has 2 states"),
        ({"C": [[1, 0], [0, 1]]}, "C has 2 rows, but model.outputs names 1 signal"),
        ({"D": [[1, 0]]}, "D has 2 columns, but model.inputs names 1 signal"),
        ({"Q": [1]}, "Q has 1 row, but model.A has 2 states"),
        ({"R": [1, 1]}, "R has 2 rows, but model.outputs names 1 signal"),
        ({"Q": None}, "Q is missing"),
        ({"R": None}, "R is missing"),
        ({"x0": [0]}, "x0 has 1 number, but the model has 2 states"),
        ({"P0": [1, 1, 1]}, "P0 has 3 rows, but the model has 2 states"),
        ({"bounds": BOUNDS | {"disturbance": [1]}}, "bounds.disturbance has 1 number"),
        ({"bounds": BOUNDS | {"noise": [1, 1]}}, "bounds.noise has 2 numbers"),
        ({"bounds": BOUNDS | {"initial_state": [1]}}, "bounds.initial_state has 1 number"),
        ({"bounds": BOUNDS | {"A": [[1, 1]]}}, "bounds.A has 1 row"),
        ({"continuous": True, "A": [[1e5, 0], [0, 0]]}, "A grows past any number"),
        ({"continuous": True, "A": [[4e3, 0], [0, 0]]}, "A grows past any number"),  # only Q does
    ],
)
def test_a_wrong_matrix_is_named(changes, message):
    with pytest.raises(InputError, match=re.escape(message)):
        build(**changes)
