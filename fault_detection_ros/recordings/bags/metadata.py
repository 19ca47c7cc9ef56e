"""Reading a bag's `metadata.yaml`, within limits."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from fault_detection_ros import limits
from fault_detection_ros.errors import InputError, prefixed
from fault_detection_ros.yaml_file import parse_yaml


def read_metadata(path: Path) -> str:
    """Return the file's text. Bytes that are not UTF-8 are kept, as surrogate escapes."""
    with prefixed(f"{path} "):
        content = limits.read_up_to(path, limits.METADATA_BYTES)
    if len(content) > limits.METADATA_BYTES:
        raise InputError(
            f"{path} is over {limits.METADATA_BYTES // 10**6} MB, too large to be a bag's "
            "metadata. Move it away: the bag can be read without it."
        )
    return content.decode(errors="surrogateescape")


def parse_metadata(text: str) -> Any:
    """Return the content of metadata, or None if it is broken or beyond the limits."""
    if len(text) > limits.METADATA_BYTES:  # the copy in a storage file
        return None
    try:
        return parse_yaml(text, limits.METADATA_VALUES)
    except InputError:
        return None
