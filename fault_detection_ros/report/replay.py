"""The report of `replay` and `demo`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from fault_detection_ros.diagnosis.events import INPUTS, describe_fault
from fault_detection_ros.errors import count, percent
from fault_detection_ros.faults.declared import ERROR
from fault_detection_ros.monitor.status import State
from fault_detection_ros.report.collector import Collector
from fault_detection_ros.report.evidence import TIME, evidence_plots, role, spans_of, steady_signals
from fault_detection_ros.report.parts import (
    Fold,
    Group,
    Lane,
    Page,
    Paragraph,
    Part,
    Section,
    Span,
    Table,
    Timeline,
    Tone,
)
from fault_detection_ros.report.signatures import signature_view
from fault_detection_ros.report.verdict import (
    Run,
    duration,
    incident_spans,
    judged_share,
    tone_of,
    verdict_on,
    verdict_on_all,
)

# So many incidents of a page show their matrix at first, and a longer list than this is folded.
_OPEN, _LISTED = 2, 10

# In the order of drawing, so that the worse state shows where stretches were joined.
_STATES: Mapping[State, tuple[str, Tone]] = {
    State.OK: ("no fault seen", "good"),
    State.CONFIRMING: ("over the threshold, not yet confirmed", "caution"),
    State.DEGRADED: ("checking only some sensors", "caution"),
    State.WARMING_UP: ("warming up, not checking", "neutral"),
    State.INACTIVE: ("inactive, not checking", "neutral"),
    State.PAUSED: ("paused, not checking", "neutral"),
    State.NO_DATA: ("no data, not checking", "neutral"),
    State.FAILED: ("the detector failed", "caution"),
    State.FAULT: ("alarm", "bad"),
}


def replay_page(runs: Sequence[Run], unread: Sequence[tuple[str, str]] = ()) -> Page:
    """Return the page for one or more runs. `unread` has the name and error of each other one."""
    file = runs[0].collected.file
    detectors = ", ".join(f"{name} ({entry.family})" for name, entry in file.detectors.items())
    if len(file.detectors) > _LISTED:
        detectors = f"{len(file.detectors)}, on {count(len(file.models), 'model')}"
    about = f"Monitor file: {file.origin}. Detectors: {detectors}."
    if len(runs) == 1 and not unread:
        verdict, tone = verdict_on(runs[0])
        sections = _incidents(runs[0], _OPEN) + _evidence(runs[0])
        return Page(f"Replay of {runs[0].result.recording}", verdict, sections, tone, about)
    rows = [(run.result.recording, verdict_on(run)[0]) for run in runs]
    rows += [(name, f"Not checked: {error}") for name, error in unread]
    numbered = [(number, *row) for number, row in enumerate(rows, 1)]
    sections = [Section("Recordings", [Table(("", "Recording", "Verdict"), numbered)])]
    named = [(run, f"{number}. {run.result.recording}: ") for number, run in enumerate(runs, 1)]
    faulty = [(run, prefix) for run, prefix in named if run.result.incidents]
    for index, (run, prefix) in enumerate(faulty):
        sections += _incidents(run, int(index < _OPEN), prefix)
    for run, prefix in named:
        sections += _evidence(run, prefix)
    verdict, tone = verdict_on_all(runs, len(unread))
    return Page(f"Replay of {len(rows)} recordings", verdict, sections, tone, about)


def _incidents(run: Run, opened: int, prefix: str = "") -> list[Section]:
    """Return the incidents with their matrices, errors first so that no warning hides one."""
    result, collected = run
    folds = []
    for index, (incident, start, end) in enumerate(incident_spans(run)[: collected.most_spans]):
        view = signature_view(collected.file.machine.signatures, incident)
        severity = f"{'✖' if incident.severity == ERROR else '▲'} {incident.severity}"
        until = ", not cleared" if incident.end is None else f" to {duration(end)}"
        lead = severity, duration(start) + until
        folds.append(Fold(incident.summary, [view], lead, tone_of(incident), index < opened))
    parts: list[Part] = [*folds[:_LISTED]]
    if rest := folds[_LISTED:]:
        parts.append(Fold(count(len(rest), "further incident"), rest))
    parts += _unlisted(len(result.incidents) - len(folds))
    return [Section(f"{prefix}Incidents", parts)] if folds else []


def _unlisted(number: int) -> list[Paragraph]:
    return [Paragraph(f"And {number} more, which replay --json lists.")] if number else []


def _evidence(run: Run, prefix: str = "") -> list[Section]:
    collected = run.collected
    plots = Group([_timeline(run), *evidence_plots(run)])
    sections = (
        [Section(f"{prefix}Alarms of the detectors", _events(run))] if run.result.events else []
    )
    sections.append(Section(f"{prefix}Timeline and evidence", [plots, *_remarks(collected)]))
    return [*sections, Section(f"{prefix}Data quality", _quality(run))]


def _events(run: Run) -> list[Part]:
    result, collected = run
    own_clock = bool(result.start) or any(axis.jumps for axis in collected.axes.values())
    rows = []
    for event in result.events:
        if not (span := collected.span_of(event)):
            continue
        start, end = span
        lasted = "not cleared" if event.end is None else duration(end - start)
        began = "" if event.onset is None else duration(start + event.onset - event.time)
        what = describe_fault(event, collected.file.signals)
        stamp = [f"{event.time:.3f}"] if own_clock else []
        rows.append([duration(start), lasted, event.detector, what, began or "unknown", *stamp])
    columns = ["Raised at", "Lasted", "Detector", "Finding", "Estimated onset"]
    table = Table(columns + ["Stamp when raised"] * own_clock, rows)
    more = _unlisted(len(result.events) - len(rows))
    if len(rows) > _LISTED:
        return [Fold(count(len(result.events), "alarm"), [table, *more])]
    return [table, *more]


def _timeline(run: Run) -> Timeline:
    collected, lanes = run.collected, []
    if found := incident_spans(run)[: collected.most_spans]:
        spans = [Span(start, end, each.summary, tone_of(each)) for each, start, end in found]
        lanes.append(Lane("incidents", sorted(spans, key=lambda span: span.tone == "bad")))
    for name, record in collected.detectors.items():
        spans = [
            span
            for state, (label, tone) in _STATES.items()
            for span in spans_of(record.states.get(state), label, tone)
        ]
        lanes.append(Lane(name, spans + _alarms(run, name)))
    if alarms := _alarms(run, INPUTS):
        lanes.append(Lane(INPUTS, alarms))
    for model, axis in collected.axes.items():
        if flaws := [s for flaw, at in axis.flaws.items() for s in spans_of(at, flaw, "caution")]:
            lanes.append(Lane("data" if len(collected.axes) == 1 else f"data of {model}", flaws))
    note = (
        "Red is an alarm, green no fault seen, grey not checking, amber a warning or in doubt. "
        "Hover for more."
    )
    return Timeline("What each detector said", lanes, TIME, note)


def _alarms(run: Run, detector: str) -> list[Span]:
    return [
        Span(span[0], span[1], f"alarm: {describe_fault(event, run.collected.file.signals)}")
        for event in run.result.events
        if event.detector == detector and (span := run.collected.span_of(event))
    ]


def _remarks(collected: Collector) -> list[Part]:
    """Return what the plots leave out."""
    steady = steady_signals(collected).items()
    remarks = [f"{name} stayed at {value:g} throughout." for name, value in steady]
    if bucket := max(trace.bucket for trace in collected.traces):
        remarks.append(
            f"Long curves keep their least and greatest sample in every {duration(bucket)} or "
            "less, and every sample around the first alarms. For finer detail, replay a part "
            "with --start and --end."
        )
    stretches = [each for record in collected.detectors.values() for each in record.states.values()]
    stretches += (each for axis in collected.axes.values() for each in axis.flaws.values())
    if joined := max(each.joined for each in stretches):
        remarks.append(f"Like spans up to {duration(joined)} apart may be drawn as one.")
    if any(axis.jumps for axis in collected.axes.values()):
        remarks.append("Where the recording's time jumps, its parts are drawn end to end.")
    return [Paragraph(" ".join(remarks))] if remarks else []


def _quality(run: Run) -> list[Part]:
    result, collected = run
    axes = collected.axes
    summary = "".join(
        f"Model {model}: "
        * (len(axes) > 1)
        + f"{count(axis.samples, 'sample')} at {1 / axis.timing.period:g} per second over "
        f"{duration(axis.end)}, with {count(axis.gaps, 'gap')} longer than "
        f"{duration(axis.timing.max_gap)} and {count(axis.jumps, 'jump')} in time. "
        for model, axis in axes.items()
    )
    summary += f"The recording was read {'without damage' if result.complete else 'only in part'}."
    parts: list[Part] = [Paragraph(summary)]
    if result.warnings:
        parts.append(Table(["Warnings"], [[warning] for warning in result.warnings]))
    else:
        parts.append(Paragraph("No message came too late to use, or held an unusable value."))
    signals = [
        (
            f"{name} ({role(collected, name)})",
            f"{record.missing} ({record.missing / max(1, axes[record.model].samples):.1%})",
            duration(record.longest_missing * axes[record.model].timing.period),
        )
        for name, record in collected.signals.items()
    ]
    parts.append(Table(("Signal", "Samples without a value", "Longest run of them"), signals))
    shares = [(name, percent(judged_share(run, name))) for name in collected.detectors]
    return [*parts, Table(("Detector", "Share of the time checking or in alarm"), shares)]
