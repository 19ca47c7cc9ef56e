"""The page of `fit`: the verdict, the smallest faults, and the new monitor on its own data."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np

from fault_detection_ros.arrays import Matrix, Vector
from fault_detection_ros.commissioning.fit.fitting import Fitted
from fault_detection_ros.commissioning.fit.identifier import ModelFit
from fault_detection_ros.commissioning.records import Record
from fault_detection_ros.errors import count
from fault_detection_ros.models.relation import Relation
from fault_detection_ros.monitor.backdating import Backdating
from fault_detection_ros.monitor.file import MonitorFile
from fault_detection_ros.monitor.model_runner import ModelRunner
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


def fit_page(
    name: str,
    fitted: Fitted,
    records: Mapping[str, Sequence[Record]],
    per_hour: float,
    flaws: Sequence[str],
    on_progress: Callable[[float], None] = lambda _: None,
    notes: Sequence[str] = (),
) -> Page:
    """Return the page for the monitor file `name`, which is run again on each model's records."""
    file = fitted.file
    alarms = sum(each.alarms for each in fitted.detectors.values())
    minutes = 60 * min(each.hours for each in fitted.detectors.values())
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
    summary = [Paragraph(line) for model in fitted.models.values() for line in model.summary()]
    sections += [
        Section("Smallest faults", list(_smallest_faults(fitted))),
        Section("The models" if len(file.models) > 1 else "The model", [*summary]),
    ]
    sections += [Section("The signals", list(map(Paragraph, notes)))] * bool(notes)
    runs = [(model, record) for model, own in records.items() for record in own]
    curves = sum(2 * len(file.models[m].outputs) + len(file.detectors_of(m)) for m, _ in runs)
    points = int(np.clip(_POINTS // curves, *_POINTS_EACH))
    for done, (model, record) in enumerate(runs, start=1):
        plots = list(_plots(file, model, record, points))
        parts: list[Part] = [_seen(fitted.models[model].fit, record), Group(plots)]
        subject = f"The model {model}" if len(file.models) > 1 else "The new monitor"
        sections.append(Section(f"{subject} on {record.name}", parts))
        on_progress(done / len(runs))
    return Page(f"Fit of {name}", verdict, sections, "caution" if warnings else "good", about)


def _sentence(text: str) -> Paragraph:
    return Paragraph(f"{text.rstrip('.')}.")


def _seen(fit: ModelFit, record: Record) -> Paragraph:
    text = (
        "The model was given, and not fitted to this data. The thresholds were set on it, so few "
        "alarms here prove little."
        if fit.given
        else "The model HAS SEEN this data: it was fitted to it, so expect new data to match less "
        "well. The thresholds were set on it too, but with each part judged by a model that was "
        "fitted without that part."
    )
    if record.faults:
        text += " The labelled faults were left out of the fit."
    return Paragraph(text)


def _smallest_faults(fitted: Fitted) -> Iterator[Part]:
    rows, notes = [], []
    for name, found in fitted.smallest_faults.items():
        rows += [(name, key, found.amount(key), found.method()) for key in found.sizes]
        notes += [] if found.sizes else [f"{name} gives no such figure"]
        notes += (f"{name} {caveat}" for caveat in fitted.file.build_detector(name).caveats)
    if rows:
        yield Paragraph("The smallest sudden, lasting bias that raises an alarm.")
        yield Table(("detector", "signal", "smallest fault", "found"), rows)
    yield from map(_sentence, notes)


def _outputs(model: ModelRunner, results: Results) -> tuple[Matrix, Matrix]:
    """Return the readings, and their prediction by the first detector that makes one, or NaN."""
    backdating = Backdating(list(results.layout.detectors))
    results = Results.join(list(filter(None, [backdating.add(results), backdating.flush()])))
    measured = results.values[:, : results.layout.outputs]
    for each in model.supervisors:
        residuals = results.evidence(each.name).residuals
        if each.detector.prediction != "none" and np.isfinite(residuals).any():
            return measured, measured - residuals
    return measured, measured * math.nan


def _plots(file: MonitorFile, name: str, record: Record, points: int) -> Iterator[Plot]:
    runner = Runner(file.only(file.detectors_of(name)), incidents=False)
    model = runner.models[name]
    results = model.run(record.times, record.columns(model.entry.signals), record.afresh)
    events = runner.latest(event for _, event in results.changes)
    origin, last = float(record.times.min()), float(record.times.max())
    axis = f"seconds after {origin:.3f} on the recording's clock" if origin else "seconds"

    def series(name: str, values: Vector) -> Series:
        trace = Trace(points, model.entry.timing)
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
    tables = (table.T for table in _outputs(model, results))
    for signal, measured, predicted in zip(model.entry.outputs, *tables, strict=True):
        curves, note = [series("measured", measured)], "No detector gives a prediction."
        if np.isfinite(predicted).any():
            curves.append(series("predicted", predicted))
            past = (
                "" if isinstance(model.entry.model, Relation) else "uses earlier readings too, and "
            )
            note = f"The prediction {past}starts with the first verdict."
        yield Plot(signal, curves, axis, file.all_signals[signal].unit, spans=labelled, note=note)
    for detector in runner.supervisors:
        alarms = [Span(*edges(e.time, e.end), "alarm") for e in events if e.detector == detector]
        yield Plot(
            f"Detector {detector}",
            [series("statistic / threshold", results.evidence(detector).ratios)],
            axis,
            "ratio",
            spans=alarms,
            level=Level(1.0, "alarm above 1"),
            note=f"{count(len(alarms), 'alarm')}. Where the line stops, it gave no verdict.",
        )
