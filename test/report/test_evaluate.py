"""`evaluate --report`, on recordings whose faults, spikes and gaps the tests put in."""

import json

import pytest

from fault_detection_ros.cli.main import main
from fault_detection_ros.recordings.tables.recording import CsvRecording
from support.report_file import charts, verdict

MONITOR = """
version: 1
rate: 10
signals: {y: {}}
model: {type: linear, outputs: [y], A: [[0]], C: [[1]], Q: [0.01], R: [1]}
detectors: {bias: {type: kalman_window, window: 5}}
"""
# What y reads at each tenth of a second, or None for no row.
RECORDINGS = {
    "calm": lambda k: 0,
    "faulty": lambda k: 100 * (k >= 150),
    "spike": lambda k: 100 * (30 <= k < 40),
    "gap": lambda k: None if 80 <= k < 120 else 0,
    "short": lambda k: 0 if k < 3 else None,
}


@pytest.fixture
def evaluate(tmp_path):
    (tmp_path / "m.yaml").write_text(MONITOR)
    for name, reading in RECORDINGS.items():
        rows = (f"{1000 + k / 10},{reading(k)}\n" for k in range(200) if reading(k) is not None)
        (tmp_path / f"{name}.csv").write_text("time,y\n" + "".join(rows))
    (tmp_path / "bad.csv").write_text("time,x\n0,1\n")

    def evaluate(labels, *options, report="page.html", status=0):
        (tmp_path / "labels.csv").write_text("\n".join(["recording,fault,start,end", *labels]))
        paths = [str(tmp_path / name) for name in ("m.yaml", "labels.csv", report)]
        assert main(["evaluate", *paths[:2], "--report", paths[2], *options]) == status
        return tmp_path / report

    return evaluate


def spans(timeline, lane):
    labelled = (each for each in timeline["lanes"][lane]["spans"] if each["label"])
    return [(each["label"], round(each["start"], 3), round(each["end"], 3)) for each in labelled]


@pytest.mark.parametrize(
    ("labels", "tone", "words"),
    [
        (["faulty.csv,y,1015,"], "good", "Detected 1 of 1 fault, with 0 false incidents in"),
        (["calm.csv,y,1015,"], "bad", "Detected 0 of 1 fault"),
        (["spike.csv,,,"], "bad", "No fault is labelled, with 1 false incident in"),
        (["gap.csv,,,"], "caution", "blind for another"),
        (["short.csv,,,"], "bad", "Nothing was judged"),
    ],
)
def test_the_verdict_is_good_only_if_nothing_is_missed_false_or_blind(
    evaluate, labels, tone, words
):
    found = verdict(evaluate(labels))
    assert found[0] == tone
    assert words in found[1]


def test_a_recording_that_was_not_scored_is_in_the_verdict(evaluate):
    page = evaluate(["faulty.csv,y,1015,", "bad.csv,y,0,"], status=2)
    assert verdict(page)[0] == "caution"
    assert "1 recording not scored in full" in verdict(page)[1]
    assert "bad.csv has no column y" in page.read_text("utf-8")


def test_the_timeline_tells_detections_misses_and_false_alarms_apart(evaluate):
    faulty, spike = charts(evaluate(["faulty.csv,y,1015,", "spike.csv,y,1012,1014"]))
    ((found, *extent),) = spans(faulty, 0)
    assert (found[:11], extent) == ("y: detected", [15, 19.9])
    assert spans(faulty, 2)[0] == ("alarm: y", pytest.approx(15, abs=0.4), 19.9)
    assert spans(spike, 0) == [("y: MISSED", 12, 14)]
    assert spans(spike, 2)[0][:2] == ("FALSE ALARM: y", pytest.approx(3, abs=0.4))
    ((summary, *extent),) = spans(faulty, 1)
    assert (summary[:2], extent) == ("y ", [pytest.approx(15, abs=0.4), 19.9])
    ((summary, start, _),) = spans(spike, 1)
    assert (summary[:17], start) == ("FALSE INCIDENT: y", pytest.approx(3, abs=0.4))


def test_the_blind_spans_are_the_warm_ups_and_the_gap_and_add_up_to_the_score(evaluate, capsys):
    (timeline,) = charts(evaluate(["gap.csv,,,"], "--json"))
    (_, first, warm), (_, lost, back) = spans(timeline, 2)
    assert (first, lost) == (0, 8)
    assert (warm, back) == pytest.approx((0.5, 12.5), abs=0.21)
    blind = json.loads(capsys.readouterr().out)["overall"]["healthy_seconds"]["blind"]
    assert warm + back - lost == pytest.approx(blind)


@pytest.mark.parametrize("report", ["m.yaml", "labels.csv", "calm.csv", "nowhere/page.html"])
def test_a_bad_place_for_the_report_is_refused_before_scoring(evaluate, capsys, report):
    page = evaluate(["calm.csv,,,"], report=report, status=2)
    out, err = capsys.readouterr()
    assert (out, err[:19]) == ("", "error: cannot write")
    assert not (page.exists() and "<html" in page.read_text())


def test_each_recording_is_read_once(evaluate, monkeypatch):
    names, read = [], CsvRecording.read

    def noted(recording, *arguments):
        names.append(recording.name)
        return read(recording, *arguments)

    monkeypatch.setattr(CsvRecording, "read", noted)
    evaluate(["calm.csv,,,", "gap.csv,,,"])
    assert names == ["calm.csv", "gap.csv"]
