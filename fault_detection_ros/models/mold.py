"""The oscillating mold of a continuous caster, driven by a servo motor through an eccentric."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from fault_detection_ros.arrays import Covariance, Matrix
from fault_detection_ros.errors import InputError
from fault_detection_ros.models.model import Model, ModelSettings, Noise, check_shape
from fault_detection_ros.settings import setting
from fault_detection_ros.signals.sample import Sample

#: One r/min in rad/s.
RPM = math.pi / 30


@dataclass(frozen=True, kw_only=True)
class MoldSettings(ModelSettings):
    """The keys of the `mold` model. The defaults are those of the `mold` plant."""

    amplitude: float = setting("Half the stroke, mm.", 3.0, above=0)
    gear_ratio: float = setting("Turns of the motor per turn of the shaft.", 5.1, above=0)
    torque_constant: float = setting("N m/A: 1.5 times pole pairs times flux.", 4.32, above=0)
    inertia: float = setting("At the motor, kg m^2.", 0.0547, above=0)
    friction: float = setting("At the motor, N m s/rad.", 0.004, at_least=0)
    load: float = setting("The mean load torque at the motor, N m.", 20.0)
    load_swing: float = setting("The load adds this times the cosine of the angle, N m.", 10.0)
    Q: Covariance = setting("The covariance of the disturbance in one sample.")
    R: Covariance = setting("The covariance of the sensor noise.")

    def __post_init__(self) -> None:
        if len(self.inputs) != 1:
            raise InputError("inputs must name one signal: the motor's torque current")
        if len(self.outputs) != 3:
            raise InputError("outputs must name three signals: displacement, angle and speed")
        three = (3, "the model has 3 states, all measured")
        check_shape("Q", self.Q, three, three)
        check_shape("R", self.R, three, three)


class MoldModel(Model):
    """The states are displacement x in mm, shaft angle th in rad and motor speed n in r/min.

    With i the mean current over the period T, and n taken in rad/s,

        n+ = n + T (k i - load - swing cos(th) - B n)/J,
        th+ = th + T (n + n+)/(2 gear),    x+ = amplitude sin(th+).

    Integrating x instead would let it absorb a bias of its own sensor.
    """

    Settings: Any = MoldSettings

    def __init__(self, settings: MoldSettings, period: float) -> None:
        super().__init__(settings, period, 3)
        self._mold = settings
        self._noise = Noise(settings.Q, settings.R)
        speed_per_torque = period / (settings.inertia * RPM)
        turn = period * RPM / (2 * settings.gear_ratio)
        self._per_torque = speed_per_torque * np.array([0, turn, 1])
        self._coasting = np.array([[0, 0, 0], [0, 1, 0], [0, 2 * turn, 1]])
        self._coasting[2] -= settings.friction * RPM * self._per_torque
        self._coasting[0] = -settings.load_swing * self._per_torque

    def advance(self, states: Matrix, before: Sample, after: Sample) -> Matrix:
        mold = self._mold
        current = (before.inputs.item() + after.inputs.item()) / 2
        # Nothing depends on x, so cos(th) takes its column and one product does the linear part.
        terms = states.copy()
        terms[:, 0] = np.cos(states[:, 1])
        moved: Matrix = terms.dot(self._coasting)
        moved += (mold.torque_constant * current - mold.load) * self._per_torque
        moved[:, 0] = mold.amplitude * np.sin(moved[:, 1])
        return moved

    def measure(self, states: Matrix, sample: Sample) -> Matrix:
        return states

    def noise(self, sample: Sample) -> Noise:
        return self._noise
