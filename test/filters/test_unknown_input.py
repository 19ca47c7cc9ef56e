"""The filter on its paper's aircraft. The figures come from a separate implementation."""

import copy
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from fault_detection_ros.detectors.zonotope_bank.settings import ZonotopeBankSettings
from fault_detection_ros.filters.output_split import split_outputs
from fault_detection_ros.papers.zonotope_bank_runs import (
    PUBLISHED,
    alarms,
    as_samples,
    filters,
    fly,
)
from fault_detection_ros.plants.vtol import FIRST_STATE, A, B, C

TIGHT, EXACT = ZonotopeBankSettings(), ZonotopeBankSettings(exact=True)


def test_the_gain_absorbs_the_fault_and_the_residual_ignores_it():
    split = split_outputs(C, B[:, :1])
    assert_allclose(split.absorb, B[:, :1] @ np.linalg.pinv(C @ B[:, :1]), atol=1e-10)
    N = split.absorb + PUBLISHED.S @ split.U.T @ split.U
    assert_allclose((np.eye(4) - N @ C) @ B[:, 0], 0, atol=1e-10)
    assert_allclose(split.U @ split.U.T, np.eye(3), atol=1e-10)


@pytest.mark.parametrize("settings", [PUBLISHED, TIGHT], ids=["published", "tight"])
@pytest.mark.parametrize("index", [0, 1])
def test_a_fault_moves_its_own_filters_centre_with_the_state_at_every_step(settings, index):
    """That is T F = 0 with T + N C = I, or K C F = F."""
    healthy = filters(settings)[index]
    for sample in fly((0, 0), 30, "noisy"):
        moved = replace(sample, outputs=sample.outputs + C @ B[:, index])
        faulty = copy.deepcopy(healthy)
        before, after = healthy.step(sample), faulty.step(moved)
        if sample.index:
            assert_allclose(faulty.enclosure()[0] - healthy.enclosure()[0], B[:, index], atol=1e-10)
            assert_allclose(after.residual, before.residual, atol=1e-10)
            assert_allclose(after.fault - before.fault, 1)
        assert healthy.enclosure()[1].shape[1] <= 20


@pytest.mark.parametrize(
    ("settings", "index", "bounds"),
    [
        (PUBLISHED, 0, [0.041563, 0.074505, 0.050195, 0.080313]),
        (PUBLISHED, 1, [0.038274, 0.045566, 0.073104, 0.088869]),
        (TIGHT, 1, [0.038243, 0.032717, 0.067108, 0.084790]),
    ],
)
def test_the_bounds_of_a_clean_flight_are_the_known_ones(settings, index, bounds):
    *_, last = map(filters(settings)[index].step, fly((0, 0), 101))
    assert_allclose(last.bound, bounds, rtol=0, atol=2e-5)


@pytest.mark.parametrize(("fault", "index", "last"), [((2, 0), 1, 132), ((0, 1), 0, 113)])
def test_the_exact_test_alarms_for_longer(fault, index, last):
    checks = map(filters(EXACT)[index].step, fly(fault, 150))
    found = [k for k, check in enumerate(checks) if alarms(check)]
    assert found[0] == 102
    assert found[-1] == pytest.approx(last, abs=1)


def test_sixty_healthy_flights_never_alarm_nor_leave_the_set():
    worst = 0
    for seed in range(60):
        random, kind = np.random.default_rng(seed), seed % 4
        v, w, error = random.uniform(-1, 1, (3, 100, 4))
        if kind:
            v, w, error = np.sign([v, w, error])
        if kind > 1:
            error[:] = 1 if kind == 2 else -1
        states = [FIRST_STATE]
        for k in range(99):
            states.append((A + np.diag(error[k] * [0.01, 0.01, 0.01, 0])) @ states[k] + 0.01 * w[k])
        samples = as_samples(states @ C.T + 0.01 * v)
        for each in filters((PUBLISHED, TIGHT, PUBLISHED, TIGHT, EXACT)[seed % 5]):
            for state, sample in zip(states, samples, strict=True):
                worst = max(worst, each.step(sample).ratio)
                centre, H = each.enclosure()
                assert (np.abs(state - centre) <= np.abs(H).sum(axis=1)).all()
    assert 0.9 < worst <= 1


def test_a_start_outside_the_stated_box_is_taken_as_unknown():
    checks = map(filters(TIGHT)[0].step, as_samples([C @ [5, 0, 0, 0]] * 5))
    assert [check and check.ratio <= 1 for check in checks] == [None, True, True, True, True]


def test_a_bound_that_would_pass_anything_gives_no_check():
    samples = as_samples([np.zeros(4)] * 5 + [np.full(4, 1e9)] + [np.zeros(4)] * 200)
    checks = list(map(filters(TIGHT)[0].step, samples))
    assert alarms(checks[5])
    assert all(check.bound.max() < 100 for check in checks if check and not alarms(check))
    assert checks[-1].ratio < 1
