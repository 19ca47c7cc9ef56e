import numpy as np
import pytest

from fault_detection_ros import State, Verdict
from fault_detection_ros.monitor.runner import Runner
from support.scripted_monitor import Limit, feed, scripted_file, scripted_monitor, stepping


def spans(events):
    return list({event.id: (event.time, event.end) for event in events}.values())


@pytest.mark.parametrize(
    ("alarm", "readings", "expected"),
    [
        ({}, [0, 2] + [0] * 11, [(0.1, 1.2)]),
        ({}, [0, 2] + [0] * 10, [(0.1, None)]),
        ({}, [1.0] * 5, []),
        ({"clear": 0}, [2, 0, 2, 1], [(0.0, 0.1), (0.2, 0.3)]),
        ({"confirm": 0.3}, [0, 2, 2, 2, 2], [(0.4, None)]),
        ({"confirm": 0.25}, [0, 2, 2, 2, 2], [(0.4, None)]),
        ({"confirm": 0.3}, [2, 2, 2, 0, 2, 2, 2], []),
        ({"clear": 0.2}, [2, 0, 0, 2, 0, 0, 0], [(0.0, 0.6)]),
        ({"latch": True}, [2] + [0] * 50, [(0.0, None)]),
    ],
)
def test_alarms_are_confirmed_and_cleared_after_their_times(alarm, readings, expected):
    assert spans(feed(scripted_monitor(alarm), readings)) == expected


def test_a_detector_overrides_only_the_alarm_keys_that_it_gives():
    monitor = scripted_monitor(
        {"confirm": 0.2, "clear": 0.3}, {"quick": {"confirm": 0}}, quick=Limit, slow=Limit
    )
    events = feed(monitor, [2, 2, 2, 0, 0, 0, 0])
    assert [(e.id, e.detector, e.time, e.end) for e in events if e.end] == [
        (1, "quick", 0.0, 0.6),
        (2, "slow", 0.2, 0.6),
    ]


def test_a_latched_alarm_says_so_and_ends_on_reset():
    monitor = scripted_monitor({"latch": True})
    feed(monitor, [2, 0, 0])
    assert monitor.statuses["limit"].message == "bias of +2 m on a; latched until reset"
    assert spans(monitor.reset()) == [(0.0, 0.2)]
    assert monitor.statuses["limit"].state is State.WARMING_UP
    assert [event.id for event in feed(monitor, [2], start=0.3)] == [2]


def test_an_event_is_repeated_for_new_suspects_but_not_for_a_new_size():
    monitor = scripted_monitor()
    assert len(feed(monitor, [2, 3, 4])) == 1
    assert monitor.active_events[0].size == {"a": 4}
    (event,) = feed(monitor, [0], start=0.3, b=5)
    assert (event.id, event.time, event.suspects) == (1, 0.0, ("b",))


def test_time_spent_blind_does_not_count_towards_clearing():
    monitor = scripted_monitor()
    feed(monitor, [2, 0])
    assert feed(monitor, [None] * 30, start=0.2, b=None) == []
    assert spans(feed(monitor, [0] * 11, start=3.2)) == [(0.0, 4.2)]


def test_time_spent_blind_does_not_count_towards_confirming():
    monitor = scripted_monitor({"confirm": 2})
    feed(monitor, [2])
    feed(monitor, [None] * 30, start=0.1, b=None)
    assert feed(monitor, [2, 0], start=3.1) == []


def test_a_sensor_slower_than_the_model_confirms_and_clears():
    monitor = scripted_monitor({"confirm": 0.4, "clear": 0.4})
    readings = [2, None, None, None] * 2 + [0, None, None, None] * 2
    assert spans(feed(monitor, readings, b=None)) == [(0.4, 1.2)]


def test_a_pass_without_any_reading_does_not_clear_an_alarm():
    naive = stepping(lambda sample: Verdict(2.0 * (sample.outputs > 1).any(), 1.0))
    monitor = scripted_monitor({"clear": 0.2}, naive=naive)
    assert spans(feed(monitor, [2] + [None] * 30, b=None)) == [(0.0, None)]


@pytest.mark.parametrize(
    ("latch", "resumes", "end"), [(False, 1e6, None), (False, 1.0, 50.1), (True, 1.0, None)]
)
def test_an_alarm_outlasts_a_gap_but_a_jump_back_only_if_latched(latch, resumes, end):
    monitor = scripted_monitor({"latch": latch})
    events = feed(monitor, [2, 2], start=50) + feed(monitor, [0], start=resumes)
    assert spans(events) == [(50.0, end)]
    assert monitor.detectors["limit"].resets == 1


@pytest.mark.parametrize("confirm", [0, 0.1, 0.4])
def test_the_rule_for_arrays_raises_the_alarms_that_the_monitor_raises(confirm):
    rng = np.random.default_rng(0)
    readings = rng.choice([0.5, 2, 3, np.nan], 3000, p=[0.15, 0.3, 0.3, 0.25])
    file = scripted_file({"confirm": confirm, "clear": 0})
    rows = [(k / 10, [a, a, 0], k % 23 == 22) for k, a in enumerate(readings)]
    evidence = Runner(file).models["model"].run_rows(rows).evidence("limit")
    rule = file.detectors["limit"].alarm.rule(0.1)
    confirmed = rule.sustained(evidence.ratios, evidence.checking, evidence.restarted) > 1
    was_up = np.append(0, evidence.alarms[:-1]) > 0
    raised = (evidence.alarms > 0) & ~was_up
    assert raised.sum() > 50
    assert (confirmed & ~was_up).tolist() == raised.tolist()
