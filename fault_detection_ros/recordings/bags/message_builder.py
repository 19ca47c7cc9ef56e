"""Making `rosbags` messages from nested dictionaries. Import it under `bag_libraries`."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from rosbags.interfaces import Nodetype
from rosbags.typesys.store import Typestore

from fault_detection_ros.errors import InputError, suggest

# rosbags drops the defaults that definitions declare, and a quaternion of zeros is no rotation.
_DECLARED_DEFAULTS = {"geometry_msgs/msg/Quaternion": {"w": 1.0}}
_ARRAY_TYPES = {"byte": "uint8", "char": "uint8", "octet": "uint8"}


class MessageBuilder:
    """Builds messages in which every field that is not given has its default."""

    def __init__(self, types: Typestore) -> None:
        self._types = types
        self._defaults: dict[str, dict[str, Any]] = {}
        self._layouts: dict[str, dict[str, Any]] = {}

    def __call__(self, message_type: str, fields: Mapping[str, Any]) -> Any:
        if message_type not in self._defaults:
            self._learn(message_type)
        layout, values = self._layouts[message_type], dict(self._defaults[message_type])
        for name, value in fields.items():
            if name not in layout:
                raise InputError(f"{message_type} has no field {name}. {suggest(name, layout)}")
            values[name] = self._convert(layout[name], value)
        return self._types.types[message_type](**values)

    def _learn(self, message_type: str) -> None:
        if message_type not in self._types.fielddefs:
            nearest = suggest(message_type, self._types.fielddefs)
            raise InputError(f"{message_type} is not a standard message type. {nearest}")
        layout = self._layouts[message_type] = dict(self._types.fielddefs[message_type][1])
        defaults = {name: self._default(field) for name, field in layout.items()}
        self._defaults[message_type] = defaults | _DECLARED_DEFAULTS.get(message_type, {})

    def _default(self, field: Any) -> Any:
        node, detail = field
        if node == Nodetype.BASE:
            return "" if detail[0] == "string" else 0
        if node == Nodetype.NAME:
            return self(detail, {})
        element, length = detail
        blank = {} if element[0] == Nodetype.NAME else self._default(element)
        return self._convert(field, [blank] * length if node == Nodetype.ARRAY else [])

    def _convert(self, field: Any, value: Any) -> Any:
        node, detail = field
        if node == Nodetype.BASE:
            return value
        if node == Nodetype.NAME:
            return self(detail, value)
        element, length = detail
        if node == Nodetype.ARRAY and len(value) != length:
            raise InputError(f"an array of {length} elements was given {len(value)}")
        if element[0] == Nodetype.BASE and element[1][0] != "string":
            return np.array(value, dtype=_ARRAY_TYPES.get(element[1][0], element[1][0]))
        return [self._convert(element, item) for item in value]
