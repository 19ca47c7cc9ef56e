"""Publishing a recording to live nodes, and comparing what they find with what replay does."""

import json
import math
import time
from contextlib import suppress

import pytest
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rosbags.highlevel import AnyReader
from rosbags.typesys import Stores, get_typestore

from fault_detection_ros.cli.main import main
from fault_detection_ros.nodes.conversion import message_class
from support.graph import KEPT, PATIENCE, Pacer

BEST_EFFORT = QoSProfile(depth=1000, reliability=ReliabilityPolicy.BEST_EFFORT)


def play(graph, bag, topics, speed, nodes=("fault_detection",)):
    """Publish the stored bytes at `speed` times the recorded pace, as best-effort sensors would."""
    with AnyReader([bag], default_typestore=get_typestore(Stores.ROS2_HUMBLE)) as reader:
        connections = [c for c in reader.connections if c.topic.lstrip("/") in topics]
        stored = [(c.topic, at, bytes(raw)) for c, at, raw in reader.messages(connections)]
    publishers = {
        c.topic: graph.node.create_publisher(message_class(c.msgtype), c.topic[1:], BEST_EFFORT)
        for c in connections
    }
    graph.until(lambda: all(p.get_subscription_count() >= len(nodes) for p in publishers.values()))
    pacers = [Pacer(graph, node) for node in nodes]
    start = time.monotonic()
    for index, (topic, at, raw) in enumerate(stored):
        graph.spin(start + (at - stored[0][1]) / 1e9 / speed - time.monotonic())
        if index % 16 == 0:
            for pacer in pacers:
                pacer.keep_in_step()
        publishers[topic].publish(raw)


def replayed(capsys, monitor, bag):
    capsys.readouterr()
    assert main(["replay", str(monitor), str(bag), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def seconds(stamp):
    return stamp.sec + stamp.nanosec / 1e9


def assert_same_as_replay(graph, messages, result):
    """Wait for the node to take every sample of replay's `result`, and for its last revisions."""
    inputs = graph.history("inputs")
    graph.until(lambda: inputs and int(inputs[-1].values["samples"]) >= result["samples"])
    seen = len(inputs)
    graph.until(lambda: len(inputs) > seen)
    assert int(inputs[-1].values["samples"]) == result["samples"]
    incidents = graph.collect("fault_detection/incidents", "fault_detection_ros/msg/Incident", KEPT)

    def compare():
        assert_same_events(messages, result["events"])
        assert_same_incidents(incidents, result["incidents"])

    end = time.monotonic() + PATIENCE
    while time.monotonic() < end:
        with suppress(AssertionError):
            return compare()
        graph.spin(0.05)
    return compare()


def assert_same_incidents(messages, expected):
    """As for events, the last size of one that is still active may be 5% from its final one."""
    latest = {message.id: message for message in messages}
    assert sorted(latest) == list(range(1, len(expected) + 1))
    for number, incident in enumerate(expected, 1):
        live = latest[number]
        assert seconds(live.time) == pytest.approx(incident["time"], abs=1e-6)
        assert (live.kind, live.severity) == (incident["kind"], incident["severity"])
        for key in ("suspects", "detectors", "quiet"):
            assert list(getattr(live, key)) == incident[key]
        assert live.active == (incident["end"] is None)
        if not live.active:
            assert seconds(live.end) == pytest.approx(incident["end"], abs=1e-6)
            assert live.summary == incident["summary"]
        sizes = {n: x for n, x in zip(live.suspects, live.size, strict=True) if not math.isnan(x)}
        assert sizes == pytest.approx(incident["size"], rel=0.06 if live.active else 1e-6)


def assert_same_events(messages, expected):
    """An alarm that is still active was last published with a size up to 5% from its final one."""
    latest = {message.id: message for message in messages}
    assert len(latest) == len(expected)
    # Alarms of different models are numbered as their samples close, and listed by time.
    raised = sorted(latest.values(), key=lambda live: (seconds(live.time), live.id))
    for live, event in zip(raised, expected, strict=True):
        assert live.detector == event["detector"]
        assert seconds(live.time) == pytest.approx(event["time"], abs=1e-6)
        assert list(live.suspects) == event["suspects"]
        assert live.active == (event["end"] is None)
        if not live.active:
            assert seconds(live.end) == pytest.approx(event["end"], abs=1e-6)
        sizes = dict(zip(live.suspects, live.size, strict=True))
        for name, size in event.get("size", {}).items():
            assert sizes[name] == pytest.approx(size, rel=0.06 if live.active else 1e-9)
