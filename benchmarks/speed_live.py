"""Measure live nodes at 1 kHz: their cost, their delay, and whether they keep up and stay small.

Each node has a process of its own, and all traffic stays on loopback. Needs Linux.
"""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import long_bags
import numpy as np
import rclpy
import yaml
from diagnostic_msgs.msg import DiagnosticArray
from measuring import Row, print_table, typical
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from sensor_msgs.msg import Imu

from fault_detection_ros.arrays import Array, Vector
from fault_detection_ros.msg import FaultEvent
from fault_detection_ros.nodes.isolation import isolate

RATE, PERIOD = 1000, 10**6
EMPTY_NODE = """
import rclpy, sensor_msgs.msg
rclpy.init()
node = rclpy.create_node("empty")
node.create_subscription(sensor_msgs.msg.Imu, "imu", lambda message: None, 1000)
rclpy.spin(node)
"""
BARE_ALARM = """
import itertools, rclpy, sensor_msgs.msg
from fault_detection_ros.msg import FaultEvent
rclpy.init()
node, ids = rclpy.create_node("bare"), itertools.count()
events = node.create_publisher(FaultEvent, "fault_detection/events", 100)
def take(imu):
    if imu.angular_velocity.z > 25:
        events.publish(FaultEvent(id=next(ids), time=imu.header.stamp))
node.create_subscription(sensor_msgs.msg.Imu, "imu", take, 1000)
rclpy.spin(node)
"""


class Bench:
    """Publishes `Imu` messages, and hears what a monitor says."""

    def __init__(self, node: Node) -> None:
        self.executor = SingleThreadedExecutor(context=node.context)
        self.executor.add_node(node)
        self.node = node
        self.inputs: dict[str, str] = {}
        #: For each alarm, the stamp that raised it and when it was published, in nanoseconds.
        self.raised: dict[int, tuple[int, int]] = {}
        node.create_subscription(DiagnosticArray, "/diagnostics", self._on_diagnostics, 1000)
        node.create_subscription(FaultEvent, "fault_detection/events", self._on_event, 1000)
        self._imu = node.create_publisher(Imu, "imu", 1000)

    def _on_diagnostics(self, array: Any) -> None:
        self.inputs = {pair.key: pair.value for pair in array.status[-1].values}

    def _on_event(self, event: Any, info: Any) -> None:
        stamp = event.time.sec * 10**9 + event.time.nanosec
        self.raised.setdefault(event.id, (stamp, info["source_timestamp"]))

    def until(self, condition: Callable[[], object], patience: float = 30) -> None:
        """Spin until the condition holds."""
        end = time.monotonic() + patience
        while not condition():
            if time.monotonic() > end:
                raise TimeoutError(f"the node's last word was {self.inputs}")
            self.executor.spin_once(timeout_sec=0.05)

    def spin(self, seconds: float) -> None:
        """Spin for a while."""
        end = time.monotonic() + seconds
        self.until(lambda: time.monotonic() > end, seconds + 1)

    def await_subscriber(self) -> None:
        """Wait until a node has started, and has found this one."""
        self.until(self._imu.get_subscription_count)
        self.spin(1.5)

    def publish(self, signals: dict[str, Vector]) -> tuple[Array, Array]:
        """Publish samples in real time. Return their stamps, and when each was sent."""
        stamps = time.time_ns() + PERIOD * (100 + np.arange(len(signals["steering"])))
        table, sent = long_bags.imu_messages(signals, stamps), []
        for stamp, row in zip(stamps.tolist(), table, strict=True):
            time.sleep(max(0, stamp - time.time_ns()) / 1e9)
            sent.append(time.time_ns())
            self._imu.publish(row.tobytes())
            if len(sent) % 20 == 10:
                self.executor.spin_once(timeout_sec=0)
        return stamps, np.array(sent)


@contextmanager
def bench() -> Iterator[tuple[Bench, Path]]:
    """Give a bench in a domain of its own, and a scratch folder."""
    isolate()
    context = rclpy.Context()
    context.init(initialize_logging=False)
    with tempfile.TemporaryDirectory() as name:
        try:
            yield Bench(Node("bench", context=context)), Path(name)
        finally:
            context.shutdown()


@contextmanager
def process(*arguments: object) -> Iterator[subprocess.Popen[bytes]]:
    """Run Python with these arguments for as long as the block lasts."""
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, *map(str, arguments)], **quiet) as child:
        try:
            yield child
        finally:
            child.terminate()


def cpu(child: subprocess.Popen[bytes]) -> float:
    """Return the seconds of processor time that a process has had, in all its threads."""
    fields = Path(f"/proc/{child.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def megabytes(child: subprocess.Popen[bytes]) -> float:
    """Return the memory that a process holds."""
    return int(Path(f"/proc/{child.pid}/status").read_text().split("VmRSS:")[1].split()[0]) / 1024


def cost_per_message(*, ours: bool, messages: int = 8000) -> float:
    """Return the microseconds that our node or the empty one takes for each message."""
    with bench() as (graph, folder):
        monitor = long_bags.write_monitor(folder / "car.yaml", imu_only=True, rate=RATE)
        command = ("-m", "fault_detection_ros", "run", monitor) if ours else ("-c", EMPTY_NODE)
        with process(*command) as node:
            graph.await_subscriber()
            before = cpu(node)
            graph.publish(long_bags.drive(messages))
            cost = cpu(node) - before
            if ours:
                graph.until(lambda: int(graph.inputs["samples"]) == messages)
    return 1e6 * cost / messages


def rows() -> Iterator[Row]:
    """Yield the cost of the live node, beside the peer's."""
    turns = [(cost_per_message(ours=True), cost_per_message(ours=False)) for _ in range(3)]
    ours, theirs = typical(turns)
    work = "Live `kalman_window` node at 1 kHz, per message"
    yield Row(work, "A default rclpy node with an empty callback", ours, theirs, "µs", 1.0)


def delays(*, ours: bool, alarms: int = 200, spacing: int = 300) -> Vector:
    """Return the milliseconds from sending each wild reading to the publishing of its event."""
    signals = long_bags.drive((alarms + 2) * spacing)
    signals["yaw_rate"][2 * spacing :: spacing] += 50
    with bench() as (graph, folder):
        monitor = long_bags.write_monitor(folder / "car.yaml", imu_only=True, rate=RATE)
        content = yaml.safe_load(monitor.read_text()) | {"alarm": {"clear": 0}}
        monitor.write_text(yaml.safe_dump(content))
        command = ("-m", "fault_detection_ros", "run", monitor) if ours else ("-c", BARE_ALARM)
        with process(*command):
            graph.await_subscriber()
            stamps, sent = graph.publish(signals)
            graph.spin(2)
    deciding, published = np.array(list(graph.raised.values())).T
    return (published - sent[np.rint((deciding - stamps[0]) / PERIOD).astype(int)]) / 1e6


def latency() -> Iterator[tuple[str, str]]:
    """Yield our delay, and that of a node which only compares a number: the machine's own."""
    for ours, work in (
        (True, "From sending the deciding sample to publishing its event"),
        (False, "The same for a default node that only compares one number"),
    ):
        found = delays(ours=ours)
        median, high = np.percentile(found, [50, 99])
        result = f"{median:.1f} ms at the median, {high:.1f} ms at the 99th percentile"
        yield f"{work}, {len(found)} alarms", result


def endurance(seconds: int = 60) -> Iterator[tuple[str, str]]:
    """Yield what the mold's node misses of its plant, and whether it grows or slows."""
    monitor = long_bags.CONFIG / "mold.yaml"
    content = {"version": 1, "plant": {"type": "mold"}, "monitor": str(monitor)}
    with bench() as (graph, folder), process("-m", "fault_detection_ros", "run", monitor) as node:
        (scenario := folder / "mold.yaml").write_text(
            yaml.safe_dump(content | {"duration": seconds})
        )
        options = "--ros-args", "-p", f"scenario:={scenario}", "-p", "once:=true"
        graph.until(lambda: graph.inputs)
        marks = []
        with process("-m", "fault_detection_ros.nodes.plant", *options) as plant:
            for share in (0.01, 0.1, 0.98):
                due = share * seconds * RATE
                graph.until(lambda due=due: int(graph.inputs["samples"]) >= due, seconds + 30)
                marks.append((int(graph.inputs["samples"]), cpu(node), megabytes(node)))
            graph.until(lambda: plant.poll() is not None)
        graph.spin(2)
    (start, began, _), *later = marks
    costs = " and ".join(f"{1e6 * (used - began) / (done - start):.0f}" for done, used, _ in later)
    sizes = " and ".join(f"{size:.1f}" for _, _, size in later)
    received = int(graph.inputs["joint_states messages"])
    yield (
        f"The mold's node at 1 kHz for {seconds} s",
        f"{received:,} of {seconds * RATE:,} messages used, {len(graph.raised)} alarms, "
        + graph.inputs.get("notes", "none late or dropped"),
    )
    yield "That node after a tenth of the run and at its end", f"{costs} µs a message; {sizes} MB"


if __name__ == "__main__":
    print_table(rows())
