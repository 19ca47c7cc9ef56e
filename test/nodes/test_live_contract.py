"""Every family gives the same events live as in replay."""

from fault_detection_ros.monitor.messages import stamp_fields
from fault_detection_ros.recordings.bags.writer import BagWriter
from support.contract import FAMILIES, drive, write_monitor
from support.graph import KEPT
from support.live import assert_same_as_replay, play, replayed


def test_all_families_in_one_node_equal_replay(graph, tmp_path, capsys):
    monitor, bag = write_monitor(tmp_path / "machine.yaml", FAMILIES), tmp_path / "run"
    times, values = drive(400, fault="u1", onset=250)
    bag.mkdir()
    with BagWriter(bag, "run") as writer:
        for k in sorted(set(range(400)) - {100, 101, 180}):
            fields = {"name": list(values), "effort": [column[k] for column in values.values()]}
            fields["header"] = {"stamp": stamp_fields(times[k])}
            writer.write("/joints", "sensor_msgs/msg/JointState", round(times[k] * 1e9), fields)
    expected = replayed(capsys, monitor, bag)
    assert {event["detector"] for event in expected["events"]} == set(FAMILIES)

    graph.start_monitor(monitor)
    events = graph.collect("fault_detection/events", "fault_detection_ros/msg/FaultEvent", KEPT)
    graph.until(lambda: graph.history("inputs"))
    play(graph, bag, ("joints",), speed=2)
    assert_same_as_replay(graph, events, expected)
