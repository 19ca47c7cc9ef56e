"""The paper's example, against figures from a separate implementation."""

import dataclasses

import numpy as np
import pytest

from fault_detection_ros.detectors.wavelet_parity.detector import WaveletParity
from fault_detection_ros.detectors.wavelet_parity.parity import Parity
from fault_detection_ros.models.varying import DISTURBANCE, B, D, varying_matrices
from fault_detection_ros.papers import wavelet_parity_runs as runs
from support.wavelet_parity import judge, ratios

SKIP = np.nan  # scale 2 of per_scale amplifies rounding


def assert_close(actual, expected):
    known = ~np.isnan(expected)
    np.testing.assert_allclose(actual[known], np.array(expected)[known], atol=1e-3, rtol=0)


@pytest.mark.parametrize("method", runs.METHODS)
def test_the_state_cancels_however_large(method):
    outputs = runs.simulate(np.zeros(150), 1, 0, noise=0, ripple=0, start=100.0)
    assert outputs[0, 0] == pytest.approx(90)  # C(0) is [1, -0.1, 0]
    assert runs.norms(runs.METHODS[method], outputs).max() < 1e-9


@pytest.mark.parametrize("method", runs.METHODS)
def test_later_samples_never_change_earlier_verdicts(method):
    outputs = runs.simulate(np.zeros(60), 1, 0)[:, 0]
    first, second = (
        ratios(judge(WaveletParity(runs.paper_model(), runs.METHODS[method]), runs.samples(y)))
        for y in (outputs, outputs + 5 * (np.arange(60) >= 40))
    )
    np.testing.assert_array_equal(first[:40], second[:40])
    assert first[40] != second[40]
    assert np.isnan(first).sum() == runs.METHODS[method].order


@pytest.mark.parametrize("method", runs.METHODS)
def test_many_runs_at_once_equal_the_detector(method):
    settings, outputs = runs.METHODS[method], runs.simulate(runs.step_fault()[170:250], 3, 0)
    verdicts = judge(WaveletParity(runs.paper_model(), settings), runs.samples(outputs[:, 2]))
    alone = [verdict.norms for verdict in verdicts[settings.order :]]
    together = runs.norms(settings, outputs)[settings.order :, :, 2]
    np.testing.assert_allclose(together, alone, rtol=1e-8)


@pytest.mark.parametrize(
    ("method", "expected"),
    [
        ("plain 4", [1.0618]),
        ("plain 15", [2.4039]),
        ("per_scale", [1.3685, SKIP, 0.8598, 1.6539, 2.0065, 2.8953]),
        ("shared", [0.0448, 0.0666, 0.0386, 0.0135, 0.0121, 1.0727]),
    ],
)
def test_the_response_to_a_step_without_noise(method, expected):
    outputs = runs.simulate(runs.step_fault()[:301], 1, 0, noise=0, ripple=0)
    assert_close(runs.norms(runs.METHODS[method], outputs)[300, :, 0], expected)


@pytest.mark.parametrize(
    ("method", "expected"),
    [
        ("plain 4", [1.7193]),
        ("plain 15", [0.8765]),
        ("per_scale", [1.2584, SKIP, 1.1753, 1.0756, 0.9021, 0.8980]),
    ],
)
def test_the_ratio_of_disturbance_gain_to_fault_gain(method, expected):
    """Measured from outside, with one run for a unit pulse of d1, d2 or f at each sample."""
    entries = np.hstack([DISTURBANCE, np.vstack([B, D])[:, 1:]])
    pulses = np.eye(3 * 50).reshape(50, 3, -1)
    states, outputs = np.zeros((3, 150)), np.zeros((301, 150))
    for k, pulse in zip(range(251, 301), pulses, strict=True):
        A, C = varying_matrices(k)
        outputs[k] = (C @ states + entries[3:] @ pulse)[0]
        states = A @ states + entries[:3] @ pulse
    outputs += runs.simulate(np.zeros(301), 1, 0, noise=0, ripple=0)
    one_sample = dataclasses.replace(runs.METHODS[method], window=1)
    squares = runs.norms(one_sample, outputs)[300].reshape(-1, 50, 3) ** 2
    disturbance, fault = squares[..., :2].sum(axis=(1, 2)), squares[..., 2].sum(axis=1)
    np.testing.assert_allclose(disturbance, 1)
    assert_close(disturbance / fault, expected)


def test_per_scale_keeps_its_gain_for_ten_thousand_samples():
    J = runs.norms(runs.METHODS["per_scale"], runs.simulate(np.zeros(10_000), 20, 0))
    assert np.isfinite(J).all()
    early, late = (np.sqrt((part**2).mean(axis=(0, 2))) for part in (J[100:1100], J[-1000:]))
    np.testing.assert_allclose(late, early, rtol=0.1)


@pytest.fixture(scope="module")
def five_seed_sets():
    return [group for seed in (1, 5, 9, 13, 17) for group in runs.experiment(200, seed)]


@pytest.mark.parametrize(
    ("method", "steps", "slow_sine", "fast_sine"),
    [
        ("plain 4", 0, 0, (0, 20)),
        ("plain 15", 90, 90, (0, 20)),
        ("per_scale", 80, 90, (25, 100)),
        ("shared", 90, 90, (25, 100)),
    ],
)
def test_detection_rates(five_seed_sets, method, steps, slow_sine, fast_sine):
    J = runs.grouped_norms(runs.METHODS[method], five_seed_sets)
    for first in range(0, len(J), 4):
        false, _, found = runs.experiment_rates(*J[first : first + 4])
        assert false < 1.5
        assert min(found[:2]) > steps
        assert found[2] > slow_sine
        assert fast_sine[0] < found[3] < fast_sine[1]


def test_the_papers_order_is_the_default():
    settings = dataclasses.replace(runs.METHODS["shared"], order=None)
    assert Parity(runs.paper_model(), settings).order == 4
