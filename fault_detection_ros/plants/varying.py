"""The plant of the `wavelet_parity` paper, whose matrices change at every step."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from fault_detection_ros.arrays import Matrix, Vector
from fault_detection_ros.models.varying import DISTURBANCE, B, D, varying_matrices
from fault_detection_ros.plants.plant import Plant, Topic
from fault_detection_ros.settings import setting


def advance(k: int, states: Matrix, inputs: Matrix, disturbances: Matrix) -> tuple[Matrix, Matrix]:
    """Return x(k+1) and y(k), given x(k), (u, f) and (d1, d2). Each may have a column per run."""
    A, C = varying_matrices(k)
    noise = DISTURBANCE @ disturbances
    return A @ states + B @ inputs + noise[:3], C @ states + D @ inputs + noise[3:]


@dataclass(frozen=True)
class VaryingPlantSettings:
    """The keys of the `varying` plant."""

    noise: float = setting("The standard deviation of the white disturbance d1.", 0.5, at_least=0)
    ripple: float = setting("The amplitude a of the disturbance d2 = a cos k.", 0.5, at_least=0)


class VaryingPlant(Plant):
    """The paper's plant, with u = 1. Its fault is put on `f`, which is commanded zero."""

    Settings: Any = VaryingPlantSettings
    settings: VaryingPlantSettings

    rate = 50.0
    commands = ("u", "f")
    sensors = ("y", "step")
    topics = (
        Topic(
            "readings",
            "sensor_msgs/msg/JointState",
            {f"position[{name}]": name for name in commands + sensors},
        ),
    )

    def __init__(self, settings: VaryingPlantSettings, random: np.random.Generator) -> None:
        super().__init__(settings, random)
        self._state = np.zeros(3)

    def command(self, index: int) -> Vector:
        return np.array([1.0, 0.0])

    def step(self, index: int, applied: Vector) -> Vector:
        d1 = self.settings.noise * self.random.standard_normal()
        d2 = self.settings.ripple * math.cos(index)
        self._state, reading = advance(index, self._state, applied, np.array([d1, d2]))
        return np.append(reading, index)
