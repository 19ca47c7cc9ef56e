"""The model interface."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

import numpy as np

from fault_detection_ros.arrays import Array, Covariance, Matrix, Vector
from fault_detection_ros.errors import InputError, count
from fault_detection_ros.settings import setting
from fault_detection_ros.signals.sample import Sample


@dataclass(frozen=True)
class Bounds:
    """Half-widths that hold at every sample, for set-membership detectors."""

    disturbance: Vector = setting("The largest w, per state.", at_least=0)
    noise: Vector = setting("The largest v, per output.", at_least=0)
    initial_state: Vector | None = setting(
        "How far the first state may lie from `x0`, per state.", None, at_least=0
    )
    A: Matrix | None = setting("The largest error of each entry of A.", None, at_least=0)


@dataclass(frozen=True, kw_only=True)
class ModelSettings:
    """The keys that every model has."""

    inputs: tuple[str, ...] = setting("The signals in u: commands.", ())
    outputs: tuple[str, ...] = setting("The signals in y: sensors.")
    x0: Vector | None = setting("The mean of the first state, before it is measured.", None)
    P0: Covariance | None = setting(
        "The covariance of the first state. Unset, the state is unknown.", None
    )
    bounds: Bounds | None = setting("Limits on the noise, for set-membership detectors.", None)


class Noise(NamedTuple):
    """The covariances of w and v in one sample."""

    Q: Matrix
    R: Matrix


class StateSpace(NamedTuple):
    """x(k+1) = A x(k) + B u(k) + w(k), y(k) = C x(k) + D u(k) + v(k); cov w = Q, cov v = R."""

    A: Matrix
    B: Matrix
    C: Matrix
    D: Matrix
    Q: Matrix
    R: Matrix


class OperatingPoint(NamedTuple):
    """Where a machine can be left running, for tools that simulate it.

    Attributes:
        model: The model, with its matrices held still if they vary.
        state: Where each run starts.
        sample: The commands and scheduling signals that stand there.
        tangent: The model's linearisation there.
        description: The point in words.
    """

    model: Model
    state: Vector
    sample: Sample
    tangent: StateSpace
    description: str


class Guess(NamedTuple):
    """Where `fit` starts for a key that holds a positive number, or a list of them.

    Attributes:
        start: Used unless the file gives a value.
        within: The factor by which the start may well be wrong. At 1 it is not changed.
        role: A `parameter` shapes f or h, `disturbance` scales w, and `noise` scales v.
    """

    start: float | Sequence[float]
    within: float = 2.0
    role: Literal["parameter", "disturbance", "noise"] = "parameter"


class Model(ABC):
    """A machine in discrete time: x(k+1) = f(x(k), u(k)) + w(k), y(k) = h(x(k), u(k)) + v(k).

    A plugin declares its keys in a nested frozen dataclass `Settings`, derived from
    `Model.Settings`. Its constructor takes `(settings, period)` and passes them on with its number
    of states. A model keeps nothing from sample to sample, since detectors share it.
    """

    Settings: Any = ModelSettings

    #: Measured signals on which the model itself depends, such as a vehicle's speed.
    schedule: tuple[str, ...] = ()

    def __init__(self, settings: ModelSettings, period: float, states: int) -> None:
        self.period = period
        self.states = states
        self.inputs = settings.inputs
        self.outputs = settings.outputs
        self.x0 = settings.x0
        self.P0 = settings.P0
        self.bounds = settings.bounds
        if not self.outputs:
            raise InputError("outputs is empty. Name at least one sensor.")
        per_state = (states, f"the model has {count(states, 'state')}")
        check_shape("x0", self.x0, per_state)
        check_shape("P0", self.P0, per_state, per_state)
        if self.bounds is not None:
            check_shape("bounds.disturbance", self.bounds.disturbance, per_state)
            check_shape("bounds.noise", self.bounds.noise, signal_count("outputs", self.outputs))
            check_shape("bounds.initial_state", self.bounds.initial_state, per_state)
            check_shape("bounds.A", self.bounds.A, per_state, per_state)

    @classmethod
    def identification(cls) -> Literal["output_error", "subspace", "regression"]:
        """Internal: whether `fit` learns the keys of `guesses`, all matrices, or a relation."""
        return "output_error"

    @classmethod
    def guesses(cls, keys: Mapping[str, Any], typical: Mapping[str, float]) -> Mapping[str, Guess]:
        """Return the keys that `fit` may learn. With none, it leaves the model as given.

        `keys` is the file's `model` section, not yet validated, and `typical` the median size of
        each signal. `fit` simulates the model from its inputs alone, so it must be stable.

        Internal: it follows how `fit` searches, and may change with that.
        """
        return {}

    @abstractmethod
    def advance(self, states: Matrix, before: Sample, after: Sample) -> Matrix:
        """Return f for each row of `states`: from the instant of `before` to that of `after`."""

    @abstractmethod
    def measure(self, states: Matrix, sample: Sample) -> Matrix:
        """Return h for each row of `states`."""

    @abstractmethod
    def noise(self, sample: Sample) -> Noise:
        """Return the covariances of w(k) and v(k)."""

    def starting_state(self) -> Vector:
        """Internal: guess an unknown state. Nonlinear models are often singular at zero."""
        return np.ones(self.states) if self.x0 is None else self.x0

    def idle_sample(self, schedule: Iterable[float] = ()) -> Sample:
        """Internal: return a sample with zero commands and readings."""
        values = np.fromiter(schedule, float)
        return Sample(0.0, 0, np.zeros(len(self.inputs)), np.zeros(len(self.outputs)), values)

    def linearise(self, state: Vector, sample: Sample, *, inputs: bool = True) -> StateSpace:
        """Internal: return the Jacobians of f and h. Without `inputs`, B and D may be empty."""

        def f_and_h(states: Matrix, at: Sample) -> Matrix:
            return np.concatenate((self.advance(states, at, at), self.measure(states, at)), axis=1)

        def at_commands(commands: Matrix) -> Matrix:
            return np.vstack([f_and_h(state[None], replace(sample, inputs=u)) for u in commands])

        n, AC = len(state), _jacobian(lambda states: f_and_h(states, sample), state)
        BD = _jacobian(at_commands, sample.inputs) if inputs and self.inputs else AC[:, :0]
        return StateSpace(AC[:n], BD[:n], AC[n:], BD[n:], *self.noise(sample))

    def nominal_system(self) -> StateSpace:
        """Internal: return the matrices for designing detectors. They may not be finite."""
        sample = self.idle_sample([1.0] * len(self.schedule))
        with np.errstate(all="ignore"):
            return self.linearise(self.starting_state(), sample)

    def operating_point(self, schedule: Iterable[float]) -> OperatingPoint:
        """Internal: solve f(x, u) = x by Newton's method, in the shortest steps from the start."""

        def point(how: str, state: Vector, sample: Sample) -> OperatingPoint:
            numbers = ", ".join(f"{round(x, 9) + 0:.3g}" for x in state.tolist())
            held = listed(self.inputs + self.schedule, np.append(sample.inputs, sample.schedule))
            text = f"{how} the state [{numbers}]" + (f", with {held}" if held else "")
            return OperatingPoint(self, state, sample, self.linearise(state, sample), text)

        idle = self.idle_sample(schedule)
        state, rest = self.starting_state(), idle
        for _ in range(50):
            A, B, *_ = self.linearise(state, rest)
            drift = self.advance(state[None], rest, rest)[0] - state
            slopes = np.hstack([A - np.eye(len(A)), B])
            if not (np.isfinite(slopes).all() and np.isfinite(drift).all()):
                break
            if np.abs(drift).max() < 1e-11 * (1 + np.abs(state).max()):
                return point("at rest in", state, rest)
            step = np.linalg.lstsq(slopes, -drift, rcond=1e-9)[0]
            state, rest = state + step[: len(A)], replace(rest, inputs=rest.inputs + step[len(A) :])
        return point("with no state of rest found, so moving from", self.starting_state(), idle)


def _jacobian(function: Callable[[Matrix], Matrix], point: Vector) -> Matrix:
    """Differentiate a function of rows, by central differences."""
    steps = 1e-6 + 1e-9 * np.abs(point)
    images = function(point + np.vstack([np.diag(steps), -np.diag(steps)]))
    return (images[: len(point)] - images[len(point) :]).T / (2 * steps)


def listed(names: Iterable[str], values: Iterable[float]) -> str:
    """Return signals and their values in words."""
    return ", ".join(f"{name} = {value:.4g}" for name, value in zip(names, values, strict=True))


def signal_count(key: str, names: tuple[str, ...]) -> tuple[int, str]:
    """Return a size for `check_shape`: the number of signals under a key of the model."""
    return len(names), f"model.{key} names {count(len(names), 'signal')}"


def check_shape(name: str, array: Array | None, *sizes: tuple[int, str]) -> None:
    """Raise unless each axis of `array` has the size given, which comes with its reason."""
    if array is None:
        return
    nouns = ("number",) if array.ndim == 1 else ("row", "column")
    for actual, noun, (wanted, reason) in zip(array.shape, nouns, sizes, strict=True):
        if actual != wanted:
            raise InputError(f"{name} has {count(actual, noun)}, but {reason}")
