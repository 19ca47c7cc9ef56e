"""Innovations and gains in one form, whether a model is linear or not."""

from __future__ import annotations

from typing import TypeAlias

import numpy as np

from fault_detection_ros.arrays import Vector
from fault_detection_ros.filters.cubature import CubatureFilter
from fault_detection_ros.filters.kalman import Innovation, KalmanFilter
from fault_detection_ros.filters.open_loop import OpenLoopFilter
from fault_detection_ros.models.linear import LinearModel
from fault_detection_ros.models.model import Model
from fault_detection_ros.models.relation import Relation
from fault_detection_ros.signals.sample import Sample


class NonlinearFilter:
    """A cubature filter that reports each step as `KalmanFilter` does."""

    def __init__(self, model: Model, outlier_distance: float) -> None:
        self._filter = CubatureFilter(model, outlier_distance)

    @property
    def state(self) -> Vector:
        """The latest estimate."""
        return self._filter.state

    def reset(self) -> None:
        """Forget the state."""
        self._filter.reset()

    def step(self, sample: Sample) -> Innovation:
        """Predict from the last sample to this one, and correct."""
        residual, _, informative = self._filter.step(sample)
        if not sample.complete:
            residual = np.where(np.isnan(sample.outputs), 0.0, residual)
        return Innovation(residual, self._filter.correction(sample), informative)


Filter: TypeAlias = KalmanFilter | OpenLoopFilter | NonlinearFilter


def filter_for(model: Model, outlier_distance: float) -> Filter:
    """Return a filter that is exact for the model, if any is, as those cost far less."""
    if isinstance(model, Relation):
        return OpenLoopFilter(model)
    if isinstance(model, LinearModel):
        return KalmanFilter(model, outlier_distance)
    return NonlinearFilter(model, outlier_distance)
