"""The time-varying example of the `wavelet_parity` paper."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from fault_detection_ros.arrays import Matrix, Vector
from fault_detection_ros.errors import InputError
from fault_detection_ros.models.linear import LinearModel, StateSpace
from fault_detection_ros.models.model import ModelSettings
from fault_detection_ros.settings import setting
from fault_detection_ros.signals.sample import Sample

#: The paper's fault f acts on the state and on the output. It is a second input, commanded zero,
#: whose columns here are Bf and Df.
B = np.array([[1.0, 1.0], [1.0, 0.0], [0.0, 1.0]])
D = np.array([[0.0, 0.6]])
#: Bd over Dd.
DISTURBANCE = np.array([[0.8, 0.0], [0.1, 0.0], [0.0, 1.0], [0.0, 0.5]])

# A(k) and C(k), with NaN where they vary.
_A = np.array([[0, math.nan, 0], [0, math.nan, 0.6], [-1, 0, 0]])
_C = np.array([[1, math.nan, 0]])

_DESIGN_STEP = 300


def varying_matrices(k: float) -> tuple[Matrix, Matrix]:
    """Return A(k) and C(k)."""
    A, C = _A.copy(), _C.copy()
    A[0, 1] = 1 - 0.2 * math.cos(k)
    A[1, 1] = 0.45 - math.exp(-k / 60)
    C[0, 1] = 0.9 - 1 / (k + 1)
    return A, C


@dataclass(frozen=True, kw_only=True)
class VaryingSettings(ModelSettings):
    """The keys of the `varying` model."""

    step: str = setting("The signal that holds the step number k.")
    disturbance: tuple[float, ...] = setting(
        "Standard deviations of the paper's d1 and d2. Its d2 = 0.5 cos k is taken as white noise "
        "of the same power.",
        (0.5, 0.354),
        at_least=0,
    )

    def __post_init__(self) -> None:
        if len(self.inputs) != 2:
            raise InputError("inputs must name two signals: the paper's u, and then its f")
        if len(self.outputs) != 1:
            raise InputError("outputs must name one signal: the paper's y")
        if len(self.disturbance) != 2:
            raise InputError("disturbance must hold two numbers: one for d1 and one for d2")


class VaryingModel(LinearModel):
    """Three states and one sensor, with matrices that are functions of a published step number."""

    Settings: Any = VaryingSettings

    def __init__(self, settings: VaryingSettings, period: float) -> None:
        self.schedule = (settings.step,)
        Bd, Dd = np.split(DISTURBANCE * settings.disturbance, [3])
        self._Q, self._R = Bd @ Bd.T, Dd @ Dd.T
        super().__init__(settings, period, self._at(_DESIGN_STEP))

    def nominal_schedule(self) -> Vector:
        return np.array([_DESIGN_STEP])

    def matrices(self, sample: Sample) -> StateSpace:
        return self._at(max(0, round(float(sample.schedule[0]))))

    def _at(self, k: float) -> StateSpace:
        A, C = varying_matrices(k)
        return StateSpace(A, B, C, D, self._Q, self._R)
