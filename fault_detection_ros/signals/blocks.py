"""Many readings, or many rows, as arrays."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from fault_detection_ros.arrays import Array, Matrix
from fault_detection_ros.signals.signal import Reading, Source

#: Readings in a block: enough to pay for the arrays, and few enough that most blocks are regular.
BLOCK = 1024
# Fewer rows than this are not worth the arrays.
_SHORTEST = 32


@dataclass(frozen=True)
class ReadingBlock:
    """Readings in order of arrival, with the fields of `Reading`.

    `stamps` mean something only where `stamped`. Of a row of `values`, a source fills as many
    columns as `widths` says.
    """

    sources: Array
    stamps: Array
    stamped: Array
    arrivals: Array
    values: Matrix
    widths: Sequence[int]

    @classmethod
    def of(cls, readings: Sequence[Reading], widths: Sequence[int]) -> ReadingBlock:
        """Gather readings."""
        sources, stamps, arrivals, values = zip(*readings, strict=True) if readings else [()] * 4
        senders = np.array(sources, np.intp)
        table = np.full((len(senders), max(widths)), math.nan)
        filled = np.arange(max(widths)) < np.array(widths)[senders, None]
        table[filled] = np.fromiter(itertools.chain.from_iterable(values), float)
        return cls(
            senders,
            np.array([s if s and abs(s) < 2**63 else 0 for s in stamps], np.int64),
            np.array([stamp is not None for stamp in stamps], bool),
            np.array(arrivals, np.int64),
            table,
            widths,
        )

    @classmethod
    def merge(cls, blocks: Sequence[ReadingBlock], keys: Sequence[Array]) -> ReadingBlock:
        """Join blocks in the order of a key for each reading."""
        order = np.argsort(np.concatenate(keys), kind="stable")
        fields = ((b.sources, b.stamps, b.stamped, b.arrivals, b.values) for b in blocks)
        columns = zip(*fields, strict=True)
        sources, stamps, stamped, arrivals, values = (np.concatenate(c)[order] for c in columns)
        return cls(sources, stamps, stamped, arrivals, values, blocks[0].widths)

    def __len__(self) -> int:
        return len(self.sources)

    def __iter__(self) -> Iterator[Reading]:
        sources, values = self.sources.tolist(), self.values.tolist()
        if min(self.widths) < max(self.widths):
            values = [row[: self.widths[s]] for s, row in zip(sources, values, strict=True)]
        stamps = np.where(self.stamped, self.stamps, None).tolist()  # type: ignore[call-overload]
        return map(Reading._make, zip(sources, stamps, self.arrivals.tolist(), values, strict=True))

    def part(self, start: int, stop: int) -> ReadingBlock:
        """Return the readings from place `start` up to place `stop`."""
        fields = self.sources, self.stamps, self.stamped, self.arrivals, self.values
        sources, stamps, stamped, arrivals, values = (each[start:stop] for each in fields)
        return ReadingBlock(sources, stamps, stamped, arrivals, values, self.widths)

    def select(self, columns: Mapping[int, Sequence[int]]) -> ReadingBlock:
        """Return some columns of some sources, which are numbered anew in the order given."""
        widths = [len(each) for each in columns.values()]
        places = np.full(len(self.widths), -1)
        places[list(columns)] = range(len(columns))
        (kept,) = np.nonzero(places[self.sources] >= 0)
        sources, values = places[self.sources[kept]], np.full((len(kept), max(widths)), math.nan)
        for place, own in enumerate(columns.values()):
            rows = sources == place
            values[rows, : len(own)] = self.values[kept[rows]][:, own]
        times = self.stamps[kept], self.stamped[kept], self.arrivals[kept]
        return ReadingBlock(sources, *times, values, widths)

    def by_source(self) -> Iterator[tuple[int, Array]]:
        """Yield each source that has readings, and their places."""
        for source in range(len(self.widths)):
            (places,) = np.nonzero(self.sources == source)
            if len(places):
                yield source, places


def in_blocks(readings: Iterator[Reading], sources: Sequence[Source]) -> Iterator[ReadingBlock]:
    """Gather a stream of readings into blocks."""
    widths = [len(source.signals) for source in sources]
    while some := list(itertools.islice(readings, BLOCK)):
        yield ReadingBlock.of(some, widths)


def long_runs(marked: Array, head: int = 0, tail: int = 0) -> Iterator[slice]:
    """Yield each unbroken run of marks, less its `head` and `tail`, that is worth arrays."""
    edges = np.flatnonzero(np.diff(marked, prepend=False, append=False)).tolist()
    for start, stop in zip(edges[::2], edges[1::2], strict=True):
        if stop - tail - start - head >= _SHORTEST:
            yield slice(start + head, stop - tail)


def rising(times: Array, after: int, step: int) -> Array:
    """Delay each time as far as it takes to come `step` after the last, starting from `after`."""
    ramp = step * np.arange(1, len(times) + 1)
    return np.maximum.accumulate(np.maximum(times - ramp, after)) + ramp
