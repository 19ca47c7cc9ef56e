import numpy as np
import pytest
from scipy import stats

from support.trials import scorer, trial


@pytest.mark.parametrize(("confirm", "crossings"), [(0, 2), (0.1, 1), (0.2, 1), (0.3, 0)])
def test_samples_and_crossings_are_counted(confirm, crossings):
    z = np.ones(100)
    z[[10, 20, 21, 22]] = 9
    z[80:95] = 9
    z[99] = np.nan  # a faulty sample with no verdict is missed
    score = scorer([trial(z, [(80, 100)])], 0.1, confirm).score(1.0, 10.0)
    assert score[:3] == (5 / 20, 4 / 80, crossings)


def test_a_chart_that_is_always_over_its_limit_does_not_pass_for_quiet():
    z = 5 + np.random.default_rng(0).standard_normal(3600)
    score = scorer([trial(z, [(3599, 3600)])], 1.0).score(0.5, 0.5)
    assert score.crossings == 1
    assert score.per_hour > 100


def test_the_rate_is_extrapolated_beyond_the_data():
    # Unsmoothed and pooled, a sample passes K with a chance of exp(-1 - K).
    limit = 11.0
    estimates = []
    for seed in range(9):
        z = np.random.default_rng(seed).standard_normal((5001, 3))
        data = scorer([trial(z, [(5000, 5001)], pooled=True)], 0.001)
        estimates.append(data.score(1.0, limit).per_hour)
    truth = 3.6e6 * stats.chi2.sf(2 * (1 + limit), 2)
    assert truth / 2 < np.median(estimates) < 10 * truth


@pytest.mark.parametrize(("restart", "crossings"), [(0, 1), (12, 0)])
def test_a_restart_breaks_off_confirming_even_if_its_first_sample_is_judged(restart, crossings):
    z, rows = np.ones(100), np.arange(100)
    z[10:14] = 9
    restarted = trial(z, [(99, 100)])._replace(age=np.where(rows < restart, rows, rows - restart))
    assert scorer([restarted], 0.1, confirm=0.3).score(1.0, 10.0).crossings == crossings
