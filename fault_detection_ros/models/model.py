"""The model interface."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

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

    #: Internal: how `fit` identifies it. `output_error` fits the keys of `guesses` to a simulation,
    #: and `subspace` finds the matrices A, B, C, D, Q and R from the signals alone.
    identification: Literal["output_error", "subspace"] = "output_error"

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
