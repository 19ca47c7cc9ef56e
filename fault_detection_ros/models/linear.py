"""Linear models: the interface for time-varying ones, and the constant one given by matrices."""

from __future__ import annotations

import copy
from collections.abc import Iterable
from dataclasses import dataclass
from types import MethodType
from typing import Any, Literal

import numpy as np

from fault_detection_ros.arrays import Covariance, Matrix, Vector
from fault_detection_ros.errors import InputError, count
from fault_detection_ros.models.discretise import integrate_noise, zero_order_hold
from fault_detection_ros.models.model import (
    Model,
    ModelSettings,
    Noise,
    OperatingPoint,
    StateSpace,
    check_shape,
    listed,
    signal_count,
)
from fault_detection_ros.settings import setting
from fault_detection_ros.signals.sample import Sample

__all__ = ["ConstantLinearModel", "LinearModel", "LinearSettings", "StateSpace"]


class LinearModel(Model):
    """A model that is linear at each sample.

    A plugin passes its matrices at a typical operating point, on which detectors are designed.
    If they vary, it overrides `matrices`.
    """

    def __init__(self, settings: ModelSettings, period: float, nominal: StateSpace) -> None:
        super().__init__(settings, period, len(nominal.A))
        self.nominal = nominal

    @property
    def constant(self) -> bool:
        """Whether `matrices` always returns `nominal`."""
        return getattr(self.matrices, "__func__", None) is LinearModel.matrices

    def matrices(self, sample: Sample) -> StateSpace:
        """Return the matrices at sample k."""
        return self.nominal

    def advance(self, states: Matrix, before: Sample, after: Sample) -> Matrix:
        system = self.matrices(before)
        return states @ system.A.T + system.B @ before.inputs

    def measure(self, states: Matrix, sample: Sample) -> Matrix:
        system = self.matrices(sample)
        return states @ system.C.T + system.D @ sample.inputs

    def noise(self, sample: Sample) -> Noise:
        system = self.matrices(sample)
        return Noise(system.Q, system.R)

    def starting_state(self) -> Vector:
        """Internal: zero, which is as good a guess as any."""
        return np.zeros(self.states)

    def linearise(self, state: Vector, sample: Sample, *, inputs: bool = True) -> StateSpace:
        """Internal: the model's own matrices, whatever the state."""
        return self.matrices(sample)

    def nominal_system(self) -> StateSpace:
        """Internal: the matrices that the constructor was given."""
        return self.nominal

    def operating_point(self, schedule: Iterable[float]) -> OperatingPoint:
        """Internal: `x0` with zero commands, at the nominal matrices."""
        held, description = self, "at rest"
        if not self.constant:
            # A copy, since a plugin's detector may rely on the rest of a plugin's model.
            held = copy.copy(self)
            vars(held)["matrices"] = MethodType(LinearModel.matrices, held)
            description += ", with the model held at its nominal matrices"
            if self.schedule and (stated := self.nominal_schedule()) is not None:
                schedule = stated
                description += f" ({listed(self.schedule, stated)})"
        state = np.zeros(self.states) if self.x0 is None else self.x0
        return OperatingPoint(held, state, self.idle_sample(schedule), self.nominal, description)

    def nominal_schedule(self) -> Vector | None:
        """Internal: return the schedule that gives `nominal`. Unless overridden, search for it."""
        nominal = np.concatenate([matrix.ravel() for matrix in self.nominal])

        def distance(values: Vector) -> float:
            try:
                system = self.matrices(self.idle_sample(values))
            except (ArithmeticError, ValueError, LookupError):  # outside the model's range
                return np.inf
            gap = np.abs(np.concatenate([matrix.ravel() for matrix in system]) - nominal).sum()
            return float(np.nan_to_num(gap / np.abs(nominal).sum(), nan=np.inf))

        best = np.zeros(len(self.schedule))
        for steps in (np.arange(1001), np.arange(-10, 11) / 10, np.arange(-10, 11) / 100):
            for axis in np.eye(len(best)):
                best = min([best, *(best + np.outer(steps, axis))], key=distance)
        return best if distance(best) < 1e-9 else None


@dataclass(frozen=True, kw_only=True)
class LinearSettings(ModelSettings):
    """The keys of the `linear` model."""

    A: Matrix = setting("States by states.")
    B: Matrix | None = setting("States by inputs. Required if there are inputs.", None)
    C: Matrix = setting("Outputs by states.")
    D: Matrix | None = setting("Outputs by inputs. Zero if unset.", None)
    Q: Covariance | None = setting(
        "The covariance of w; with `continuous`, its spectral density. Unset, it follows from "
        "`bounds`, each taken as three standard deviations.",
        None,
    )
    R: Covariance | None = setting("The covariance of v in one sample. Unset, as for `Q`.", None)
    continuous: bool = setting(
        "A, B and Q describe x' = A x + B u + w. Inputs are held between samples.", False
    )


class ConstantLinearModel(LinearModel):
    """The `linear` model: constant matrices, in discrete or continuous time."""

    Settings: Any = LinearSettings

    def __init__(self, settings: LinearSettings, period: float) -> None:
        _check_shapes(settings)
        A, C = settings.A, settings.C
        B = np.zeros((len(A), 0)) if settings.B is None else settings.B
        D = np.zeros((len(C), B.shape[1])) if settings.D is None else settings.D
        Q, R = settings.Q, settings.R
        if settings.continuous:
            with np.errstate(all="ignore"):
                Q = None if Q is None else integrate_noise(A, Q, period)
                A, held = zero_order_hold(A, period)
            if not all(np.isfinite(matrix).all() for matrix in (A, Q) if matrix is not None):
                raise InputError("A grows past any number within one sample. Check its signs.")
            B = held @ B
        if settings.bounds is not None:
            Q = np.diag((settings.bounds.disturbance / 3) ** 2) if Q is None else Q
            R = np.diag((settings.bounds.noise / 3) ** 2) if R is None else R
        if Q is None or R is None:
            key, what = ("Q", "each state's disturbance") if Q is None else ("R", "each sensor")
            raise InputError(f"{key} is missing. Add it: a list with the variance of {what}.")
        super().__init__(settings, period, StateSpace(A, B, C, D, Q, R))

    @classmethod
    def identification(cls) -> Literal["subspace"]:
        return "subspace"


def _check_shapes(settings: LinearSettings) -> None:
    n = len(settings.A)
    states = (n, f"model.A has {count(n, 'state')}")
    inputs = signal_count("inputs", settings.inputs)
    outputs = signal_count("outputs", settings.outputs)
    if settings.inputs and settings.B is None:
        raise InputError(f"B is missing, but {inputs[1]}")
    check_shape("A", settings.A, states, (n, f"it has {count(n, 'row')} and must be square"))
    check_shape("B", settings.B, states, inputs)
    check_shape("C", settings.C, outputs, states)
    check_shape("D", settings.D, outputs, inputs)
    check_shape("Q", settings.Q, states, states)
    check_shape("R", settings.R, outputs, outputs)
