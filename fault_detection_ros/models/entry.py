"""A model as a monitor runs it."""

from __future__ import annotations

from dataclasses import dataclass

from fault_detection_ros.models.model import Model
from fault_detection_ros.models.relation import Relation
from fault_detection_ros.signals.sampling import Sampling


@dataclass(frozen=True)
class ModelEntry(Sampling):
    """One model of a monitor file, and how it takes its signals."""

    model: Model

    @property
    def is_copy(self) -> bool:
        """Whether its output is computed from its inputs, and so shares their faults."""
        return isinstance(self.model, Relation) and self.model.settings.copy
