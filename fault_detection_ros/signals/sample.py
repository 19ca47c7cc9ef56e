"""What models and detectors are given: one sample, or a block of them."""

from __future__ import annotations

from dataclasses import dataclass

from fault_detection_ros.arrays import Matrix, Vector


@dataclass(slots=True)
class Sample:
    """The signals at one instant: u(k) and y(k). Its arrays are shared, so never alter them.

    Attributes:
        time: Seconds on the data's clock.
        index: k, which counts every period since the monitor last started afresh.
        inputs: u(k), in the order of `Model.inputs`. Always finite, since commands are held.
        outputs: y(k), in the order of `Model.outputs`. NaN where no new reading came.
        schedule: The signals named by `Model.schedule`. Always finite.
        complete: No output is missing.
        input_doubt: None while the inputs are as they were sent. If a command that was due did
            not come, the likely error of each held value: a standard deviation, not a bound.
    """

    time: float
    index: int
    inputs: Vector
    outputs: Vector
    schedule: Vector
    complete: bool = True
    input_doubt: Vector | None = None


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
