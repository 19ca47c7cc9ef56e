import numpy as np
import pytest

from fault_detection_ros.commissioning.tune.swarm import search

SQUARE = ((0, 0), (1, 1))


def zdt1(positions):
    x, y = positions.T
    g = 1 + 9 * y
    return np.column_stack([x, g * (1 - np.sqrt(x / g))])


@pytest.mark.parametrize("seed", range(3))
def test_the_swarm_finds_a_known_front_from_end_to_end(seed):
    positions, costs = search(zdt1, SQUARE, np.random.default_rng(seed))
    first, second = costs.T
    np.testing.assert_array_equal(costs, zdt1(positions))
    assert len(costs) <= 100
    assert (np.diff(first) > 0).all()
    assert (np.diff(second) < 0).all()
    assert np.abs(second - (1 - np.sqrt(first))).max() < 0.06
    assert first[0] < 0.05
    assert first[-1] > 0.95


def test_a_seed_repeats_the_search_and_each_call_takes_the_whole_swarm():
    seen = []

    def costs(positions):
        seen.append(positions)
        return zdt1(positions)

    for seed in (1, 1, 2):
        search(costs, SQUARE, np.random.default_rng(seed), particles=7, iterations=4)
    first, again, other = np.reshape(seen, (3, 5, 7, 2))
    np.testing.assert_array_equal(first, again)
    assert not np.array_equal(first, other)
    assert 0 <= first.min() <= first.max() <= 1
