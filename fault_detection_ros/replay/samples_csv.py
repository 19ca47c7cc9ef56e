"""The table of `replay --samples`."""

from __future__ import annotations

import math
from typing import TextIO

import numpy as np

from fault_detection_ros.arrays import Matrix
from fault_detection_ros.monitor.backdating import Backdating
from fault_detection_ros.monitor.results import Results
from fault_detection_ros.monitor.runner import Runner
from fault_detection_ros.recordings.output import Kind
from fault_detection_ros.recordings.tables.text import csv_line, guard

_ROWS_AT_ONCE = 2048
# A model that has fallen silent is waited for no longer than this many rows.
_MOST_WAITING = 100_000


def _is_table(head: bytes) -> bool:
    header = head.partition(b"\n")[0].replace(b'"', b"") + b","
    columns = (b".ratio,", b".alarm,", b".statistic,", b".threshold,", b".residual.")
    return header.startswith(b"time,") and all(column in header for column in columns)


SAMPLES = Kind("a table of samples", _is_table)


class SamplesWriter:
    """Writes one row per sample: time, each detector's ratio, the signals, then the evidence.

    Models share a row where their samples have the same time. Call `finish` at the end.
    """

    def __init__(self, file: TextIO, runner: Runner) -> None:
        self._file, self._monitor = file, runner.file
        self._signals = list(runner.file.all_signals)
        self._names = [*(f"{name}.ratio" for name in runner.supervisors), *self._signals]
        self._shown_by = {name: runner.file.model_showing(name) for name in self._signals}
        self._evidence = {}
        for name, each in runner.supervisors.items():
            residuals = (f"residual.{output}" for output in runner.file.model_of(name).outputs)
            parts = ("alarm", "statistic", "threshold", *residuals, *each.detector.detail_names)
            self._evidence[name] = len(self._names) + np.arange(len(parts))
            self._names += (f"{name}.{part}" for part in parts)
        file.write(csv_line(map(guard, ["time", *self._names])) + "\n")
        self._format = ",".join(["%r", *["%.10g"] * len(self._names)]) + "\n"
        self._backdating = {
            model: Backdating(runner.file.detectors_of(model)) for model in runner.models
        }
        # Rows that another model may yet come before. Each starts with its rewinds and its time.
        self._waiting: list[Matrix] = []
        self._until_writing = _ROWS_AT_ONCE
        self._reached = dict.fromkeys(runner.models, (0.0, -math.inf))

    def __call__(self, results: Results) -> None:
        """Take a block of results."""
        self._add(self._backdating[results.layout.model].add(results))
        self._until_writing -= len(results)
        if self._until_writing <= 0:
            self._write(min(self._reached.values()))

    def finish(self) -> None:
        """Write the rows that still wait."""
        for backdating in self._backdating.values():
            self._add(backdating.flush())
        if self._waiting:
            self._write((math.inf, 0.0))

    def _add(self, results: Results | None) -> None:
        if not results:
            return
        layout, file, detectors = results.layout, self._monitor, list(self._evidence)
        rows = np.full((len(results), 2 + len(self._names)), math.nan)
        rows[:, 0], rows[:, 1], cells = results.rewinds, results.times, rows[:, 2:]
        inputs = file.models[layout.model].commands
        for name, raw, values in zip(layout.signals, results.raw.T, results.values.T, strict=True):
            if self._shown_by[name] == layout.model:
                shown = values if name in inputs else np.where(np.isfinite(raw), values, math.nan)
                cells[:, len(detectors) + self._signals.index(name)] = shown
        for name in layout.detectors:
            found = results.evidence(name)
            cells[:, detectors.index(name)] = found.ratios
            tests = found.alarms > 0, found.statistics, found.thresholds
            cells[:, self._evidence[name]] = np.column_stack(
                [*tests, found.residuals, found.details]
            )
        self._waiting.append(rows)
        self._reached[layout.model] = rows[-1, 0], rows[-1, 1]

    def _write(self, until: tuple[float, float]) -> None:
        rows = np.concatenate(self._waiting)
        rows = rows[np.lexsort((rows[:, 1], rows[:, 0]))]
        distinct = np.diff(rows[:, :2], axis=0, prepend=-math.inf).any(axis=1)
        rows = np.fmax.reduceat(rows, np.flatnonzero(distinct))
        due = (rows[:, 0] < until[0]) | ((rows[:, 0] == until[0]) & (rows[:, 1] <= until[1]))
        ready = max(int(due.sum()), len(rows) - _MOST_WAITING)
        self._waiting, self._until_writing = [rows[ready:]], max(_ROWS_AT_ONCE, len(rows) - ready)
        lines = (self._format % tuple(row) for row in rows[:ready, 1:].tolist())
        self._file.write("".join(lines).replace("nan", ""))
