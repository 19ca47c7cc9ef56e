"""What the user must know of a fitted monitor before relying on it."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from fault_detection_ros.commissioning.fit.calibration import (
    Calibrated,
)
from fault_detection_ros.commissioning.fit.draft import ModelDraft
from fault_detection_ros.commissioning.fit.identifier import ModelFit
from fault_detection_ros.commissioning.fit.stretches import Stretch
from fault_detection_ros.errors import apart, count, exact

# Data supports a rate if it is long enough for this many false alarms at it.
_SUPPORTED = 3.0
# A detector is as good as blind if a fault must be this many times the signal's recorded range.
_BLIND = 5.0


def unset_threshold(draft: ModelDraft, name: str, factor: float, *, learnt: bool) -> Iterator[str]:
    """Warn of a detector whose rate no setting of its own gives. The bounds may be `learnt`."""
    bounded, times = draft.detectors[name].plugin.scales_with_bounds(), apart(factor, 1)[0]
    if bounded and learnt:
        yield (
            f"the bounds of {name} are learnt from data, so they are no guarantee: a larger "
            "disturbance than any recorded can still raise a false alarm"
        )
    elif bounded and factor > 1:
        yield f"{name} needs {draft.section.where}.bounds {times} times as wide for that rate"
    elif not bounded and factor != 1:
        yield (
            f"{name} has no threshold that fit can set. For the rate asked, its ratio would "
            f"have to be divided by {times}."
        )


def unsupported_rate(per_hour: float, detectors: Mapping[str, Calibrated]) -> Iterator[str]:
    """Warn if the data is too short to show the rate that was asked for."""
    hours = min(each.hours for each in detectors.values())
    if per_hour * hours < _SUPPORTED:
        needed, judged = apart(_SUPPORTED / per_hour * 60, hours * 60)
        supported, _ = apart(_SUPPORTED / hours, per_hour)
        yield (
            f"the data is too short to support {count(exact(per_hour), 'false alarm')} per hour: "
            f"that takes {needed} min, and {judged} min could be judged, which supports "
            f"{supported} per hour or more. The thresholds are extrapolated, and the true rate may "
            "be several times higher or lower."
        )


def dropped_keys(draft: ModelDraft, fit: ModelFit) -> Iterator[str]:
    """Warn of what the draft said about its own states, which fit does not learn."""

    def stated(keys: Mapping[str, Any]) -> list[str]:
        bounds = keys["bounds"] if isinstance(keys.get("bounds"), Mapping) else {}
        found = {key: keys.get(key) for key in ("x0", "P0")}
        found |= {f"bounds.{key}": bounds.get(key) for key in ("A", "initial_state")}
        return [f"{draft.section.where}.{key}" for key in found if found[key] is not None]

    if dropped := [key for key in stated(draft.section.plugin_keys) if key not in stated(fit.keys)]:
        yield (
            f"the new model drops the draft's {', '.join(dropped)}. Use --keep-model to keep the "
            "draft's model whole, and set only the thresholds."
        )


def blind_spots(
    name: str, smallest: Mapping[str, float], draft: ModelDraft, stretches: Sequence[Stretch]
) -> Iterator[str]:
    """Warn of each smallest fault that is far beyond the signal's recorded range."""
    values = np.vstack([np.hstack((each.inputs, each.filled)) for each in stretches])
    signals = draft.inputs + draft.outputs
    ranges = dict(zip(signals, np.ptp(values, axis=0), strict=True))
    for signal, size in smallest.items():
        steady = draft.is_relation and not draft.inputs  # its range is its noise
        if 0 < _BLIND * ranges.get(signal, 0.0) < size < math.inf and not steady:
            yield (
                f"{name} is nearly blind to a lasting fault on {signal}: the smallest, {size:.3g}, "
                f"far exceeds the recorded range of {ranges[signal]:.3g}. Leave out any faults in "
                "the data with --labels. If the machine integrates, only a second sensor can show "
                "such a fault."
            )
