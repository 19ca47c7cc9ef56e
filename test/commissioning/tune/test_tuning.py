import numpy as np
import pytest

from fault_detection_ros.commissioning.tune.tuning import SMOOTHINGS, Search, tune
from fault_detection_ros.errors import InputError
from support.trials import scorer, trial


def biased(seed, size=2.0):
    z = np.random.default_rng(seed).standard_normal(6000)
    z[5000:] += size
    return trial(z, [(5000, 6000)])


def test_the_swarm_finds_the_best_setting_that_exhaustive_search_does():
    data = scorer([biased(0, size=1.0)], 0.01)
    everything = data.curves(SMOOTHINGS)
    score = data.score(*tune(data, Search(np.random.default_rng(0))).choice)
    least = (everything.missed + everything.false).min()
    assert least <= score.missed + score.false <= least + 0.002


def test_a_cap_trades_missed_samples_for_quiet_on_new_data():
    data = scorer([biased(0)], 0.01)
    free, capped = (tune(data, Search(np.random.default_rng(0), cap=cap)) for cap in (None, 0.01))
    assert capped.scores.per_hour.max() <= 0.01
    hour = trial(np.random.default_rng(1).standard_normal(360_000))
    fresh = scorer([hour, biased(2)], 0.01)
    noisy, quiet = fresh.score(*free.choice), fresh.score(*capped.choice)
    assert noisy.crossings > 10
    assert quiet.crossings <= 1
    assert noisy.missed < quiet.missed < 0.1


def test_a_cap_that_leaves_the_chart_blind_is_refused():
    z = np.random.default_rng(0).standard_normal(2000)
    with pytest.raises(InputError, match="no setting finds a fault"):
        tune(scorer([trial(z, [(1990, 2000)])], 0.01), Search(np.random.default_rng(0), cap=1e-6))
