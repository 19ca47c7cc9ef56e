"""A live node on topics that carry several streams."""

import time

import yaml

from fault_detection_ros.monitor.messages import stamp_fields
from support.graph import ERROR, OK, WARN

SECOND, RATE = 10**9, 50


def start(graph, tmp_path, **signals):
    """Start a monitor whose sensors should all read zero."""
    model = {"type": "linear", "outputs": list(signals), "A": [[0]], "Q": [1]}
    model |= {"C": [[0] for _ in signals], "R": [0.01] * len(signals)}
    content = {"version": 1, "rate": RATE, "signals": signals, "model": model}
    content["detectors"] = {"bias": {"type": "kalman_window", "window": 5}}
    (tmp_path / "rig.yaml").write_text(yaml.safe_dump(content))
    graph.start_monitor(tmp_path / "rig.yaml")


def paced(step):
    """Return what calls `step` with 0, 1, 2 and so on, at most at the model's rate."""
    count, due = 0, 0.0

    def each():
        nonlocal count, due
        if time.monotonic() >= due:
            step(count)
            count, due = count + 1, time.monotonic() + 1 / RATE

    return each


def test_joints_of_two_publishers_are_checked_and_missed_apart(graph, tmp_path):
    joints = {name: {"topic": "joints", "field": f"velocity[{name}]"} for name in ("arm", "wheel")}
    start(graph, tmp_path, x={"topic": "point", "field": "point.x"}, **joints)
    point = graph.publisher("point", "geometry_msgs/msg/PointStamped", 100)
    publish = graph.publisher("joints", "sensor_msgs/msg/JointState", 100)
    speeds = {}

    @paced
    def both(k):
        header = {"stamp": stamp_fields(100 + k / RATE)}
        point({"header": header})
        for name, speed in speeds.items():
            publish({"header": header, "name": [name], "velocity": [speed]})

    inputs = graph.history("inputs")
    graph.until(lambda: inputs and inputs[-1].values["samples"] != "0", both)
    speeds.update(wheel=0.0, arm=0.0)  # they appear once the model is running
    graph.status("bias", OK, each=both)
    assert "notes" not in graph.status("inputs", OK, each=both).values
    speeds["arm"] = 1.0
    graph.status("bias", ERROR, "on arm", each=both)
    del speeds["arm"]
    graph.status("inputs", ERROR, "no data from arm on joints (arm)", each=both)


def test_the_status_explains_a_wrong_where_a_mixture_and_overflowing_stamps(graph, tmp_path):
    point = {"topic": "point", "field": "point.x"}
    start(graph, tmp_path, any=point, rear=point | {"where": {"header.frame_id": "back"}})
    publish = graph.publisher("point", "geometry_msgs/msg/PointStamped", 100)

    @paced
    def both(k):
        now = 1_700_000_000 * SECOND + k * SECOND // RATE
        stamp = {"sec": now // SECOND, "nanosec": now % 2**32}
        publish({"header": {"stamp": stamp, "frame_id": ["front", "rear"][k % 2]}})

    graph.status("inputs", WARN, "'back' (seen: 'front', 'rear')", each=both)
    graph.status("inputs", WARN, "where: {header.frame_id: rear}", each=both)
    inputs = graph.history("inputs")
    graph.until(lambda: inputs[-1].values["restarts"] == "1", both)
    assert "point has stamps with a second or more in nanosec" in inputs[-1].values["notes"]
