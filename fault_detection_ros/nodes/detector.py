"""The detector node: a monitor file's pipeline between live topics and diagnostics."""

from __future__ import annotations

import dataclasses
import itertools
from pathlib import Path
from typing import Any

from std_srvs.srv import SetBool, Trigger

from fault_detection_ros.errors import InputError, count, prefixed
from fault_detection_ros.monitor.diagnostics import Diagnostic, Level, detector_diagnostic
from fault_detection_ros.monitor.engine import Engine
from fault_detection_ros.monitor.events import Event
from fault_detection_ros.monitor.file import MonitorFile, read_monitor_file
from fault_detection_ros.monitor.pipeline import Pipeline
from fault_detection_ros.monitor.watchdog import Watchdog
from fault_detection_ros.nodes.clock import NodeClock
from fault_detection_ros.nodes.conversion import NO_TYPED_TOPICS, has_typed_messages
from fault_detection_ros.nodes.publishers import DiagnosticsPublisher, TypedPublishers
from fault_detection_ros.nodes.running import ProcessNode, node_main
from fault_detection_ros.nodes.subscriptions import Subscriptions
from fault_detection_ros.signals.signal import topic_sources

_TICK = 0.1
_TICKS_PER_ROUND = 5


class DetectorNode(ProcessNode):
    """Watches live topics. The data's stamps step the detectors, and a timer only reports."""

    def __init__(self, monitor: Path | None = None) -> None:
        super().__init__("fault_detection")
        file = self._read_parameters(monitor)
        with prefixed(f"{file.origin}: "):
            sources = topic_sources(file.signals)
        self._engine = Engine(file)
        pipeline = Pipeline(self._engine, sources, self._on_sample)
        self._watchdog = Watchdog(pipeline)
        self._time = NodeClock(self)
        self._diagnostics = DiagnosticsPublisher(self, file.name)
        self._typed = TypedPublishers(self, self._engine) if has_typed_messages() else None
        if self._typed is None:
            self.get_logger().warning(NO_TYPED_TOPICS)
        self._inputs = Subscriptions(self, file, sources, self._time, pipeline.push)
        self.create_service(Trigger, "~/reset", self._reset)
        self.create_service(SetBool, "~/pause", self._pause)
        self._ticks = itertools.count(1)
        self.every(_TICK, self._tick)

    def _read_parameters(self, monitor: Path | None) -> MonitorFile:
        path = self.fixed_parameter("monitor", str(monitor or ""), "The monitor file.")
        names = self.fixed_parameter("detectors", "", "Those to run, by commas. Empty for all.")
        if not path:
            raise InputError("no monitor file is given. Add --ros-args -p monitor:=FILE")
        file = read_monitor_file(Path(path))
        return file.only(name.strip() for name in names.split(",")) if names else file

    def _on_sample(self, changed: list[Event]) -> None:
        if changed:
            self._announce(changed)
        if self._typed:
            self._typed.add_sample()

    def _announce(self, events: list[Event]) -> None:
        if self._typed:
            self._typed.publish_events(events)
        self._report()

    def _tick(self) -> None:
        thoroughly = next(self._ticks) % _TICKS_PER_ROUND == 0
        self._inputs.follow_graph(thoroughly=thoroughly)
        self._watchdog.advance(self._time.elapsed(self._inputs.received))
        self._report()
        if self._typed:
            self._typed.flush()
            if thoroughly:
                self._typed.revise_events()

    def _report(self) -> None:
        statuses = self._engine.statuses(self._watchdog.silent())
        entries = self._engine.file.detectors
        diagnostics = [
            detector_diagnostic(watch, entries[watch.name].family, statuses[watch.name])
            for watch in self._engine.watches
        ]
        self._diagnostics.offer([*diagnostics, self._inputs_diagnostic()])

    def _inputs_diagnostic(self) -> Diagnostic:
        inputs = self._watchdog.diagnostic(self._inputs.errors, self._inputs.hints)
        if self._time.missing:
            message = f"use_sim_time is set, but /clock is silent; {inputs.message}"
            return dataclasses.replace(inputs, level=max(inputs.level, Level.WARN), message=message)
        if self._time.standing and inputs.level is Level.OK:
            return dataclasses.replace(inputs, message="simulated time stands still")
        return inputs

    def _reset(self, _: Any, response: Any) -> Any:
        ended = self._engine.reset()
        self._announce(ended)
        response.success = True
        response.message = f"detectors restarted, {count(len(ended), 'alarm')} ended"
        return response

    def _pause(self, request: Any, response: Any) -> Any:
        self._engine.pause(request.data)
        self._report()
        response.success = True
        response.message = "paused" if request.data else "watching"
        return response


def main() -> int:
    """Run the node, and return its exit status."""
    return node_main(DetectorNode)
