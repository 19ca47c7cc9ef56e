"""Changing the numbers in a serialised message. Import it under `bag_libraries`."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import zstandard

from fault_detection_ros.arrays import Array
from fault_detection_ros.errors import InputError
from fault_detection_ros.recordings.bags.cdr_layout import number_type
from fault_detection_ros.recordings.bags.definitions import Decoder
from fault_detection_ros.recordings.bags.storage.storage import ZSTD_MAGIC
from fault_detection_ros.signals.fields import Step, element_index, element_names

# What tells apart the streams that share a topic, and what stays fresh in a frozen message.
_IDENTITIES = ("frame_id", "child_frame_id", "name", "joint_names")
_STAMPS = ("header", "stamp", "timestamp", "timestamp_sample")


class Freezer:
    """Repeats the first message of each frame or set of joints, under the stamps of later ones."""

    def __init__(self) -> None:
        self._held: dict[object, Any] = {}

    def __call__(self, decode: Decoder, data: bytes) -> bytes:
        plain = _unpacked(data)
        message = decode(plain)
        parts = list(_parts(message))
        names = (getattr(part, name, "") for part in parts for name in _IDENTITIES)
        key = (
            *(part.__msgtype__ for part in parts),
            *(n if isinstance(n, str) else frozenset(n) for n in names if _is_text(n)),
        )
        held = self._held.setdefault(key, message)
        for old, new in zip(list(_parts(held)), parts, strict=True):
            for name in _STAMPS:
                if hasattr(new, name):
                    setattr(old, name, getattr(new, name))
        frozen = _serialise(decode, held, plain).tobytes()
        if frozen == _serialise(decode, message, plain).tobytes():
            return data
        return frozen if plain is data else zstandard.compress(frozen)


def patch_message(
    decode: Decoder, data: bytes, steps: Sequence[Step], value: float
) -> tuple[bytes, bool]:
    """Return the message with the nearest value that fits, and whether that was clipped."""
    plain = _unpacked(data)
    message = decode(plain)
    before = _serialise(decode, message, plain)
    clipped = _assign(decode.store, message, steps, value)
    after = _serialise(decode, message, plain)
    # Only the bytes that differ are taken, so the padding too stays as it was recorded.
    (places,) = np.nonzero(before != after)
    if not len(places):
        return data, clipped
    result = np.frombuffer(plain, np.uint8).copy()
    result[places] = after[places]
    return result.tobytes() if plain is data else zstandard.compress(result.tobytes()), clipped


def _unpacked(data: bytes) -> bytes:
    packed = data.startswith(ZSTD_MAGIC)
    return zstandard.ZstdDecompressor().decompressobj().decompress(data) if packed else data


def _serialise(decode: Decoder, message: Any, like: bytes) -> Array:
    store, kind = decode.store, message.__msgtype__
    if decode.encoding == "ros1":
        return np.frombuffer(store.serialize_ros1(message, kind), np.uint8)
    return np.frombuffer(store.serialize_cdr(message, kind, little_endian=bool(like[1])), np.uint8)


def _parts(message: Any) -> Iterator[Any]:
    """Yield a message and those nested in it, but of a list only the elements with a header."""
    yield message
    for field in dataclasses.fields(message):
        value = getattr(message, field.name)
        if dataclasses.is_dataclass(value):
            yield from _parts(value)
        elif isinstance(value, list) and value and hasattr(value[0], "header"):
            for element in value:
                yield from _parts(element)


def _is_text(value: object) -> bool:
    return all(isinstance(each, str) for each in (value if isinstance(value, list) else [value]))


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
