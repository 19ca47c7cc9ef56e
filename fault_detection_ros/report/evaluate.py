"""The page of `evaluate`: the verdict, the scores, and a timeline of each recording."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

from fault_detection_ros.commissioning.evaluate.coverage import Blind
from fault_detection_ros.commissioning.evaluate.scores import (
    Evaluation,
    Finding,
    RecordingResult,
    RecordingScore,
)
from fault_detection_ros.diagnosis.events import INPUTS
from fault_detection_ros.errors import count
from fault_detection_ros.papers import results
from fault_detection_ros.report.parts import (
    Lane,
    Page,
    Paragraph,
    Part,
    Section,
    Span,
    Timeline,
    Tone,
)
from fault_detection_ros.report.reproduce import table_section

#: The title of the table with a row for each recording, which the page puts after the scores.
RECORDINGS = "Recordings"

_MISSES = {
    "missed": "MISSED",
    "masked": "MISSED, as an alarm was up already",
    "blind": "MISSED while blind",
}
_KEY = (
    "The first row holds the labelled faults: green if an incident was raised for one, red if "
    "missed. Next come the incidents, and then the detectors, which are grey while they watch and "
    "yellow while blind (they give no verdict). An incident or an alarm is green if it counts for "
    "a fault, and red if it is false. Point at a span to read it."
)


def evaluate_page(
    evaluation: Evaluation, tables: results.Reproduction, blind: Sequence[Blind]
) -> Page:
    """Return the page, given the tables that are printed and each recording's blind time."""
    recordings = evaluation.recordings
    problems = [
        f"{each.recording} was not scored: {each.error}" for each in recordings if each.error
    ]
    problems += [f"{each.recording}: {text}" for each in recordings for text in each.warnings]
    timelines: list[Part] = [
        _timeline(result, result.incidents, result.overall, spans)
        for result, spans in zip(recordings, blind, strict=True)
        if result.incidents and result.overall
    ]
    sections = sorted(map(table_section, tables.sections), key=lambda s: s.title == RECORDINGS)
    if timelines:
        sections.append(Section("Timeline of each recording", [Paragraph(_KEY), *timelines]))
    if problems:
        sections.append(Section("Problems with the data", list(map(Paragraph, problems))))
    verdict, tone = _verdict(evaluation)
    return Page(f"Evaluation of {evaluation.monitor}", verdict, sections, tone, f"{tables.paper}.")


def _verdict(evaluation: Evaluation) -> tuple[str, Tone]:
    score, recordings = evaluation.incidents, evaluation.recordings
    healthy = score.healthy_seconds
    if not (score.faults or healthy.judged or healthy.in_alarm):
        return "Nothing was judged, so this says nothing about the monitor.", "bad"
    text = "No fault is labelled"
    if score.faults:
        text = f"Detected {score.detections} of {count(score.faults, 'fault')}"
    text += f", with {count(score.false_alarms, 'false incident')}"
    if (false := evaluation.overall.false_alarms) != score.false_alarms:
        text += f" ({count(false, 'false alarm')} of detectors)"
    text += f" in {healthy.judged:.1f} s of healthy time judged"
    doubts = []
    if wrong := sum(row.wrong for row in score.confusion):
        doubts.append(f"{count(wrong, 'fault')} blamed on the wrong cause")
    if healthy.blind > 0.1 * (healthy.judged + healthy.in_alarm + healthy.blind):
        doubts.append(f"blind for another {healthy.blind:.1f} s")
    if unread := sum(not each.complete for each in recordings):
        doubts.append(f"{count(unread, 'recording')} not scored in full")
    tone: Tone = "caution" if doubts or not healthy.judged else "good"
    return "; ".join(
        [text, *doubts]
    ) + ".", "bad" if score.misses or score.false_alarms or false else tone


def _timeline(
    result: RecordingResult, incidents: RecordingScore, overall: RecordingScore, blind: Blind
) -> Timeline:
    origin, last = result.start or 0.0, result.end or 0.0

    def span(start: float, end: float | None, label: str, tone: Tone) -> Span:
        stop = min(math.inf if end is None else end, last)
        first = min(max(start, origin), last)
        return Span(first - origin, max(first, stop) - origin, label, tone)

    def fault(found: Finding) -> Span:
        if found.outcome != "detected":
            return span(found.start, found.end, f"{found.fault}: {_MISSES[found.outcome]}", "bad")
        label = f"{found.fault}: detected after {found.delay:.3g} s"
        return span(found.start, found.end, label, "good")

    def alarm(event: Mapping[str, Any], score: RecordingScore) -> Span:
        false = event["time"] in score.false_alarms
        label = "FALSE ALARM" if false else "alarm"
        label += f": {' or '.join(event['suspects'])}" if event["suspects"] else ""
        return span(event["time"], event["end"], label, "bad" if false else "good")

    def incident(each: Mapping[str, Any]) -> Span:
        false = each["time"] in incidents.false_alarms
        label = "FALSE INCIDENT: " * false + each["summary"]
        return span(each["time"], each["end"], label, "bad" if false else "good")

    lanes = [
        Lane("labelled faults", list(map(fault, incidents.faults))),
        Lane("incidents", list(map(incident, result.diagnoses))),
    ]
    for name, score in result.detectors.items():
        alarms = [alarm(event, score) for event in result.events if event["detector"] == name]
        unseen = [span(*each, "blind", "caution") for each in blind[name]]
        lanes.append(Lane(name, [span(origin, last, "", "neutral"), *alarms, *unseen]))
    if own := [alarm(event, overall) for event in result.events if event["detector"] == INPUTS]:
        lanes.append(Lane(INPUTS, own))
    found = sum(each.outcome == "detected" for each in incidents.faults)
    note = f"{found} of {count(result.faults, 'fault')} detected" if result.faults else "Healthy"
    note += f", {count(len(incidents.false_alarms), 'false incident')}."
    axis = f"seconds after {origin:.3f} on the recording's clock" if origin else "seconds"
    return Timeline(result.recording, lanes, axis, note)
