import math

import numpy as np
import pytest

from fault_detection_ros.report.thinning import Stretches, Trace
from fault_detection_ros.signals.timing import Timing

TIMING = Timing.at_rate(1000)


def traced(y, limit, mark=None):
    marks = []
    trace = Trace(limit, TIMING, marks)
    for rows in np.array_split(np.arange(len(y)), len(y) // 64):
        if mark in rows:
            marks.append(mark / 1000)
        trace.add(rows / 1000, y[rows], np.zeros(len(rows)))
    x, kept = trace.points()
    return np.rint(x * 1000).astype(int), kept


def test_a_short_curve_is_kept_whole():
    y = np.sin(np.arange(500))
    assert traced(y, 500)[1].tolist() == y.tolist()


def test_a_long_curve_keeps_true_samples_and_its_spikes_either_way():
    y = np.random.default_rng(0).normal(size=50_000)
    y[[1234, 31_000, 40_001]] = 20, -20, math.inf
    index, kept = traced(y, 400)
    assert 100 < len(index) <= 400
    assert kept.tolist() == y[index].tolist()
    assert {0, 1234, 31_000, 40_001, 49_999} <= set(index)


@pytest.mark.parametrize("mark", [8191, 8192, 10_000])
def test_every_sample_around_a_mark_is_kept(mark):
    index, _ = traced(np.random.default_rng(0).normal(size=30_000), 2000, mark)
    assert set(range(mark - 199, mark + 199)) <= set(index)


def test_a_slow_sensor_is_one_line_and_a_silence_breaks_it():
    y = np.full(30_000, math.nan)
    y[::10] = 1.0
    y[12_000:14_000] = math.nan
    index, kept = traced(y, 200)
    assert index[np.isnan(kept)].tolist() == [11_990]


def test_many_stretches_are_joined_but_none_is_lost():
    starts = np.cumsum(np.random.default_rng(0).uniform(1, 9, 3000))
    stretches = Stretches(20)
    for start in starts:
        stretches.add(start, start + 0.5)
    assert 1 <= len(stretches.spans) <= 20
    assert stretches.seconds == pytest.approx(1500)
    assert all(any(a <= start <= b - 0.499 for a, b in stretches.spans) for start in starts)
