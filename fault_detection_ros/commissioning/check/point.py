"""The operating point at which a monitor is checked."""

from __future__ import annotations

import copy
import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from fault_detection_ros.arrays import Matrix, Vector
from fault_detection_ros.models.linear import LinearModel, StateSpace
from fault_detection_ros.models.linearise import linearise, starting_state
from fault_detection_ros.models.model import Model
from fault_detection_ros.signals.condition import Condition
from fault_detection_ros.signals.sample import Sample


@dataclass(frozen=True)
class Point:
    """A machine at rest.

    Attributes:
        model: The file's model, with its matrices held still if they vary.
        state: Where each run starts.
        sample: The commands and scheduling signals that stand there.
        tangent: The model's matrices there.
        description: The point in words.
    """

    model: Model
    state: Vector
    sample: Sample
    tangent: StateSpace
    description: str


def operating_point(model: Model, conditions: Mapping[str, Condition]) -> Point:
    """Return a linear model's nominal point, or a state in which a nonlinear one rests."""
    schedule = np.array([_within(conditions.get(name)) for name in model.schedule])
    sample = Sample(0.0, 0, np.zeros(len(model.inputs)), np.zeros(len(model.outputs)), schedule)
    if not isinstance(model, LinearModel):
        return _nonlinear_point(model, sample)
    description = "at rest"
    if not model.constant:
        description += ", with the model held at its nominal matrices"
        if (found := _nominal_schedule(model, sample)) is not None:
            sample.schedule = found
            description += f" ({_listed(model.schedule, found)})"
        model = _held_still(model)
    state = np.zeros(model.states) if model.x0 is None else model.x0
    return Point(model, state, sample, model.nominal, description)


def _within(condition: Condition | None) -> float:
    """Return zero, or failing that a value that meets the condition."""
    if condition is None or not condition.breach(0.0):
        return 0.0
    edges = [edge for edge in (condition.above, condition.below) if edge is not None]
    if len(edges) == 2:
        return sum(edges) / 2
    return 2 * edges[0] or (1.0 if condition.below is None else -1.0)


def _held_still(model: LinearModel) -> LinearModel:
    # A subclass, since a plugin's detector may rely on the rest of a plugin's model.
    overrides = {"matrices": LinearModel.matrices, "constant": True}
    held = copy.copy(model)
    held.__class__ = type(type(model).__name__, (type(model),), overrides)
    return held


def _nominal_schedule(model: LinearModel, sample: Sample) -> Vector | None:
    """Search for the scheduling values that give the nominal matrices. Models do not state them."""
    nominal = np.concatenate([matrix.ravel() for matrix in model.nominal])

    def distance(values: Vector) -> float:
        try:
            system = model.matrices(dataclasses.replace(sample, schedule=values))
        except (ArithmeticError, ValueError, LookupError):  # outside the model's range
            return math.inf
        gap = np.abs(np.concatenate([matrix.ravel() for matrix in system]) - nominal).sum()
        return float(np.nan_to_num(gap / np.abs(nominal).sum(), nan=math.inf))

    best = np.zeros(len(model.schedule))
    for steps in (np.arange(1001), np.arange(-10, 11) / 10, np.arange(-10, 11) / 100):
        for axis in np.eye(len(best)):
            best = min([best, *(best + np.outer(steps, axis))], key=distance)
    return best if len(best) and distance(best) < 1e-9 else None


def _nonlinear_point(model: Model, sample: Sample) -> Point:
    """Solve f(x, u) = x by Newton's method, in the shortest steps from the starting state."""
    state, rest = starting_state(model), sample
    for _ in range(50):
        tangent = _tangent(model, state, rest)
        drift = model.advance(state[None], rest, rest)[0] - state
        slopes = np.hstack([tangent.A - np.eye(len(state)), tangent.B])
        if not (np.isfinite(slopes).all() and np.isfinite(drift).all()):
            break
        if np.abs(drift).max() < 1e-11 * (1 + np.abs(state).max()):
            return Point(model, state, rest, tangent, _where("at rest in", model, state, rest))
        step = np.linalg.lstsq(slopes, -drift, rcond=1e-9)[0]
        state = state + step[: len(state)]
        rest = dataclasses.replace(rest, inputs=rest.inputs + step[len(state) :])
    state = starting_state(model)
    description = _where("with no state of rest found, so moving from", model, state, sample)
    return Point(model, state, sample, _tangent(model, state, sample), description)


def _tangent(model: Model, state: Vector, sample: Sample) -> StateSpace:
    """Return `linearise`, with B and D filled in."""

    def response(change: Vector) -> Vector:
        moved = dataclasses.replace(sample, inputs=sample.inputs + change)
        return np.append(
            model.advance(state[None], moved, moved), model.measure(state[None], moved)
        )

    slopes: Matrix = np.zeros((len(state) + len(model.outputs), len(model.inputs)))
    for column, change in enumerate(np.diag(1e-6 + 1e-9 * np.abs(sample.inputs))):
        slopes[:, column] = (response(change) - response(-change)) / (2 * change[column])
    return linearise(model, state, sample)._replace(B=slopes[: len(state)], D=slopes[len(state) :])


def _where(how: str, model: Model, state: Vector, sample: Sample) -> str:
    text = f"{how} the state [{', '.join(f'{round(x, 9) + 0:.3g}' for x in state.tolist())}]"
    held = _listed(model.inputs + model.schedule, np.append(sample.inputs, sample.schedule))
    return f"{text}, with {held}" if held else text


def _listed(names: tuple[str, ...], values: Vector) -> str:
    return ", ".join(f"{name} = {value:.4g}" for name, value in zip(names, values, strict=True))
