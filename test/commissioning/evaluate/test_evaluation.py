import pytest

from fault_detection_ros.commissioning.evaluate.batch import summarise
from fault_detection_ros.commissioning.evaluate.evaluation import Options, score_recording
from fault_detection_ros.commissioning.evaluate.matching import Rules
from fault_detection_ros.commissioning.progress import Progress
from fault_detection_ros.recordings.labels.labels import Label, LabelledRecording
from fault_detection_ros.recordings.opening import ReadOptions
from support.scripted_monitor import Limit, scripted_file, stepping

RULES = Rules(early=0.5, late=1.0)


@pytest.fixture
def score(tmp_path):
    """Score 20 s in which the sensor a is over its limit during `high`, and absent in `silent`."""

    def run(high=(), faults=(), silent=(), file=None, **options):
        def cells(time):
            if any(start <= time < end for start, end in silent):
                return ","
            return f"{2 * any(start <= time < end for start, end in high)},-1"

        path = tmp_path / "run.csv"
        path.write_text(
            "time,u,a,b\n" + "".join(f"{k / 10},0,{cells(k / 10)}\n" for k in range(200))
        )
        labelled = LabelledRecording(path, tuple(Label("run", *fault) for fault in faults))
        chosen = Options(RULES, ReadOptions(**options), tmp_path)
        return score_recording(file or quick(), labelled, chosen, Progress())[0]

    return run


def quick(**plugins):
    return scripted_file(alarm={"clear": 0}, **plugins)


@pytest.mark.parametrize(
    ("high", "outcome", "delay", "false"),
    [
        ([(10.3, 12)], "detected", 0.3, ()),
        ([(9.5, 12)], "detected", 0, ()),
        ([(9.4, 12)], "masked", None, (9.4,)),
        ([(10.2, 10.4), (11, 11.2), (12.5, 12.7)], "detected", 0.2, ()),
        ([(13, 13.2)], "detected", 3, ()),
        ([(13.1, 13.2)], "missed", None, (13.1,)),
    ],
)
def test_alarms_are_matched_by_when_they_are_raised(score, high, outcome, delay, false):
    sheet = score(high, [("a", 10, 12)]).overall
    (fault,) = sheet.faults
    assert (fault.outcome, fault.delay, sheet.false_alarms) == (outcome, delay, false)


@pytest.mark.parametrize(("end", "second"), [(6.8, "missed"), (7.5, "detected")])
def test_the_tail_of_one_fault_is_no_detection_of_the_next(score, end, second):
    sheet = score([(5, 6), (6.7, end)], [("a", 5, 6), ("a", 7, 8)]).overall
    assert [fault.outcome for fault in sheet.faults] == ["detected", second]


def test_the_rate_counts_only_healthy_time_in_which_an_alarm_could_be_raised(score):
    result = score([(2, 3), (10, 12)], [("a", 10, 12)], silent=[(4, 8)])
    total = summarise(quick(), RULES, [result]).overall
    seconds = total.healthy_seconds
    # Of 20 s, 3.5 are near the fault. Each edge may fall a sample either way.
    assert (seconds.judged, seconds.in_alarm, seconds.blind) == pytest.approx(
        (11.5, 1, 4), abs=0.11
    )
    # The silence has no label, so its event is a second false alarm.
    assert total.false_alarms_per_hour == pytest.approx(2 * 3600 / 11.5, rel=0.01)


@pytest.mark.parametrize("silent", [(0, 8), (12, 20)])
def test_sensors_that_start_late_or_stop_early_leave_blind_time(score, silent):
    seconds = score(silent=[silent]).overall.healthy_seconds
    assert (seconds.judged, seconds.blind) == pytest.approx((12, 8), abs=0.25)


def test_a_detector_that_never_judges_has_no_rate_and_is_blind_to_the_fault(score):
    file = quick(limit=Limit, mute=stepping(lambda _: None))
    result = score([(10, 20)], [("a", 10)], file=file)
    evaluation = summarise(file, RULES, [result])
    assert result.detectors["mute"].faults[0].outcome == "blind"
    assert evaluation.detectors["mute"].false_alarms_per_hour is None
    assert evaluation.detectors["mute"].healthy_seconds.blind == pytest.approx(9.5)
    assert (evaluation.overall.detections, evaluation.overall.false_alarms_per_hour) == (1, 0)


def test_isolation_is_graded_only_for_faults_that_name_a_signal(score):
    results = [score([(10, 20)], [(name, 10)]) for name in ("a", "a", "b", "engines")]
    table = summarise(quick(), RULES, results).overall.isolation
    assert [(row.fault, row.suspects, row.isolation, row.count) for row in table] == [
        ("a", ("a",), "right", 2),
        ("b", ("a",), "wrong", 1),
        ("engines", ("a",), None, 1),
    ]


def test_each_recording_is_also_judged_by_its_first_alarm(score):
    faulty = [[(11, 20)], [(13, 20)], [(2, 3), (11, 20)], [], []]
    results = [score(high, [("a", 10)]) for high in faulty] + [score([(2, 3)]), score()]
    first = summarise(quick(), RULES, results).overall.by_recording
    assert (first.precision, first.recall, first.mean_delay) == (2 / 4, 2 / 5, 2)


def test_a_label_on_another_clock_is_an_error_but_one_outside_the_part_is_left_out(score):
    assert "recording's clock" in score(faults=[("a", 100)]).error
    result = score([(15, 16)], [("a", 2, 3), ("a", 15, 16)], start=10)
    assert [(fault.start, fault.outcome) for fault in result.overall.faults] == [(15, "detected")]
