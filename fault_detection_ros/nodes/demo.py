"""The demo: a plant and its detectors in their own processes, and a node that tells the story."""

from __future__ import annotations

import json
import signal
import subprocess
import sys
import time
from pathlib import Path
from typing import Any, NamedTuple

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import String

from fault_detection_ros.diagnosis.events import INPUTS
from fault_detection_ros.errors import InputError, count
from fault_detection_ros.nodes.plant import NO_FAULT
from fault_detection_ros.nodes.running import ProcessNode, run_node

_START_UP = 60.0


class _Alarm(NamedTuple):
    time: float
    detector: str
    message: str


class _Child:
    """A node in another process. Its log is off, since the narrator tells the same."""

    def __init__(self, role: str, module: list[str], *ros_arguments: str) -> None:
        self.role = role
        quiet = ["--ros-args", "--log-level", "fatal", *ros_arguments]
        # The child inherits this, so Ctrl-C reaches only the demo, even during the imports.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        self.process = subprocess.Popen(
            [sys.executable, "-m", *module, *quiet], stdin=subprocess.DEVNULL
        )
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)

    def stop(self) -> None:
        """End the process, and wait for it."""
        self.process.terminate()
        try:
            self.process.wait(10)
        except subprocess.TimeoutExpired:
            self.process.kill()
            self.process.wait()


class Narrator(ProcessNode):
    """Prints what the plant does and what /diagnostics says of it, until the plant ends."""

    def __init__(self, scenario: Path, monitor: Path, children: list[_Child]) -> None:
        super().__init__("demo")
        children.append(_Child("detector", ["fault_detection_ros", "run", str(monitor)]))
        self._scenario = scenario
        self._children = children
        self._plant: _Child | None = None
        self._deadline = time.monotonic() + _START_UP
        self._start: float | None = None
        self._faults: list[tuple[float, str]] = []
        self._shown: dict[str, tuple[str, str]] = {}
        self._alarms: list[_Alarm] = []
        self._active: dict[str, int] = {}
        kept = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self.create_subscription(String, "plant/faults", self._on_faults, kept)
        self.create_subscription(DiagnosticArray, "/diagnostics", self._on_diagnostics, 100)
        self.every(0.1, self._supervise)

    def _say(self, who: str, text: str) -> float:
        now = time.monotonic()
        self._start = self._start or now
        print(f"{now - self._start:5.1f} s  {who:<10} {text}", flush=True)
        return now - self._start

    def _on_faults(self, message: Any) -> None:
        if message.data == NO_FAULT:
            self._say("plant", "healthy")
        else:
            self._faults.append((self._say("plant", f"fault put in: {message.data}"), message.data))

    def _on_diagnostics(self, array: Any) -> None:
        if self._plant is None:  # the detector node is up, so it will miss nothing
            path = json.dumps(str(self._scenario), ensure_ascii=False)
            parameters = ["-p", f"scenario:={path}", "-p", "once:=true"]
            self._plant = _Child("plant", ["fault_detection_ros.nodes.plant"], *parameters)
            self._children.append(self._plant)
        for status in array.status:
            values = {pair.key: pair.value for pair in status.values}
            name = status.name.rpartition(": ")[2]
            if name == INPUTS and (values.get("suspects") or name in self._active):
                values["state"] = "fault" if values["suspects"] else "ok"
            if self._start is not None and "state" in values:
                self._on_status(name, status.message, values)

    def _on_status(self, detector: str, message: str, values: dict[str, str]) -> None:
        state = "ok" if values["state"] == "confirming" else values["state"]
        now = 0.0
        if self._shown.get(detector) != (state, values["suspects"]):
            self._shown[detector] = state, values["suspects"]
            label = {"fault": "ALARM: ", "ok": "OK: "}.get(state, "")
            now = self._say(detector, label + message)
        if state != "fault":
            self._active.pop(detector, None)
        elif detector in self._active:
            index = self._active[detector]
            self._alarms[index] = self._alarms[index]._replace(message=message.partition(";")[0])
        else:
            self._active[detector] = len(self._alarms)
            self._alarms.append(_Alarm(now, detector, message))

    def _supervise(self) -> None:
        if self.finished.done():
            return
        if self._plant is not None and self._plant.process.poll() == 0:
            self._conclude()
            self.finished.set_result(None)
            return
        problems = [
            f"the {child.role} node ended with status {child.process.returncode}"
            for child in self._children
            if child.process.poll()
        ]
        if self._start is None and time.monotonic() > self._deadline:
            problems.append(
                f"the nodes did not find each other within {_START_UP:g} s. "
                "Check that a firewall does not block UDP on loopback."
            )
        if problems:
            self.finished.set_exception(InputError(problems[0]))

    def _conclude(self) -> None:
        print(f"\n{count(len(self._faults), 'fault')} put in, {count(len(self._alarms), 'alarm')}.")
        for alarm in self._alarms:
            before = [fault for fault in self._faults if fault[0] <= alarm.time]
            cause = "before any fault"
            if before:
                cause = f"{alarm.time - before[-1][0]:.2f} s after '{before[-1][1]}' began"
            print(f"  [{alarm.detector}] {alarm.message}, raised {cause}")


def run_demo(scenario: Path, monitor: Path) -> None:
    """Run the demo. ROS must already be confined to this machine."""
    children: list[_Child] = []  # started inside `run_node`, where no signal can lose one
    try:
        run_node(lambda: Narrator(scenario, monitor, children), [])
    finally:
        for child in children:
            child.stop()
