"""The healthy, unbroken parts of recordings, and their division into folds."""

from __future__ import annotations

import dataclasses
import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from fault_detection_ros.arrays import Array, Matrix
from fault_detection_ros.commissioning.records import Record, sampled
from fault_detection_ros.signals.sampling import Sampling

FOLDS = 3

_SHORTEST = 20


@dataclass(frozen=True)
class Stretch:
    """Consecutive samples as the model gets them, and the rows that they came from.

    `outputs` has NaN where a reading is missing, and `filled` has those interpolated.
    """

    record: Record
    inputs: Matrix
    outputs: Matrix
    filled: Matrix
    schedule: Matrix

    def __len__(self) -> int:
        return len(self.outputs)

    def part(self, rows: slice) -> Stretch:
        """Return some consecutive samples."""
        tables = (self.inputs, self.outputs, self.filled, self.schedule)
        return Stretch(
            _part_with_held_values(self.record, rows), *(table[rows] for table in tables)
        )


def healthy_stretches(sampling: Sampling, record: Record) -> Iterator[Stretch]:
    """Yield the parts in which the monitor would be active and no fault is labelled."""
    first, last = len(sampling.inputs), len(sampling.inputs + sampling.outputs)
    values, usable = sampled(record, sampling)
    usable &= ~record.left_out()
    edges = np.flatnonzero(
        np.diff(usable, prepend=False, append=False) | np.append(record.afresh, False)
    )
    for start, stop in itertools.pairwise(edges):
        table = values[start:stop]
        outputs = table[:, first:last]
        if usable[start] and len(table) >= _SHORTEST and np.isfinite(outputs).any(axis=0).all():
            part = _part_with_held_values(record, slice(start, stop))
            yield Stretch(part, table[:, :first], outputs, interpolated(outputs), table[:, last:])


def deal_folds(stretches: Sequence[Stretch], least: int, lead: int = 0) -> list[list[Stretch]]:
    """Deal blocks of samples out in turn, so that each fold sees all of a changing run.

    A fold has up to four, if they can be `least` long. Each gets `lead` samples from before it.
    """
    total = sum(map(len, stretches))
    size = math.ceil(total / (FOLDS * int(np.clip(total // (FOLDS * least), 1, 4))))
    dealt: list[list[Stretch]] = [[] for _ in range(FOLDS)]
    held = [0] * FOLDS
    for stretch in stretches:
        edges = np.linspace(0, len(stretch), max(1, round(len(stretch) / size)) + 1).astype(int)
        for start, stop in itertools.pairwise(edges):
            fold = min(range(FOLDS), key=lambda index: held[index] // 10)
            dealt[fold].append(stretch.part(slice(max(0, start - lead), stop)))
            held[fold] += stop - start
    return dealt


def thinned(stretches: Sequence[Stretch], most: int, blocks: int = 4) -> list[Stretch]:
    """Return about `most` samples at most, in blocks from all over the data."""
    share = most / sum(map(len, stretches))
    if share >= 1:
        return list(stretches)
    size = most // blocks
    parts = [s.part(slice(k, k + size)) for s in stretches for k in range(0, len(s), size)]
    chosen = np.linspace(0, len(parts) - 1, math.ceil(share * len(parts))).round().astype(int)
    return [parts[index] for index in chosen]


def _part_with_held_values(record: Record, rows: slice) -> Record:
    """Return a part that starts with each signal's latest value, as a command may be sent once."""
    part = record.part(rows)
    values, afresh = part.values.copy(), np.zeros(len(part), bool)
    for column in np.flatnonzero(~np.isfinite(values[0])):
        earlier = record.values[: rows.start, column]
        if not np.isfinite(values[:_SHORTEST, column]).any() and np.isfinite(earlier).any():
            values[0, column] = earlier[np.isfinite(earlier)][-1]
    return dataclasses.replace(part, values=values, afresh=afresh)


def interpolated(outputs: Matrix) -> Matrix:
    """Return the readings with a straight line across each gap."""
    rows: Array = np.arange(len(outputs))
    known = np.isfinite(outputs).T
    return np.column_stack(
        [np.interp(rows, rows[k], y[k]) for y, k in zip(outputs.T, known, strict=True)]
    )
