"""What the model's equations say about faults, whichever detector is used."""

from __future__ import annotations

import itertools
import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from fault_detection_ros.arrays import Array, Vector
from fault_detection_ros.filters.signatures import actuator_faults, fades, propagate, sensor_faults
from fault_detection_ros.models.model import OperatingPoint

_SAMPLES = 100
# Responses that differ by less than this share are taken to coincide.
_ALIKE = 0.01
# Stands in for the noise of an output that has none.
_NOISELESS = 1e-3


@dataclass(frozen=True)
class Lookalikes:
    """Signals whose faults differ `never`, only at their `onset`, or only by a varying `gain`."""

    signals: tuple[str, ...]
    differ: Literal["never", "onset", "gain"]


class Structure:
    """A bias on each signal, as it shows in the outputs with no filter to absorb it.

    `biases` has, by signal, what a bias of 1 adds to the outputs and to the inputs that act. Unset,
    the signals are those outputs and inputs themselves.
    """

    def __init__(self, point: OperatingPoint, biases: Mapping[str, Vector] | None = None) -> None:
        self._system = system = point.tangent
        A, _, C, _, Q, R = system
        own = point.model.outputs + point.model.inputs
        self.biases = dict(zip(own, np.eye(len(own)), strict=True)) if biases is None else biases
        self.signals = tuple(self.biases)
        mix = np.reshape(list(self.biases.values()), (-1, len(own))).T
        faults = zip(sensor_faults(system), actuator_faults(system), strict=True)
        E, F = (np.hstack(each) @ mix for each in faults)
        self._directions = dict(zip(self.signals, np.vstack([E, F]).T, strict=True))
        state, covariance, steps = np.zeros(E.shape), Q, []
        for _ in range(_SAMPLES + 2 * len(A)):
            spread = np.sqrt(np.abs(np.diag(C @ covariance @ C.T + R)))
            spread = np.where(spread > 0, spread, _NOISELESS)
            signatures, state = propagate(state, system, np.zeros(C.T.shape), F)
            steps.append(signatures / spread[:, None])
            state, covariance = state + E, A @ covariance @ A.T + Q
            if max(np.abs(state).max(initial=0), np.abs(covariance).max()) > 1e100:
                break
        #: Each step response, in standard deviations of what noise does over the same time.
        self._responses: dict[str, Array] = dict(zip(self.signals, np.vstack(steps).T, strict=True))

    def scale(self, signal: str) -> float:
        """Return the size that moves an output as far as noise does: infinite if none does."""
        peak = float(np.abs(self._responses[signal]).max())
        return 1 / peak if peak > 1e-14 else math.inf

    def shows(self, signal: str) -> bool:
        """Whether a fault on this signal reaches one of the model's outputs."""
        return signal in self.signals and self.scale(signal) < math.inf

    def fades(self, *signals: str) -> bool:
        """Whether some mix of biases on these signals leaves no lasting trace in the outputs."""
        return fades(self._system, np.column_stack([self._directions[name] for name in signals]))

    def lookalikes(self) -> list[Lookalikes]:
        """Return the groups of signals whose faults give the same readings."""
        reaching = [name for name in self.signals if self.shows(name)]
        never = _groups([p for p in itertools.combinations(reaching, 2) if self._coincide(*p)])
        lasting = [name for name in reaching if not self.fades(name)]
        onset = _groups([p for p in itertools.combinations(lasting, 2) if self.fades(*p)])
        return [Lookalikes(group, "never") for group in never] + [
            Lookalikes(group, "onset") for group in onset if group not in never
        ]

    def _coincide(self, one: str, other: str) -> bool:
        a, b = self._responses[one], self._responses[other]
        return bool((a @ b) ** 2 > (1 - _ALIKE**2) * (a @ a) * (b @ b))


def common_lookalikes(models: Collection[Structure]) -> list[Lookalikes]:
    """Return the groups that no model tells apart: each confuses them, or shows none of them."""
    own = {model: model.lookalikes() for model in models}

    def suspects(model: Structure, name: str, group: Lookalikes) -> frozenset[str]:
        """Return the members of the group that a model may blame for a fault on one of them."""
        alike = (each.signals for each in own[model] if each.differ in (group.differ, "never"))
        blamed = {name} if model.shows(name) else set()
        return frozenset(blamed.union(*(s for s in alike if name in s)).intersection(group.signals))

    found: list[Lookalikes] = []
    for group in (group for groups in own.values() for group in groups):
        by_signature: dict[tuple[frozenset[str], ...], list[str]] = {}
        for name in group.signals:
            by_signature.setdefault(tuple(suspects(m, name, group) for m in own), []).append(name)
        for names in by_signature.values():
            if len(names) > 1 and not any(set(names) == set(each.signals) for each in found):
                found.append(Lookalikes(tuple(names), group.differ))
    return found


def _groups(pairs: list[tuple[str, str]]) -> list[tuple[str, ...]]:
    groups: list[list[str]] = []
    for one, other in pairs:
        group = next((each for each in groups if one in each), None)
        if group is None:
            groups.append([one, other])
        elif other not in group:
            group.append(other)
    return [tuple(group) for group in groups]
