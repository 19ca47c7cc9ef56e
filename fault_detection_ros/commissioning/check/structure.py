"""What the model's equations say about faults, whichever detector is used."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from fault_detection_ros.arrays import Array
from fault_detection_ros.filters.signatures import actuator_faults, fades, propagate, sensor_faults
from fault_detection_ros.models.model import OperatingPoint

_SAMPLES = 100
# Responses that differ by less than this share are taken to coincide.
_ALIKE = 0.01
# Stands in for the noise of an output that has none.
_NOISELESS = 1e-3


@dataclass(frozen=True)
class Lookalikes:
    """Signals whose faults differ `never`, or only at their `onset`."""

    signals: tuple[str, ...]
    differ: Literal["never", "onset"]


class Structure:
    """A bias on each signal, as it shows in the outputs with no filter to absorb it."""

    def __init__(self, point: OperatingPoint) -> None:
        self._system = system = point.tangent
        A, _, C, _, Q, R = system
        self.signals = point.model.outputs + point.model.inputs
        E, F = map(np.hstack, zip(sensor_faults(system), actuator_faults(system), strict=True))
        self._directions = dict(zip(self.signals, np.vstack([E, F]).T, strict=True))
        state, covariance, steps = np.zeros(E.shape), Q, []
        for _ in range(_SAMPLES + 2 * len(A)):
            spread = np.sqrt(np.abs(np.diag(C @ covariance @ C.T + R)))
            spread = np.where(spread > 0, spread, _NOISELESS)
            signatures, state = propagate(state, system, np.zeros(C.T.shape), F)
            steps.append(signatures / spread[:, None])
            state, covariance = state + E, A @ covariance @ A.T + Q
            if max(np.abs(state).max(), np.abs(covariance).max()) > 1e100:
                break
        #: Each step response, in standard deviations of what noise does over the same time.
        self._responses: dict[str, Array] = dict(zip(self.signals, np.vstack(steps).T, strict=True))

    def scale(self, signal: str) -> float:
        """Return the size that moves an output as far as noise does: infinite if none does."""
        peak = float(np.abs(self._responses[signal]).max())
        return 1 / peak if peak > 1e-14 else math.inf

    def fades(self, *signals: str) -> bool:
        """Whether some mix of biases on these signals leaves no lasting trace in the outputs."""
        return fades(self._system, np.column_stack([self._directions[name] for name in signals]))

    def lookalikes(self) -> list[Lookalikes]:
        """Return the groups of signals whose faults give the same readings."""
        reaching = [name for name in self.signals if self.scale(name) < math.inf]
        never = _groups([p for p in itertools.combinations(reaching, 2) if self._coincide(*p)])
        lasting = [name for name in reaching if not self.fades(name)]
        onset = _groups([p for p in itertools.combinations(lasting, 2) if self.fades(*p)])
        return [Lookalikes(group, "never") for group in never] + [
            Lookalikes(group, "onset") for group in onset if group not in never
        ]

    def _coincide(self, one: str, other: str) -> bool:
        a, b = self._responses[one], self._responses[other]
        return bool((a @ b) ** 2 > (1 - _ALIKE**2) * (a @ a) * (b @ b))


def _groups(pairs: list[tuple[str, str]]) -> list[tuple[str, ...]]:
    groups: list[list[str]] = []
    for one, other in pairs:
        group = next((each for each in groups if one in each), None)
        if group is None:
            groups.append([one, other])
        elif other not in group:
            group.append(other)
    return [tuple(group) for group in groups]
