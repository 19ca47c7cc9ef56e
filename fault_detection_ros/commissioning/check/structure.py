"""What the model's equations say about faults, whichever detector is used."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from fault_detection_ros.arrays import Array, Matrix, Vector
from fault_detection_ros.models.model import OperatingPoint

_SAMPLES = 100
# Responses that differ by less than this share are taken to coincide.
_ALIKE = 0.01
_ROUNDING = 1e-8
# Stands in for the noise of an output that has none.
_NOISELESS = 1e-3


@dataclass(frozen=True)
class Lookalikes:
    """Signals whose faults differ `never`, or only at their `onset`."""

    signals: tuple[str, ...]
    differ: Literal["never", "onset"]


class Structure:
    """A lasting fault f on one signal: x(k+1) = A x + b f, y = C x + d f.

    For a sensor, b is zero and d picks its reading. An actuator has its columns of B and D.
    """

    def __init__(self, point: OperatingPoint) -> None:
        A, B, C, D, Q, R = point.tangent
        self.signals = point.model.outputs + point.model.inputs
        b, d = np.hstack([np.zeros(C.T.shape), B]), np.hstack([np.eye(len(C)), D])
        self._at_rest = np.vstack([A - np.eye(len(A)), C])
        self._entries = dict(zip(self.signals, np.vstack([b, d]).T, strict=True))
        state, covariance, steps = np.zeros(b.shape), Q, []
        for _ in range(_SAMPLES + 2 * len(A)):
            spread = np.sqrt(np.abs(np.diag(C @ covariance @ C.T + R)))
            spread = np.where(spread > 0, spread, _NOISELESS)
            steps.append((C @ state + d) / spread[:, None])
            state, covariance = A @ state + b, A @ covariance @ A.T + Q
            if max(np.abs(state).max(), np.abs(covariance).max()) > 1e100:
                break
        #: Each step response, in standard deviations of what noise does over the same time.
        self._responses: dict[str, Array] = dict(zip(self.signals, np.vstack(steps).T, strict=True))

    def scale(self, signal: str) -> float:
        """Return the size that moves an output as far as noise does: infinite if none does."""
        peak = float(np.abs(self._responses[signal]).max())
        return 1 / peak if peak > 1e-14 else math.inf

    def fades(self, signal: str) -> bool:
        """Whether a healthy machine in another state would give the same readings for ever."""
        return _spans(self._at_rest, self._entries[signal])

    def lookalikes(self) -> list[Lookalikes]:
        """Return the groups of signals whose faults give the same readings."""
        reaching = [name for name in self.signals if self.scale(name) < math.inf]
        never = _groups([p for p in itertools.combinations(reaching, 2) if self._coincide(*p)])
        lasting = [name for name in reaching if not self.fades(name)]
        onset = _groups(
            [
                (one, other)
                for one, other in itertools.combinations(lasting, 2)
                if _spans(
                    np.column_stack([self._at_rest, self._entries[one]]), self._entries[other]
                )
            ]
        )
        return [Lookalikes(group, "never") for group in never] + [
            Lookalikes(group, "onset") for group in onset if group not in never
        ]

    def _coincide(self, one: str, other: str) -> bool:
        a, b = self._responses[one], self._responses[other]
        return bool((a @ b) ** 2 > (1 - _ALIKE**2) * (a @ a) * (b @ b))


def _spans(columns: Matrix, target: Vector) -> bool:
    """Whether `target` is a sum of the columns. Rows and columns are scaled, so units drop out."""
    table = np.column_stack([columns, target])
    table[np.abs(table) < 1e-14 * np.abs(table).max(axis=0)] = 0
    for axis in (1, 0) * 4:
        largest = np.abs(table).max(axis=axis, keepdims=True)
        table /= np.where(largest > 0, largest, 1)
    weights = np.linalg.lstsq(table[:, :-1], table[:, -1], rcond=_ROUNDING)[0]
    return bool(np.abs(table[:, :-1] @ weights - table[:, -1]).max() < _ROUNDING)


def _groups(pairs: list[tuple[str, str]]) -> list[tuple[str, ...]]:
    groups: list[list[str]] = []
    for one, other in pairs:
        group = next((each for each in groups if one in each), None)
        if group is None:
            groups.append([one, other])
        elif other not in group:
            group.append(other)
    return [tuple(group) for group in groups]
