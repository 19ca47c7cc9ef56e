"""The monitor as Python programs use it: samples in, events out."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping, Sequence
from itertools import pairwise
from pathlib import Path
from types import MappingProxyType

import numpy as np
from numpy.typing import ArrayLike

from fault_detection_ros.arrays import Array
from fault_detection_ros.detectors.detector import Detector, Verdict
from fault_detection_ros.diagnosis.events import Event
from fault_detection_ros.diagnosis.incident import Incident
from fault_detection_ros.errors import InputError, suggest
from fault_detection_ros.monitor.feeds import AlignedFeed, DirectFeed
from fault_detection_ros.monitor.file import MonitorFile, read_monitor_file
from fault_detection_ros.monitor.runner import Runner
from fault_detection_ros.monitor.status import Status

_AT_ONCE = 16_384
_INCIDENTS_KEPT = 1000


class Monitor:
    """A machine's detectors, fed from Python. Make one with `load_monitor`.

    Values are raw: the monitor converts them, and derives signals. A value that is left out, None
    or NaN is missing. A skipped period is a missing sample; after a gap longer than
    `timing.max_gap`, or a step back in time, the monitor starts afresh.

    If the models differ in rate, samples may come at any rate, and are aligned as in replay.
    """

    def __init__(self, file: MonitorFile, *, incidents: bool = True) -> None:
        self._file = file
        self._runner = runner = Runner(file, incidents=incidents)
        self._feeds: Sequence[AlignedFeed | DirectFeed]
        if len({entry.timing for entry in file.models.values()}) > 1:
            self._feeds = [AlignedFeed(runner)]
        else:
            self._feeds = [DirectFeed(model, self.signals) for model in runner.models.values()]
        self._incidents: dict[int, Incident] = {}
        runner.diagnoser.listeners.append(self._keep)

    @property
    def name(self) -> str:
        """The machine's name."""
        return self._file.name

    @property
    def signals(self) -> tuple[str, ...]:
        """The names of the signals that the monitor reads."""
        return tuple(self._file.signals)

    @property
    def detectors(self) -> Mapping[str, Detector]:
        """The detectors by name."""
        return MappingProxyType({name: s.detector for name, s in self._runner.supervisors.items()})

    @property
    def verdicts(self) -> dict[str, Verdict | None]:
        """Each detector's verdict on the latest sample, or None if it gave none."""
        return {name: each.verdict for name, each in self._runner.supervisors.items()}

    @property
    def statuses(self) -> dict[str, Status]:
        """Each detector's status. No events mean health only while the state is `OK`."""
        return self._runner.statuses()

    @property
    def active_events(self) -> list[Event]:
        """The alarms that have not cleared, with their latest sizes."""
        return self._runner.active_events()

    @property
    def incidents(self) -> list[Incident]:
        """The latest state of each incident so far, oldest first, and of the last 1000 at most."""
        active = {each.id: each for each in self._runner.diagnoser.active()}
        return [each for _, each in sorted((self._incidents | active).items())]

    def step(self, time: float, values: Mapping[str, float | None]) -> list[Event]:
        """Take one sample. Return the events that were raised, cleared or got other suspects."""
        for name in values:
            if name not in self._file.signals and name not in self._file.unmodelled:
                raise InputError(
                    f"{self.name} reads no signal {name}. {suggest(name, self.signals)}"
                )
        row = [_number(name, values.get(name)) for name in self._file.signals]
        if not math.isfinite(time := _number("time", time)):
            raise InputError(f"time must be a finite number of seconds, not {time}")
        changed = []
        for feed in self._feeds:
            changed += feed.step(time, row)
        readings = [(name, _number(name, x)) for name, x in values.items() if x is not None]
        changed += self._runner.health.take(time, readings)
        self._runner.diagnose()
        return changed

    def run(self, times: ArrayLike, values: Mapping[str, ArrayLike]) -> list[Event]:
        """Take many samples, as one array per signal. Return the latest state of each event."""
        seconds = _numbers("times", times)
        if not np.isfinite(seconds).all():
            raise InputError("times must all be finite numbers of seconds")
        columns = {}
        for name in (*self._file.signals, *(n for n in self._file.unmodelled if n in values)):
            if name not in values:
                raise InputError(f"values has no signal {name}. {suggest(name, values)}")
            columns[name] = _numbers(name, values[name])
            if seconds.ndim != 1 or columns[name].shape != seconds.shape:
                raise InputError(
                    f"{name} has the shape {columns[name].shape} and times {seconds.shape}. "
                    "Both must be flat and equally long."
                )
        rows = np.column_stack([columns[name] for name in self._file.signals])
        changed: list[Event] = []
        rewinds = np.flatnonzero(np.diff(seconds) < 0) + 1
        cuts = {*range(0, len(rows), _AT_ONCE), *rewinds, *(rewinds + 1), len(rows)}
        for start, stop in pairwise(sorted(cuts)):
            part = slice(start, stop)
            for feed in self._feeds:
                changed += feed.run(seconds[part], rows[part])
            readings = {name: (slice(None), column[part]) for name, column in columns.items()}
            changed += self._runner.health.take_all(seconds[part], readings)
            self._runner.diagnose(block=True)
        return self._runner.latest(changed)

    def reset(self) -> list[Event]:
        """End every alarm and incident, and restart the detectors. Return the events ended."""
        return self._runner.reset()

    def _keep(self, _: float, incident: Incident) -> None:
        self._incidents[incident.id] = incident
        if len(self._incidents) > _INCIDENTS_KEPT:
            del self._incidents[next(iter(self._incidents))]


def load_monitor(path: str | os.PathLike[str]) -> Monitor:
    """Read a monitor file. Raises `InputError` if it is wrong, or a detector refuses its model."""
    return Monitor(read_monitor_file(Path(path)))


def _number(name: str, value: float | None) -> float:
    try:
        return math.nan if value is None else float(value)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be one number, not {type(value).__name__}") from None


def _numbers(name: str, values: ArrayLike) -> Array:
    # NumPy would turn dates into counts of their own unit, and read through a mask.
    try:
        array: Array = np.ma.asarray(values)
        if array.dtype.kind in "mM":
            raise TypeError("convert dates and durations to seconds")
        return np.ma.filled(array.astype(float, copy=False), math.nan)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of numbers: {error}") from None
