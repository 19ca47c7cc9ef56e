"""The plant interface."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from fault_detection_ros.arrays import Vector
from fault_detection_ros.settings import NoSettings


@dataclass(frozen=True)
class Topic:
    """A topic on which a plant publishes.

    Attributes:
        name: A relative name follows the node's namespace.
        type: A standard message type, such as `sensor_msgs/msg/Imu`.
        fields: The signal that goes into each field, with paths as in a monitor file.
        stamped: Whether the type has a header.
    """

    name: str
    type: str
    fields: Mapping[str, str]
    stamped: bool = True


class Plant(ABC):
    """A simulated machine with its controller. Faults are put in from outside.

    A plugin declares its keys in a nested frozen dataclass `Settings`, sets the four attributes
    below, and draws all its noise from `random`.
    """

    Settings: Any = NoSettings

    #: Samples per second.
    rate: float
    #: The names of the values that `command` and `step` return.
    commands: tuple[str, ...]
    sensors: tuple[str, ...]
    #: Published in this order at each sample.
    topics: tuple[Topic, ...]

    def __init__(self, settings: Any, random: np.random.Generator) -> None:
        self.settings = settings
        self.random = random

    @abstractmethod
    def command(self, index: int) -> Vector:
        """Return u(k), what the controller asks for at this sample."""

    @abstractmethod
    def step(self, index: int, applied: Vector) -> Vector:
        """Return the readings y(k), and move on one period under what the actuators really do."""
