import numpy as np
import pytest

from fault_detection_ros.filters.cubature import CubatureFilter, embedded_rule
from fault_detection_ros.models.model import Model, ModelSettings, Noise
from support.linear_runs import as_samples, linear_model, simulate


@pytest.mark.parametrize("delta", [0.75, 1, 2])
def test_the_embedded_rule_has_positive_weights_and_the_printed_moments(delta):
    points, weights = embedded_rule(3, delta)
    x, y, _ = points.T
    assert len(weights) == 17
    assert (weights > 0).all()
    moments = [weights @ f for f in (x**0, x, x * y, x**2, x**4, x**2 * y**2)]
    assert moments == pytest.approx([1, 0, 0, 1, 3, 3], abs=1e-10)


@pytest.mark.parametrize("delta", [0.7, 0.5, 0])
def test_a_rule_with_imaginary_points_is_refused(delta):
    with pytest.raises(ValueError, match="above 1/2"):
        embedded_rule(3, delta)


@pytest.mark.parametrize(
    ("states", "outputs", "noise_rank", "gaps"),
    [(3, 2, 3, False), (3, 2, 1, True), (8, 2, 8, True), (1, 7, 1, False)],
)
def test_on_a_linear_model_it_is_the_kalman_filter(states, outputs, noise_rank, gaps):
    random = np.random.default_rng(0)
    A = random.normal(size=(states, states))
    A *= 0.95 / np.abs(np.linalg.eigvals(A)).max()
    B, C, D = (random.normal(size=s) for s in ((states, 1), (outputs, states), (outputs, 1)))
    shapes = (states, states + 2), (states, noise_rank), (outputs, outputs + 2)
    P, Q, R = (root @ root.T for root in (random.normal(size=shape) for shape in shapes))
    x = random.normal(size=states)
    model = linear_model(A=A, B=B, C=C, D=D, Q=Q, R=R, x0=x, P0=P, inputs=["u"])
    inputs = random.normal(size=(200, 1))
    readings = simulate(model, 200, state=x, inputs=inputs)
    readings[random.random(readings.shape) < 0.3 * gaps] = np.nan
    cubature = CubatureFilter(model)
    assert cubature.embedded == (states <= 6)
    for sample in as_samples(readings, inputs):
        doubt = 2.0 if gaps and sample.index % 7 == 3 else 0.0
        if doubt:
            sample.input_doubt = np.array([doubt])
        innovation = cubature.step(sample)
        came = ~np.isnan(sample.outputs)
        residual = sample.outputs - C @ x - D @ sample.inputs
        S = C @ P @ C.T + R + doubt**2 * D @ D.T
        gain = P @ C[came].T @ np.linalg.inv(S[np.ix_(came, came)])
        x, P = x + gain @ residual[came], P - gain @ C[came] @ P
        np.testing.assert_allclose(innovation.residual, residual, rtol=0, atol=1e-9)
        np.testing.assert_allclose(innovation.variance, S.diagonal(), rtol=0, atol=1e-9)
        np.testing.assert_allclose(cubature.state, x, rtol=0, atol=1e-9)
        np.testing.assert_allclose(cubature.covariance, P, rtol=0, atol=1e-9)
        x, P = A @ x + B @ sample.inputs, A @ (P + P.T) / 2 @ A.T + Q + doubt**2 * B @ B.T


class Radar(Model):
    """The range and bearing of a point that wanders in a plane."""

    def __init__(self):
        super().__init__(ModelSettings(outputs=("range", "bearing")), 0.1, 2)

    def advance(self, states, before, after):
        return states

    def measure(self, states, sample):
        return np.column_stack([np.hypot(*states.T), np.arctan2(states[:, 1], states[:, 0])])

    def noise(self, sample):
        return Noise(0.01 * np.eye(2), np.diag([1.0, 1e-6]))


def test_an_unknown_state_is_found_through_nonlinear_sensors():
    random, model = np.random.default_rng(0), Radar()
    path = np.array([3000.0, -4000.0]) + random.normal(0, 0.1, (500, 2)).cumsum(axis=0)
    readings = model.measure(path, None) + random.normal(0, [1, 1e-3], (500, 2))
    cubature = CubatureFilter(model)
    innovations = list(map(cubature.step, as_samples(readings)))
    assert [innovation.informative for innovation in innovations[:3]] == [False, False, True]
    z = np.array([each.residual / np.sqrt(each.variance) for each in innovations[2:]])
    assert np.abs(z).max() < 4.5
    assert z.std(axis=0) == pytest.approx([1, 1], abs=0.1)
    assert cubature.state == pytest.approx(path[-1], abs=3)
