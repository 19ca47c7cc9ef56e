"""What a detector, or the inputs, can honestly say at this moment."""

from __future__ import annotations

import enum
from dataclasses import dataclass

#: How the message of an `INACTIVE` status begins if its model is beyond what it has learnt.
CANNOT_JUDGE = "cannot judge"


class State(enum.Enum):
    """Only `OK` means that the machine was tested and passed."""

    OK = "ok"
    WARMING_UP = "warming up"
    NO_DATA = "no data"
    DEGRADED = "degraded"
    CONFIRMING = "confirming"
    FAULT = "fault"
    INACTIVE = "inactive"
    PAUSED = "paused"
    FAILED = "failed"


@dataclass(frozen=True)
class Status:
    """A state, with a sentence that a person can act on."""

    state: State
    message: str
