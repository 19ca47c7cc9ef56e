"""What `fit` asks of a way to learn a model."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

from fault_detection_ros.commissioning.fit.stretches import Stretch


@dataclass(frozen=True)
class ModelFit:
    """A learnt model.

    Attributes:
        keys: The whole `model` section, rounded as it will be written.
        offsets: By signal, what to add to the values that were fitted.
        delays: By input, seconds.
        summary: Lines that tell the user what was learnt.
        warnings: What the data did not allow.
    """

    keys: Mapping[str, Any]
    offsets: Mapping[str, float] = field(default_factory=dict)
    delays: Mapping[str, float] = field(default_factory=dict)
    summary: Sequence[str] = ()
    warnings: Sequence[str] = ()


class Identifier(Protocol):
    """Its constructor takes `(draft, train, held_back)`, and chooses the model's structure."""

    def fit(self, stretches: Sequence[Stretch]) -> ModelFit:
        """Return the model of that structure which fits these stretches."""
