"""The demo: a plant and its detectors in their own processes, and a node that tells the story."""

from __future__ import annotations

import json
import re
import signal
import subprocess
import sys
import time
from pathlib import Path
from typing import Any, NamedTuple

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import String

from fault_detection_ros.errors import InputError, count
from fault_detection_ros.monitor.diagnostics import Level
from fault_detection_ros.monitor.machine_health import INCIDENT_KEY
from fault_detection_ros.nodes.plant import NO_FAULT
from fault_detection_ros.nodes.running import ProcessNode, run_node

_START_UP = 60.0


class _Told(NamedTuple):
    """An incident: when it was first told, and its latest summary."""

    time: float
    summary: str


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
        self._incidents: dict[str, _Told] = {}
        # What was last said: of the machine, of each active incident, and of each alarm's suspects.
        self._health = ""
        self._active: dict[str, str] = {}
        self._alarms: dict[str, str] = {}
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
        if self._start is None:
            return
        machine, *evidence = array.status  # from the one node that reports in this domain
        summaries = {
            key: text for key, text in _values(machine).items() if key.startswith(INCIDENT_KEY)
        }
        self._tell_incidents(summaries)
        alarms = {s.name.rpartition(": ")[2]: s for s in evidence if _is_alarming(s)}
        if summaries:
            self._health = ""
            self._tell_alarms(alarms)
        elif not alarms:  # else their incident is about to come, and is told first
            self._alarms.clear()
            if self._health != (health := f"{Level(machine.level[0]).name}: {machine.message}"):
                self._health = health
                self._say("machine", health)

    def _tell_incidents(self, summaries: dict[str, str]) -> None:
        for key in [key for key in self._active if key not in summaries]:
            del self._active[key]
            self._say("machine", f"{key.upper()} is over")
        for key, summary in summaries.items():
            words = re.sub(r"\b\d[\d.e+-]*", "", summary)  # a size that settles is no news
            if self._active.get(key) != words:
                self._active[key] = words
                now = self._say("machine", f"{key.upper()}: {summary}")
                self._incidents.setdefault(key, _Told(now, summary))
            self._incidents[key] = self._incidents[key]._replace(summary=summary)

    def _tell_alarms(self, alarms: dict[str, Any]) -> None:
        suspects = {name: _values(status)["suspects"] for name, status in alarms.items()}
        for name, status in alarms.items():
            if self._alarms.get(name) != suspects[name]:
                self._say("", f"  ALARM [{name}] {status.message}")
        self._alarms = suspects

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
        faults, incidents = len(self._faults), len(self._incidents)
        print(f"\n{count(faults, 'fault')} put in, {count(incidents, 'incident')}.")
        for incident in self._incidents.values():
            before = [fault for fault in self._faults if fault[0] <= incident.time]
            cause = "before any fault"
            if before:
                cause = f"{incident.time - before[-1][0]:.2f} s after '{before[-1][1]}' began"
            print(f"  Raised {cause}: {incident.summary}")


def _values(status: Any) -> dict[str, str]:
    return {pair.key: pair.value for pair in status.values}


def _is_alarming(status: Any) -> bool:
    """Whether a detector or `inputs` has an alarm. A detector's may name no suspects."""
    values = _values(status)
    return bool(values.get("suspects")) or values.get("state") == "fault"


def run_demo(scenario: Path, monitor: Path) -> None:
    """Run the demo. ROS must already be confined to this machine."""
    children: list[_Child] = []  # started inside `run_node`, where no signal can lose one
    try:
        run_node(lambda: Narrator(scenario, monitor, children), [])
    finally:
        for child in children:
            child.stop()
