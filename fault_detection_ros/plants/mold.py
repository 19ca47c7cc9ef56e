"""The casting mold of the `dewma_chart` paper: a servo motor, a gearbox and an eccentric shaft."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from fault_detection_ros.arrays import Vector
from fault_detection_ros.models.mold import RPM
from fault_detection_ros.plants.plant import Plant, Topic

# From the paper, in SI units but for the amplitude in mm.
AMPLITUDE, GEAR_RATIO = 3.0, 5.1
POLE_PAIRS, FLUX, RESISTANCE, INDUCTANCE = 3, 0.96, 0.14, 4.6e-3
INERTIA, FRICTION = 0.0547, 0.004

# The paper gives no load, controller or noise, so these are ours.
LOAD, LOAD_SWING, LOAD_NOISE = 20.0, 10.0, 0.5
SHAFT_SPEED, RAMP_TIME = 4 * math.pi, 0.5
ANGLE_GAIN, SPEED_GAINS, CURRENT_GAINS, LARGEST_CURRENT = 10.0, (0.8, 15.0), (1.84, 56.0), 45.0
#: The standard deviation of each sensor's noise.
SENSOR_NOISE = np.array([0.04, 0.002, 0.5, 0.05])


class MoldPlant(Plant):
    """A permanent-magnet motor under cascaded control of angle, speed and current.

    `state` is displacement (mm), shaft angle (rad), motor speed (r/min) and the q and d currents
    (A). The controller reads the true state, so a faulty sensor is outside the loop.
    """

    rate = 1000.0
    commands = ()
    sensors = ("displacement", "angle", "speed", "current")
    topics = (
        Topic(
            "joint_states",
            "sensor_msgs/msg/JointState",
            {
                "position[mold]": "displacement",
                "position[shaft]": "angle",
                "velocity[motor]": "speed",
                "effort[motor]": "current",
            },
        ),
    )

    def __init__(self, settings: Any, random: np.random.Generator) -> None:
        super().__init__(settings, random)
        self.state = [0.0] * 5
        self._speed_integral = self._q_integral = self._d_integral = 0.0

    def command(self, index: int) -> Vector:
        return np.zeros(0)

    def step(self, index: int, applied: Vector) -> Vector:
        noise = self.random.standard_normal(5)
        state, period = self.state, 1 / self.rate
        held = (*self._voltages(index * period), LOAD_NOISE * float(noise[4]))
        slopes = [_rates(state, *held)]
        for step in (period / 2, period / 2, period):  # Runge-Kutta of order four
            ahead = [x + step * rate for x, rate in zip(state, slopes[-1], strict=True)]
            slopes.append(_rates(ahead, *held))
        self.state = [
            x + period / 6 * (a + 2 * b + 2 * c + d)
            for x, a, b, c, d in zip(state, *slopes, strict=True)
        ]
        return np.array(state[:4]) + SENSOR_NOISE * noise[:4]

    def _voltages(self, time: float) -> tuple[float, float]:
        """Step the controller, and return the q and d voltages."""
        _, angle, speed, i_q, i_d = self.state
        period, ramped = 1 / self.rate, min(time, RAMP_TIME)
        wanted_speed = SHAFT_SPEED * ramped / RAMP_TIME
        wanted_angle = wanted_speed * (time - ramped / 2)
        error = GEAR_RATIO * (wanted_speed + ANGLE_GAIN * (wanted_angle - angle)) - speed * RPM
        self._speed_integral = _limited(self._speed_integral + SPEED_GAINS[1] * error * period)
        q_error = _limited(SPEED_GAINS[0] * error + self._speed_integral) - i_q
        proportional, integral = CURRENT_GAINS
        self._q_integral += integral * q_error * period
        self._d_integral -= integral * i_d * period
        electrical = POLE_PAIRS * speed * RPM
        return (
            proportional * q_error + self._q_integral + electrical * (INDUCTANCE * i_d + FLUX),
            -proportional * i_d + self._d_integral - electrical * INDUCTANCE * i_q,
        )


def _limited(current: float) -> float:
    return max(-LARGEST_CURRENT, min(LARGEST_CURRENT, current))


def _rates(state: Sequence[float], u_q: float, u_d: float, disturbance: float) -> list[float]:
    _, angle, speed, i_q, i_d = state
    motor, cosine = speed * RPM, math.cos(angle)
    electrical = POLE_PAIRS * motor
    load = LOAD + LOAD_SWING * cosine + disturbance
    return [
        AMPLITUDE * motor / GEAR_RATIO * cosine,
        motor / GEAR_RATIO,
        (1.5 * POLE_PAIRS * FLUX * i_q - load - FRICTION * motor) / (INERTIA * RPM),
        -electrical * i_d + (u_q - RESISTANCE * i_q - electrical * FLUX) / INDUCTANCE,
        electrical * i_q + (u_d - RESISTANCE * i_d) / INDUCTANCE,
    ]
