"""The drafts that `learn` writes: one to search in, and one of the relations that it found."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from fault_detection_ros import limits
from fault_detection_ros.commissioning.fit.draft import ModelDraft, complete_draft, relation_window
from fault_detection_ros.commissioning.learn.relations import Found
from fault_detection_ros.commissioning.learn.survey import Survey
from fault_detection_ros.commissioning.records import Record
from fault_detection_ros.commissioning.writing import rounded
from fault_detection_ros.plugins import DEFAULT_DETECTOR

# Relations are sought at up to the first rate, and run at up to the second.
_SEARCH_RATE, _FASTEST = 25.0, 50.0
# The seconds that a window may have. Those rates rise as it shrinks.
_WINDOWS = (1.0, 0.5, 0.25, 0.1)
# A slow input is held, and does not slow its relation below this rate.
_SLOWEST = 5.0


def as_one_model(
    head: Mapping[str, Any], survey: Survey, origin: str, seconds: float
) -> ModelDraft:
    """Return a draft that takes every signal, by which they are aligned for the search."""
    rates = list(survey.sensors.values())
    rate = _at_most(_SEARCH_RATE / seconds, max(float(np.median(rates)), min(max(rates), _SLOWEST)))
    signals = {
        name: keys
        | (
            {"average": True}
            if survey.sensors.get(name, 0) > 1.5 * rate and "expression" not in keys
            else {}
        )
        for name, keys in survey.signals.items()
    }
    model = {"type": "linear", "inputs": survey.commands, "outputs": list(survey.sensors)}
    data = {**head, "rate": rate, "signals": signals, "model": model, "detectors": {}}
    return complete_draft(data, origin, lambda _: rate)["model"]


def window_seconds(records: Sequence[Record], period: float) -> float:
    """Return a second, or less if the healthy data comes in spans too short for that."""
    edges = (np.diff(each.left_out(), prepend=True, append=True) for each in records)
    spans = np.concatenate([np.diff(np.flatnonzero(each))[::2] for each in edges]) * period
    for seconds in _WINDOWS:
        if spans[spans > 4 * seconds].sum() >= 12 * seconds:
            break
    return seconds


def _at_most(limit: float, rate: float) -> float:
    """Return the highest whole fraction of a rate that is within a limit."""
    return float(f"{rate / max(1, math.ceil(rate / limit - 0.05)):.4g}")


def sections_for(survey: Survey, relations: Sequence[Found], seconds: float) -> dict[str, Any]:
    """Return the draft's signals, models and rate. A model is named after its output."""
    models, detectors = dict[str, dict[str, Any]](), dict[str, dict[str, Any]]()
    for each in relations[: limits.DETECTORS]:
        name, number = each.output, 1
        while name in models or (number > 1 and name in survey.signals):
            name = f"{each.output}_{(number := number + 1)}"
        slowest = min((survey.sensors.get(n, math.inf) for n in each.inputs), default=math.inf)
        models[name] = {
            "type": "relation",
            "rate": _at_most(
                _FASTEST / seconds, min(survey.sensors[each.output], max(slowest, _SLOWEST))
            ),
            "output": each.output,
            "inputs": list(each.inputs),
            "terms": list(map(str, each.terms)),
            "copy": each.copy,
        }
        rate = models[name]["rate"]
        detectors[name] = {
            "type": DEFAULT_DETECTOR,
            "model": name,
            "window": relation_window(1 / (rate * seconds)),
        }
        # An error in one reading of a pose is two in its rate, and the second undoes the first.
        if any("expression" in survey.signals[n] for n in (each.output, *each.inputs)):
            detectors[name]["alarm"] = {"confirm": rounded(2.5 / rate, 2)}
    rates = [each["rate"] for each in models.values()]
    usual = max(rates, key=rates.count)
    for model in (each for each in models.values() if each["rate"] == usual):
        del model["rate"]
    used = {name for each in relations for name in (each.output, *each.inputs)}
    signals = {
        name: keys
        for name, keys in survey.signals.items()
        if name in used or not ("expression" in keys or name in survey.commands)
    }
    sections = {"rate": usual, "signals": signals, "models": models, "detectors": detectors}
    # An alarm near its threshold comes and goes within a window.
    window = relation_window(1 / usual) / usual
    return sections | ({"alarm": {"clear": rounded(window, 2)}} if window > 1.2 else {})
