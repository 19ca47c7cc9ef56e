"""What is known of every monitor on the graph, from its statuses and typed messages."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fault_detection_ros.diagnosis.events import INPUTS
from fault_detection_ros.diagnosis.incident import Incident
from fault_detection_ros.diagnosis.machine import SignatureMatrix
from fault_detection_ros.monitor.machine_health import INCIDENT_KEY, MACHINE_HEALTH
from fault_detection_ros.report.signatures import SignatureView, signature_view
from fault_detection_ros.rqt.panels import Evidence

#: A node's full name, and the name of one of its detectors.
Key = tuple[str, str]
#: Of an event or incident: its source, id and time, as a restarted node counts from 1 again.
Identity = tuple[Key, int, float]

#: Seconds without a status, as for `diagnostic_aggregator`.
STALE_AFTER = 5.0
MOST_EVENTS = 500
MOST_DETECTORS = 100

# Topics overtake each other by less than this many seconds.
_OVERTAKING = 2.0
_DETECTOR_KEYS = {"state", "type", "suspects", "ratio"}
_INPUTS_KEYS = {"silent", "samples"}


@dataclass(frozen=True)
class Report:
    """One status, and when it was received."""

    level: int
    message: str
    values: Mapping[str, str]
    received: float


@dataclass
class Entry:
    """One detector."""

    status: Report
    inputs: Report | None = None
    evidence: Evidence | None = None


@dataclass
class Alarm:
    """One event. `end` is None while it lasts, and NaN if its node never told of the end."""

    key: Key
    time: float
    end: float | None
    summary: str
    stamp: float
    received: float
    #: Whether it was raised, and whether it was last told of, before the clock last jumped back.
    raised_earlier: bool = False
    told_earlier: bool = False

    def orphan(self, denial: Report) -> None:
        """Take a status that knows nothing of it, as from a node that has been started again."""
        if self.end is None and denial.received > self.received + _OVERTAKING:
            self.end = math.nan


@dataclass(kw_only=True)
class LoggedIncident(Alarm):
    """One incident, as an alarm of its node's `machine health`."""

    severity: str
    detectors: tuple[str, ...]
    #: None if the message's matrix does not fit its names.
    view: SignatureView | None


@dataclass
class Board:
    """Messages go in as they come. `clock` is the wall clock, by which statuses go stale."""

    clock: Callable[[], float] = time.monotonic
    entries: dict[Key, Entry] = field(default_factory=dict)
    alarms: dict[Identity, Alarm] = field(default_factory=dict)
    incidents: dict[Identity, LoggedIncident] = field(default_factory=dict)
    #: By node, its `machine health`. An older node has none.
    machines: dict[str, Report] = field(default_factory=dict)

    def add_status(self, name: str, level: int, message: str, values: Mapping[str, str]) -> None:
        """Take any status from /diagnostics, and keep it if it is one of ours."""
        node, _, detector = name.partition(": ")
        key, report = (f"/{node}", detector), Report(level, message, values, self.clock())
        if detector == INPUTS and values.keys() >= _INPUTS_KEYS:
            for (owner, _), entry in self.entries.items():
                if owner == key[0]:
                    entry.inputs = report
            self._close_orphans(key, report, alarming=bool(values.get("suspects")))
        elif detector and values.keys() >= _DETECTOR_KEYS:
            self.entries.setdefault(key, Entry(report)).status = report
            self._close_orphans(key, report, alarming="raised" in values)
            if len(self.entries) > MOST_DETECTORS:
                del self.entries[
                    min(self.entries, key=lambda key: self.entries[key].status.received)
                ]
        elif detector == MACHINE_HEALTH:
            self.machines[key[0]] = report
            for (source, number, _), incident in self.incidents.items():
                if source == key and f"{INCIDENT_KEY}{number}" not in values:
                    incident.orphan(report)
            if len(self.machines) > MOST_DETECTORS:
                del self.machines[min(self.machines, key=lambda n: self.machines[n].received)]

    def add_event(self, node: str, message: Any) -> None:
        """Take a `FaultEvent`."""
        key = node, message.detector
        alarm = Alarm(key, *self._timing(message))
        identity = key, message.id, alarm.time
        if known := self.alarms.get(identity):
            alarm.raised_earlier = known.raised_earlier and known.end is None
        elif message.detector != INPUTS:  # which alone has several events at once
            for other in self._active(key):
                other.end = math.nan
        self.alarms[identity] = alarm
        _trim(self.alarms)

    def add_incident(self, node: str, message: Any) -> None:
        """Take an `Incident`."""
        key = node, MACHINE_HEALTH
        for (source, number, _), other in self.incidents.items():
            if (source, number) == (key, message.id) and other.end is None:
                other.end = math.nan  # it is replaced below, unless its node has restarted
        self.incidents[key, message.id, _seconds(message.time)] = LoggedIncident(
            key,
            *self._timing(message),
            severity=message.severity,
            detectors=tuple(message.detectors),
            view=_view(message),
        )
        _trim(self.incidents)

    def add_residuals(self, node: str, message: Any) -> None:
        """Take a `Residuals`, unless its tables do not fit its names."""
        key, rows = (node, message.detector), len(message.stamps)
        signals, details = tuple(message.signals), tuple(message.detail_names)
        flat = (
            message.details,
            message.statistic,
            message.threshold,
            message.value,
            message.measured,
        )
        widths = len(details), 1, 1, len(signals), len(signals)
        entry = self.entries.get(key)
        if not (entry and rows) or [len(table) for table in flat] != [rows * n for n in widths]:
            return
        source = entry.status.values["type"], signals, details
        if entry.evidence is None or entry.evidence.source != source:
            entry.evidence = Evidence(*source)
        tables = [np.reshape(table, (rows, n)) for table, n in zip(flat, widths, strict=True)]
        times = np.array([_seconds(stamp) for stamp in message.stamps])
        if entry.evidence.add(times, tables[0], np.hstack(tables[1:3]), np.hstack(tables[3:])):
            for alarm in self.alarms.values():
                if alarm.key == key and alarm.stamp > times[-1] + _OVERTAKING:
                    alarm.raised_earlier = alarm.told_earlier = True

    def silence(self, report: Report) -> float:
        """Return the seconds since a status was received."""
        return self.clock() - report.received

    def is_stale(self, key: Key) -> bool:
        """Say whether a detector's status has stopped coming."""
        if key not in self.entries and key[1] in (INPUTS, MACHINE_HEALTH):
            return all(self.is_stale(other) for other in self.entries if other[0] == key[0])
        return key not in self.entries or self.silence(self.entries[key].status) > STALE_AFTER

    def remove_stale(self) -> None:
        """Forget the detectors that have vanished, and their events and incidents."""
        self.entries = {key: item for key, item in self.entries.items() if not self.is_stale(key)}
        self.alarms = {
            name: item for name, item in self.alarms.items() if not self.is_stale(item.key)
        }
        self.incidents = {n: i for n, i in self.incidents.items() if not self.is_stale(i.key)}

    def spans(self, key: Key) -> list[tuple[float, float]]:
        """Return when a detector was in alarm, on the clock of its present run."""
        spans = []
        for alarm in self.alarms.values():
            if alarm.key == key and (alarm.end is None or not alarm.told_earlier):
                end = math.inf if alarm.end is None else alarm.end
                start = -math.inf if alarm.raised_earlier else alarm.time
                spans.append((start, alarm.stamp if math.isnan(end) else end))
        return spans

    def _timing(self, message: Any) -> tuple[float, float | None, str, float, float]:
        """Return the fields of `Alarm` that events and incidents share."""
        end = None if message.active else _seconds(message.end)
        stamp = _seconds(message.header.stamp)
        return _seconds(message.time), end, message.summary, stamp, self.clock()

    def _active(self, key: Key) -> list[Alarm]:
        return [alarm for alarm in self.alarms.values() if alarm.key == key and alarm.end is None]

    def _close_orphans(self, key: Key, report: Report, *, alarming: bool) -> None:
        """End the alarms of a node that died with them and has been started again."""
        if not alarming:
            for alarm in self._active(key):
                alarm.orphan(report)


def _trim(log: dict[Identity, Any]) -> None:
    """Drop the oldest that has ended, if there are too many."""
    if len(log) > MOST_EVENTS:
        ended = (name for name, item in log.items() if item.end is not None)
        del log[next(ended, next(iter(log)))]


def _view(message: Any) -> SignatureView | None:
    faults, detectors = tuple(message.signature_faults), tuple(message.signature_detectors)
    if len(message.signatures) != len(faults) * len(detectors):
        return None
    cells = np.reshape(message.signatures, (len(faults), len(detectors))).tolist()
    incident = Incident(
        message.id,
        _seconds(message.time),
        suspects=tuple(message.suspects),
        detectors=tuple(message.detectors),
        quiet=tuple(message.quiet),
    )
    return signature_view(
        SignatureMatrix(faults, detectors, (), tuple(map(tuple, cells))), incident
    )


def _seconds(stamp: Any) -> float:
    return stamp.sec + stamp.nanosec * 1e-9
