"""Joining the filters' reports by stamp."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from fault_detection_ros.bank.joiner import Joiner
from fault_detection_ros.bank.reports import Report
from fault_detection_ros.filters.unknown_input import Check
from fault_detection_ros.signals.timing import Timing


class Joining:
    def __init__(self, filters=2):
        self.joiner, self.rows, self.restarts = Joiner(filters, Timing.at_rate(10)), [], []

    def push(self, index, time, ratio=0.5, now=0.0):
        report = Report(time, [], Check(ratio, *[np.zeros(0)] * 3))
        self.keep(self.joiner.push(index, report, now))

    def keep(self, samples):
        for report, checks, afresh in samples:
            self.rows.append((round(report.time, 1), [check and check.ratio for check in checks]))
            self.restarts += [round(report.time, 1)] if afresh else []


@given(st.permutations([0, 1, 2] * 6))
def test_the_order_in_which_filters_report_does_not_matter(order):
    joining, counts = Joining(3), [0, 0, 0]
    for index in order:
        joining.push(index, counts[index] / 10 + index / 1000, ratio=index + 1)
        counts[index] += 1
    assert joining.rows == [(k / 10, [1, 2, 3]) for k in range(6)]


def test_a_dead_filter_is_waited_for_once_and_its_place_stays_empty():
    joining = Joining()
    joining.push(0, 0.0)
    joining.keep(joining.joiner.drain(1.0))
    assert joining.rows == []
    joining.keep(joining.joiner.drain(2.0))
    joining.push(0, 0.1, now=2.0)
    assert joining.rows == [(0.0, [0.5, None]), (0.1, [0.5, None])]
    assert joining.joiner.absent(2.0) == [1]

    joining.push(1, 0.2, now=2.0)
    joining.push(0, 0.2, now=2.0)
    assert joining.rows[-1] == (0.2, [0.5, 0.5])
    assert joining.joiner.absent(2.0) == []


def test_an_alarm_that_comes_too_late_for_its_sample_is_not_lost():
    joining = Joining()
    joining.push(0, 0.0)
    joining.keep(joining.joiner.drain(2.0))
    joining.push(1, 0.0, ratio=3, now=2.0)
    joining.push(0, 0.1, now=2.0)
    assert joining.rows[-1] == (0.1, [0.5, 3])


def test_a_looping_bag_and_a_gap_start_afresh_once_each():
    joining = Joining()
    times = [50.0, 50.1, 0.0, 0.1, 9.0, 9.1]
    for index in (0, 1):  # the second filter is a whole lap behind
        for time in times:
            joining.push(index, time)
    assert joining.restarts == [0.0, 9.0]
    assert joining.rows[2:] == [(time, [0.5, 0.5]) for time in times[2:]]
