"""The page of `fit`: the verdict, the smallest faults, and the new monitor on its own data."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from fault_detection_ros.arrays import Matrix, Vector
from fault_detection_ros.commissioning.fit.fitting import Fitted
from fault_detection_ros.commissioning.flaws import summarise_flaws
from fault_detection_ros.commissioning.records import Record
from fault_detection_ros.errors import count
from fault_detection_ros.monitor.backdating import Backdating
from fault_detection_ros.monitor.events import Event
from fault_detection_ros.monitor.file import MonitorFile
from fault_detection_ros.monitor.results import Results
from fault_detection_ros.monitor.runner import Runner
from fault_detection_ros.report.parts import (
    Group,
    Level,
    Page,
    Paragraph,
    Part,
    Plot,
    Section,
    Series,
    Span,
    Table,
)
from fault_detection_ros.report.thinning import Trace

# The points of all curves together, and the range for one. They keep a page to a few megabytes.
_POINTS, _POINTS_EACH = 200_000, (200, 20_000)


class _Run(NamedTuple):
    """A monitor on a record, by row. NaN marks what is missing."""

    measured: Matrix
    predicted: Matrix
    ratios: Matrix
    events: Sequence[Event]


def fit_page(
    name: str,
    fitted: Fitted,
    records: Sequence[Record],
    per_hour: float,
    on_progress: Callable[[float], None] = lambda _: None,
) -> Page:
    """Return the page for the monitor file `name`, which is run again on each record."""
    file = fitted.file
    alarms = sum(each.alarms for each in fitted.detectors.values())
    minutes = 60 * min(each.hours for each in fitted.detectors.values())
    flaws = summarise_flaws((each.name, text) for each in records for text in each.warnings)
    warnings = [*fitted.warnings, *flaws]
    rate = count(f"{per_hour:g}", "false alarm")
    verdict = f"Fitted to {fitted.seconds:.0f} s of healthy data, aiming at {rate} per hour" + (
        f", with {count(len(warnings), 'warning')} to read first." if warnings else "."
    )
    about = (
        f"The thresholds give {count(alarms, 'alarm')} in the {minutes:.3g} min that they were set "
        "on. For a fair test, run fault-detection evaluate on other recordings."
    )
    sections = (
        [Section("Warnings", [_sentence(f"Warning: {w}") for w in warnings])] if warnings else []
    )
    delays = (f"{key} acts after {delay:.3g} s" for key, delay in fitted.model.delays.items())
    sections += [
        Section("Smallest faults", list(_smallest_faults(fitted))),
        Section("The model", [*map(Paragraph, (*fitted.model.summary, *delays))]),
    ]
    curves = len(records) * (2 * len(file.model.outputs) + len(file.detectors))
    points = int(np.clip(_POINTS // curves, *_POINTS_EACH))
    for done, record in enumerate(records, start=1):
        plots = list(_plots(file, record, _run(file, record), points))
        parts: list[Part] = [_seen(fitted, record), Group(plots)]
        sections.append(Section(f"The new monitor on {record.name}", parts))
        on_progress(done / len(records))
    return Page(f"Fit of {name}", verdict, sections, "caution" if warnings else "good", about)


def _sentence(text: str) -> Paragraph:
    return Paragraph(f"{text.rstrip('.')}.")


def _seen(fitted: Fitted, record: Record) -> Paragraph:
    given = f"{fitted.data['model']['type']} model, as given" in fitted.model.summary
    text = (
        "The model was given, and not fitted to this data. The thresholds were set on it, so few "
        "alarms here prove little."
        if given
        else "The model HAS SEEN this data: it was fitted to it, so expect new data to match less "
        "well. The thresholds were set on it too, but with each part judged by a model that was "
        "fitted without that part."
    )
    if record.faults:
        text += " The labelled faults were left out of the fit."
    return Paragraph(text)


def _smallest_faults(fitted: Fitted) -> Iterator[Part]:
    rows, notes = [], []
    for name, calibrated in fitted.detectors.items():
        detector = fitted.file.build_detector(name)
        more = ", and more in manoeuvres" if "manoeuvres" in calibrated.entry else ""
        sizes = fitted.smallest_faults[name]
        for signal, size in sizes.items():
            amount = f"{size:.3g} {fitted.file.signals[signal].unit}".rstrip() + more
            rows.append((name, signal, amount if math.isfinite(size) else "none is detected"))
        notes += [] if sizes else [f"{name} gives no such figure"]
        notes += (f"{name} {caveat}" for caveat in detector.caveats)
    if rows:
        yield Paragraph(
            "The smallest lasting fault that is reliably detected, if the model is right."
        )
        yield Table(("detector", "signal", "smallest fault"), rows)
    yield from map(_sentence, notes)


def _run(file: MonitorFile, record: Record) -> _Run:
    runner = Runner(file)
    (model,) = runner.models.values()
    results = model.run(record.times, record.columns(model.entry.signals), record.afresh)
    ratios = np.column_stack([results.evidence(name).ratios for name in file.detectors])
    events = runner.latest(event for _, event in results.changes)
    backdating = Backdating(list(file.detectors))
    results = Results.join(list(filter(None, [backdating.add(results), backdating.flush()])))
    measured = results.values[:, : results.layout.outputs]
    for each in model.supervisors:
        residuals = results.evidence(each.name).residuals
        if each.detector.prediction != "none" and np.isfinite(residuals).any():
            return _Run(measured, measured - residuals, ratios, events)
    return _Run(measured, measured * math.nan, ratios, events)


def _plots(file: MonitorFile, record: Record, run: _Run, points: int) -> Iterator[Plot]:
    origin, last = float(record.times.min()), float(record.times.max())
    axis = f"seconds after {origin:.3f} on the recording's clock" if origin else "seconds"

    def series(name: str, values: Vector) -> Series:
        trace = Trace(points, file.timing)
        trace.add(record.times - origin, values, np.cumsum(record.afresh))
        return Series(name, *trace.points())

    def edges(start: float | None, end: float | None) -> tuple[float, float]:
        stop = last if end is None else min(end, last)
        return max(start or origin, origin) - origin, stop - origin

    labelled = [
        Span(*edges(fault.start, fault.end), f"labelled fault: {fault.fault}", "caution")
        for fault in record.faults
        if record.faulty([fault]).any()
    ]
    for name, measured, predicted in zip(
        file.model.outputs, run.measured.T, run.predicted.T, strict=True
    ):
        curves, note = [series("measured", measured)], "No detector gives a prediction."
        if np.isfinite(predicted).any():
            curves.append(series("predicted", predicted))
            note = "The prediction uses earlier readings too, and starts with the first verdict."
        yield Plot(name, curves, axis, file.signals[name].unit, spans=labelled, note=note)
    for name, ratios in zip(file.detectors, run.ratios.T, strict=True):
        alarms = [Span(*edges(e.time, e.end), "alarm") for e in run.events if e.detector == name]
        yield Plot(
            f"Detector {name}",
            [series("statistic / threshold", ratios)],
            axis,
            "ratio",
            spans=alarms,
            level=Level(1.0, "alarm above 1"),
            note=f"{count(len(alarms), 'alarm')}. Where the line stops, it gave no verdict.",
        )
