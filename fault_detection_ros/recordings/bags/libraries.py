"""The libraries that only bags need, and that a robot or a CSV user may not have."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from fault_detection_ros.errors import InputError


@contextmanager
def bag_libraries() -> Iterator[None]:
    """Turn a failed import inside the block into advice on what to install."""
    try:
        yield
    except ImportError as error:
        missing = (error.name or "rosbags").partition(".")[0]
        raise InputError(
            f"bags need the Python package {missing}, which is not installed. "
            "Run: pip install rosbags mcap zstandard lz4"
        ) from None
