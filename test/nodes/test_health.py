"""A parked robot's sensors, live: one of them freezes, and the model sees nothing wrong."""

import time

import numpy as np
import pytest
import yaml

from fault_detection_ros.monitor.messages import stamp_fields
from support.graph import ERROR, KEPT, OK, WARN
from support.live import seconds

RATE = 50


def test_a_frozen_imu_goes_to_error_within_two_seconds(graph, tmp_path):
    model = {"type": "linear", "outputs": ["gyro"], "A": [[0]], "C": [[0]], "Q": [1], "R": [1e-4]}
    signals = {
        "gyro": {"topic": "imu", "field": "angular_velocity.z"},
        "gravity": {"topic": "imu", "field": "linear_acceleration.z"},
        "misspelt": {"topic": "imu", "field": "linear.z"},
        "absent": {"topic": "battery", "field": "voltage"},
        "tabled": {},
    }
    detectors = {"bias": {"type": "kalman_window", "window": 5}}
    content = {"version": 1, "rate": RATE, "signals": signals, "model": model}
    (tmp_path / "m.yaml").write_text(yaml.safe_dump(content | {"detectors": detectors}))
    graph.start_monitor(tmp_path / "m.yaml")
    events = graph.collect("fault_detection/events", "fault_detection_ros/msg/FaultEvent", KEPT)
    publish, random = graph.publisher("imu", "sensor_msgs/msg/Imu", 1000), np.random.default_rng(0)
    now = {"stamp": 100.0, "due": 0.0}

    def imu(noise):
        if time.monotonic() >= now["due"]:
            now.update(stamp=now["stamp"] + 1 / RATE, due=time.monotonic() + 1 / RATE)
            gyro, gravity = ([0.001234, 9.81234] + noise * random.standard_normal(2)).tolist()
            fields = {"angular_velocity": {"z": gyro}, "linear_acceleration": {"z": gravity}}
            publish({"header": {"stamp": stamp_fields(now["stamp"])}, **fields})

    healthy = graph.status("inputs", OK, "not checking", each=lambda: imu(0.002))
    graph.status("bias", OK, each=lambda: imu(0.002))
    graph.until(lambda: now["stamp"] > 102, lambda: imu(0.002))
    assert "absent" in healthy.message
    froze = now["stamp"]

    status = graph.status("inputs", ERROR, "gyro and gravity are frozen", each=lambda: imu(0))
    assert status.values["suspects"] == "gyro,gravity"
    graph.status("bias", WARN, "frozen", each=lambda: imu(0))
    graph.until(lambda: events and len(events[-1].suspects) == 2, lambda: imu(0))
    assert {(each.id, each.detector, each.kind) for each in events} == {(1, "inputs", "frozen")}
    assert seconds(events[-1].time) == pytest.approx(froze + 1 + 1 / RATE, abs=1e-6)

    graph.until(lambda: not events[-1].active, lambda: imu(0.002))
    graph.status("inputs", OK, each=lambda: imu(0.002))
