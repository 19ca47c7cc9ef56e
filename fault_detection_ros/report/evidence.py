"""The plots of a replay's report: ratios, and measured against predicted."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from fault_detection_ros.monitor.status import State
from fault_detection_ros.report.axis import JUMP
from fault_detection_ros.report.collector import Collector
from fault_detection_ros.report.parts import Level, Plot, Series, Span, Tone
from fault_detection_ros.report.thinning import Stretches, Trace
from fault_detection_ros.report.verdict import Run, duration

TIME = "time from the first sample (s)"


def evidence_plots(run: Run) -> list[Plot]:
    """Return the ratios that alarmed and the suspects, then the other ratios and signals."""
    result, collected = run
    alarmed = {event.detector for event in result.events}
    suspects = {name for incident in result.incidents for name in incident.suspects}
    plots = [(n in alarmed, plot) for n in collected.detectors for plot in _ratios(collected, n)]
    plots += ((name in suspects, plot) for name, plot in _signals(run, suspects))
    return [plot for _, plot in sorted(plots, key=lambda each: not each[0])]


def spans_of(stretches: Stretches | None, label: str, tone: Tone) -> list[Span]:
    """Return stretches as spans."""
    return [Span(start, end, label, tone) for start, end in stretches.spans] if stretches else []


def role(collected: Collector, signal: str) -> str:
    """Say what a signal is to the model that shows it."""
    model = collected.file.models[collected.signals[signal].model]
    if signal in model.outputs + model.sensors:
        return "sensor"
    return "input" if signal in model.commands else "operating condition"


def steady_signals(collected: Collector) -> dict[str, float]:
    """Return the value of each signal that is no sensor, is never missing and never changes."""
    steady = {}
    for name, record in collected.signals.items():
        values = record.trace.points()[1]
        if role(collected, name) == "sensor" or record.missing or not len(values):
            continue
        if np.nanmin(values) == np.nanmax(values):
            steady[name] = float(values[0])
    return steady


def _series(traces: Mapping[str, Trace]) -> list[Series]:
    series = [Series(name, *trace.points()) for name, trace in traces.items()]
    return [each for each in series if len(each.x)]


def _shading(collected: Collector, detectors: Sequence[str]) -> list[Span]:
    """Return the spans in which any of the detectors alarmed, and the jumps in time."""
    found = (collected.detectors[name].states.get(State.FAULT) for name in detectors)
    alarms = Stretches(collected.most_spans)
    reached = 0.0
    for start, end in sorted(span for each in found if each for span in each.spans):
        alarms.add(max(start, reached), max(end, reached))
        reached = max(end, reached)
    jumps = collected.detectors[detectors[0]].axis.flaws.get(JUMP)
    return spans_of(alarms, "alarm", "bad") + spans_of(jumps, JUMP, "caution")


def _ratios(collected: Collector, name: str) -> list[Plot]:
    record = collected.detectors[name]
    main = "Its test statistic over its threshold. Above 1 is evidence of a fault."
    if record.lag:
        behind = duration(record.lag * record.axis.timing.period)
        main += f" It judges each sample {behind} later, and so never the last {behind}."
    views = [("ratio", _series({"": record.ratio}), main)]
    if series := _series({curve.legend or "": trace for curve, trace in record.parts.items()}):
        views.append(("ratio of each test", series, record.note))
    return [
        Plot(
            f"Detector “{name}”: {title}",
            series,
            TIME,
            "ratio (log scale)",
            log_y=True,
            spans=_shading(collected, [name]),
            level=Level(1.0, "threshold"),
            note=note if series else "It gave no verdict.",
        )
        for title, series, note in views
    ]


def _signals(run: Run, suspects: set[str]) -> list[tuple[str, Plot]]:
    result, collected = run
    detectors = collected.detectors
    spans = _shading(collected, list(detectors))
    blamed = suspects.union(*(event.suspects for event in result.events))
    steady = steady_signals(collected)
    plots: list[tuple[str, Plot]] = []
    for name, record in sorted(collected.signals.items(), key=lambda s: s[0] not in suspects):
        if name in steady:
            continue
        kind, unit = role(collected, name), collected.file.all_signals[name].unit
        traces = {"measured" if kind == "sensor" else "": record.trace}
        residuals = {}
        for detector, found in detectors.items():
            if name in found.predictions:
                whose = f"by “{detector}”" if len(detectors) > 1 else ""
                label = f"predicted {whose}".strip()
                if found.corrected:
                    label += ", allowing for the faults found"
                else:
                    residuals[whose] = found.residuals[name]
                traces[label] = found.predictions[name]
        series = _series(traces)
        note = "" if series else "No value came."
        if series and not plots:
            note = _on_predictions(collected)
        plots.append((name, Plot(f"{name} ({kind})", series, TIME, unit, spans=spans, note=note)))
        # Beside the signal's own swing, a fault is often thinner than the line.
        if name in blamed and (series := _series(residuals)):
            title = f"{name}: measured less predicted"
            plots.append((name, Plot(title, series, TIME, unit, spans=spans, level=Level(0.0))))
    return plots


def _on_predictions(collected: Collector) -> str:
    remarks = [
        ""
        if _series(record.predictions)
        else f"Detector “{name}” gave no prediction of the readings, so none is drawn."
        for name, record in collected.detectors.items()
    ]
    if not all(remarks):
        remarks.append("Predictions follow earlier readings, so they may follow a fault too.")
    return " ".join(filter(None, remarks))
