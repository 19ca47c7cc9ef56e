"""The expected figures come from a separate implementation, since the paper gives only plots."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from support.papers import reproduce


@pytest.fixture(scope="module")
def sections():
    return reproduce("zonotope_bank").sections


def test_the_matching_filter_is_silent_and_the_other_flags_the_papers_outputs(sections):
    _, _, paper, clean, noisy = zip(*sections[0].rows, strict=True)
    assert clean == ("none", "3 (k 102-125), 4 (k 102-120)", "2 (k 102-109)", "none")
    assert all(printed in ours for printed, ours in zip(paper, noisy, strict=True))


def test_the_smallest_detected_faults_are_the_known_ones(sections):
    known = [[1.15, 0.88], [0.96, 0.76], [1.00, 0.83], [0.88, 0.72], [0.66, 0.64]]
    ours = [[cell.value for cell in row[1:]] for row in sections[1].rows]
    assert_allclose(ours, known, rtol=0, atol=0.02)


def test_a_gust_within_the_bounds_fools_only_the_gaussian_filter(sections):
    clean, *_, worst = rows = [[cell.value for cell in row[1:]] for row in sections[2].rows]
    assert_allclose(clean[:2], [0.0010, 0.0041], rtol=0.05)
    assert worst[2] == pytest.approx(0.88, abs=0.05)
    assert [row[3] for row in rows] == [0, 0, 0, 0]


def test_only_the_other_filters_drawn_residuals_leave_their_bounds_and_only_in_the_fault(sections):
    outside = [
        np.any([abs(p.curves["residual"]) > p.limits["upper bound"] for p in figure.panels], axis=0)
        for figure in sections[0].figures
    ]
    assert [each.any() for each in outside] == [False, True, True, False]
    assert not np.array(outside)[:, sections[0].figures[0].x < 102].any()
