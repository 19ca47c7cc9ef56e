"""`replay --output-bag`, read back by the `mcap` library from the embedded definitions alone."""

import json
from pathlib import Path

import numpy as np
import pytest
import yaml
from mcap.reader import make_reader
from mcap_ros2.decoder import DecoderFactory

from fault_detection_ros.cli.main import main
from fault_detection_ros.monitor.file import read_monitor_file
from fault_detection_ros.monitor.runner import Runner
from fault_detection_ros.yaml_file import config_folder
from support.live import assert_same_events, assert_same_incidents
from support.machines import write_csv

MONITOR = str(config_folder() / "turtlebot3.yaml")


def read(bag):
    topics = {}
    with next(bag.glob("*.mcap")).open("rb") as file:
        reader = make_reader(file, decoder_factories=[DecoderFactory()])
        for _, channel, record, message in reader.iter_decoded_messages():
            topics.setdefault(channel.topic, []).append((record.log_time / 1e9, message))
    return topics


def test_it_holds_the_events_residuals_and_statuses_of_the_replay(data, tmp_path, capsys):
    bag = tmp_path / "results"
    words = ["replay", MONITOR, str(data / "turtlebot3"), "--json", "--output-bag", str(bag)]
    assert main(words) == 0
    result, topics = json.loads(capsys.readouterr().out), read(bag)
    assert_same_events([event for _, event in topics["/fault_detection/events"]], result["events"])
    incidents = [incident for _, incident in topics["/fault_detection/incidents"]]
    assert_same_incidents(incidents, result["incidents"])
    assert incidents[0].active
    assert incidents[0].signature_detectors == ["yaw_rate"]
    residuals = [batch for _, batch in topics["/fault_detection/residuals"]]
    assert sum(len(batch.stamps) for batch in residuals) == result["samples"]
    assert max(batch.measured[1] for batch in residuals) == pytest.approx(123, abs=1)

    times, arrays = zip(*topics["/diagnostics"], strict=True)
    assert set(map(int, times)) == set(range(int(times[0]), int(times[-1]) + 1))  # each second
    time, status = next(
        (t, a.status[1]) for t, a in topics["/diagnostics"] if a.status[1].level == 2
    )
    assert (status.name, status.hardware_id) == ("fault_detection: yaw_rate", "turtlebot3")
    assert {pair.key: pair.value for pair in status.values}["suspects"] == "odometry_yaw_rate"
    # This robot's stamps run about 0.2 s ahead of the recorder's clock.
    assert time == pytest.approx(result["events"][0]["time"] - 0.2, abs=0.1)
    assert [status.level for status in arrays[-1].status] == [0, 0, 0]
    assert {array.status[0].name for array in arrays} == {"fault_detection: machine health"}
    errors = {array.status[0].message for array in arrays if array.status[0].level == 2}
    assert errors >= {incident.summary for incident in incidents if incident.active}

    assert main(["inspect", str(bag)]) == 0
    assert main(words) == 2  # it is never written over


def offers(bag):
    """Return each topic's QoS, which `metadata.yaml` and the mcap file must give alike."""
    metadata = yaml.safe_load((bag / "metadata.yaml").read_text())["rosbag2_bagfile_information"]
    topics = (each["topic_metadata"] for each in metadata["topics_with_message_count"])
    texts = {topic["name"]: topic["offered_qos_profiles"] for topic in topics}
    with next(bag.glob("*.mcap")).open("rb") as file:
        channels = make_reader(file).get_summary().channels.values()
    assert texts == {each.topic: each.metadata["offered_qos_profiles"] for each in channels}
    return {topic: yaml.safe_load(text) for topic, text in texts.items()}


def test_it_offers_the_qos_of_the_live_node_and_so_does_a_copy(context, tmp_path):
    from rclpy.node import Node

    from fault_detection_ros.nodes.publishers import DiagnosticsPublisher, TypedPublishers

    rates = {"gyro_yaw_rate": np.zeros(200), "odometry_yaw_rate": np.repeat([0, 5], 100)}
    run, bag = write_csv(tmp_path / "run.csv", np.arange(200) / 20, rates), tmp_path / "results"
    assert main(["replay", MONITOR, str(run), "--output-bag", str(bag)]) == 0
    offered = offers(bag)
    assert len(offered) == 4

    node = Node("fault_detection", context=context)
    DiagnosticsPublisher(node, "")
    TypedPublishers(node, Runner(read_monitor_file(Path(MONITOR))))
    asked = {each.topic_name: each.qos_profile for each in node.publishers}
    found = {topic: node.get_publishers_info_by_topic(topic) for topic in offered}
    node.destroy_node()
    for topic, profiles in offered.items():
        live = next(i.qos_profile for i in found[topic] if i.node_name == "fault_detection")
        # The keys that rosbag2 demands, with the numbers that it takes in every distribution.
        expected = {key: int(getattr(asked[topic], key)) for key in ("history", "depth")}
        expected |= {k: int(getattr(live, k)) for k in ("reliability", "durability", "liveliness")}
        for key in ("deadline", "lifespan", "liveliness_lease_duration"):
            sec, nsec = divmod(getattr(live, key).nanoseconds, 10**9)
            expected[key] = {"sec": sec, "nsec": nsec}
        assert profiles == [expected | {"avoid_ros_namespace_conventions": False}]

    options = "--topic /diagnostics --field status[0].level --kind dropout --at 8"
    assert main(["inject", str(bag), "-o", str(tmp_path / "copy"), *options.split()]) == 0
    assert offers(tmp_path / "copy") == offered


def test_a_gap_does_not_show_as_ok(tmp_path):
    times = np.r_[0:100, 400:500] / 20
    still = dict.fromkeys(("gyro_yaw_rate", "odometry_yaw_rate"), np.zeros(200))
    run, bag = write_csv(tmp_path / "run.csv", times, still), tmp_path / "results"
    assert main(["replay", MONITOR, str(run), "--output-bag", str(bag)]) == 0
    shown = [array.status[:2] for time, array in read(bag)["/diagnostics"] if time < 12]
    for before, during in zip(*shown[-2:], strict=True):  # the machine's, and the detector's
        assert (before.level, during.level) == (0, 1)
        assert during.message.startswith("no data")
