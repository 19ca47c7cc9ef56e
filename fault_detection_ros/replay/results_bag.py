"""The bag of `replay --output-bag`: what a detector node would have published."""

from __future__ import annotations

from functools import partial
from typing import Any

from fault_detection_ros.diagnosis.events import Event
from fault_detection_ros.diagnosis.incident import Incident
from fault_detection_ros.monitor.diagnostics import Level, inputs_diagnostic
from fault_detection_ros.monitor.machine_health import MachineHealth
from fault_detection_ros.monitor.messages import (
    EVENT_TYPE,
    INCIDENT_TYPE,
    RESIDUALS_TYPE,
    ResidualBatches,
    event_fields,
    incident_fields,
    stamp_fields,
)
from fault_detection_ros.monitor.results import Results
from fault_detection_ros.monitor.runner import Runner, Silent
from fault_detection_ros.recordings.bags.writer import BagWriter
from fault_detection_ros.signals.signal import NANOSECONDS

_NODE = "fault_detection"


class ResultsBag:
    """Headers are on the data's clock, and messages are stored at the original's arrival times."""

    def __init__(self, bag: BagWriter, runner: Runner) -> None:
        self._bag, self._runner = bag, runner
        # As the node's publishers offer. The rqt plugin takes only transient local events.
        bag.offer("/diagnostics", 10)
        bag.offer(f"/{_NODE}/incidents", 100, transient_local=True)
        bag.offer(f"/{_NODE}/events", 100, transient_local=True)
        bag.offer(f"/{_NODE}/residuals", 100)
        self._residuals = ResidualBatches(runner, partial(self._write, "residuals", RESIDUALS_TYPE))
        self._arrival = self._newest = self._heartbeat = 0
        self._time = 0.0
        # By model, the arrival that gave its latest sample, until it has been reported as silent.
        self._sampled: dict[str, int] = {}
        self._gists: list[object] = []
        self._machine = MachineHealth(runner)
        runner.diagnoser.listeners.append(self._on_incident)

    def on_arrival(self, arrival: int) -> None:
        """Take the arrival time of the next message."""
        self._newest = max(arrival, self._newest)
        for name, sampled in list(self._sampled.items()):
            model = self._runner.models[name]
            max_gap = model.entry.timing.max_gap
            # A viewer shows the last status until the next, which would be OK throughout a gap.
            if self._newest - sampled > 2 * max_gap * NANOSECONDS:
                del self._sampled[name]
                self._residuals.flush()
                self._arrival = max(self._arrival, sampled + round(max_gap * NANOSECONDS))
                self._time = (model.time or 0.0) + max_gap
                self._write_statuses(self._silent())

    def __call__(self, results: Results) -> None:
        """Write what the latest message gave."""
        self._arrival = self._sampled[results.layout.model] = self._newest
        self._time = float(results.times[-1])
        for row, event in results.changes:
            self._write_event(event, float(results.times[row]))
        self._residuals(results)
        silent = self._silent()
        gists = [silent, *(status.state for status in self._runner.statuses(silent).values())]
        if results.changes or gists != self._gists or self._arrival >= self._heartbeat:
            self._write_statuses(silent)
            self._gists = gists

    def on_health(self, changed: list[Event]) -> None:
        """Write the events of `inputs` that the latest message changed."""
        self._arrival, self._time = self._newest, self._runner.health.time
        for event in changed:
            self._write_event(event, self._time)
        self._write_statuses(self._silent())

    def finish(self) -> None:
        """Write the residuals that still wait, and the last word on all that has not ended."""
        self._residuals.flush(held_too=True)
        for event in self._runner.active_events():
            self._write_event(event, self._time)
        for incident in self._runner.diagnoser.active():
            self._write_incident(incident, self._time)

    def _on_incident(self, time: float, incident: Incident) -> None:
        self._arrival = self._newest
        self._write_incident(incident, time)
        self._write_statuses(self._silent())

    def _silent(self) -> Silent:
        return {
            name: model.sampler.silent if name in self._sampled else model.entry.outputs
            for name, model in self._runner.models.items()
        }

    def _write_event(self, event: Event, time: float) -> None:
        self._write("events", EVENT_TYPE, event_fields(event, time, self._runner.file.signals))

    def _write_incident(self, incident: Incident, time: float) -> None:
        fields = incident_fields(incident, time, self._runner.file.machine.signatures)
        self._write("incidents", INCIDENT_TYPE, fields)

    def _write(self, topic: str, kind: str, fields: dict[str, Any]) -> None:
        self._bag.write(f"/{_NODE}/{topic}", kind, self._arrival, fields)

    def _write_statuses(self, by_model: Silent) -> None:
        runner = self._runner
        silent = list(dict.fromkeys(name for names in by_model.values() for name in names))
        slow = dict.fromkeys(name for each in runner.models.values() for name in each.sampler.slow)
        flaws = ("no data from", silent), ("too few readings from", slow)
        findings = [(Level.WARN, f"{flaw} {', '.join(names)}") for flaw, names in flaws if names]
        inputs = inputs_diagnostic(runner, findings, {"silent": ",".join(silent)})
        statuses = [
            each.fields(_NODE, runner.file.name)
            for each in self._machine.diagnostics(by_model, inputs)
        ]
        fields = {"header": {"stamp": stamp_fields(self._time)}, "status": statuses}
        self._bag.write(
            "/diagnostics", "diagnostic_msgs/msg/DiagnosticArray", self._arrival, fields
        )
        self._heartbeat, self._gists = (self._arrival // NANOSECONDS + 1) * NANOSECONDS, []
