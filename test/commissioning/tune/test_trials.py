import numpy as np
import pytest

from fault_detection_ros.commissioning.progress import Progress
from fault_detection_ros.commissioning.records import Record, judge
from fault_detection_ros.commissioning.tune.chart_scores import Scorer
from fault_detection_ros.commissioning.tune.trials import hold_back, make_trial
from fault_detection_ros.monitor.file import parse_monitor
from fault_detection_ros.recordings.labels.labels import Label
from support.trials import trial

ROWS, ONSET = np.arange(3000), 2400
OPTIONS = {
    "plain": {},
    "manoeuvres": {"manoeuvres": {"level": {"u": 1}, "change": {"u": 20}}},
    "active": {"active": {"u": {"above": -0.8}}},
    "settle": {"alarm": {"settle": 2.5}},
    "confirm": {"alarm": {"confirm": 0.3}},
}
OPTIONS["all"] = (
    OPTIONS["manoeuvres"] | OPTIONS["active"] | {"alarm": {"settle": 2.5, "confirm": 0.3}}
)


def monitor(active=None, **chart):
    matrices = {"A": [[0.5]], "B": [[0]], "C": [[1], [1]], "Q": [0.01], "R": [1, 1]}
    data = {
        "version": 1,
        "rate": 10,
        "signals": {"u": {}, "a": {}, "b": {}},
        "model": {"type": "linear", "inputs": ["u"], "outputs": ["a", "b"], **matrices},
        "detectors": {"chart": {"type": "dewma_chart", **chart}},
        "alarm": {"clear": 0},
    }
    return parse_monitor(data | {"active": active}, "test")


def record():
    """Noise with a late bias, short and long spells without readings, and fresh starts."""
    random = np.random.default_rng(0)
    readings = random.standard_normal((len(ROWS), 2)) + np.outer(ROWS >= ONSET, [1.5, 0])
    readings[(ROWS % 37 == 0) | (ROWS // 40 == 20)] = np.nan
    values = np.column_stack([np.sin(ROWS / 30), readings])
    faults = (Label("run", "a", ONSET / 10),)
    return Record("run", ("u", "a", "b"), ROWS / 10, values, ROWS % 211 == 0, faults)


@pytest.mark.parametrize("options", OPTIONS.values(), ids=OPTIONS)
@pytest.mark.parametrize(("smoothing", "limit"), [(0.1, 0.8), (0.5, 1.5)])
def test_a_setting_scores_what_the_runner_does_with_it(options, smoothing, limit):
    file = monitor(**options)
    scorer = Scorer.of(file, "chart", [make_trial(file, "chart", record(), Progress())])
    score = scorer.score(smoothing, limit)
    ran = judge(monitor(smoothing=smoothing, limit=limit, **options), "chart", record())
    over, judged = ran.evidence.ratios > 1, ran.evidence.judged
    assert score.missed == pytest.approx(1 - over[ONSET:].mean())
    assert score.false == pytest.approx(over[:ONSET].sum() / judged[:ONSET].sum())
    # An alarm outlasts a break in the verdicts, after which a crossing has to be confirmed anew.
    raised = sum(event.time < ONSET / 10 for event in ran.events)
    resumed = np.diff((ran.evidence.restarted | ~ran.evidence.checking).astype(int)) < 0
    outlasted = (resumed & (ran.evidence.alarms[1:] > 0))[:ONSET].sum()
    assert 0 < raised <= score.crossings <= raised + outlasted * bool(scorer.rule.confirm)


def test_a_fresh_start_breaks_off_the_confirming_of_an_alarm():
    rows, file = np.arange(60), monitor(alarm={"confirm": 0.5})
    values = np.outer(((rows >= 20) & (rows < 28)) | (rows >= 50), [0, 6, 6]) + 1.0
    crossings = []
    for afresh in rows < 0, rows == 24:
        run = Record("run", ("u", "a", "b"), rows / 10, values, afresh, (Label("run", "a", 5.0),))
        scorer = Scorer.of(file, "chart", [make_trial(file, "chart", run, Progress())])
        crossings.append(scorer.score(1.0, 5.0).crossings)
    assert crossings == [1, 0]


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
