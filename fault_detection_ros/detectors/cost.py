"""Refusing a detector whose settings, each within its own limit, together cost too much."""

from __future__ import annotations

from fault_detection_ros import limits
from fault_detection_ros.errors import InputError


def share_of_limits(numbers: float, operations: float, mend: str) -> float:
    """Return the share that a detector takes of a monitor's memory or time, or refuse it.

    Args:
        numbers: The most floats that it holds at once.
        operations: The multiplications, or work that takes as long, in starting it or in its
            dearest sample.
        mend: The settings that lower both.
    """
    memory, work = 8 * numbers / limits.DETECTOR_BYTES, operations / limits.DETECTOR_OPERATIONS
    if max(memory, work) > 1:
        what = f"{work:.3g} times the limit on computing time"
        what = f"{memory:.3g} times the limit on memory" if memory > work else what
        raise InputError(f"it would need {what}. Lower {mend}, or split the model.")
    return max(memory, work)
