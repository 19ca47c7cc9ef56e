import dataclasses
import math

import numpy as np
import pytest

from fault_detection_ros import Verdict
from fault_detection_ros.cli.main import main
from fault_detection_ros.diagnosis.incident import Incident
from fault_detection_ros.monitor.file import read_monitor_file
from fault_detection_ros.monitor.runner import Runner
from fault_detection_ros.plants.scenario import read_scenario
from fault_detection_ros.recordings.opening import open_recording
from fault_detection_ros.replay.replay import replay
from fault_detection_ros.report.collector import Collector
from fault_detection_ros.report.demo import demo_page
from fault_detection_ros.report.page import render
from fault_detection_ros.report.parts import Group
from fault_detection_ros.report.replay import replay_page
from fault_detection_ros.report.verdict import Run
from support.scripted_monitor import Limit, scripted_file, stepping

TIMES = np.arange(200) / 10
MONITOR = """
version: 1
rate: 10
signals: {u: {}, a: {}, b: {}}
model: {type: linear, inputs: [u], outputs: [a, b], A: [[0.5]], B: [[1]], C: [[1], [1]],
        Q: [1], R: [1, 1]}
detectors: {bias: {type: kalman_window, window: 5}}
"""


def write_csv(path, a=0.0, times=TIMES, b=0.0):
    rows = zip(*np.broadcast_arrays(times, a, b), strict=True)
    lines = [f"{time},0,{'' if math.isnan(a) else a},{b}" for time, a, b in rows]
    path.write_text("\n".join(["time,u,a,b", *lines, ""]))
    return path


@pytest.fixture
def run(tmp_path):
    def run(a=0.0, times=TIMES, detector=Limit, alarm=None):
        runner = Runner(scripted_file(alarm, limit=detector))
        collector = Collector(runner)
        with open_recording(write_csv(tmp_path / "run.csv", a, times)) as recording:
            return Run(replay(runner, recording, consumers=[collector]), collector)

    return run


def plots(page):
    parts = [part for section in page.sections for part in section.parts]
    return {plot.title: plot for part in parts if isinstance(part, Group) for plot in part.plots}


def spans(page, lane):
    (found,) = [each for each in plots(page)["What each detector said"].lanes if each.name == lane]
    return [(round(span.start, 3), round(span.end, 3), span.label) for span in found.spans]


def passing(when):
    return stepping(lambda sample: Verdict(0.1, 1.0) if when(sample.time) else None)


def test_a_clean_recording_checked_throughout_is_called_so(run):
    page = replay_page([run(detector=passing(lambda time: time > 0.5))])
    assert (page.verdict, page.tone) == ("No fault seen: checked for 97% of 20 s.", "good")


def test_the_verdict_says_what_failed_and_when(run):
    page = replay_page([run(3.0 * (TIMES >= 12), TIMES + 1.7e9)])
    assert page.verdict == "One incident, raised at 12 s and never cleared: a reads 3 m too high."
    assert spans(page, "incidents") == [(12, 20, "a reads 3 m too high")]
    assert page.sections[0].title == "Incidents"
    assert (12, 20, "alarm: bias of +3 m on a") in spans(page, "limit")


@pytest.mark.parametrize(
    ("conditions", "reason"),
    [
        ({"detector": passing(lambda time: False)}, "nothing was checked"),
        ({"detector": passing(lambda time: time >= 15)}, "only 25% of the time"),
        ({"detector": passing(lambda time: time < 9)}, "only 50% of the time"),
        ({"times": np.r_[TIMES[:50], TIMES[150:]]}, "only 50% of the time"),
        ({"a": np.where(TIMES < 10, math.nan, 0)}, "only 50% of the time"),
        ({"a": 3.0 * (TIMES > 19), "alarm": {"confirm": 5}}, "over its threshold at the end"),
    ],
)
def test_the_verdict_is_never_healthy_when_the_monitor_was_blind(run, conditions, reason):
    page = replay_page([run(**conditions)])
    assert page.tone == "caution"
    assert reason in page.verdict
    assert "No fault" not in page.verdict


def test_a_prediction_is_drawn_at_the_sample_that_was_judged(run):
    late = stepping(lambda sample: Verdict(0.1, 1.0, np.array([0.25, 0.0]), lag=3))
    measured, predicted = plots(replay_page([run(2 * TIMES, detector=late)]))["a (sensor)"].series
    assert measured.y == pytest.approx(2 * TIMES)
    assert predicted.name == "predicted"
    assert predicted.x == pytest.approx(TIMES[:-3])
    assert predicted.y == pytest.approx(2 * TIMES[:-3] - 0.25)


def test_a_detector_without_residuals_is_given_no_prediction(run):
    plot = plots(replay_page([run()]))["a (sensor)"]
    assert [series.name for series in plot.series] == ["measured"]
    assert "gave no prediction" in plot.note


@pytest.mark.parametrize("second_start", [0, 1.7e9])
def test_the_parts_around_a_jump_in_time_are_laid_end_to_end(run, second_start):
    times = np.r_[TIMES + 100, TIMES + second_start]
    page = replay_page([run(3.0 * (np.arange(400) >= 250), times)])
    assert spans(page, "data") == [(20, 20, "jump in time")]
    assert (25, 40, "alarm: bias of +3 m on a") in spans(page, "limit")


@pytest.mark.parametrize("second_start", [100, 0, 1.7e9])
def test_incidents_are_placed_in_their_own_part_even_if_their_stamps_are_equal(run, second_start):
    a = np.tile(3.0 * ((TIMES >= 2) & (TIMES < 4)), 2)
    page = replay_page([run(a, np.r_[TIMES + 100, TIMES + second_start], alarm={"clear": 0})])
    assert [span[:2] for span in spans(page, "incidents")] == [(2, 4), (22, 24)]


def with_incidents(run, *severities):
    incidents = [
        Incident(k, k / 20, k / 20, ("a",), severity=each, detectors=("limit",), summary="Oil it.")
        for k, each in enumerate(severities)
    ]
    return run._replace(result=dataclasses.replace(run.result, incidents=incidents))


def test_a_warning_is_amber_and_is_not_taken_for_a_blind_spot(run):
    warned = with_incidents(run(), "warning")
    page = replay_page([warned])
    assert page.verdict == "One incident, a warning, raised at 0 s and later cleared: Oil it."
    assert page.tone == "caution"
    page = replay_page([warned, run()])
    assert (page.verdict, page.tone) == ("1 incident in 1 of 2 recordings.", "caution")


def test_a_flood_of_warnings_hides_no_error(run):
    page = replay_page([with_incidents(run(), *["warning"] * 300, "error")])
    assert page.verdict.startswith(
        "301 incidents, all later cleared. The first error, raised at 15"
    )
    assert page.tone == "bad"
    first, *listed, folded, more = page.sections[0].parts
    assert (first.lead[0], first.is_open) == ("✖ error", True)
    assert (len(listed), len(folded.parts)) == (9, 190)
    assert more.text.startswith("And 101 more")


def test_an_alarm_without_an_incident_is_not_called_healthy(run):
    page = replay_page([with_incidents(run(3.0 * (TIMES >= 12)))])
    assert (page.tone, "1 alarm went undiagnosed" in page.verdict) == ("caution", True)


def test_a_gap_and_the_missing_samples_are_shown(run):
    a = np.zeros(150)
    a[10:13] = math.nan
    page = replay_page([run(a, np.r_[TIMES[:50], TIMES[100:]])])
    assert spans(page, "data") == [(5, 10, "gap in the data")]
    assert b"<td>a (sensor)</td><td>3 (2.0%)</td><td>0.3 s</td>" in render(page)


def test_a_flood_of_alarms_is_counted_but_not_all_listed(run):
    times = np.arange(1000) / 10
    page = replay_page([run(3.0 * (np.arange(1000) % 2), times, alarm={"clear": 0})])
    assert page.verdict.startswith("One incident")
    assert b"500 alarms" in render(page)
    assert b"And 300 more" in render(page)
    assert len(spans(page, "limit")) <= 600


def test_the_demo_says_that_it_is_a_replay_and_what_was_put_in():
    scenario = read_scenario("vtol")
    page = demo_page(scenario, Runner(read_monitor_file(scenario.monitor)))
    assert "same seed" in page.about
    assert "on actuator_1 at 3 s" in page.about
    assert "never cleared: actuator_1 gives 4" in page.verdict
    # The bank's residuals are not errors of prediction.
    assert [series.name for series in plots(page)["pitch_rate (sensor)"].series] == ["measured"]
    healthy, refuted = plots(page)["Detector “bank”: ratio of each test"].series
    assert healthy.name == "filter blind to actuator_1"
    assert healthy.y.max() < 1 < refuted.y.max()


def test_a_prediction_that_includes_the_fault_is_not_offered_as_evidence_against_it():
    scenario = read_scenario("three_state")
    page = demo_page(scenario, Runner(read_monitor_file(scenario.monitor)))
    assert "y2" in page.verdict
    (alarms,) = page.sections[1].parts
    assert alarms.rows[0][3].endswith("on y2")
    assert "allowing for the faults found" in plots(page)["y2 (sensor)"].series[1].name
    assert "y2: measured less predicted" not in plots(page)


@pytest.fixture
def command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "robot.yaml").write_text(MONITOR)
    a, b = np.random.default_rng(0).standard_normal((2, len(TIMES)))
    write_csv(tmp_path / "good.csv", a, b=b)
    return lambda line: main(["replay", "robot.yaml", *line.split()])


def test_several_recordings_share_one_page(command, tmp_path):
    write_csv(tmp_path / "bad.csv", 30.0 * (TIMES >= 10))
    assert command("good.csv bad.csv --report page.html") == 0
    page = (tmp_path / "page.html").read_text()
    assert "1 incident in 1 of 2 recordings." in page
    assert page.index("2. bad.csv: Incidents") < page.index("1. good.csv: Timeline")


def test_a_recording_that_cannot_be_read_keeps_the_page_from_passing(command, tmp_path):
    assert command("good.csv absent.csv --report page.html") == 2
    assert "of 2 recordings 1 could not be read." in (tmp_path / "page.html").read_text()


def test_a_recording_cut_short_is_not_called_healthy(command, tmp_path):
    with (tmp_path / "good.csv").open("a") as file:
        file.write("20.0,0")
    command("good.csv --report page.html")
    assert (
        "missed: the recording could be read only in part" in (tmp_path / "page.html").read_text()
    )


@pytest.mark.parametrize(
    "line",
    [
        "good.csv --report good.csv",
        "good.csv --report robot.yaml",
        "good.csv --report out --samples out",
        "good.csv --report .",
        "absent.csv --report page.html",
    ],
)
def test_a_mistake_is_refused_before_any_work_and_changes_no_file(command, tmp_path, capsys, line):
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert command(line) == 2
    assert not capsys.readouterr().out
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
