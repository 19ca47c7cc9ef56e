"""A recording's readings in memory, so that many models can be aligned on one pass over it."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain

import numpy as np

from fault_detection_ros.arrays import Vector
from fault_detection_ros.errors import count
from fault_detection_ros.recordings.recording import Recording, Summary
from fault_detection_ros.signals.blocks import BLOCK, ReadingBlock
from fault_detection_ros.signals.signal import NANOSECONDS, Reading, Signal, Source

#: What the excerpts of all recordings hold together.
BYTES = 200_000_000
# A recording that does not fit is cut into pieces, of which about so many are kept.
_PIECES = 24


class Excerpt(Recording):
    """All readings of some signals or, if they exceed `budget` bytes, evenly spread pieces.

    It is read whole, for any of those signals. They may have another `time_offset` by then.
    """

    def __init__(
        self,
        recording: Recording,
        signals: Mapping[str, Signal],
        start: float | None = None,
        end: float | None = None,
        budget: float = BYTES,
    ) -> None:
        super().__init__(recording.name)
        self._sources, blocks = recording.read_blocks(signals, start, end)
        self._pieces: list[ReadingBlock] = []
        stride = 1
        for piece in _in_pieces(blocks, budget / _PIECES):
            kept = not len(self._pieces) % stride
            self._pieces.append(piece if kept else _last_readings(piece))
            if len(self._pieces) > stride * _PIECES:
                for index in range(stride, len(self._pieces), 2 * stride):
                    self._pieces[index] = _last_readings(self._pieces[index])
                stride *= 2
        self.complete, self.warnings = recording.complete, list(recording.warnings)
        #: Seconds on the recording's clock at the start of what was read.
        self.began = recording.extent.first / NANOSECONDS
        if stride > 1:
            kept_pieces = count(len(self._pieces[::stride]), "piece")
            self.warn(
                f"it is long, so 1 part in {stride} is used, in {kept_pieces} from all over it"
            )

    @property
    def progress(self) -> float:
        return 1.0

    def summarise(self, start: float | None = None, end: float | None = None) -> Summary:
        raise TypeError("an excerpt holds signals, and no topics")

    def series(self, signal: str) -> tuple[Vector, Vector]:
        """Return the seconds of arrival and the raw values of a signal's usable readings."""
        index = next(i for i, source in enumerate(self._sources) if signal in source.signals)
        column = self._sources[index].signals.index(signal)
        times, values = [np.zeros(0)], [np.zeros(0)]
        for piece in self._pieces:
            own = (piece.sources == index) & np.isfinite(piece.values[:, column])
            times.append(piece.arrivals[own] / NANOSECONDS)
            values.append(piece.values[own, column])
        return np.concatenate(times), np.concatenate(values)

    def read(
        self, signals: Mapping[str, Signal], start: float | None = None, end: float | None = None
    ) -> tuple[list[Source], Iterator[Reading]]:
        sources, blocks = self.read_blocks(signals)
        return sources, chain.from_iterable(blocks)

    def read_blocks(
        self, signals: Mapping[str, Signal], start: float | None = None, end: float | None = None
    ) -> tuple[list[Source], Iterator[ReadingBlock]]:
        sources, columns = [], {}
        for index, source in enumerate(self._sources):
            if names := tuple(name for name in source.signals if name in signals):
                offset = signals[names[0]].time_offset
                sources.append(dataclasses.replace(source, signals=names, time_offset=offset))
                columns[index] = [source.signals.index(name) for name in names]
        pieces = (piece.select(columns) for piece in self._pieces)
        size = BLOCK * len(sources)  # each source of a block has a cost of its own
        blocks = (each.part(k, k + size) for each in pieces for k in range(0, len(each), size))
        return sources, blocks


def _in_pieces(blocks: Iterator[ReadingBlock], size: float) -> Iterator[ReadingBlock]:
    """Join blocks into pieces of about so many bytes."""
    gathered, held = list[ReadingBlock](), 0
    for block in blocks:
        gathered.append(block)
        held += block.values.nbytes + 25 * len(block)
        if held >= size:
            yield _joined(gathered)
            gathered, held = [], 0
    if gathered:
        yield _joined(gathered)


def _joined(blocks: Sequence[ReadingBlock]) -> ReadingBlock:
    return ReadingBlock.merge(blocks, [np.zeros(len(each), np.int8) for each in blocks])


def _last_readings(piece: ReadingBlock) -> ReadingBlock:
    """Return each source's last reading, since a command that is sent on change still holds."""
    _, from_end = np.unique(piece.sources[::-1], return_index=True)
    return _joined([piece.part(k, k + 1) for k in np.sort(len(piece) - 1 - from_end).tolist()])
