import numpy as np
import pytest
from numpy.testing import assert_allclose

from fault_detection_ros.papers.abrupt_input import pulse_estimates
from fault_detection_ros.papers.abrupt_input_steps import step_estimates
from support.papers import reproduce

PULSE, SPREAD = np.array([5, 2.5, 1.667]), [0.840, 2.039, 1.042]


@pytest.fixture(scope="module")
def tables():
    sections = reproduce("abrupt_input").sections
    return [{row[0]: [cell.value for cell in row[1:]] for row in part.rows} for part in sections]


@pytest.mark.parametrize(("k", "sign"), [(50, 1), (75, -1)])
def test_a_pulse_with_a_known_onset_is_sized_without_bias(k, sign):
    sizes = pulse_estimates(k, 2000, np.random.default_rng(k))[0].size
    assert (np.abs(sizes.mean(axis=0) - sign * PULSE) < [0.08, 0.19, 0.10]).all()
    assert_allclose(sizes.std(axis=0), SPREAD, rtol=0.07)


def test_table_1_stands_beside_our_means_and_their_spread(tables):
    assert tables[0]["paper, mean of 100 runs"] == [4.977, 2.502, 1.663]
    assert tables[1]["paper, mean of 100 runs"] == [-5.028, -2.492, -1.650]
    assert_allclose(tables[0]["ours, mean of 20000 runs"], PULSE, atol=0.05)
    assert_allclose(tables[0]["sd of a mean of 100"], np.divide(SPREAD, 10), rtol=0.02)
    assert_allclose(tables[0]["sd without y(k), as eq. 12"], [1.098, 2.168, 1.503], rtol=0.02)


@pytest.mark.parametrize(("table", "spread"), [(2, 0.0790), (3, 0.0741)])
def test_a_step_is_sized_as_precisely_as_is_claimed(tables, table, spread):
    mean, measured, claimed, false_alarms, detected = tables[table]["step signature"]
    assert mean == pytest.approx(0.5, abs=0.003)
    assert (measured, claimed) == pytest.approx((spread, spread), rel=0.03)
    assert false_alarms == pytest.approx(0.01, abs=0.003)
    assert detected > 0.999


def test_differencing_is_unbiased_but_nearly_blind(tables):
    mean, measured, claimed, false_alarms, detected = tables[2]["differences"]
    assert (mean, measured, claimed) == pytest.approx((0.5, 0.594, 1.112), rel=0.03)
    assert false_alarms < 0.001
    assert detected == pytest.approx(0.042, abs=0.01)


def test_the_augmented_filter_gives_the_signatures_size():
    estimates = dict(step_estimates(1.0, 0.5, np.random.default_rng(3)))
    sizes = [estimates[method].size for method in ("augmented state", "step signature")]
    assert_allclose(*sizes, rtol=0, atol=1e-6)


def test_the_drawn_outputs_jump_by_c_times_the_pulse_at_the_papers_sample():
    outputs, _ = reproduce("abrupt_input").sections[0].figures
    marks = np.array(
        [each.curves["with the pulses"] - each.curves["without"] for each in outputs.panels]
    )
    assert not marks[:, outputs.x < 50].any()
    assert_allclose(marks[:, outputs.x == 50].ravel(), [0.9 * 5, 0.2 * 2.5 + 0.7 * 1.667])
