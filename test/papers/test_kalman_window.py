import numpy as np
import pytest
from numpy.testing import assert_allclose

from fault_detection_ros.papers import families
from support.papers import reproduce

# N, false alarms, then misses in theory and simulated for each sensor.
TABLE_2 = np.array(
    [
        [25, 0.0485, 0.0284, 0.0276, 0.0189, 0.0176],
        [20, 0.0486, 0.0705, 0.0698, 0.0521, 0.0506],
        [15, 0.0492, 0.1627, 0.1620, 0.1325, 0.1318],
        [10, 0.0496, 0.3417, 0.3415, 0.3036, 0.3000],
        [5, 0.0499, 0.6289, 0.6283, 0.6010, 0.5982],
    ]
)


@pytest.fixture(scope="module")
def sections():
    return reproduce("kalman_window").sections


def column(section, name):
    return [row[section.columns.index(name)].value for row in section.rows]


def test_the_threshold_and_window_are_the_papers(sections):
    assert column(sections[0], "ours") == [pytest.approx(5.99, abs=0.005), 22, 35]


def test_one_healthy_sample_in_twenty_alarms(sections):
    assert column(sections[1], "N") == TABLE_2[:, 0].tolist()
    assert column(sections[1], "paper") == TABLE_2[:, 1].tolist()
    assert_allclose(column(sections[1], "ours"), 0.05, rtol=0, atol=0.008)


@pytest.mark.parametrize("sensor", [1, 2])
def test_the_miss_rates_are_the_papers(sections, sensor):
    section = sections[1 + sensor]
    theory, simulated = TABLE_2[:, 2 * sensor], TABLE_2[:, 2 * sensor + 1]
    assert column(section, "paper, theory") == theory.tolist()
    assert column(section, "paper, simulated") == simulated.tolist()
    assert_allclose(column(section, "ours, theory"), theory, rtol=0, atol=3e-4)
    assert_allclose(column(section, "ours, simulated"), theory, rtol=0, atol=0.015)


def test_the_experiment_repeats_exactly_and_reports_its_progress(sections):
    fractions = []
    assert families.reproduce("kalman_window", fractions.append).sections == sections
    assert fractions == sorted(fractions)
    assert 0 < fractions[0] < fractions[-1] == 1


@pytest.mark.parametrize("sensor", [1, 2])
def test_the_drawn_statistic_crosses_its_threshold_as_designed(sections, sensor):
    (figure,) = sections[1 + sensor].figures
    short, designed = (panel.curves["J"] > panel.limits["threshold"] for panel in figure.panels)
    assert figure.faulty == ((1000, 3000),)
    assert designed[:1000].mean() < 0.15
    assert designed[1100:].mean() > 0.85 > 0.5 > short[1100:].mean()
