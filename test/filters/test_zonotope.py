import numpy as np
import pytest
from numpy.testing import assert_allclose

from fault_detection_ros.filters.zonotope import least_norm, membership_ratio, radius, reduce_order


def test_a_reduced_zonotope_has_the_same_box_and_reaches_as_far_in_every_direction():
    random = np.random.default_rng(0)
    H, directions = random.standard_normal((3, 30)), random.standard_normal((200, 3))
    reduced = reduce_order(H, 8)
    assert reduced.shape == (3, 8)
    assert_allclose(radius(reduced), np.abs(H).sum(axis=1))
    assert (radius(directions @ reduced) >= radius(directions @ H)).all()


@pytest.mark.parametrize("point", [(1.5, 1.5), (-1.01, 1.0), (0.1, -2.2)])
def test_a_point_outside_a_diamond_is_measured_by_its_one_norm(point):
    diamond = np.array([[1.0, 1.0], [1.0, -1.0]])
    assert membership_ratio(np.array(point), diamond, 0) == pytest.approx(np.abs(point).sum() / 2)


def test_no_vertex_is_taken_for_a_point_outside():
    random = np.random.default_rng(0)
    R = random.standard_normal((3, 12))
    for direction in random.standard_normal((10, 3)):
        assert 0.999 < membership_ratio(R @ np.sign(direction @ R), R, 0) <= 1


@pytest.mark.parametrize("R", [[[1.0, 2, 0], [0, 1, 1]], [[1.0, 2, 0], [0, 0, 0]]])
def test_the_least_norm_solution_is_the_pseudoinverse(R):
    assert_allclose(least_norm(np.array(R)), np.linalg.pinv(R), atol=1e-10)
