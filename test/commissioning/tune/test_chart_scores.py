import numpy as np
import pytest
from scipy import stats

from fault_detection_ros.commissioning.tune.chart_scores import Bench, Trial
from fault_detection_ros.commissioning.tune.tuning import SMOOTHINGS, hold_back, tune
from fault_detection_ros.detectors.dewma_chart.arrays import chart_record
from fault_detection_ros.detectors.dewma_chart.settings import DewmaChartSettings
from fault_detection_ros.errors import InputError

SETTINGS = DewmaChartSettings()


def trial(z, faults=(), settings=SETTINGS):
    z = np.reshape(z, (len(z), -1)).astype(float)
    faulty = np.zeros(len(z), dtype=bool)
    for first, last in faults:
        faulty[first:last] = True
    nowhere = np.zeros(len(z), dtype=bool)
    return Trial(chart_record(z, nowhere, settings), faulty, ~nowhere)


def biased(seed, size=2.0):
    z = np.random.default_rng(seed).standard_normal(6000)
    z[5000:] += size
    return trial(z, [(5000, 6000)])


@pytest.mark.parametrize(("confirm", "crossings"), [(0, 2), (0.1, 1), (0.2, 1), (0.3, 0)])
def test_samples_and_crossings_are_counted(confirm, crossings):
    z = np.ones(100)
    z[[10, 20, 21, 22]] = 9
    z[80:95] = 9
    z[99] = np.nan  # a faulty sample with no verdict is missed
    score = Bench([trial(z, [(80, 100)])], SETTINGS, 0.1, confirm).score(1.0, 10.0)
    assert score[:3] == (5 / 20, 4 / 80, crossings)


def test_a_chart_that_is_always_over_its_limit_does_not_pass_for_quiet():
    z = 5 + np.random.default_rng(0).standard_normal(3600)
    score = Bench([trial(z, [(3599, 3600)])], SETTINGS, 1.0).score(0.5, 0.5)
    assert score.crossings == 1
    assert score.per_hour > 100


def test_the_rate_is_extrapolated_beyond_the_data():
    # Unsmoothed and pooled, a sample passes K with a chance of exp(-1 - K).
    settings, limit = DewmaChartSettings(pooled=True), 11.0
    estimates = []
    for seed in range(9):
        z = np.random.default_rng(seed).standard_normal((5001, 3))
        bench = Bench([trial(z, [(5000, 5001)], settings)], settings, 0.001)
        estimates.append(bench.score(1.0, limit).per_hour)
    truth = 3.6e6 * stats.chi2.sf(2 * (1 + limit), 2)
    assert truth / 2 < np.median(estimates) < 10 * truth


def test_the_swarm_finds_the_best_setting_that_exhaustive_search_does():
    bench = Bench([biased(0, size=1.0)], SETTINGS, 0.01)
    everything = bench.curves(SMOOTHINGS)
    score = bench.score(*tune(bench, np.random.default_rng(0)).choice)
    least = (everything.missed + everything.false).min()
    assert least <= score.missed + score.false <= least + 0.002


def test_a_cap_trades_missed_samples_for_quiet_on_new_data():
    bench = Bench([biased(0)], SETTINGS, 0.01)
    free, capped = (tune(bench, np.random.default_rng(0), cap=cap) for cap in (None, 0.01))
    assert capped.scores.per_hour.max() <= 0.01
    hour = trial(np.random.default_rng(1).standard_normal(360_000))
    fresh = Bench([hour, biased(2)], SETTINGS, 0.01)
    noisy, quiet = fresh.score(*free.choice), fresh.score(*capped.choice)
    assert noisy.crossings > 10
    assert quiet.crossings <= 1
    assert noisy.missed < quiet.missed < 0.1


def test_a_cap_that_leaves_the_chart_blind_is_refused():
    z = np.random.default_rng(0).standard_normal(2000)
    with pytest.raises(InputError, match="no setting finds a fault"):
        tune(Bench([trial(z, [(1990, 2000)])], SETTINGS, 0.01), np.random.default_rng(0), cap=1e-6)


def test_whole_recordings_are_held_back_with_faults_on_both_sides():
    ones = np.ones(40)
    trials = [trial(ones, [(20, 40)]), trial(ones), trial(ones, [(10, 40)]), trial(ones)]
    tuned, held, _ = hold_back(trials)
    assert [[each.faulty.sum() for each in part] for part in (tuned, held)] == [[20, 0], [30, 0]]


@pytest.mark.parametrize(
    ("faults", "expected"),
    [([(4, 10)], "..xx...xxx.x"), ([(2, 4), (8, 10)], ".x....xxxx.x")],
)
def test_part_of_a_single_recording_is_held_back(faults, expected):
    (tuned,), (held,), _ = hold_back([trial(np.ones(12), faults)])
    assert "".join(".x"[back] for back in held.scored.tolist()) == expected
    assert (tuned.scored != held.scored).all()
