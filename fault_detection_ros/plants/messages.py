"""A plant's sample as messages, in nested dicts that need no ROS."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from fault_detection_ros.plants.plant import Topic
from fault_detection_ros.signals.fields import parse_field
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
    *parents, (attribute, key) = parse_field(path)
    for parent in parents:
        fields = fields.setdefault(parent.attribute, {})
    if key is None:
        fields[attribute] = value
        return
    if isinstance(key, str):
        names = fields.setdefault("name", [])
        if key not in names:
            names.append(key)
        key = names.index(key)
    array = fields.setdefault(attribute, [])
    array.extend([math.nan] * (key + 1 - len(array)))
    array[key] = value
