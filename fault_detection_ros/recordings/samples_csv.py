"""The table of `replay --samples`."""

from __future__ import annotations

import math
from typing import TextIO

from fault_detection_ros.monitor.engine import Engine
from fault_detection_ros.monitor.watch import Watch
from fault_detection_ros.recordings.csv_text import csv_line, guard
from fault_detection_ros.recordings.output import Kind


def _is_table(head: bytes) -> bool:
    header = head.partition(b"\n")[0].replace(b'"', b"") + b","
    columns = (b".ratio,", b".alarm,", b".statistic,", b".threshold,", b".residual.")
    return header.startswith(b"time,") and all(column in header for column in columns)


SAMPLES = Kind("a table of samples", _is_table)


class SamplesWriter:
    """Writes one row per sample: time, each detector's ratio, the signals, then the evidence."""

    def __init__(self, file: TextIO, engine: Engine) -> None:
        self._file = file
        self._outputs = engine.file.model.outputs
        header = ["time", *(f"{watch.name}.ratio" for watch in engine.watches)]
        header += engine.file.signals
        for watch in engine.watches:
            residuals = (f"residual.{name}" for name in self._outputs)
            parts = ("alarm", "statistic", "threshold", *residuals, *watch.detector.detail_names)
            header += (f"{watch.name}.{part}" for part in parts)
        file.write(csv_line(map(guard, header)) + "\n")

    def __call__(self, engine: Engine) -> None:
        numbers = [watch.verdict.ratio if watch.verdict else math.nan for watch in engine.watches]
        for channel in engine.sampler.channels.values():
            held = channel.is_command and not channel.silent
            numbers.append(channel.value if held or channel.age == 0 else math.nan)
        for watch in engine.watches:
            numbers += self._evidence(watch)
        cells = ("" if math.isnan(number) else f"{number:.10g}" for number in numbers)
        self._file.write(",".join([repr(engine.time), *cells]) + "\n")

    def _evidence(self, watch: Watch) -> list[float]:
        verdict = watch.verdict
        residuals = [math.nan] * len(self._outputs)
        details = [math.nan] * len(watch.detector.detail_names)
        test = [math.nan, math.nan]
        if verdict is not None:
            test = [verdict.statistic, verdict.threshold]
            residuals = residuals if verdict.residuals is None else list(verdict.residuals)
            details = list(verdict.details) or details
        return [watch.alarm.event is not None, *test, *residuals, *details]
