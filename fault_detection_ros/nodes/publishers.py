"""What a monitor tells the ROS graph: diagnostics, incidents, events and residuals."""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile

from fault_detection_ros.diagnosis.events import Event
from fault_detection_ros.diagnosis.incident import Incident
from fault_detection_ros.monitor.diagnostics import Diagnostic, Level
from fault_detection_ros.monitor.messages import (
    EVENT_TYPE,
    INCIDENT_TYPE,
    RESIDUALS_TYPE,
    ResidualBatches,
    event_fields,
    incident_fields,
)
from fault_detection_ros.monitor.results import Results
from fault_detection_ros.monitor.runner import Runner
from fault_detection_ros.nodes.conversion import build_message, message_class

_HEARTBEAT = 1.0
_MESSAGES_KEPT = 100

# An alarm's size is published again once it has moved by this share.
_REVISED = 0.05


class DiagnosticsPublisher:
    """Publishes statuses once a second and at once on a change, and logs each change."""

    def __init__(self, node: Node, hardware_id: str) -> None:
        self._node = node
        self._prefix = node.get_fully_qualified_name().lstrip("/")
        self._hardware_id = hardware_id
        self._publisher = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._gists: dict[str, tuple[object, ...]] = {}
        self._due = time.monotonic()

    def offer(self, diagnostics: Sequence[Diagnostic], *, urgent: bool = False) -> None:
        """Publish the statuses if that is urgent, if one has changed or if the heartbeat is due."""
        changed = [item for item in diagnostics if item.gist != self._gists.get(item.name)]
        now = time.monotonic()
        if now >= self._due:
            self._due += _HEARTBEAT * (1 + math.floor((now - self._due) / _HEARTBEAT))
        elif not (changed or urgent):
            return
        array = DiagnosticArray(status=[self._status(item) for item in diagnostics])
        array.header.stamp = self._node.get_clock().now().to_msg()
        self._publisher.publish(array)
        for item in changed:
            self._gists[item.name] = item.gist
            self._log(item.level, f"{item.name}: {item.message}")

    def _status(self, item: Diagnostic) -> DiagnosticStatus:
        fields = item.fields(self._prefix, self._hardware_id) | {"level": bytes([item.level])}
        return build_message("diagnostic_msgs/msg/DiagnosticStatus", fields)

    def _log(self, level: Level, text: str) -> None:
        # rclpy allows each line of code one severity only.
        logger = self._node.get_logger()
        if level is Level.ERROR:
            logger.error(text)
        elif level is Level.WARN:
            logger.warning(text)
        else:
            logger.info(text)


class TypedPublishers:
    """Publishes `~/incidents`, `~/events` and `~/residuals`, which need a colcon build."""

    def __init__(self, node: Node, runner: Runner) -> None:
        self._runner = runner
        kept = QoSProfile(depth=_MESSAGES_KEPT, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self._incidents = node.create_publisher(message_class(INCIDENT_TYPE), "~/incidents", kept)
        self._events = node.create_publisher(message_class(EVENT_TYPE), "~/events", kept)
        self._residuals = node.create_publisher(message_class(RESIDUALS_TYPE), "~/residuals", 100)
        self._batches = ResidualBatches(runner, self._publish_residuals)
        self._last_published: dict[int, Event] = {}
        self._wanted = False

    def __call__(self, results: Results) -> None:
        """Publish the events among some results, and take their evidence if anybody listens."""
        for row, event in results.changes:
            self._publish_event(event, float(results.times[row]))
        if self._wanted:
            self._batches(results)

    def publish_incident(self, time: float, incident: Incident) -> None:
        """Publish an incident that was raised, revised or ended at a time."""
        fields = incident_fields(incident, time, self._runner.file.machine.signatures)
        self._incidents.publish(build_message(INCIDENT_TYPE, fields))

    def publish_events(self, events: Sequence[Event]) -> None:
        """Publish events that have changed since their model's latest sample."""
        for event in events:
            self._publish_event(event, self._runner.time_of(event))

    def revise_events(self) -> None:
        """Publish again each alarm whose size or note has changed since it was last published."""
        for event in self._runner.active_events():
            before = self._last_published.get(event.id, event)
            if event.note != before.note or any(
                not math.isclose(size, before.size.get(name, math.inf), rel_tol=_REVISED)
                for name, size in event.size.items()
            ):
                self.publish_events([event])

    def flush(self) -> None:
        """Publish the residuals that wait for their batch to fill."""
        self._wanted = self._residuals.get_subscription_count() > 0
        self._batches.flush(held_too=not self._wanted)

    def _publish_event(self, event: Event, time: float) -> None:
        fields = event_fields(event, time, self._runner.file.signals)
        self._events.publish(build_message(EVENT_TYPE, fields))
        self._last_published[event.id] = event
        if event.end is not None:
            del self._last_published[event.id]

    def _publish_residuals(self, fields: dict[str, Any]) -> None:
        self._residuals.publish(build_message(RESIDUALS_TYPE, fields))
