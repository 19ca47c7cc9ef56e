"""A detector that looks ahead gives the same events live as in replay."""

from fault_detection_ros.cli.main import main
from fault_detection_ros.yaml_file import config_folder
from support.graph import KEPT
from support.live import assert_same_events, play, replayed


def test_three_kinds_of_fault_are_the_same_events_live(graph, tmp_path, capsys):
    monitor, bag = config_folder() / "three_state.yaml", tmp_path / "run"
    assert main(["simulate", "three_state", "-o", str(bag)]) == 0
    expected = replayed(capsys, monitor, bag)["events"]
    assert [event["kind"] for event in expected] == ["outlier", "pulse", "step"]
    graph.start_monitor(monitor)
    events = graph.collect("fault_detection/events", "fault_detection_ros/msg/FaultEvent", KEPT)
    graph.until(lambda: graph.history("actuators"))
    play(graph, bag, ("commands", "readings"), speed=8)
    graph.until(lambda: sum(not event.active for event in events) == len(expected))
    assert_same_events(events, expected)
