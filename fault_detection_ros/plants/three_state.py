"""The plant of the `abrupt_input` paper: a chain of three integrators, with two sensors."""

from __future__ import annotations

from typing import Any

import numpy as np

from fault_detection_ros.arrays import Vector
from fault_detection_ros.models.linear import LinearSettings
from fault_detection_ros.plants.plant import Plant, Topic

_INPUTS, _OUTPUTS = ("u1", "u2", "u3"), ("y1", "y2")
_Q, _R = 0.5, 0.1
_START = np.array([1.3, 1.5, 2.3])

#: The paper's equation 24. It gives no P0.
PAPER_PLANT = LinearSettings(
    inputs=_INPUTS,
    outputs=_OUTPUTS,
    A=np.array([[1.0, 0.0, 0.0], [0.2, 1.0, 0.0], [0.0, 0.3, 1.0]]),
    B=np.eye(3),
    C=np.array([[0.9, 0.0, 0.0], [0.0, 0.2, 0.7]]),
    Q=_Q * np.eye(3),
    R=_R * np.eye(2),
    x0=_START,
    P0=np.eye(3),
)


def _joints(topic: str, array: str, names: tuple[str, ...]) -> Topic:
    return Topic(topic, "sensor_msgs/msg/JointState", {f"{array}[{name}]": name for name in names})


class ThreeStatePlant(Plant):
    """The paper's plant under its process and sensor noise. As there, every command is zero."""

    rate = 10.0
    commands = _INPUTS
    sensors = _OUTPUTS
    topics = (_joints("commands", "effort", _INPUTS), _joints("readings", "position", _OUTPUTS))

    def __init__(self, settings: Any, random: np.random.Generator) -> None:
        super().__init__(settings, random)
        self._state = _START

    def command(self, index: int) -> Vector:
        return np.zeros(len(_INPUTS))

    def step(self, index: int, applied: Vector) -> Vector:
        readings = PAPER_PLANT.C @ self._state + self.random.normal(0, _R**0.5, len(_OUTPUTS))
        self._state = PAPER_PLANT.A @ self._state + applied + self.random.normal(0, _Q**0.5, 3)
        return readings
