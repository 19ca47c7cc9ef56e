"""The car of the `kalman_window` paper, weaving gently at a steady speed."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from fault_detection_ros.arrays import Vector
from fault_detection_ros.errors import InputError
from fault_detection_ros.models.bicycle import BicycleModel, BicycleSettings, bicycle_matrices
from fault_detection_ros.plants.plant import Plant, Topic
from fault_detection_ros.settings import setting

#: The paper's Table 1. Its printed matrices are those of 50 m/s, although the table says km/h.
PAPER_CAR = BicycleSettings(
    inputs=("steering",),
    outputs=("lateral_accel", "yaw_rate"),
    speed=50.0,
    mass=1850.0,
    yaw_inertia=3870.0,
    front_length=1.52931,
    rear_length=1.53069,
    front_stiffness=103600.0,
    rear_stiffness=179000.0,
    disturbance=np.ones(2),
    R=np.diag([9.0, 0.0025]),
)


def paper_model() -> BicycleModel:
    """Return the paper's model of the car."""
    return BicycleModel(PAPER_CAR, 1 / VehiclePlant.rate)


def steering(index: int) -> float:
    """Return the steering angle at a sample. The paper gives none."""
    return 0.05 * math.sin(0.1 * index)


@dataclass(frozen=True)
class VehicleSettings:
    """The keys of the `vehicle` plant."""

    speed: float = setting("The mean forward speed, m/s.", 50.0)
    speed_swing: float = setting("The speed swings by this much about its mean, m/s.", 0.0)
    swing_period: float = setting("Seconds that one swing takes.", 60.0, above=0)

    def __post_init__(self) -> None:
        # Reversing at over 28 m/s, this car is unstable.
        if not -25 + abs(self.speed_swing) <= self.speed <= 150 - abs(self.speed_swing):
            raise InputError("speed, with its swing, must stay between -25 and 150 m/s")


class VehiclePlant(Plant):
    """The bicycle model under the paper's process and sensor noise."""

    Settings: Any = VehicleSettings
    settings: VehicleSettings

    rate = 10.0
    commands = ("steering",)
    sensors = ("lateral_accel", "yaw_rate", "speed")
    topics = (
        Topic("steering", "std_msgs/msg/Float64", {"data": "steering"}, stamped=False),
        Topic("velocity", "geometry_msgs/msg/TwistStamped", {"twist.linear.x": "speed"}),
        Topic(
            "imu",
            "sensor_msgs/msg/Imu",
            {"linear_acceleration.y": "lateral_accel", "angular_velocity.z": "yaw_rate"},
        ),
    )

    def __init__(self, settings: VehicleSettings, random: np.random.Generator) -> None:
        super().__init__(settings, random)
        self._state = np.zeros(2)
        self._at_speed(settings.speed)

    def command(self, index: int) -> Vector:
        return np.array([steering(index)])

    def step(self, index: int, applied: Vector) -> Vector:
        phase = math.tau * index / (self.rate * self.settings.swing_period)
        speed = self.settings.speed + self.settings.speed_swing * math.sin(phase)
        if speed != self._speed:
            self._at_speed(speed)
        system = self._system
        noise = np.sqrt(system.R.diagonal()) * self.random.standard_normal(2)
        readings = system.C @ self._state + system.D @ applied + noise
        disturbance = self._noise_factor @ self.random.standard_normal(2)
        self._state = system.A @ self._state + system.B @ applied + disturbance
        return np.append(readings, speed)

    def _at_speed(self, speed: float) -> None:
        self._speed = speed
        self._system = bicycle_matrices(PAPER_CAR, 1 / self.rate, speed)
        self._noise_factor = np.linalg.cholesky(self._system.Q)
