"""Trying a monitor, or a plain script, on a table with a bias from one onset after another."""

from __future__ import annotations

import contextlib
import io
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fault_detection_ros.arrays import Array, Vector
from fault_detection_ros.cli.main import main
from fault_detection_ros.diagnosis.incident import Incident
from fault_detection_ros.monitor.file import MonitorFile
from fault_detection_ros.monitor.pipeline import Pipeline
from fault_detection_ros.monitor.runner import Runner
from fault_detection_ros.signals.blocks import BLOCK, ReadingBlock
from fault_detection_ros.signals.signal import Source

#: Seconds that a trial runs before its onset.
LEAD = 8.0


class Table(NamedTuple):
    """Seconds, and each column by its heading. An empty cell is NaN."""

    times: Vector
    columns: Mapping[str, Vector]

    @classmethod
    def read(cls, path: Path) -> Table:
        """Read a CSV file whose first column is the time, and count that from its start."""
        with path.open() as file:
            names = file.readline().strip("# \n").split(",")
        times, *columns = np.genfromtxt(path, delimiter=",", skip_header=1).T
        return cls(times - times[0], dict(zip(names[1:], columns, strict=True)))

    def write(self, path: Path) -> Path:
        """Write it as CSV."""
        table, header = (
            np.column_stack([self.times, *self.columns.values()]),
            ["time", *self.columns],
        )
        np.savetxt(path, table, "%.10g", ",", header=",".join(header), comments="")
        return path

    def part(self, start: float, end: float) -> Table:
        """Return the rows from one time to another."""
        rows = slice(*np.searchsorted(self.times, [start, end]))
        return Table(self.times[rows], {name: x[rows] for name, x in self.columns.items()})

    def biased(self, column: str, size: float, onset: float, deadline: float) -> Table:
        """Return the rows around an onset, with a bias from then on."""
        times, columns = self.part(onset - LEAD, onset + deadline)
        return Table(times, {**columns, column: columns[column] + size * (times >= onset)})


def command(*words: object) -> str:
    """Run `fault-detection`, and return its standard output."""
    with (
        contextlib.redirect_stdout(io.StringIO()) as out,
        contextlib.redirect_stderr(io.StringIO()) as err,
    ):
        status = main(list(map(str, words)))
    if status:
        sys.exit(err.getvalue())
    return out.getvalue()


def signal_of(file: MonitorFile, column: str) -> str:
    """Return the monitor's name for a column, or nothing."""
    signals = {**file.signals, **file.unmodelled}.items()
    return next((name for name, each in signals if (each.column or name) == column), "")


def incidents(file: MonitorFile, table: Table) -> list[Incident]:
    """Replay a table, and return each incident as it stands at the end."""
    signals = {**file.signals, **file.unmodelled}
    cells = np.column_stack([table.columns[str(s.column or n)] for n, s in signals.items()])
    rows, columns = np.nonzero(np.isfinite(cells[:, ::-1]))  # sensors last, as from a file
    sources, stamps = (
        len(signals) - 1 - columns,
        np.round(table.times[rows] * 1e9).astype(int) + 10**18,
    )
    values, widths = cells[rows, sources][:, None], [1] * len(signals)
    readings = ReadingBlock(sources, stamps, np.ones(len(rows), bool), stamps, values, widths)
    found: dict[int, Incident] = {}
    pipeline = Pipeline(Runner(file), [Source(name, (name,)) for name in signals], id, id)
    pipeline.runner.diagnoser.listeners.append(lambda _, each: found.update({each.id: each}))
    for start in range(0, len(readings), 4 * BLOCK):
        pipeline.push_block(readings.part(start, start + 4 * BLOCK))
    pipeline.flush()
    pipeline.runner.diagnoser.finish()
    return list(found.values())


def score(
    file: MonitorFile,
    trials: Iterable[tuple[Table, float]],
    column: str,
    size: float,
    deadline: float,
) -> tuple[int, int, int]:
    """Count the onsets, those with an incident in time, and those at which it names the signal.

    It must then have at most two suspects. The bias changes sign from one onset to the next.
    """
    signal, onsets, found, named = signal_of(file, column), 0, 0, 0
    for table, onset in trials:
        trial = table.biased(column, size * (-1) ** onsets, onset, deadline)
        new = [each for each in incidents(file, trial) if each.time >= 1e9 + onset]
        onsets, found = onsets + 1, found + bool(new)
        named += any(signal in each.suspects and len(each.suspects) <= 2 for each in new)
    return onsets, found, named


def score_script(
    alarms: Callable[[Table], tuple[Vector, Array]],
    trials: Sequence[tuple[Table, float]],
    column: str,
    size: float,
    deadline: float,
) -> int:
    """Return the onsets after which a script's alarm rises in time."""
    found = 0
    for number, (table, onset) in enumerate(trials):
        times, marks = alarms(table.biased(column, size * (-1) ** number, onset, deadline))
        found += bool((rises(times, marks) >= onset).any())
    return found


def rises(times: Vector, marks: Array) -> Vector:
    """Return the times at which alarms begin. Marks within two seconds make one."""
    marked = times[marks]
    return marked[np.diff(marked, prepend=-np.inf) > 2]


def mean_of_last(values: Vector, samples: int) -> Vector:
    """Return the moving mean, which is zero until there are enough values."""
    means = np.convolve(values, np.ones(samples) / samples)[: len(values)]
    return np.where(np.arange(len(values)) >= samples, means, 0.0)
