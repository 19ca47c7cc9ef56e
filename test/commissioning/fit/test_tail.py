"""Thresholds from healthy ratios, against distributions whose tails are known."""

import numpy as np
import pytest
from scipy import stats

from fault_detection_ros.commissioning.fit.tail import excursion_peaks, level_for
from fault_detection_ros.monitor.alarm import AlarmRule


def test_exceedances_within_the_clearing_time_are_one_alarm():
    values = np.array([0, 2, 0, 0, 3, 0, 0, 0, 5, 4, 0])
    assert excursion_peaks(values, 1, clear=2).tolist() == [3, 5]
    assert excursion_peaks(values, 1, clear=1).tolist() == [2, 3, 5]


@pytest.mark.parametrize("noise", [stats.norm(), stats.t(4)], ids=["normal", "heavy"])
@pytest.mark.parametrize("alarms", [50, 3, 0.3])
def test_the_mean_rate_is_within_a_factor_of_three_even_beyond_the_data(noise, alarms):
    random, length = np.random.default_rng(0), 20_000
    levels = [
        level_for(noise.rvs(length, random_state=random) ** 2, alarms, clear=0) for _ in range(15)
    ]
    expected = length * 2 * noise.sf(np.sqrt(levels)).mean()
    assert alarms / 3 < expected < alarms * 3


def test_confirming_ignores_spikes_that_are_too_short():
    ratios = np.random.default_rng(0).chisquare(1, 5000)
    ratios[::100] = 1e6
    always = np.ones(len(ratios), bool)
    sustained = AlarmRule(confirm=2, clear=0).sustained(ratios, always, ~always)
    assert level_for(sustained, 1, clear=0) < 20


def test_gaussian_noise_is_not_given_the_margin_of_a_heavy_tail():
    random, length, alarms = np.random.default_rng(0), 20_000, 0.05
    levels = [level_for(random.chisquare(1, length), alarms, clear=0) for _ in range(30)]
    assert alarms / 2 < length * stats.chi2(1).sf(np.median(levels)) < alarms * 2
