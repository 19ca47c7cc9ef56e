"""The sentence that opens a replay's report. It claims no more than was checked."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from fault_detection_ros.diagnosis.incident import Incident
from fault_detection_ros.errors import count, percent
from fault_detection_ros.faults.declared import ERROR
from fault_detection_ros.monitor.status import State
from fault_detection_ros.replay.replay import Replay
from fault_detection_ros.report.collector import Collector
from fault_detection_ros.report.parts import Tone

_JUDGING = (State.OK, State.CONFIRMING, State.FAULT)
# Every detector needs a moment to start. More than this share of a recording is a blind spot.
_WARM_UP_SHARE = 0.1


class Run(NamedTuple):
    """One recording's result, and what was collected on the way."""

    result: Replay
    collected: Collector


def duration(seconds: float) -> str:
    """Word a time to the millisecond."""
    return f"{seconds:.3f}".rstrip("0").rstrip(".") + " s"


def tone_of(incident: Incident) -> Tone:
    """Return the colour of an incident's severity."""
    return "bad" if incident.severity == ERROR else "caution"


def incident_spans(run: Run) -> list[tuple[Incident, float, float]]:
    """Return each incident, and where it starts and ends on the axis. Errors come first."""
    result, collected = run
    last = max(axis.end for axis in collected.axes.values())
    jumps = any(axis.jumps for axis in collected.axes.values())
    alarms = [(e, span) for e in result.events if jumps and (span := collected.span_of(e))]
    spans, taken, start = [], set(), 0.0
    for incident in result.incidents:
        # Where time jumps back a stamp comes twice, so go by the alarms that were up at it.
        places = [
            at
            for event, (first, end) in alarms
            if event.detector in incident.detectors
            and max(start, first) <= (at := round(first + incident.time - event.time, 6)) <= end
            and (at, incident.suspects) not in taken
        ]
        start = min(places, default=max(0.0, result.between(result.start, incident.time)))
        taken.add((start, incident.suspects))
        end = last if incident.end is None else start + result.between(incident.time, incident.end)
        spans.append((incident, start, max(start, end)))
    return sorted(spans, key=lambda span: span[0].severity != ERROR)


def judged_share(run: Run, detector: str) -> float:
    """Return the share of a recording in which a detector judged all of its sensors."""
    return min(1.0, _judged_seconds(run.collected, detector) / run.result.seconds)


def verdict_on(run: Run) -> tuple[str, Tone]:
    """Return the verdict on one recording."""
    result, collected = run
    part = "" if result.complete else "the recording could be read only in part"
    if spans := incident_spans(run):
        first, start, _ = spans[0]
        when = f"raised at {duration(start)}"
        if len(spans) == 1:
            noun = "incident" if first.severity == ERROR else "incident, a warning"
            text = f"One {noun}, {when} and {'never' if first.end is None else 'later'} cleared"
        else:
            lasting = sum(incident.end is None for incident in result.incidents)
            ending = f"{lasting} never cleared" if lasting else "all later cleared"
            text = f"{len(spans)} incidents, {ending}. The first {first.severity}, {when}"
        text += f": {first.summary.removesuffix('.')}"
        text += "" if text.endswith(("!", "?")) else "."
        return f"{text} {part.capitalize()}." if part else text, tone_of(first)
    if not result.judged:
        return "No verdict: no detector ever had enough data, so nothing was checked.", "caution"
    doubts = [part] if part else []
    if result.events:
        doubts.append(f"{count(len(result.events), 'alarm')} went undiagnosed")
    if result.checked < 1 - _WARM_UP_SHARE:
        doubts.append(f"the machine was {result.coverage}")
    for name, record in collected.detectors.items():
        if _was_blind(collected, name):
            share = percent(judged_share(run, name))
            doubts.append(f"{name} was fully checking for only {share} of the time")
        if record.state is State.CONFIRMING:
            doubts.append(f"{name} was over its threshold at the end")
    if result.warnings:
        doubts.append(f"see {count(len(result.warnings), 'warning')} under Data quality")
    if doubts:
        return f"No incident, but a fault could have been missed: {'; '.join(doubts)}.", "caution"
    return f"No fault seen: {result.coverage}.", "good"


def verdict_on_all(runs: Sequence[Run], unread: int) -> tuple[str, Tone]:
    """Return the verdict on several recordings, of which `unread` more could not be replayed."""
    tones = [verdict_on(run)[1] for run in runs if not run.result.incidents]
    found = [tone_of(incident) for run in runs for incident in run.result.incidents]
    total = len(runs) + unread
    doubts = []
    if unread:
        doubts.append(f"{unread} could not be read")
    if "caution" in tones:
        doubts.append(f"a fault could have been missed in {tones.count('caution')}")
    if found:
        text = f"{count(len(found), 'incident')} in {len(runs) - len(tones)} of {total} recordings"
        return f"{'; '.join([text, *doubts])}.", "bad" if "bad" in found else "caution"
    if doubts:
        return f"No incident, but of {total} recordings {' and '.join(doubts)}.", "caution"
    return f"No fault seen in any of {total} recordings.", "good"


def _was_blind(collected: Collector, detector: str) -> bool:
    """Whether a detector started late, or stopped judging after it had started."""
    states, end = collected.detectors[detector].states, collected.detectors[detector].axis.end
    start = min((states[state].spans[0][0] for state in _JUDGING if state in states), default=end)
    lapsed = start + _judged_seconds(collected, detector) < end * (1 - 1e-9)
    return not end or start > _WARM_UP_SHARE * end or lapsed


def _judged_seconds(collected: Collector, detector: str) -> float:
    states = collected.detectors[detector].states
    return sum(states[state].seconds for state in _JUDGING if state in states)
