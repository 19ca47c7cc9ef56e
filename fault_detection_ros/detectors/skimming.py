"""Passing over a healthy stretch at once, which replay does for the detectors that can."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass

from fault_detection_ros.arrays import Matrix, Vector
from fault_detection_ros.models.model import Sample


@dataclass(frozen=True)
class SampleBlock:
    """Consecutive samples in which every signal has a new value. Arrays have a row for each."""

    times: Vector
    first_index: int
    inputs: Matrix
    outputs: Matrix
    schedule: Matrix

    def __len__(self) -> int:
        return len(self.times)

    def sample(self, row: int) -> Sample:
        """Return one sample. It holds copies, so keeping it does not keep the block."""
        return Sample(
            float(self.times[row]),
            self.first_index + row,
            self.inputs[row].copy(),
            self.outputs[row].copy(),
            self.schedule[row].copy(),
        )

    def part(self, start: int, stop: int) -> SampleBlock:
        """Return the samples from row `start` up to row `stop`."""
        rows = slice(start, stop)
        arrays = self.inputs[rows], self.outputs[rows], self.schedule[rows]
        return SampleBlock(self.times[rows], self.first_index + start, *arrays)


class Skimming(ABC):
    """A detector that can take many samples in one call, as long as they all pass."""

    @abstractmethod
    def skim(self, block: SampleBlock) -> tuple[Vector, Matrix]:
        """Take the leading samples that surely pass, perhaps none. Return ratios and residuals.

        The detector is left as `step` would have left it, but for rounding. Every sample that
        matters goes through `step`, so there is one implementation of alarms and diagnoses.
        """
