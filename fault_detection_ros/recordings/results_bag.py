"""The bag of `replay --output-bag`: what a detector node would have published."""

from __future__ import annotations

from collections.abc import Sequence

from fault_detection_ros.monitor.diagnostics import Diagnostic, Level, detector_diagnostics
from fault_detection_ros.monitor.engine import Engine
from fault_detection_ros.monitor.events import Event
from fault_detection_ros.monitor.messages import (
    EVENT_TYPE,
    RESIDUALS_TYPE,
    ResidualBatch,
    event_fields,
    stamp_fields,
)
from fault_detection_ros.recordings.bag_writer import BagWriter
from fault_detection_ros.signals.signal import NANOSECONDS

_NODE = "fault_detection"


class ResultsBag:
    """Headers are on the data's clock, and messages are stored at the original's arrival times."""

    def __init__(self, bag: BagWriter, engine: Engine) -> None:
        self._bag, self._engine = bag, engine
        # As the node's publishers offer. The rqt plugin takes only transient local events.
        bag.offer("/diagnostics", 10)
        bag.offer(f"/{_NODE}/events", 100, transient_local=True)
        bag.offer(f"/{_NODE}/residuals", 100)
        self._batches = [ResidualBatch(engine, watch) for watch in engine.watches]
        self._max_gap = round(engine.file.timing.max_gap * NANOSECONDS)
        self._arrival = self._heartbeat = 0
        self._time: float | None = None
        self._gists: list[object] = []

    def __call__(self, changed: Sequence[Event], arrival: int) -> None:
        """Write what the engine's latest sample gave."""
        engine = self._engine
        if self._time is not None and arrival - self._arrival > 2 * self._max_gap:
            # A viewer shows the last status until the next, which would be OK throughout a gap.
            self._flush_residuals()
            self._arrival += self._max_gap
            self._time += engine.file.timing.max_gap
            self._write_statuses(list(engine.file.model.outputs))
        self._arrival, self._time = max(arrival, self._arrival), engine.time
        self._write_events(changed)
        for batch in self._batches:
            if batch.add():
                self._write_residuals(batch)
        silent = engine.sampler.silent()
        gists = [silent, *(status.state for status in engine.statuses(silent).values())]
        if changed or gists != self._gists or self._arrival >= self._heartbeat:
            self._write_statuses(silent)
            self._gists = gists

    def finish(self) -> None:
        """Write the residuals that still wait, and the last word on each alarm that lasts."""
        self._flush_residuals()
        self._write_events(self._engine.active_events())

    def _write_events(self, events: Sequence[Event]) -> None:
        for event in events:
            fields = event_fields(event, self._time or 0.0, self._engine.file.signals)
            self._bag.write(f"/{_NODE}/events", EVENT_TYPE, self._arrival, fields)

    def _flush_residuals(self) -> None:
        for batch in self._batches:
            self._write_residuals(batch)

    def _write_residuals(self, batch: ResidualBatch) -> None:
        if fields := batch.take():
            self._bag.write(f"/{_NODE}/residuals", RESIDUALS_TYPE, self._arrival, fields)

    def _write_statuses(self, silent: list[str]) -> None:
        text = f"no data from {', '.join(silent)}" if silent else "every signal is arriving"
        if not silent and self._engine.slow:
            text = f"too few readings from {', '.join(self._engine.slow)}"
        level = Level.WARN if silent or self._engine.slow else Level.OK
        inputs = Diagnostic("inputs", level, text, {"silent": ",".join(silent)})
        statuses = [
            each.fields(_NODE, self._engine.file.name)
            for each in (*detector_diagnostics(self._engine, silent), inputs)
        ]
        fields = {"header": {"stamp": stamp_fields(self._time or 0.0)}, "status": statuses}
        self._bag.write(
            "/diagnostics", "diagnostic_msgs/msg/DiagnosticArray", self._arrival, fields
        )
        self._heartbeat, self._gists = (self._arrival // NANOSECONDS + 1) * NANOSECONDS, []
