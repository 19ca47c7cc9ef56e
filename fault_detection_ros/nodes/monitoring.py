"""What every node that runs detectors has: a tick, diagnostics, and the two services."""

from __future__ import annotations

import itertools
from pathlib import Path
from typing import Any

from std_srvs.srv import SetBool, Trigger

from fault_detection_ros.diagnosis.events import Event
from fault_detection_ros.diagnosis.incident import Incident
from fault_detection_ros.errors import InputError, count
from fault_detection_ros.monitor.diagnostics import Diagnostic
from fault_detection_ros.monitor.file import MonitorFile, read_monitor_file
from fault_detection_ros.monitor.machine_health import MachineHealth
from fault_detection_ros.monitor.results import Results
from fault_detection_ros.monitor.runner import Runner
from fault_detection_ros.nodes.conversion import NO_TYPED_TOPICS, has_typed_messages
from fault_detection_ros.nodes.inputs import Inputs
from fault_detection_ros.nodes.publishers import DiagnosticsPublisher, TypedPublishers
from fault_detection_ros.nodes.running import ProcessNode

_TICK = 0.1
_TICKS_PER_ROUND = 5


class MonitorNode(ProcessNode):
    """The data's stamps step the runner, and a timer only reports. It reports its inputs alone."""

    runner: Runner
    inputs: Inputs

    def read_monitor(self, default: Path | None = None) -> MonitorFile:
        """Declare the parameter `monitor`, and read that file."""
        path = self.fixed_parameter("monitor", str(default or ""), "The monitor file.")
        if not path:
            raise InputError("no monitor file is given. Add --ros-args -p monitor:=FILE")
        return read_monitor_file(Path(path))

    def start(self, runner: Runner, inputs: Inputs) -> None:
        """Begin to report and to serve."""
        self.runner, self.inputs = runner, inputs
        self._diagnostics = DiagnosticsPublisher(self, runner.file.name)
        self.create_service(Trigger, "~/reset", self._serve_reset)
        self.create_service(SetBool, "~/pause", self._serve_pause)
        ticks = itertools.count(1)
        self.every(_TICK, lambda: self.tick(thoroughly=next(ticks) % _TICKS_PER_ROUND == 0))

    def on_health(self, changed: list[Event]) -> None:
        """Publish that a signal has gone wrong by itself, or has recovered."""
        self.report()

    def tick(self, *, thoroughly: bool) -> None:
        """Do what depends on the passing of time."""
        self.inputs.tick(thoroughly=thoroughly)
        self.report()

    def report(self) -> None:
        """Publish the statuses, if they have changed or are due."""
        self._diagnostics.offer(self.diagnostics())

    def diagnostics(self) -> list[Diagnostic]:
        """Return the node's statuses."""
        return [self.inputs.diagnostic()]

    def reset(self) -> list[Event]:
        """Restart the detectors, and return the alarms that this ended."""
        return self.runner.reset()

    def pause(self, paused: bool) -> None:
        """Stop or resume judging."""
        self.runner.pause(paused)

    def _serve_reset(self, _: Any, response: Any) -> Any:
        ended = self.reset()
        self.report()
        response.success = True
        response.message = f"detectors restarted, {count(len(ended), 'alarm')} ended"
        return response

    def _serve_pause(self, request: Any, response: Any) -> Any:
        self.pause(request.data)
        self.report()
        response.success = True
        response.message = "paused" if request.data else "watching"
        return response


class AlarmNode(MonitorNode):
    """Also reports the machine's health and incidents, and the detectors' evidence."""

    def start(self, runner: Runner, inputs: Inputs) -> None:
        super().start(runner, inputs)
        self._typed = TypedPublishers(self, runner) if has_typed_messages() else None
        if self._typed is None:
            self.get_logger().warning(NO_TYPED_TOPICS)
        self._machine = MachineHealth(runner)
        runner.diagnoser.listeners.append(self.on_incident)

    def on_incident(self, time: float, incident: Incident) -> None:
        """Publish an incident that was raised, revised or ended at a time."""
        if self._typed:
            self._typed.publish_incident(time, incident)
        self._diagnostics.offer(self.diagnostics(), urgent=True)

    def on_results(self, results: Results) -> None:
        """Publish what the latest samples gave."""
        if self._typed:
            self._typed(results)
        if results.changes:
            self.report()

    def on_health(self, changed: list[Event]) -> None:
        if self._typed:
            self._typed.publish_events(changed)
        super().on_health(changed)

    def tick(self, *, thoroughly: bool) -> None:
        super().tick(thoroughly=thoroughly)
        if self._typed:
            self._typed.flush()
            if thoroughly:
                self._typed.revise_events()

    def diagnostics(self) -> list[Diagnostic]:
        return self._machine.diagnostics(self.inputs.silent(), self.inputs.diagnostic())

    def reset(self) -> list[Event]:
        ended = super().reset()
        if self._typed:
            self._typed.publish_events(ended)
        return ended
