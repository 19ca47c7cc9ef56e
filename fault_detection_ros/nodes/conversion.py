"""Finding ROS message classes by name, and filling them from nested dicts."""

from __future__ import annotations

import functools
import importlib
import importlib.util
from collections.abc import Mapping
from typing import Any

from fault_detection_ros.errors import InputError

NO_TYPED_TOPICS = (
    "The typed topics for incidents, events and residuals need the colcon build. "
    "Without it, incidents and alarms appear on /diagnostics only."
)


def has_typed_messages() -> bool:
    """Say whether this installation has the messages of `msg/`."""
    return importlib.util.find_spec("fault_detection_ros.msg") is not None


@functools.cache
def message_class(name: str) -> Any:
    """Return the class of a type such as `sensor_msgs/msg/Imu`."""
    package, *_, short_name = name.split("/")
    try:
        return getattr(importlib.import_module(f"{package}.msg"), short_name)
    except (ImportError, AttributeError):
        raise InputError(
            f"the message type {name} is not installed. Source the workspace that builds it."
        ) from None


def build_message(type_name: str, fields: Mapping[str, Any]) -> Any:
    """Return a message in which every field that is not given has its default."""
    message = message_class(type_name)()
    _fill(message, fields)
    return message


def _fill(message: Any, fields: Mapping[str, Any]) -> None:
    for name, value in fields.items():
        if isinstance(value, dict):
            _fill(getattr(message, name), value)
        elif isinstance(value, list) and value and isinstance(value[0], dict):
            element = message.get_fields_and_field_types()[name].removeprefix("sequence<")
            setattr(message, name, [build_message(element.rstrip(">"), item) for item in value])
        else:
            setattr(message, name, value)
