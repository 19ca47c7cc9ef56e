"""What every way to identify a model returns."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class ModelFit:
    """A model as `fit` leaves it.

    Attributes:
        keys: Its `type` and that plugin's keys, rounded as they will be written.
        offsets: By signal, what to add to the values that were fitted.
        delays: By input, seconds.
        summary: Lines that tell the user what was learnt.
        warnings: What the data did not allow.
        given: It is the draft's own, and has seen no data.
    """

    keys: Mapping[str, Any]
    offsets: Mapping[str, float] = field(default_factory=dict)
    delays: Mapping[str, float] = field(default_factory=dict)
    summary: Sequence[str] = ()
    warnings: Sequence[str] = ()
    given: bool = False
