"""Running one model's detectors on its aligned rows."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Sequence

import numpy as np

from fault_detection_ros.arrays import Array, Matrix, Vector
from fault_detection_ros.diagnosis.diagnoser import Diagnoser
from fault_detection_ros.diagnosis.events import Event, describe_fault
from fault_detection_ros.diagnosis.history import History, Moments
from fault_detection_ros.monitor.alarm import held_remark
from fault_detection_ros.monitor.file import MonitorFile
from fault_detection_ros.monitor.results import CHECKING, LEADING, Layout, Results
from fault_detection_ros.monitor.status import CANNOT_JUDGE, State, Status
from fault_detection_ros.monitor.supervisor import Supervisor
from fault_detection_ros.signals.blocks import long_runs
from fault_detection_ros.signals.quality import DataQuality
from fault_detection_ros.signals.sampler import Sampler


class Shared:
    """What the models of a monitor share: the counts of events and rewinds, and the diagnosis."""

    def __init__(self) -> None:
        self.ids = itertools.count(1)
        self.rewinds = 0
        self.diagnoser: Diagnoser | None = None


class ModelRunner:
    """Takes rows that are one period apart, as a `Preprocessor` gives them."""

    def __init__(self, name: str, file: MonitorFile, shared: Shared) -> None:
        self.entry = entry = file.models[name]
        self._shared = shared
        self.sampler = Sampler(entry)
        self.quality = DataQuality(self.sampler, entry.timing)
        self.supervisors = [Supervisor(each, file, shared.ids) for each in file.detectors_of(name)]
        columns, self._width = {}, LEADING + 2 * len(entry.signals)
        for each in self.supervisors:
            columns[each.name] = slice(self._width, self._width + each.width)
            self._width += each.width
        offsets = np.array([s.offset - entry.declared[n].offset for n, s in entry.signals.items()])
        self.layout = Layout(name, tuple(entry.signals), len(entry.outputs), offsets, columns)
        self.samples = self._rewinds = 0
        #: The time of the latest row.
        self.time: float | None = None
        self.paused = False
        self._held_in_alarm: dict[str, None] = {}
        #: Where its samples are kept for the diagnosis, if there is one.
        self.history: History | None = None
        self._derives = len(entry.measured) < len(entry.signals)

    def run(self, times: Vector, values: Matrix, afresh: Array) -> Results:
        """Take many rows. Those in which nothing calls for a decision are taken as arrays."""
        # By columns, which is how blocks are written and results are read.
        table = np.empty((len(times), self._width), order="F")
        changes: list[tuple[int, Event]] = []

        def singly(rows: slice) -> None:
            columns = times[rows].tolist(), values[rows].tolist(), afresh[rows].tolist()
            results = self.run_rows(zip(*columns, strict=True))
            table[rows] = results.table
            changes.extend((rows.start + row, event) for row, event in results.changes)

        plain, done = ~afresh & self.sampler.plain(values) & (not self.paused), 0
        # The rows before a block clear the sampler of what came earlier, and the row after it
        # leaves each detector with a verdict.
        for rows in long_runs(plain, self.sampler.longest_delay + 1, 1):
            singly(slice(done, rows.start))
            done = rows.start
            if not self.sampler.slow:
                found = self._run_block(times[rows], values[rows], table[rows])
                changes += ((rows.start + row, event) for row, event in found)
                done = rows.stop
        singly(slice(done, None))
        return Results(self.layout, table, tuple(changes))

    def run_rows(self, rows: Iterable[tuple[float, Sequence[float], bool]]) -> Results:
        """Take rows one at a time, each as the arguments of `step`."""
        sampler, table, changes = self.sampler, list[float](), []
        for index, (time, values, afresh) in enumerate(rows):
            for event in self.step(time, values, afresh):
                changes.append((index, event))
            table += time, afresh, bool(sampler.silent), self._rewinds, *values, *sampler.values()
            for each in self.supervisors:
                table += each.row(self._state(each, sampler.silent))
        return Results(self.layout, np.array(table, float).reshape(-1, self._width), tuple(changes))

    def step(self, time: float, values: Sequence[float], afresh: bool = False) -> list[Event]:
        """Take one row, and return only the events that changed."""
        changed = self._restart(time) if afresh or self.time is None else []
        sampler, self.time = self.sampler, time
        self.samples += 1
        sample = sampler.build(time, values)
        idle = self.paused or sampler.inactive or sampler.misled
        flawed = bool(sampler.silent or sampler.slow)
        if afresh or idle or flawed:
            self.quality.note(time, afresh)
        for each in self.supervisors:
            if sample is None or idle:
                each.restart()
            elif event := each.step(sample):
                changed.append(event)
                self._note(each, time, event)
            if not flawed:
                each.checked += each.checking
            elif self._lacks_every_sensor(sampler.silent):
                each.lapse()
            if each.alarm.event and (held := sampler.held()):
                each.alarm.note_held(held)
                self._held_in_alarm |= dict.fromkeys(held)
        if self.history is not None:
            checking = [each.checking for each in self.supervisors]
            values = sampler.values() if self._derives else ()
            self.history.entries.append((time, None if idle else sample, checking, values))
        return changed

    def status(self, each: Supervisor, silent: Sequence[str]) -> Status:
        """Return a detector's status, given what is silent."""
        state, sampler = self._state(each, silent), self.sampler
        lacking = f"no data from {', '.join(silent)}" if silent else ""
        failed = f"the detector failed and was restarted: {each.failure}" if each.failing else ""
        idle = "paused" if self.paused else ""
        if sampler.inactive and not (idle or silent):
            word = CANNOT_JUDGE if sampler.unlearnt() else "inactive"
            idle = f"{word} while {' and '.join(sampler.unmet())}"
        if event := each.alarm.event:
            latched = "latched until reset" if each.alarm.latches else ""
            clauses = [describe_fault(event, self.entry.signals), latched, failed, lacking, idle]
        elif idle:
            clauses = [f"{idle}, so nothing is checked"]
        elif state is State.DEGRADED and silent:
            clauses = [lacking, "checking the other sensors"]
        elif state is State.DEGRADED:
            slow = ", ".join(sampler.slow)
            clauses = [f"too few readings from {slow}, so a fault is found late or not at all"]
        elif state is State.WARMING_UP:
            clauses = ["warming up, no verdict yet"]
        elif state is State.CONFIRMING:
            clauses = ["over the threshold, not yet confirmed"]
        elif state is State.OK:
            but = each.consistency.remark()
            clauses = ["no fault seen" + (but and f", but {but}"), *sampler.remarks()]
        else:
            clauses = [failed, lacking]
        return Status(state, "; ".join(filter(None, clauses)))

    def warnings(self) -> list[str]:
        """Return a sentence for each flaw of the samples so far."""
        return [*self.quality.warnings(), *map(held_remark, self._held_in_alarm)]

    def _state(self, each: Supervisor, silent: Sequence[str]) -> State:
        if each.alarm.event:
            return State.FAULT
        if self.paused or (self.sampler.inactive and not silent):
            return State.PAUSED if self.paused else State.INACTIVE
        if each.failing:
            return State.FAILED
        if each.last_verdict is None:
            return State.NO_DATA if silent else State.WARMING_UP
        if silent or self.sampler.slow:
            return State.NO_DATA if self._lacks_every_sensor(silent) else State.DEGRADED
        return State.CONFIRMING if each.alarm.confirming else State.OK

    def _lacks_every_sensor(self, silent: Sequence[str]) -> bool:
        return all(name in silent for name in self.entry.outputs)

    def _run_block(self, times: Vector, raw: Matrix, table: Matrix) -> list[tuple[int, Event]]:
        """Fill in the results of plain rows, and return the events that changed."""
        block, values = self.sampler.build_block(times, raw)
        self.time = float(times[-1])
        self.samples += len(block)
        table[:, 0], table[:, 1:LEADING] = times, (False, False, self._rewinds)
        for index, column in enumerate([*raw.T, *values], LEADING):
            table[:, index] = column
        parts = [table[:, columns] for columns in self.layout.detectors.values()]
        changes = []
        # Each detector takes what it can at once. The other samples go to all in turn, so events
        # are numbered as they are one row at a time.
        next_rows = [0] * len(parts)
        while (row := min(next_rows)) < len(times):
            sample = None
            for index, each in enumerate(self.supervisors):
                if next_rows[index] == row:
                    next_rows[index] += each.step_block(block, row, parts[index])
                if next_rows[index] == row:
                    sample = sample or block.sample(row)
                    next_rows[index] += 1
                    if event := each.step(sample):
                        changes.append((row, event))
                        self._note(each, sample.time, event)
                    each.checked += each.checking
                    parts[index][row] = each.row(self._state(each, ()))
        if self.history is not None:
            checking = table[:, [each.start + CHECKING for each in self.layout.detectors.values()]]
            kept = np.column_stack(values) if self._derives else table[:, :0]
            self.history.add_block(Moments(block, checking, kept))
        return changes

    def _note(self, each: Supervisor, time: float, event: Event) -> None:
        if diagnoser := self._shared.diagnoser:
            lag = each.verdict.lag if each.verdict else 0
            diagnoser.note(time, event, (each.alarm.confirm + lag) * self.entry.timing.period)

    def _restart(self, time: float) -> list[Event]:
        """Start afresh. An alarm outlasts a gap, but a jump back in time only if latched."""
        self.sampler.restart()
        for each in self.supervisors:
            each.restart()
        rewound = self.time is not None and time < self.time
        # Time may have jumped back while this model had no data, and only the others saw it.
        self._rewinds = self._shared.rewinds = max(self._rewinds + rewound, self._shared.rewinds)
        if self.time is None or not rewound:
            return []
        alarms = (each.end_alarm(self.time) for each in self.supervisors if not each.alarm.latches)
        ended = [event for event in alarms if event]
        if diagnoser := self._shared.diagnoser:
            for event in ended:
                diagnoser.note(self.time, event)
            diagnoser.rewind()
        return ended
