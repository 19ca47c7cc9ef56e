"""A plant's sample as messages, in nested dicts that need no ROS."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

from fault_detection_ros.plants.plant import Topic
from fault_detection_ros.signals.fields import Step, parse_field
from fault_detection_ros.signals.signal import NANOSECONDS


def messages(
    topics: Iterable[Topic], values: Mapping[str, float], stamp: int
) -> Iterator[tuple[Topic, dict[str, Any]]]:
    """Yield the fields of each topic's message. A topic whose signals all dropped out has none."""
    for topic in topics:
        if all(math.isnan(values[signal]) for signal in topic.fields.values()):
            continue
        fields: dict[str, Any] = {}
        if topic.stamped:
            seconds, nanoseconds = divmod(stamp, NANOSECONDS)
            fields["header"] = {"stamp": {"sec": seconds, "nanosec": nanoseconds}}
        for path, signal in topic.fields.items():
            _put(fields, path, values[signal])
        yield topic, fields


def _put(fields: dict[str, Any], path: str, value: float) -> None:
    *parents, last = parse_field(path)
    for step in parents:
        holder, place = _locate(fields, step, dict)
        fields = holder[place]
    holder, place = _locate(fields, last, lambda: math.nan)
    holder[place] = value


def _locate(fields: dict[str, Any], step: Step, blank: Callable[[], object]) -> tuple[Any, Any]:
    """Return the dict or list that holds what `step` names, and its place, made if need be."""
    attribute, key = step
    if key is None:
        fields.setdefault(attribute, blank())
        return fields, attribute
    array = fields.setdefault(attribute, [])
    if isinstance(key, int):
        array.extend(blank() for _ in range(key + 1 - len(array)))
        return array, key
    names = fields.setdefault("name", [])
    if key not in names:
        names.append(key)
    # As in a JointState, every array in use is as long as the list of names.
    for other in fields.values():
        if isinstance(other, list):
            other.extend(blank() for _ in range(len(names) - len(other)))
    return array, names.index(key)
