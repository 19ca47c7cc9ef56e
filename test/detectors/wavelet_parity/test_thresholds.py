import dataclasses

import numpy as np
import pytest
from scipy.stats import chi2

from fault_detection_ros.detectors.wavelet_parity.parity import Parity
from fault_detection_ros.detectors.wavelet_parity.settings import WaveletParitySettings
from fault_detection_ros.models.varying import VaryingModel
from fault_detection_ros.papers import wavelet_parity_runs as runs
from support.linear_runs import as_samples, linear_model, simulate
from support.wavelet_parity import MODES, RIG, detector, judge, ratios


def healthy_runs(model, samples, count):
    """Yield each sample with the readings of many runs under the model's own noise."""
    random, states = np.random.default_rng(0), np.zeros((model.states, count))
    for sample in samples:
        A, B, C, D, Q, R = model.matrices(sample)
        w, v = (random.multivariate_normal(np.zeros(len(S)), S, count).T for S in (Q, R))
        yield sample, C @ states + (D @ sample.inputs)[:, None] + v
        states = A @ states + (B @ sample.inputs)[:, None] + w


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("model", [RIG, runs.paper_model()], ids=["with gaps", "varying"])
def test_each_sum_alarms_a_little_less_often_than_its_share(model, mode):
    if isinstance(model, VaryingModel):
        samples, signal = runs.samples(np.zeros(150)), "f"
    else:
        lost = np.random.default_rng(1).random((150, 3)) < 0.2
        samples, signal = as_samples(np.where(lost, np.nan, 0), np.ones((150, 1))), "y1"
    settings = WaveletParitySettings(mode=mode, faults=(signal,), false_alarm_probability=0.06)
    parity = Parity(model, settings)
    outcomes = [parity.step(*pair) for pair in healthy_runs(model, samples, 1000)]
    over = np.array([each.norms > each.limits[..., None] for each in outcomes if each])
    share = 0.06 / (2 * settings.scales)
    assert over.any(axis=(1, 2)).mean() < 0.06
    assert (over.mean(axis=(0, 3)) < share).all()
    assert (over.mean(axis=(0, 3)) > share / 20).all()


def test_independent_residuals_get_nearly_the_chi_square_threshold():
    twins = linear_model(A=[[1]], C=[[1], [1]], Q=[1], R=[1, 1])
    plain = detector(twins, mode="plain", order=0, faults=["y0"], lasting=False)
    verdict = judge(plain, as_samples(np.zeros((30, 2))))[-1]
    assert 1 <= verdict.threshold / chi2.isf(1e-9, 11) ** 0.5 < 1.1


def test_the_default_is_quiet_for_hours_on_the_papers_plant():
    """Its d2 is a sine that acts on both state and output, which Q and R cannot state."""
    outputs = runs.simulate(np.zeros(600), 1000, 0)
    parity = Parity(runs.paper_model(), WaveletParitySettings())
    for k, sample in enumerate(runs.samples(outputs[:, 0])):
        if outcome := parity.step(sample, outputs[k : k + 1]):
            assert (outcome.norms < outcome.limits[..., None]).all()


def noisy_samples(length, seed):
    return as_samples(5 * simulate(RIG, length, seed), np.zeros((length, 1)))


def test_learnt_thresholds_are_each_scales_largest_healthy_norm():
    samples, first = noisy_samples(400, 0), detector(margin=2)
    verdicts = [verdict for verdict in judge(first, samples) if verdict]
    assert ratios(verdicts).max() > 1
    learnt = first.learnt_settings(verdicts)
    assert learnt["margin"] is None
    again = judge(detector(thresholds=learnt["thresholds"]), samples)
    details = [verdict.details for verdict in again if verdict and verdict.regular]
    np.testing.assert_allclose(np.max(details, axis=0), np.ones(6))
    assert first.learnt_settings([]) == {}


@pytest.mark.parametrize("keys", [{}, {"margin": 2}, {"thresholds": [1, 2, 3, 4, 5, 6]}])
def test_scaled_settings_divide_every_ratio(keys):
    samples, first = noisy_samples(60, 0), detector(**keys)
    scaled = detector(**(keys | first.scaled_settings(3.0)))
    np.testing.assert_allclose(3 * ratios(judge(scaled, samples)), ratios(judge(first, samples)))


def test_given_thresholds_allow_for_noise_that_a_gap_leaves_uncancelled():
    position = linear_model(A=[[1]], C=[[1]], Q=[1e-6], R=[1])
    outputs = simulate(position, 1500)
    first = detector(position, lasting=False)
    learnt = first.learnt_settings([v for v in judge(first, as_samples(outputs)) if v])
    outputs[np.random.default_rng(0).random(1500) < 0.3] = np.nan
    given = detector(position, lasting=False, thresholds=learnt["thresholds"], margin=1.5)
    assert np.nanmax(ratios(judge(given, as_samples(outputs)))) < 1


@pytest.mark.parametrize("signal", range(3))
def test_the_smallest_fault_is_reliably_seen_and_a_third_of_it_is_not(signal):
    size = detector().smallest_faults()[f"y{signal}"]
    outputs, inputs = simulate(RIG, 600), np.zeros((600, 1))
    seen = [
        ratios(judge(detector(), as_samples(outputs + bias * np.eye(3)[signal], inputs)))[60:] > 1
        for bias in (size, size / 3)
    ]
    assert seen[0].mean() > 0.95
    assert seen[1].mean() < 0.05


def test_what_is_computed_once_equals_what_is_computed_at_each_sample():
    class Varying(type(RIG)):
        constant = False

    varying = object.__new__(Varying)
    vars(varying).update(vars(RIG))
    samples = noisy_samples(200, 0)
    samples[100] = dataclasses.replace(samples[100], input_doubt=np.ones(1))
    once, each = (ratios(judge(detector(model), samples)) for model in (RIG, varying))
    np.testing.assert_allclose(once, each, rtol=1e-9)
