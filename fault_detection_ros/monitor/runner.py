"""The one way in which detectors are run: live, in replay, from Python and at the desk."""

from __future__ import annotations

import heapq
from collections.abc import Iterable, Mapping, Sequence
from operator import attrgetter

from fault_detection_ros.diagnosis.diagnoser import Diagnoser
from fault_detection_ros.diagnosis.events import INPUTS, Event, describe_fault
from fault_detection_ros.monitor.file import MonitorFile
from fault_detection_ros.monitor.health import SignalHealth
from fault_detection_ros.monitor.model_runner import ModelRunner, Shared
from fault_detection_ros.monitor.status import State, Status

#: By model, the names of whatever gives it no usable data now.
Silent = Mapping[str, Sequence[str]]


class Runner:
    """A monitor file at work. Each of its `models` takes rows at its own rate.

    Whoever feeds them calls `diagnose` afterwards, to turn the events into incidents. A runner
    that is made without `incidents` has no diagnosis, and is spared its cost.
    """

    def __init__(self, file: MonitorFile, *, incidents: bool = True) -> None:
        self.file = file
        shared = Shared()
        self.models = {name: ModelRunner(name, file, shared) for name in file.models}
        running = {each.name: each for model in self.models.values() for each in model.supervisors}
        self.supervisors = {name: running[name] for name in file.detectors}
        proofs = {
            n: names for n, each in running.items() if (names := each.detector.proved_signals())
        }
        self.diagnoser = Diagnoser(file.machine, proofs)
        note = self.diagnoser.note if incidents else lambda *_: None
        self.health = SignalHealth(file, shared.ids, note)
        if incidents:
            shared.diagnoser = self.diagnoser
            for name, model in self.models.items():
                model.history = self.diagnoser.histories[name]

    def diagnose(self, *, block: bool = False) -> None:
        """Bring the incidents up to date, after a reading or a block of them."""
        self.diagnoser.advance(self.health.time, block=block)

    @property
    def samples(self) -> int:
        """The samples so far, of all models together."""
        return sum(model.samples for model in self.models.values())

    def model_of(self, detector: str) -> ModelRunner:
        """Return what runs a detector."""
        return self.models[self.file.detectors[detector].model]

    def reset(self) -> list[Event]:
        """End every alarm and incident, and restart the detectors. Return the events ended."""
        ended = []
        for name, each in self.supervisors.items():
            ended.append(each.end_alarm(self.model_of(name).time or 0.0))
            each.restart()
        for model in self.models.values():
            model.sampler.forget_rates()
        events = [event for event in ended if event] + self.health.reset()
        self.diagnoser.reset()
        return events

    def pause(self, paused: bool) -> None:
        """Stop or resume judging. Commands are still followed, and an alarm stays as it is."""
        self.health.paused = paused
        for model in self.models.values():
            model.paused = paused
        for each in self.supervisors.values() if paused else ():
            each.restart()

    def active_events(self) -> list[Event]:
        """Return the alarms that have not cleared, with their latest sizes."""
        alarms = [each.alarm.event for each in self.supervisors.values() if each.alarm.event]
        return alarms + self.health.active_events()

    def latest(self, changes: Iterable[Event]) -> list[Event]:
        """Return the latest state of these events and the active ones, in the order of raising."""
        events = {event.id: event for event in (*changes, *self.active_events())}
        lanes: dict[str | None, list[Event]] = {name: [] for name in (*self.models, None)}
        for key in sorted(events):
            entry = self.file.detectors.get(events[key].detector)
            lanes[entry.model if entry else None].append(events[key])
        return list(heapq.merge(*lanes.values(), key=attrgetter("time")))

    def time_of(self, event: Event) -> float:
        """Return how far the data has come for the detector of an event."""
        if event.detector == INPUTS:
            return self.health.time
        return self.model_of(event.detector).time or 0.0

    def silent(self) -> Silent:
        """Return the signals that the rows themselves show to be silent."""
        return {name: model.sampler.silent for name, model in self.models.items()}

    def statuses(self, silent: Silent | None = None) -> dict[str, Status]:
        """Return each detector's status. `silent` overrides what the rows themselves show."""
        silent = silent or self.silent()
        statuses = {}
        for name, each in self.supervisors.items():
            model = self.model_of(name)
            status = model.status(each, silent[self.file.detectors[name].model])
            # A model may well agree with a frozen sensor, as while the machine stands still.
            for event in self.health.active_events() if status.state is State.OK else ():
                if model.entry.signals.keys() & event.suspects:
                    status = Status(State.DEGRADED, describe_fault(event, self.file.signals))
            statuses[name] = status
        return statuses
