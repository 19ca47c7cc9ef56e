"""What the plugin knows and says, from real messages and a clock that the test moves."""

import math

import numpy as np
import pytest

from fault_detection_ros.monitor.messages import INCIDENT_TYPE, stamp_fields
from fault_detection_ros.nodes.conversion import build_message
from fault_detection_ros.rqt import wording
from fault_detection_ros.rqt.board import MOST_DETECTORS, MOST_EVENTS, Board
from fault_detection_ros.rqt.panels import Evidence
from support.incidents import send_incident

KEY = "/robot/node", "bias"
HEALTHY = {"state": "ok", "type": "mine", "suspects": "", "ratio": "0.5"}
FAULTY = HEALTHY | {"state": "fault", "ratio": "3", "raised": "100.000"}


@pytest.fixture
def board():
    board = Board(lambda: board.now)
    board.now = 0.0
    board.add_status("robot/node: bias", 0, "no fault seen", HEALTHY)
    return board


def event(board, time, end=None, number=1):
    fields = {"id": number, "detector": "bias", "active": end is None}
    fields |= {"time": stamp_fields(time), "end": stamp_fields(end or 0)}
    fields["header"] = {"stamp": stamp_fields(end or time)}
    board.add_event(KEY[0], build_message("fault_detection_ros/msg/FaultEvent", fields))


def sample(board, time, **changes):
    fields = {"detector": "bias", "stamps": [stamp_fields(time)]}
    fields |= {"statistic": [1.0], "threshold": [2.0]} | changes
    board.add_residuals(KEY[0], build_message("fault_detection_ros/msg/Residuals", fields))


def texts(row):
    return [cell.text for cell in row]


def test_other_statuses_and_a_filter_node_s_inputs_are_not_detectors(board):
    board.add_status("camera: driver", 2, "unplugged", {"state": "off"})
    board.add_status("robot/filter: inputs", 2, "no data", {"silent": "y", "samples": "1"})
    board.add_status("robot/node: inputs", 1, "late", {"silent": "", "samples": "1"})
    assert list(board.entries) == [KEY]
    assert wording.detector_row(board, KEY)[-1].text == "▲ late"


def test_a_silent_node_is_stale_and_nothing_of_it_reads_as_fine(board):
    board.add_status("robot/node: inputs", 0, "fine", {"silent": "", "samples": "1"})
    board.now = 4.9
    assert wording.detector_row(board, KEY)[0].text == "✔ OK"
    board.now = 5.1
    row = wording.detector_row(board, KEY)
    assert texts(row) == ["? STALE", "bias", "/robot/node", "mine", "", "", "? unknown"]
    board.remove_stale()
    assert not board.entries


def health(board, level, message, node="robot/node", active=()):
    values = {"suspects": "", "kind": "", "severity": ""} | {f"incident {n}": "" for n in active}
    board.add_status(f"{node}: machine health", level, message, values)


def test_the_answer_is_machine_health_which_is_no_detector(board):
    health(board, 2, "left reads 30% too low", active=[1])
    health(board, 2, "not a monitor", node="other")
    assert list(board.entries) == [KEY]
    assert wording.answer(board) == ("✖ left reads 30% too low", 2)


def test_an_older_node_answers_with_its_worst_status(board):
    board.add_status("robot/node: inputs", 1, "late", {"silent": "", "samples": "1"})
    assert wording.answer(board).text == "▲ inputs: late"
    board.add_status("robot/node: drift", 2, "bias on y", FAULTY)
    assert wording.answer(board).text == "✖ drift: bias on y"


def test_a_healthy_node_does_not_answer_for_a_silent_one(board):
    health(board, 0, "fine")
    board.now = 6
    for node in "abcd":
        board.add_status(f"{node}: bias", 0, "", HEALTHY)
        health(board, 0, "fine", node)
    text, level = wording.answer(board)
    assert text.splitlines()[:2] == ["? no word from /robot/node for 6 s", "✔ /a: fine"]
    assert (text.splitlines()[3:], level) == (["and 2 more, none of them worse"], wording.STALE)


def outcomes(board):
    return [wording.incident_row(board, each)[1].text for each in board.incidents.values()]


def test_an_incident_is_one_row_however_often_it_is_revised(board):
    send_incident(board, KEY[0], 1, 100, severity="warning")
    assert outcomes(board) == ["▲ active"]
    send_incident(board, KEY[0], 1, 100)
    send_incident(board, KEY[0], 2, 101)
    assert outcomes(board) == ["✖ active"] * 2
    send_incident(board, KEY[0], 1, 100, end=102.5)
    assert outcomes(board) == ["ended after 2.50 s", "✖ active"]
    assert not board.spans(KEY)


def test_an_incident_does_not_outlive_the_restart_of_its_node(board):
    send_incident(board, KEY[0], 1, 100)
    send_incident(board, KEY[0], 1, 200)
    health(board, 0, "overtaken by the incident")
    assert outcomes(board) == ["? end unknown", "✖ active"]
    board.now = 3
    health(board, 2, "", active=[1])
    assert outcomes(board) == ["? end unknown", "✖ active"]
    health(board, 2, "", active=[2])
    assert outcomes(board) == ["? end unknown"] * 2
    board.now = 6
    board.remove_stale()
    assert not board.incidents


def test_an_incident_whose_matrix_does_not_fit_its_names_is_still_listed(board):
    board.add_incident(KEY[0], build_message(INCIDENT_TYPE, {"active": True, "signatures": [True]}))
    assert outcomes(board) == ["✖ active"]
    assert [each.view for each in board.incidents.values()] == [None]


def bank(**ratios):
    names = tuple(f"{name}.{part}" for name in ratios for part in ("ratio", "latched"))
    evidence = Evidence("zonotope_bank", (), names)
    details = np.reshape([(ratio, ratio > 1) for ratio in ratios.values()], (1, -1))
    evidence.add(np.zeros(1), details, np.ones((1, 2)), np.zeros((1, 0)))
    return evidence


def test_a_filter_is_not_called_quiet_once_the_data_has_stopped(board):
    filters = bank(u=0.2)
    assert wording.filter_rows(board, KEY, filters)[0][2].text == "✔ quiet"
    board.add_status("robot/node: bias", 1, "", HEALTHY | {"state": "no data", "ratio": ""})
    assert wording.filter_rows(board, KEY, filters)[0][2].text == "? no verdict"


def test_a_quiet_filter_is_a_suspect_only_if_the_detector_says_so(board):
    filters = bank(u=0.2, v=3)
    for suspects in "", "u":
        board.add_status("robot/node: bias", 2, "", FAULTY | {"suspects": suspects})
        meaning = wording.filter_rows(board, KEY, filters)[0][-1].text
        assert meaning.startswith("suspect") == bool(suspects)


def test_an_event_is_one_row_and_one_span(board):
    event(board, 100)
    assert board.spans(KEY) == [(100, math.inf)]
    event(board, 100, 102.5)
    assert board.spans(KEY) == [(100, 102.5)]
    (alarm,) = board.alarms.values()
    assert texts(wording.event_row(board, alarm))[:2] == ["100.00 s", "ended after 2.50 s"]


def test_an_alarm_does_not_outlive_the_restart_of_its_node(board):
    event(board, 100)
    board.add_status("robot/node: bias", 0, "overtaken by the event", HEALTHY)
    assert board.spans(KEY) == [(100, math.inf)]
    board.now = 3
    board.add_status("robot/node: bias", 0, "no fault seen", HEALTHY)
    event(board, 200)
    outcomes = [wording.event_row(board, alarm)[1].text for alarm in board.alarms.values()]
    assert outcomes == ["? end unknown", "✖ active"]


def test_after_a_jump_back_only_a_latched_alarm_is_still_shaded(board):
    sample(board, 110)
    event(board, 100, 101)
    event(board, 105, number=2)
    sample(board, 50)
    assert board.spans(KEY) == [(-math.inf, math.inf)]
    event(board, 105, 60, number=2)
    assert board.spans(KEY) == [(-math.inf, 60)]
    assert len(board.alarms) == 2


def test_residuals_that_do_not_fit_their_names_are_dropped(board):
    sample(board, 1)
    sample(board, 2, signals=["y"])
    assert board.entries[KEY].evidence.history.newest == 1


def test_events_and_detectors_are_bounded(board):
    for number in range(MOST_EVENTS + 5):
        board.now += 1
        event(board, number, number + 0.5, number)
        board.add_status(f"node_{number}: bias", 0, "", HEALTHY)
        health(board, 0, "", f"node_{number}")
        send_incident(board, KEY[0], number, number, end=number + 0.5)
    assert (len(board.incidents), len(board.machines)) == (MOST_EVENTS, MOST_DETECTORS)
    assert (len(board.alarms), len(board.entries)) == (MOST_EVENTS, MOST_DETECTORS)
    assert board.spans(KEY)[-1][0] == MOST_EVENTS + 4
