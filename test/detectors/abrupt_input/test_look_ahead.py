import numpy as np
import pytest
from numpy.testing import assert_allclose

from fault_detection_ros.detectors.abrupt_input.look_ahead import amplitude, stack, whitener
from fault_detection_ros.models.linear import StateSpace
from fault_detection_ros.papers.abrupt_input_runs import Prediction, Runs
from support.abrupt_input import CHAIN, Machine

PULSE = np.array([5, 2.5, 1.667])


def pulse_covariance(*, with_prior):
    """The paper's pulse at 50 is on our input sample 49, and its readings are those of 50 to 60."""
    system = Machine(CHAIN).file.models["model"].model.nominal
    before = Runs([system] * 49, np.zeros((49, 3)), np.zeros((49, 1, 2)))
    P = before.filtered(Prediction(np.zeros((1, 3)), np.eye(3))).covariance
    window = stack([system] * 12)
    signature = window.signatures[0, :3] @ whitener(window, P * with_prior).T
    return amplitude(signature, np.zeros(24)).covariance


def test_the_papers_pulse_is_sized_as_well_as_it_can_be():
    V = pulse_covariance(with_prior=True)
    assert_allclose(np.sqrt(V.diagonal()), [0.840, 2.039, 1.042], atol=0.002)
    assert PULSE @ np.linalg.solve(V, PULSE) == pytest.approx(40.76, abs=0.05)


def test_ignoring_the_filters_error_would_claim_too_much():
    V = pulse_covariance(with_prior=False)
    assert_allclose(np.sqrt(V.diagonal()), [0.776, 1.600, 0.956], atol=0.002)


def test_the_stack_agrees_with_stepping_a_varying_model():
    random = np.random.default_rng(0)
    shapes = [(3, 3), (3, 2), (2, 3), (2, 2)]
    systems = [
        StateSpace(*(random.normal(size=shape) for shape in shapes), k * np.eye(3), np.eye(2) / k)
        for k in range(1, 6)
    ]

    def outputs(state=(0, 0, 0), inputs=0.0, disturbances=0.0):
        rows = []
        inputs, disturbances = np.zeros((5, 2)) + inputs, np.zeros((5, 3)) + disturbances
        for (A, B, C, D, _, _), u, w in zip(systems, inputs, disturbances, strict=True):
            rows.append(C @ state + D @ u)
            state = A @ state + B @ u + w
        return np.concatenate(rows)

    window = stack(systems)
    state, inputs = random.normal(size=3), random.normal(size=(5, 2))
    predicted = window.free[:, :3] @ state + window.forced @ inputs.ravel()
    assert_allclose(predicted, outputs(state, inputs))
    k = np.arange(5)[:, None]
    assert_allclose(window.signatures[2, 1], outputs(inputs=(k == 2) * [0, 1]))
    assert_allclose(window.signatures[2, 2], outputs(inputs=(k >= 2) * [1, 0]))
    assert_allclose(window.signatures[2, 5], ((k == 2) * [0, 1]).ravel())
    assert_allclose(window.signatures[2, 6], ((k >= 2) * [1, 0]).ravel())
    G = np.array([outputs(disturbances=w.reshape(5, 3) * (k + 1) ** 0.5) for w in np.eye(15)])
    assert_allclose(window.noise, G.T @ G + np.diag(np.repeat(1 / (k + 1), 2)))
