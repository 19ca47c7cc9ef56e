"""A batch scored at once gives what its samples give one by one."""

import numpy as np
import pytest

from fault_detection_ros.detectors.kalman_window.batch import SteadyBatch
from fault_detection_ros.detectors.kalman_window.hypotheses import BiasHypotheses
from fault_detection_ros.filters.kalman import Innovation, steady_correction
from fault_detection_ros.filters.signatures import steady_bias
from fault_detection_ros.plants.vehicle import paper_model

STEADY = steady_correction(paper_model().nominal)
ABSORBED, SIGNATURE, _ = steady_bias(STEADY)
LENGTH = 40


@pytest.mark.parametrize("depth", [LENGTH, 64])
@pytest.mark.parametrize("biased", [slice(0), slice(10, 25), slice(30, None), slice(None)])
def test_it_has_the_same_peak_and_goes_on_from_the_same_state(depth, biased):
    times = np.arange(3 * LENGTH) / 10
    residuals = np.random.default_rng(0).multivariate_normal([0, 0], STEADY.covariance, len(times))
    residuals[biased] += 5 * SIGNATURE[:, 1]
    batch = SteadyBatch(times[:LENGTH], residuals[:LENGTH], STEADY, ABSORBED)
    single, at_once, peaks = BiasHypotheses(depth, ABSORBED), BiasHypotheses(depth, ABSORBED), []
    for k, (time, residual) in enumerate(zip(times, residuals, strict=True)):
        single.update(time, Innovation(residual, STEADY, True))
        if k < LENGTH:
            at_once.load(batch, k + 1)
            peaks.append(single.scores.max())
        else:
            at_once.update(time, Innovation(residual, STEADY, True))
        for name in ("correlation", "information", "onset"):
            np.testing.assert_allclose(getattr(at_once, name), getattr(single, name), rtol=1e-8)
    assert batch.likeliest_length() == 1 + np.argmax(peaks)
