"""What a runner makes of consecutive samples: one table, which nothing can alter."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from fault_detection_ros.arrays import Array, Matrix, Vector
from fault_detection_ros.diagnosis.events import Event
from fault_detection_ros.monitor.status import State

#: How a table holds each state.
STATE_CODES = {state: float(code) for code, state in enumerate(State)}
#: The columns before those of the signals.
LEADING = 4
#: A detector's column of `Evidence.checking`, and the first of those that hold its verdict.
CHECKING, VERDICT = 3, 5


@dataclass(frozen=True)
class Layout:
    """The columns of one model's results: leading ones, the signals twice, and the detectors."""

    model: str
    signals: tuple[str, ...]
    #: The number of leading signals that are sensors.
    outputs: int
    #: By signal, what the model adds to it.
    offsets: Vector
    detectors: Mapping[str, slice]


class Evidence(NamedTuple):
    """One detector's results, with a row for each sample. NaN stands for no verdict.

    Attributes:
        states: The code of its state after the sample.
        alarms: The `id` of the event that was up, or 0.
        judged: Marks the verdicts that the alarm took. A pass that rests on no reading is none.
        checking: Marks the samples at which the latest such verdict still stood.
        restarted: Marks the samples that the detector took with no memory, or did not take.
        lags: How many rows earlier the sample lies that each verdict is about.
        statistics: The test statistics.
        thresholds: Their limits, as raised in manoeuvres.
        residuals: A column for each of the model's outputs.
        details: A column for each of the detector's `detail_names`.
    """

    states: Vector
    alarms: Array
    judged: Array
    checking: Array
    restarted: Array
    lags: Vector
    statistics: Vector
    thresholds: Vector
    residuals: Matrix
    details: Matrix

    @classmethod
    def of(cls, table: Matrix, outputs: int) -> Evidence:
        """Name a detector's columns. Those of its verdicts are views of the table."""
        states, alarms, judged, checking, restarted, *test = table[:, : VERDICT + 3].T
        marks = judged > 0, checking > 0, restarted > 0
        (lags, statistics, thresholds), rest = test, table[:, VERDICT + 3 :]
        verdicts = lags, statistics, thresholds, rest[:, :outputs], rest[:, outputs:]
        return cls(states, alarms.astype(int), *marks, *verdicts)

    @property
    def ratios(self) -> Vector:
        """Each statistic over its threshold."""
        with np.errstate(over="ignore"):
            return self.statistics / self.thresholds

    def in_state(self, state: State) -> Array:
        """Mark the samples after which the detector had this state."""
        return np.equal(self.states, STATE_CODES[state])


@dataclass(frozen=True)
class Results:
    """Consecutive samples of one model, and what its detectors made of them.

    Attributes:
        layout: The meaning of the table's columns.
        table: A row for each sample.
        changes: Each event that was raised, cleared or got other suspects, after its row.
    """

    layout: Layout
    table: Matrix
    changes: tuple[tuple[int, Event], ...] = ()

    def __post_init__(self) -> None:
        self.table.setflags(write=False)

    def __len__(self) -> int:
        return len(self.table)

    @classmethod
    def join(cls, parts: Sequence[Results]) -> Results:
        """Return several blocks of one model as one."""
        if len(parts) == 1:
            return parts[0]
        changes, rows = list[tuple[int, Event]](), 0
        for part in parts:
            changes += ((rows + row, event) for row, event in part.changes)
            rows += len(part)
        return cls(parts[0].layout, np.concatenate([each.table for each in parts]), tuple(changes))

    def with_table(self, table: Matrix) -> Results:
        """Return other rows of the same model, without events."""
        return dataclasses.replace(self, table=table, changes=())

    @property
    def times(self) -> Vector:
        """Seconds on the data's clock."""
        return self.table[:, 0]

    @property
    def afresh(self) -> Array:
        """Marks the first sample after a gap or a jump in time."""
        return self.table[:, 1] > 0

    @property
    def silent(self) -> Array:
        """Marks the samples in which some signal was silent."""
        return self.table[:, 2] > 0

    @property
    def rewinds(self) -> Array:
        """How often time had jumped back by each sample. With `times`, it gives their order."""
        return self.table[:, 3].astype(int)

    @property
    def raw(self) -> Matrix:
        """Each signal before `scale` and `offset`, and not finite where nothing usable came."""
        return self.table[:, LEADING:][:, : len(self.layout.signals)]

    @property
    def values(self) -> Matrix:
        """Each signal in its unit, with commands held, and NaN where the model got none."""
        signals = len(self.layout.signals)
        return self.table[:, LEADING + signals :][:, :signals] - self.layout.offsets

    def evidence(self, detector: str) -> Evidence:
        """Return one detector's columns."""
        return Evidence.of(self.table[:, self.layout.detectors[detector]], self.layout.outputs)


#: Whatever takes results. Each model's blocks come in order, and none is empty.
Consumer: TypeAlias = Callable[[Results], None]
