import pytest

from fault_detection_ros import Verdict
from fault_detection_ros.monitor.runner import Runner
from fault_detection_ros.recordings.opening import open_recording
from fault_detection_ros.replay.replay import replay
from fault_detection_ros.report.collector import Collector
from fault_detection_ros.report.evidence import evidence_plots
from fault_detection_ros.report.verdict import Run
from support.scripted_monitor import scripted_file, stepping


@pytest.mark.parametrize(
    ("prediction", "drawn"),
    [
        ("healthy", ["predicted"]),
        ("corrected", ["predicted, allowing for the faults found"]),
        ("none", []),
    ],
)
def test_a_plugin_says_what_its_predictions_are(prediction, drawn, tmp_path):
    plugin = stepping(lambda sample: Verdict(0.5, 1.0, sample.outputs / 2))
    plugin.prediction = prediction
    runner = Runner(scripted_file(own=plugin))
    collector = Collector(runner)
    (tmp_path / "run.csv").write_text("time,u,a,b\n0,0,1,2\n0.1,0,2,3\n")
    with open_recording(tmp_path / "run.csv") as recording:
        result = replay(runner, recording, consumers=[collector])
    plots = {plot.title: plot for plot in evidence_plots(Run(result, collector))}
    assert [series.name for series in plots["a (sensor)"].series] == ["measured", *drawn]


def test_a_plugin_s_details_that_end_in_ratio_are_drawn_together(tmp_path):
    plugin = stepping(lambda _: Verdict(0.5, 1.0, details=[0.1, 7, 0.3]))
    plugin.detail_names = "left_ratio", "gain", "right.ratio"
    runner = Runner(scripted_file(own=plugin))
    collector = Collector(runner)
    (tmp_path / "run.csv").write_text("time,u,a,b\n0,0,1,2\n0.1,0,2,3\n")
    with open_recording(tmp_path / "run.csv") as recording:
        result = replay(runner, recording, consumers=[collector])
    plots = {plot.title: plot for plot in evidence_plots(Run(result, collector))}
    drawn = plots["Detector “own”: ratio of each test"].series
    assert {each.name: each.y[0] for each in drawn} == pytest.approx({"left": 0.1, "right": 0.3})
