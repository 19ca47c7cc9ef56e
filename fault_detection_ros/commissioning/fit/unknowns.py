"""The keys of a physical model that are being fitted, as one vector."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from fault_detection_ros.arrays import Vector
from fault_detection_ros.models.model import Guess


class Unknowns:
    """Each number is start * within^z, so z is 0 at the start and about 1 in size before the data.

    `names` has the key of each z.
    """

    def __init__(self, guesses: Mapping[str, Guess], keys: Mapping[str, Any], *roles: str) -> None:
        self._starts, self._within = {}, {}
        for key, guess in guesses.items():
            if guess.role in roles and guess.within > 1:
                given = np.array(keys[key], dtype=float)
                given = given.diagonal() if given.ndim > 1 else given
                self._starts[key] = np.where(given > 0, given, guess.start)
                self._within[key] = guess.within
        self.names = [key for key, start in self._starts.items() for _ in range(start.size)]

    def __len__(self) -> int:
        return len(self.names)

    def keys_at(self, z: Vector) -> dict[str, Any]:
        """Return the keys for this vector."""
        keys = {}
        for key, start in self._starts.items():
            own = z[[name == key for name in self.names]].reshape(start.shape)
            keys[key] = (start * self._within[key] ** own).tolist()
        return keys
