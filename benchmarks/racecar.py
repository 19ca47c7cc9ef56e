"""Fit the race car's draft to parts of its recording, and judge the rest. See docs/racecar.md."""

from __future__ import annotations

import argparse
import dataclasses
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from fault_detection_ros.commissioning.fit.draft import complete_draft, read_draft
from fault_detection_ros.commissioning.fit.fitting import FitOptions, fit_monitor
from fault_detection_ros.commissioning.records import Record, judge, read_record
from fault_detection_ros.monitor.file import MonitorFile
from fault_detection_ros.recordings.opening import open_recording
from fault_detection_ros.signals.time_column import TimeColumn

DRAFT = Path(__file__).parents[1] / "config/drafts/racecar.yaml"
RATE = 25
MOVING = 5.0
#: Seconds that a trial runs before its onset, that it may take, and between onsets.
LEAD, DEADLINE, APART = 8, 2, 3
#: The spans to fit, and the span to judge, in seconds.
SPLITS = {
    "first half": ([(0, 238)], (238, 476)),
    "second half": ([(238, 476)], (0, 238)),
    "thirds 2, 3": ([(159, 476)], (0, 159)),
    "thirds 1, 3": ([(0, 159), (317, 476)], (159, 317)),
    "thirds 1, 2": ([(0, 317)], (317, 476)),
}


def delays(file: MonitorFile, record: Record, bias: float) -> Iterator[float]:
    """Yield the delay for each onset while moving: infinite if missed, or if already in alarm."""
    speed, yaw_rate = (record.signals.index(name) for name in ("speed", "yaw_rate"))
    for onset in range(LEAD * RATE, len(record) - DEADLINE * RATE, APART * RATE):
        if record.values[onset, speed] > MOVING:
            part = record.part(slice(onset - LEAD * RATE, onset + DEADLINE * RATE))
            values = part.values.copy()
            values[LEAD * RATE :, yaw_rate] += bias
            trial, began = dataclasses.replace(part, values=values), record.times[onset]
            events = [each for name in file.detectors for each in judge(file, name, trial).events]
            yield min((e.time - began for e in events if e.time >= began), default=np.inf)


def figures(file: MonitorFile, record: Record, biases: Sequence[float]) -> list[str]:
    """Return the events and the highest ratio on healthy data, and how each bias is found."""
    healthy = [judge(file, name, record) for name in file.detectors]
    cells = [str(sum(len(each.events) for each in healthy))]
    cells.append(f"{max(np.nanmax(each.evidence.ratios) for each in healthy):.2f}")
    for bias in biases:
        found = np.array(list(delays(file, record, bias)))
        cells.append(f"{np.isfinite(found).sum()} of {len(found)}, {np.median(found):.2f} s")
    return cells


def main() -> None:
    """Print a row for each split."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recording", type=Path, help="the run at Putnam Park, as CSV")
    parser.add_argument("--draft", type=Path, default=DRAFT)
    parser.add_argument("--false-alarms-per-hour", type=float, default=1.0)
    parser.add_argument("--bias", type=float, nargs="+", default=[0.1, -0.1], help="rad/s")
    parser.add_argument("--split", choices=SPLITS, nargs="+", default=list(SPLITS))
    arguments = parser.parse_args()
    given = read_draft(arguments.draft)
    drafts = complete_draft(given, str(arguments.draft), lambda _: RATE)
    ((model, draft),) = drafts.items()
    options = FitOptions(arguments.false_alarms_per_hour)

    def read(start: float, end: float) -> Record:
        with open_recording(arguments.recording, time_column=TimeColumn.read(given)) as source:
            return read_record(source, draft, start=start, end=end)

    print(
        "Fitted to | Events | Highest ratio", *(f"{b:+g} rad/s" for b in arguments.bias), sep=" | "
    )
    for name in arguments.split:
        spans, judged = SPLITS[name]
        fitted = fit_monitor(drafts, {model: [read(*span) for span in spans]}, options)
        print(name, *figures(fitted.file, read(*judged), arguments.bias), sep=" | ", flush=True)


if __name__ == "__main__":
    main()
