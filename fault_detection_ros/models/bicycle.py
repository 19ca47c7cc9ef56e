"""The lateral dynamics of a car, from physical parameters."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from fault_detection_ros.arrays import Covariance, Vector
from fault_detection_ros.errors import InputError, suggest
from fault_detection_ros.models.discretise import zero_order_hold
from fault_detection_ros.models.linear import LinearModel, StateSpace
from fault_detection_ros.models.model import Guess, ModelSettings, check_shape, signal_count
from fault_detection_ros.settings import setting
from fault_detection_ros.signals.sample import Sample

_QUANTITIES = ("lateral_accel", "yaw_rate", "sideslip")

# Slip angles divide by the speed. Below this many m/s they divide by this instead.
_CRAWL = 0.5


@dataclass(frozen=True, kw_only=True)
class BicycleSettings(ModelSettings):
    """The keys of the `bicycle` model, in SI units."""

    speed: float | str = setting("A fixed forward speed in m/s, or the signal that holds it.")
    mass: float = setting("kg.", above=0)
    yaw_inertia: float = setting("kg m^2.", above=0)
    front_length: float = setting("From the centre of mass to the front axle, m.", above=0)
    rear_length: float = setting("From the centre of mass to the rear axle, m.", above=0)
    front_stiffness: float = setting("Cornering stiffness of the front axle, N/rad.", above=0)
    rear_stiffness: float = setting("Cornering stiffness of the rear axle, N/rad.", above=0)
    measures: tuple[str, ...] = setting(
        "What each output is: `lateral_accel`, `yaw_rate` or `sideslip`. Unset, its own name.", ()
    )
    disturbance: Vector = setting(
        "Standard deviations of the unknown sideslip rate and yaw acceleration, each held for "
        "one sample.",
        at_least=0,
    )
    R: Covariance = setting("The covariance of the sensor noise.")
    design_speed: float = setting(
        "With a speed signal, the speed at which detectors are designed.", 10.0, above=0
    )

    def __post_init__(self) -> None:
        outputs = signal_count("outputs", self.outputs)
        if len(self.inputs) != 1:
            raise InputError("inputs must name one signal: the front wheels' steering angle")
        if self.measures:
            check_shape("measures", np.array(self.measures), outputs)
        for quantity in self.measures or self.outputs:
            if quantity not in _QUANTITIES:
                raise InputError(
                    f"measures must say what each output is, and {quantity} is not a quantity "
                    f"of this model. {suggest(quantity, _QUANTITIES)}"
                )
        check_shape("disturbance", self.disturbance, (2, "the model has 2 states"))
        check_shape("R", self.R, outputs, outputs)


class BicycleModel(LinearModel):
    """The single-track model with linear tyres. The states are sideslip b and yaw rate r.

    With speed v, V = max(|v|, 0.5 m/s) and steering angle d, the axles' side forces are

        Ff = Cf (d v/V - b - lf r/V),    Fr = Cr (lr r/V - b),

    and b' = (Ff + Fr)/(m V) - r v/V, r' = (lf Ff - lr Fr)/I. Driving forwards, v/V is 1 and this
    is the textbook model. At standstill the steering has no effect, and in reverse the opposite.
    """

    Settings: Any = BicycleSettings

    def __init__(self, settings: BicycleSettings, period: float) -> None:
        # A matrix exponential costs more than a filter step, and speeds recur.
        self._at_speed = functools.lru_cache(maxsize=8192)(
            functools.partial(bicycle_matrices, settings, period)
        )
        if isinstance(settings.speed, str):
            self.schedule = (settings.speed,)
        speed = settings.design_speed if isinstance(settings.speed, str) else settings.speed
        self._design_speed = speed
        super().__init__(settings, period, self._at_speed(speed))

    @classmethod
    def guesses(cls, keys: Mapping[str, Any], typical: Mapping[str, float]) -> Mapping[str, Guess]:
        """Start from a passenger car that understeers a little, scaled to what is given."""

        def given(key: str, otherwise: float) -> float:
            value = keys.get(key)
            return value if isinstance(value, (int, float)) and value > 0 else otherwise

        mass = given("mass", 1500.0)
        front = given("front_length", given("rear_length", 1.4))
        rear = given("rear_length", front)
        per_length = mass / (front + rear)
        guesses = {
            # Motion shows only the ratios of forces to mass, so the mass is what stays put.
            "mass": Guess(mass, 1.05),
            "yaw_inertia": Guess(mass * front * rear),
            "front_length": Guess(front, 1.5),
            "rear_length": Guess(rear, 1.5),
            "front_stiffness": Guess(100 * per_length * rear),
            "rear_stiffness": Guess(130 * per_length * front),
            "disturbance": Guess([0.1, 0.3], 10, "disturbance"),
            "R": Guess([1e-3] * len(keys["outputs"]), 100, "noise"),
        }
        if isinstance(speed := keys.get("speed"), str) and speed in typical:
            guesses["design_speed"] = Guess(max(typical[speed], _CRAWL), 1)
        return guesses

    @property
    def constant(self) -> bool:
        return not self.schedule or super().constant

    def nominal_schedule(self) -> Vector:
        return np.array([self._design_speed])

    def matrices(self, sample: Sample) -> StateSpace:
        if not self.schedule:
            return self.nominal
        return self._at_speed(round(float(sample.schedule[0]), 2))


def bicycle_matrices(car: BicycleSettings, period: float, speed: float) -> StateSpace:
    """Return the model at one speed, with steering and disturbance held over each period."""
    V = max(abs(speed), _CRAWL)
    direction = speed / V
    # Each row holds the coefficients of (b, r, d).
    front = car.front_stiffness * np.array([-1, -car.front_length / V, direction])
    rear = car.rear_stiffness * np.array([-1, car.rear_length / V, 0])
    lateral_accel = (front + rear) / car.mass
    sideslip, yaw_rate, _ = np.eye(3)
    rates = np.array(
        [
            lateral_accel / V - direction * yaw_rate,
            (car.front_length * front - car.rear_length * rear) / car.yaw_inertia,
        ]
    )
    rows = dict(zip(_QUANTITIES, (lateral_accel, yaw_rate, sideslip), strict=True))
    sensors = np.array([rows[quantity] for quantity in car.measures or car.outputs])
    A, held = zero_order_hold(rates[:, :2], period)
    W = held * car.disturbance
    return StateSpace(A, held @ rates[:, 2:], sensors[:, :2], sensors[:, 2:], W @ W.T, car.R)
