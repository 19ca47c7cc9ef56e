"""What each field is, by its name and its readings: a command, a sensor, a pose or nothing."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fault_detection_ros.arrays import Vector
from fault_detection_ros.commissioning.excerpt import Excerpt
from fault_detection_ros.commissioning.fit.rate import rate_of
from fault_detection_ros.commissioning.learn.fields import Field
from fault_detection_ros.signals.signal import Signal
from fault_detection_ros.signals.vitals import is_command

_POSE = re.compile(
    r"(^|[^a-z])(pos|position|translation|yaw|heading|lat|latitude|lon|longitude|ticks|odometer)"
    r"(?!.?(rate|vel|speed|acc|err))([^a-z]|$)",
    re.IGNORECASE,
)
# These are worked out from other sensors, and so may only repeat them.
_ESTIMATE = re.compile(r"odom|estimat|filtered|fused|ekf", re.IGNORECASE)
# These drift over hours, which a recording of minutes does not show.
_WANDERS = re.compile(
    r"batter|temperature|thermo|(^|[^a-z])temp([^a-z]|$)|baro|fluid_?pressure|humidity|magnetic",
    re.IGNORECASE,
)
_FEWEST_READINGS = 20
# A sensor must be heard for this share of each recording.
_PRESENT = 0.7


@dataclass
class Survey:
    """The signals of a new monitor, and the part that each can play in a relation.

    Attributes:
        signals: Their section of the file.
        commands: Those that can only be inputs.
        sensors: Those that can be outputs too, by their rate. A pose's rate stands for the pose.
        estimates: Those of the sensors that may have been computed from others.
        left_out: By path, why a field is no signal.
    """

    signals: dict[str, dict[str, Any]] = field(default_factory=dict)
    commands: list[str] = field(default_factory=list)
    sensors: dict[str, float] = field(default_factory=dict)
    estimates: set[str] = field(default_factory=set)
    left_out: dict[str, str] = field(default_factory=dict)


def survey_signals(fields: Mapping[str, Field], excerpts: Sequence[Excerpt]) -> Survey:
    """Look at the readings of each field."""
    survey, poses = Survey(), dict[str, float]()
    series = {name: [each.series(name) for each in excerpts] for name in fields}
    lengths = [max(_heard(own[k][0]) for own in series.values()) for k in range(len(excerpts))]
    for name, (path, message_type, given, commanded) in fields.items():
        values = np.concatenate([values for _, values in series[name]])
        steps = np.concatenate([np.diff(values) for _, values in series[name]])
        gaps = np.concatenate([np.diff(times) for times, _ in series[name]])
        heard = (_heard(t) >= _PRESENT * x for (t, _), x in zip(series[name], lengths, strict=True))
        named = is_command(name, Signal(**given), "other")
        sent = commanded or named or message_type.endswith("/Twist")
        if reason := _uselessness(values, steps, gaps, command=sent):
            survey.left_out[path] = reason
            continue
        turn = _turn(values, steps)
        keys = {key: x for key, x in given.items() if (key, x) != ("column", name)}
        keys |= {"wrap": True if turn == math.tau else turn} if turn else {}
        plain = message_type.startswith("std_msgs/") and is_command(name, Signal(**given), "input")
        if sent or _is_held(steps) or (plain and _is_smooth(values)):
            if not turn:  # only the difference of two headings means anything
                survey.signals[name] = keys | ({} if named else {"frozen": False})
                survey.commands.append(name)
            continue
        if len(values) < _FEWEST_READINGS or not all(heard) or not (gaps > 0).any():
            survey.left_out[path] = "too seldom heard"
        elif len(np.unique(values)) <= 2:
            survey.left_out[path] = "flags"
        elif _WANDERS.search(f"{path} {message_type}"):
            survey.signals[name] = keys
        else:
            bits = _counter_bits(values, steps)
            survey.signals[name] = keys | ({"bits": bits} if bits else {})
            monotone = max((steps >= 0).mean(), (steps <= 0).mean()) > 0.999 and steps.any()
            travels = monotone and (steps != 0).mean() > 0.3
            placed = name in ("x", "y", "z") and keys.get("unit") in ("mm", "cm", "m", "km")
            is_pose = turn or bits or travels or placed or _POSE.search(f"{name} {path}")
            (poses if is_pose else survey.sensors)[name] = rate_of(gaps)
            if _ESTIMATE.search(path) or message_type.endswith("/Odometry"):
                survey.estimates.add(name)
    for wanted, keys, rate in _rates(poses, survey.signals):
        name = wanted
        while name in survey.signals:
            name += "_2"
        survey.signals[name], survey.sensors[name] = keys, rate
        survey.estimates.add(name)
    return survey


def _heard(times: Vector) -> float:
    """Return the seconds that some readings cover, less any long gaps."""
    gaps = np.diff(times)
    return float(gaps[(gaps > 0) & (gaps < 5 + 3 * np.median(gaps))].sum()) if len(gaps) else 0.0


def _uselessness(values: Vector, steps: Vector, gaps: Vector, *, command: bool) -> str:
    if not len(values) or np.ptp(values) <= 1e-12 * np.abs(values).max():
        return "constants"
    if command or not len(steps):
        return ""
    usual = np.median(steps)
    even = np.abs(steps - usual) <= 1e-6 * abs(usual)
    timed = gaps > 0
    pace = np.median(steps[timed] / gaps[timed]) if timed.any() else 0.0
    ticking = np.isclose(pace, 10.0 ** np.arange(0, 10, 3), rtol=0.02).any() and usual > 0
    clock = (
        ticking and (steps >= 0).mean() > 0.99 and (np.abs(steps / usual - 1) < 0.5).mean() > 0.9
    )
    return "clocks and counters" if clock or (usual and even.mean() > 0.95) else ""


def _is_held(steps: Vector) -> bool:
    """Whether it is a switch, or stands between jumps of many sizes, as no sensor does."""
    jumps = np.abs(steps[steps != 0])
    if not 4 <= len(jumps) < 0.2 * len(steps):
        return False
    if np.ptp(jumps) == 0 and np.ptp(np.cumsum(steps)) == jumps[0]:  # a switch
        return True
    moving = np.flatnonzero(steps)
    waits = np.diff(moving)
    alone = (waits > 2).mean() > 0.8
    return bool(
        alone
        and np.median(jumps) > 0.1 * np.ptp(np.cumsum(steps))
        and np.median(jumps) > 3 * jumps.min()
    )


def _is_smooth(values: Vector) -> bool:
    """Whether it has no noise, which would turn its second differences back at each reading."""
    bends = np.diff(values, 2)
    return bool(bends[1:] @ bends[:-1] > 0.5 * (bends @ bends))


def _turn(values: Vector, steps: Vector) -> float:
    """Return the full turn of an angle that is seen to wrap, or else 0."""
    for turn in (math.tau, 360.0):
        sizes = np.abs(steps) / turn
        wraps = (sizes > 0.9).sum() > 2 * ((sizes > 0.3) & (sizes <= 0.9)).sum()
        if wraps and 0.9 * turn < np.ptp(values) < 1.001 * turn:
            return turn
    return 0.0


def _counter_bits(values: Vector, steps: Vector) -> int:
    """Return the width of a counter that is seen to roll over, or else 0."""
    for bits in (8, 16, 32) if (values == np.round(values)).all() else ():
        sizes = np.abs(steps) / 2**bits
        if 0.8 < sizes.max() < 1 and not ((sizes > 0.2) & (sizes < 0.8)).any():
            return bits
    return 0


def _rates(
    poses: Mapping[str, float], signals: Mapping[str, Mapping[str, Any]]
) -> Iterator[tuple[str, dict[str, Any], float]]:
    """Yield the derived signal that stands for each pose. An x and a y together give a speed."""
    paired = {name[:-1] for name in poses if name.endswith("x") and f"{name[:-1]}y" in poses}
    for name, rate in poses.items():
        unit = signals[name].get("unit")
        keys = {"unit": f"{unit}/s"} if unit else {}
        if name[:-1] not in paired or name[-1] not in "xy":
            yield f"{name}_rate", {"expression": f"rate({name})"} | keys, rate
        elif name.endswith("x"):
            expression = f"hypot(rate({name}), rate({name[:-1]}y))"
            yield f"{name}y_speed", {"expression": expression} | keys, rate
