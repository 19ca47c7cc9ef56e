"""The sentence that opens a replay's report. It claims no more than was checked."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from fault_detection_ros.diagnosis.events import describe_fault
from fault_detection_ros.errors import count, percent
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


def judged_share(run: Run, detector: str) -> float:
    """Return the share of a recording in which a detector judged all of its sensors."""
    return min(1.0, _judged_seconds(run.collected, detector) / run.result.seconds)


def verdict_on(run: Run) -> tuple[str, Tone]:
    """Return the verdict on one recording."""
    result, collected = run
    part = "" if result.complete else "the recording could be read only in part"
    if result.events:
        first = result.events[0]
        when = f"at {duration((collected.span_of(first) or [0.0])[0])}"
        what = describe_fault(first, collected.file.signals)
        if len(result.events) > 1:
            text = f"{len(result.events)} alarms, the first raised {when}: {what}"
        else:
            ending = "never cleared" if first.end is None else "later cleared"
            text = f"One alarm, raised {when} and {ending}: {what}"
        return f"{text}; {part}." if part else f"{text}.", "bad"
    if not result.judged:
        return "No verdict: no detector ever had enough data, so nothing was checked.", "caution"
    doubts = [part] if part else []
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
        return f"No alarm, but a fault could have been missed: {'; '.join(doubts)}.", "caution"
    return f"No fault seen: {result.coverage}.", "good"


def verdict_on_all(runs: Sequence[Run], unread: int) -> tuple[str, Tone]:
    """Return the verdict on several recordings, of which `unread` more could not be replayed."""
    tones = [verdict_on(run)[1] for run in runs]
    total = len(runs) + unread
    doubts = []
    if unread:
        doubts.append(f"{unread} could not be read")
    if "caution" in tones:
        doubts.append(f"a fault could have been missed in {tones.count('caution')}")
    if "bad" in tones:
        alarms = f"Alarms in {tones.count('bad')} of {total} recordings"
        return f"{'; '.join([alarms, *doubts])}.", "bad"
    if doubts:
        return f"No alarm, but of {total} recordings {' and '.join(doubts)}.", "caution"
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
