import numpy as np
import pytest

from fault_detection_ros.filters import small_matrices as small


@pytest.mark.parametrize("shape", [(5, 3), (2, 7), (0, 3), (3, 0), (4, 2, 5)])
@pytest.mark.parametrize("full", [False, True])
def test_left_singular_vectors_diagonalise_the_matrix(shape, full):
    M = np.random.default_rng(0).standard_normal(shape)
    vectors, values = small.left_singular(M, full=full)
    assert vectors.shape == np.linalg.svd(M, full)[0].shape
    scaled = vectors[..., : values.shape[-1]] * values[..., None, :]
    assert scaled @ scaled.swapaxes(-1, -2) == pytest.approx(M @ M.swapaxes(-1, -2))


def test_closed_forms():
    assert small.inverse(np.array([[1.0, 2], [3, 4]])) == pytest.approx(
        np.array([[-2, 1], [1.5, -0.5]])
    )
    assert small.inverse_root(np.array([[4.0, 2], [2, 2]])) == pytest.approx(
        np.array([[0.5, 0], [-0.5, 1]])
    )
    assert small.spectral_radius(np.array([[3.0, -4], [4, 3]])) == pytest.approx(5)
    assert small.rank(np.array([1e6, 1, 1e-5]), 1e-10) == 2


@pytest.mark.parametrize(
    ("function", "matrix"),
    [
        (small.inverse, np.ones((2, 2))),
        (small.inverse_root, -np.eye(2)),
        (small.spectral_radius, np.full((2, 2), np.inf)),
    ],
)
def test_what_lapack_refuses_raises_the_usual_error(function, matrix):
    with pytest.raises(np.linalg.LinAlgError):
        function(matrix)


def test_sliding_ages_a_stack_of_matrices_along_both_axes():
    before = np.arange(18.0).reshape(2, 3, 3)
    after = before.copy()
    small.slide(after, 3 + 1)
    assert np.array_equal(after[:, 1:, 1:], before[:, :-1, :-1])
