"""Running a monitor file's detectors on aligned rows."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

from fault_detection_ros.monitor.events import Event
from fault_detection_ros.monitor.file import MonitorFile
from fault_detection_ros.monitor.status import State, Status
from fault_detection_ros.monitor.watch import Watch
from fault_detection_ros.signals.sample import Sample


def slow_remark(sensors: Sequence[str]) -> str:
    """Return the clause for sensors that are too slow."""
    return f"too few readings from {', '.join(sensors)}, so a fault is found late or not at all"


class Engine:
    """Runs a monitor file's detectors on rows that are one period apart."""

    def __init__(self, file: MonitorFile) -> None:
        self.file = file
        ids = itertools.count(1)
        self.watches = [Watch(name, file, ids) for name in file.detectors]
        self.sampler = file.sampler()
        self._sensors = [self.sampler.channels[name] for name in file.model.outputs]
        #: The latest row's time and raw values, and its sample unless an input was silent.
        self.time: float | None = None
        self.values: Sequence[float] = ()
        self.sample: Sample | None = None
        self.paused = False
        #: The sensors that are too slow, and whether a condition of `active` is unmet.
        self.slow: list[str] = []
        self.inactive = False

    def advance(self, time: float, values: Sequence[float], *, afresh: bool = False) -> list[Event]:
        """Take one raw value per signal, NaN where none came. Return the events that changed."""
        changed = self._restart(time) if afresh else []
        self.time, self.values = time, values
        self.sample = sample = self.sampler.build(time, values)
        self.inactive = bool(self.file.active and self.sampler.unmet())
        idle = self.paused or self.inactive
        for watch in self.watches:
            if sample is None or idle or self.sampler.misled:
                watch.restart()
            elif event := watch.step(sample):
                changed.append(event)
        if sample and not sample.complete and all(sensor.silent for sensor in self._sensors):
            for watch in self.watches:
                watch.lose_sight()
        if self.slow or any(sensor.age or sensor.slow or sensor.sparse for sensor in self._sensors):
            self.slow = self.sampler.slow()
        whole = not self.slow and sample and (sample.complete or not self.sampler.silent())
        for watch in self.watches:
            watch.checked += bool(whole and watch.checking)
            if watch.alarm.event:
                watch.alarm.note_held(self.sampler.held())
        return changed

    def reset(self) -> list[Event]:
        """End every alarm, latched or not, and restart the detectors. Return the events ended."""
        ended = [watch.end_alarm(self.time or 0.0) for watch in self.watches]
        for watch in self.watches:
            watch.restart()
        for sensor in self._sensors:
            sensor.forget_rate()
        self.slow = []
        return [event for event in ended if event]

    def pause(self, paused: bool) -> None:
        """Stop or resume judging. Commands are still followed, and an alarm stays as it is."""
        self.paused = paused
        if paused:
            for watch in self.watches:
                watch.restart()

    def active_events(self) -> list[Event]:
        """Return the alarms that have not cleared, with their latest sizes."""
        return [watch.alarm.event for watch in self.watches if watch.alarm.event]

    def statuses(self, silent: Sequence[str] | None = None) -> dict[str, Status]:
        """Return each detector's status. `silent` overrides what the rows themselves show."""
        silent = self.sampler.silent() if silent is None else silent
        return {watch.name: self._status(watch, silent) for watch in self.watches}

    def _status(self, watch: Watch, silent: Sequence[str]) -> Status:
        status = watch.status(silent)
        if self.slow and status.state in (State.OK, State.CONFIRMING):
            status = Status(State.DEGRADED, slow_remark(self.slow))
        if status.state is State.OK and (remark := self.sampler.doubt_remark()):
            status = Status(State.OK, f"{status.message}; {remark}")
        idle = None
        if self.paused:
            idle = Status(State.PAUSED, "paused")
        elif not silent and (unmet := self.sampler.unmet()):
            idle = Status(State.INACTIVE, f"inactive while {' and '.join(unmet)}")
        if status.state is not State.FAULT:
            return Status(idle.state, f"{idle.message}, so nothing is checked") if idle else status
        return Status(State.FAULT, f"{status.message}; {idle.message}") if idle else status

    def _restart(self, time: float) -> list[Event]:
        """Start afresh. An alarm outlasts a gap, but a jump back in time only if latched."""
        self.sampler.restart()
        ended = []
        for watch in self.watches:
            watch.restart()
            if self.time is not None and time < self.time and not watch.alarm.latches:
                ended.append(watch.end_alarm(self.time))
        return [event for event in ended if event]
