"""The tangent of any model, by finite differences."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator

import numpy as np

from fault_detection_ros.arrays import Vector
from fault_detection_ros.models.linear import LinearModel, StateSpace
from fault_detection_ros.models.model import Model
from fault_detection_ros.signals.sample import Sample


def starting_state(model: Model) -> Vector:
    """Return a first guess at an unknown state. Nonlinear models are often singular at zero."""
    if isinstance(model, LinearModel):
        return np.zeros(model.states)
    return np.ones(model.states) if model.x0 is None else model.x0


def linearise(model: Model, state: Vector, sample: Sample) -> StateSpace:
    """Return the model's matrices near a state. Those of a nonlinear model have no inputs."""
    if isinstance(model, LinearModel):
        return model.matrices(sample)
    n = len(state)
    steps = 1e-6 + 1e-9 * np.abs(state)
    points = state + np.vstack([np.diag(steps), -np.diag(steps)])
    A, C = (
        (images[:n] - images[n:]).T / (2 * steps)
        for images in (model.advance(points, sample, sample), model.measure(points, sample))
    )
    return StateSpace(A, np.zeros((n, 0)), C, np.zeros((len(C), 0)), *model.noise(sample))


def with_input_moved(sample: Sample) -> Iterator[Sample]:
    """Yield a copy of the sample for each doubtful input, with that input moved by its doubt."""
    if sample.input_doubt is not None:
        for change in np.diag(sample.input_doubt)[sample.input_doubt > 0]:
            yield dataclasses.replace(sample, inputs=sample.inputs + change)
