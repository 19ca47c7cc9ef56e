"""Changing one number in a serialised message. Import it under `bag_libraries`."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
import zstandard

from fault_detection_ros.errors import InputError
from fault_detection_ros.recordings.bags.cdr_layout import number_type
from fault_detection_ros.recordings.bags.definitions import Decoder
from fault_detection_ros.recordings.bags.storage.storage import ZSTD_MAGIC
from fault_detection_ros.signals.fields import Step, element_index, element_names


def patch_message(
    decode: Decoder, data: bytes, steps: Sequence[Step], value: float
) -> tuple[bytes, bool]:
    """Return the message with the nearest value that fits, and whether that was clipped."""
    packed = data.startswith(ZSTD_MAGIC)
    plain = zstandard.ZstdDecompressor().decompressobj().decompress(data) if packed else data
    message = decode(plain)
    store, kind = decode.store, message.__msgtype__

    def serialise() -> Any:
        if decode.encoding == "ros1":
            return np.frombuffer(store.serialize_ros1(message, kind), np.uint8)
        raw = store.serialize_cdr(message, kind, little_endian=bool(plain[1]))
        return np.frombuffer(raw, np.uint8)

    before = serialise()
    clipped = _assign(store, message, steps, value)
    after = serialise()
    # Only the bytes that differ are taken, so the padding too stays as it was recorded.
    (places,) = np.nonzero(before != after)
    if not len(places):
        return data, clipped
    result = np.frombuffer(plain, np.uint8).copy()
    result[places] = after[places]
    return zstandard.compress(result.tobytes()) if packed else result.tobytes(), clipped


def _assign(store: Any, message: Any, steps: Sequence[Step], value: float) -> bool:
    def index(owner: Any, attribute: str, key: int | str) -> int:
        if isinstance(key, int):
            return key
        return element_index(element_names(getattr(owner, attribute), owner, message), key)

    *path, (attribute, key) = steps
    owner = message
    for name, element in path:
        inner = getattr(owner, name)
        owner = inner if element is None else inner[index(owner, name, element)]
    if not hasattr(owner, attribute):
        raise InputError(
            f"{attribute} is computed from a quaternion, so no stored number can take the fault. "
            "Choose another signal, or put the fault in the quaternion's x, y, z or w."
        )
    if key is None:
        # By position, as a field that is named like a keyword of Python has been renamed.
        definition = store.fielddefs[owner.__msgtype__][1]
        names = [field.name for field in dataclasses.fields(owner)]
        kind = definition[names.index(attribute)][1][1][0]
        fitted, clipped = _fit(value, number_type(kind))
        setattr(owner, attribute, fitted)
    else:
        array = np.array(getattr(owner, attribute))
        array[index(owner, attribute, key)], clipped = _fit(value, array.dtype)
        setattr(owner, attribute, array)
    return clipped


def _fit(value: float, kind: np.dtype[Any]) -> tuple[float, bool]:
    """Round to the type, and saturate at its limits as a sensor's converter would."""
    low: float
    high: float
    if kind.kind == "f":
        high = float(np.finfo(kind).max)
        low = -high
    else:
        value = round(value)
        low, high = (0, 1) if kind.kind == "b" else (np.iinfo(kind).min, np.iinfo(kind).max)
    return min(max(value, low), high), not low <= value <= high
