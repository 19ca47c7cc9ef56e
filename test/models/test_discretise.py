import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, linalg, signal

from fault_detection_ros.models.discretise import integrate_noise, zero_order_hold

OSCILLATOR = np.array([[0.0, 1.0], [-40.0, -3.0]])
DOUBLE_INTEGRATOR = np.array([[0.0, 1.0], [0.0, 0.0]])


def test_the_hold_agrees_with_scipy():
    A, W, *_ = signal.cont2discrete((OSCILLATOR, np.eye(2), np.eye(2), np.zeros((2, 2))), 0.3)
    assert_allclose(zero_order_hold(OSCILLATOR, 0.3), (A, W), rtol=1e-10)


def test_a_singular_matrix_is_held_too():
    A, W = zero_order_hold(DOUBLE_INTEGRATOR, 0.5)
    assert_allclose(A, [[1, 0.5], [0, 1]], atol=1e-14)
    assert_allclose(W, [[0.5, 0.125], [0, 0.5]], atol=1e-14)


@pytest.mark.parametrize("T", [0.01, 7.0])
def test_white_acceleration_gives_the_textbook_covariance(T):
    Q = integrate_noise(DOUBLE_INTEGRATOR, np.diag([0.0, 3.0]), T)
    assert_allclose(Q, 3 * np.array([[T**3 / 3, T**2 / 2], [T**2 / 2, T]]), rtol=1e-9)


def test_the_noise_integral_agrees_with_quadrature():
    density = np.array([[2.0, 0.5], [0.5, 1.0]])

    def integrand(t):
        return linalg.expm(OSCILLATOR * t) @ density @ linalg.expm(OSCILLATOR * t).T

    expected, _ = integrate.quad_vec(integrand, 0, 0.3)
    assert_allclose(integrate_noise(OSCILLATOR, density, 0.3), expected, rtol=1e-8)


@pytest.mark.parametrize("rate", [1e5, 1e30])
def test_a_very_fast_mode_reaches_its_stationary_variance(rate):
    assert_allclose(integrate_noise(np.array([[-rate]]), np.array([[4.0]]), 1.0), [[2 / rate]])
