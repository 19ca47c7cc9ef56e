"""The aircraft of the `zonotope_bank` paper: vertical take-off and landing, in the pitch plane."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from fault_detection_ros.arrays import Vector
from fault_detection_ros.models.linear import ConstantLinearModel, LinearSettings
from fault_detection_ros.models.model import Bounds
from fault_detection_ros.plants.plant import Plant, Topic
from fault_detection_ros.settings import setting

# The states are forward speed, vertical speed, pitch rate and pitch.
A = np.array(
    [
        [0.9996, 0.0003, 0.0002, -0.0046],
        [0.0005, 0.9899, 0.0, -0.0402],
        [0.0010, 0.0007, 0.9929, 0.0012],
        [0.0, 0.0, 0.01, 1.0],
    ]
)
B = np.array([[0.0044, 0.0018], [0.0198, -0.0759], [-0.0552, 0.0449], [0.0, 0.0]])
C = np.array([[1.0, 0, 0, 0], [0, 1, 0, 0], [0, 0, 1, 0], [0, 1, 1, 1]])
FIRST_STATE = np.array([0.1, -0.2, 0.15, 0.1])
#: The largest disturbance of each state, and the largest noise of each sensor.
BOUND = 0.01
#: The largest error of each entry on the diagonal of A. The other entries are exact.
DIAGONAL_ERROR = np.array([0.01, 0.01, 0.01, 0.0])


def paper_model() -> ConstantLinearModel:
    """Return the paper's model of the aircraft. It gives no initial set, so that one is ours."""
    bounds = Bounds(np.full(4, BOUND), np.full(4, BOUND), np.full(4, 0.5), np.diag(DIAGONAL_ERROR))
    settings = LinearSettings(
        inputs=VtolPlant.commands, outputs=VtolPlant.sensors, A=A, B=B, C=C, bounds=bounds
    )
    return ConstantLinearModel(settings, 1 / VtolPlant.rate)


@dataclass(frozen=True)
class VtolSettings:
    """The keys of the `vtol` plant."""

    noise: Literal["clean", "noisy", "vertex"] = setting(
        "`clean`: only the paper's sinusoidal disturbance. `noisy`: also sensor noise and an error "
        "in A, uniform within their bounds. `vertex`: all three at either bound, at random.",
        "noisy",
    )
    control: Literal["regulator", "open_loop"] = setting(
        "`regulator` holds the state near zero. `open_loop` commands zero, as in the paper.",
        "regulator",
    )


class VtolPlant(Plant):
    """The paper's uncertain linear model, with everything unknown inside its bounds."""

    Settings: Any = VtolSettings
    settings: VtolSettings

    rate = 100.0
    commands = ("actuator_1", "actuator_2")
    sensors = ("forward_speed", "vertical_speed", "pitch_rate", "blend")
    topics = (
        Topic(
            "commands",
            "sensor_msgs/msg/JointState",
            {f"position[{name}]": name for name in commands},
        ),
        Topic(
            "velocity",
            "geometry_msgs/msg/TwistStamped",
            {
                "twist.linear.x": "forward_speed",
                "twist.linear.z": "vertical_speed",
                "twist.angular.y": "pitch_rate",
            },
        ),
        Topic("blend", "geometry_msgs/msg/Vector3Stamped", {"vector.x": "blend"}),
    )

    def __init__(self, settings: VtolSettings, random: np.random.Generator) -> None:
        from scipy.linalg import solve_discrete_are

        super().__init__(settings, random)
        self._state = FIRST_STATE
        self._gain = np.zeros((2, 4))
        if settings.control == "regulator":  # linear-quadratic, with Q = 100 I and R = I
            cost = solve_discrete_are(A, B, 100 * np.eye(4), np.eye(2))
            self._gain = -np.linalg.solve(np.eye(2) + B.T @ cost @ B, B.T @ cost @ A)

    def command(self, index: int) -> Vector:
        return self._gain @ self._state

    def step(self, index: int, applied: Vector) -> Vector:
        noise, error, disturbance = self._draw(index)
        state = self._state
        self._state = A @ state + DIAGONAL_ERROR * error * state + B @ applied + BOUND * disturbance
        return C @ state + BOUND * noise

    def _draw(self, index: int) -> tuple[Vector, ...]:
        """Return v, the error of A and w, each as a share of its bound."""
        if self.settings.noise == "vertex":
            return tuple(self.random.choice([-1.0, 1.0], (3, 4)))
        noisy = self.settings.noise == "noisy"
        shares = self.random.uniform(-1, 1, (2, 4)) if noisy else np.zeros((2, 4))
        return (*shares, np.full(4, math.sin(0.05 * index)))
