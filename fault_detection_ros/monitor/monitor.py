"""The monitor as Python programs use it: samples in, events out."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from types import MappingProxyType

import numpy as np
from numpy.typing import ArrayLike

from fault_detection_ros.arrays import Array, Matrix, Vector
from fault_detection_ros.detectors.detector import Detector, Verdict
from fault_detection_ros.errors import InputError, suggest
from fault_detection_ros.filters.settled import iterate
from fault_detection_ros.monitor.blocks import LONGEST, advance_block, split_rows
from fault_detection_ros.monitor.engine import Engine
from fault_detection_ros.monitor.events import Event
from fault_detection_ros.monitor.file import MonitorFile, read_monitor_file
from fault_detection_ros.monitor.status import Status

# The share of the samples' lead over the engine's steps that each sample keeps.
_LEAD_KEPT = 0.9


class Monitor:
    """A machine's detectors, fed from Python. Make one with `load_monitor`.

    Values are raw: the monitor applies `scale`, `offset` and `wrap`. A value that is left out, None
    or NaN is missing. A skipped period is a missing sample; after a gap longer than
    `timing.max_gap`, or a step back in time, the monitor starts afresh.
    """

    def __init__(self, file: MonitorFile) -> None:
        self._file = file
        self._engine = Engine(file)
        # By how many periods the samples' times have lately run ahead of the engine's steps.
        self._lead = 0.0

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
        return MappingProxyType({watch.name: watch.detector for watch in self._engine.watches})

    @property
    def verdicts(self) -> dict[str, Verdict | None]:
        """Each detector's verdict on the latest sample, or None if it gave none."""
        return {watch.name: watch.verdict for watch in self._engine.watches}

    @property
    def statuses(self) -> dict[str, Status]:
        """Each detector's status. No events mean health only while the state is `OK`."""
        return self._engine.statuses()

    @property
    def active_events(self) -> list[Event]:
        """The alarms that have not cleared, with their latest sizes."""
        return self._engine.active_events()

    def step(self, time: float, values: Mapping[str, float | None]) -> list[Event]:
        """Take one sample. Return the events that were raised, cleared or got other suspects."""
        for name in values:
            if name not in self._file.signals:
                raise InputError(
                    f"{self.name} reads no signal {name}. {suggest(name, self.signals)}"
                )
        row = [_number(name, values.get(name)) for name in self._file.signals]
        return self._step(_number("time", time), row)

    def run(self, times: ArrayLike, values: Mapping[str, ArrayLike]) -> list[Event]:
        """Take many samples, as one array per signal. Return the latest state of each event."""
        seconds = _numbers("times", times)
        if not np.isfinite(seconds).all():
            raise InputError("times must all be finite numbers of seconds")
        columns = []
        for name in self._file.signals:
            if name not in values:
                raise InputError(f"values has no signal {name}. {suggest(name, values)}")
            columns.append(_numbers(name, values[name]))
            if seconds.ndim != 1 or columns[-1].shape != seconds.shape:
                raise InputError(
                    f"{name} has the shape {columns[-1].shape} and times {seconds.shape}. "
                    "Both must be flat and equally long."
                )
        events = {}
        for start in range(0, len(seconds), LONGEST):
            part = slice(start, start + LONGEST)
            rows = np.column_stack([column[part] for column in columns])
            events.update({event.id: event for event in self._run(seconds[part], rows)})
        events.update({event.id: event for event in self.active_events})
        return [events[key] for key in sorted(events)]

    def reset(self) -> list[Event]:
        """End every alarm, latched or not, and restart the detectors. Return the events ended."""
        return self._engine.reset()

    def _run(self, times: Vector, rows: Matrix) -> Iterator[Event]:
        with np.errstate(over="ignore"):
            excess = np.diff(times, prepend=times[0]) / self._file.timing.period - 1
        for singles, block in split_rows(self._engine, rows, np.abs(excess) < 0.5):
            yield from self._step_each(times[singles], rows[singles])
            if block.stop == block.start:
                continue
            leads = iterate(np.array([[_LEAD_KEPT]]), excess[block, None], np.array([self._lead]))
            if np.abs(leads).max() < 0.499:  # so `_step` would skip no period
                self._lead = leads.item(-1)
                yield from advance_block(self._engine, times[block], rows[block])
            else:
                yield from self._step_each(times[block], rows[block])

    def _step_each(self, times: Vector, rows: Matrix) -> Iterator[Event]:
        for time, row in zip(times.tolist(), rows.tolist(), strict=True):
            yield from self._step(time, row)

    def _step(self, time: float, row: list[float]) -> list[Event]:
        if not math.isfinite(time):
            raise InputError(f"time must be a finite number of seconds, not {time}")
        last, timing = self._engine.time, self._file.timing
        if last is None or not 0 <= time - last <= timing.max_gap:
            self._lead = 0.0
            return self._engine.advance(time, row, afresh=last is not None)
        # Rounding each interval by itself would take jitter for a skipped period, and data at
        # twice the rate for data at the rate. The lead fades, to follow a clock that drifts.
        elapsed = (time - last) / timing.period + _LEAD_KEPT * self._lead
        periods = max(1, round(elapsed))
        if time == last or elapsed - periods < -1.5:
            raise InputError(
                f"samples at {last} s and {time} s are too close for a rate of "
                f"{1 / timing.period:g} per second. Give one sample per period."
            )
        self._lead = elapsed - periods
        changed, nothing = [], [math.nan] * len(row)
        for skipped in range(1, periods):
            changed += self._engine.advance(last + (time - last) * skipped / periods, nothing)
        return changed + self._engine.advance(time, row)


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
