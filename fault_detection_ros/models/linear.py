"""Linear models: the interface for time-varying ones, and the constant one given by matrices."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from fault_detection_ros.arrays import Covariance, Matrix
from fault_detection_ros.errors import InputError, count
from fault_detection_ros.models.discretise import integrate_noise, zero_order_hold
from fault_detection_ros.models.model import Model, ModelSettings, Noise, check_shape, signal_count
from fault_detection_ros.settings import setting
from fault_detection_ros.signals.sample import Sample


class StateSpace(NamedTuple):
    """x(k+1) = A x(k) + B u(k) + w(k), y(k) = C x(k) + D u(k) + v(k); cov w = Q, cov v = R."""

    A: Matrix
    B: Matrix
    C: Matrix
    D: Matrix
    Q: Matrix
    R: Matrix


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
        return type(self).matrices is LinearModel.matrices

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
    identification = "subspace"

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
