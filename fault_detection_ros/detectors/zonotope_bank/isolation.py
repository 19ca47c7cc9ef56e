"""From the checks of a bank's filters to one verdict. The isolator node runs this too."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from fault_detection_ros.arrays import Vector
from fault_detection_ros.detectors.detector import Diagnosis, Verdict
from fault_detection_ros.detectors.zonotope_bank.design import Hypothesis
from fault_detection_ros.filters.unknown_input import Check


class _Size:
    """The mean of a filter's fault estimates since the alarm, taken where it stood out most.

    That way the healthy samples after a fault has ended do not dilute it.
    """

    def __init__(self, inputs: int) -> None:
        self._sum, self._count, self._peak = np.zeros(inputs), 0, 0.0
        self.mean: Vector | None = None

    def add(self, fault: Vector) -> None:
        if all(map(math.isfinite, fault.tolist())):
            self._sum, self._count = self._sum + fault, self._count + 1
            score = float(self._sum.dot(self._sum)) / self._count
            if score > self._peak:
                self._peak, self.mean = score, self._sum / self._count


class Isolator:
    """Latches each filter's alarm, since alarms die out while a fault lasts.

    A filter that has alarmed is refuted, and the others are the candidates. Silence counts only
    from a filter that tested a sample at which each refuted one alarmed.
    """

    def __init__(self, hypotheses: Sequence[Hypothesis], outputs: Sequence[str]) -> None:
        self._hypotheses = hypotheses
        self._untested = [math.nan] * (2 * len(outputs))
        parts = [f"{part}.{name}" for part in ("residual", "bound") for name in outputs]
        self.detail_names = tuple(
            f"{hypothesis.name}.{part}"
            for hypothesis in hypotheses
            for part in ("ratio", "latched", *parts)
        )
        self.release()

    def release(self) -> None:
        """Forget every alarm."""
        # For each refuted filter, those that had no verdict at any of its alarms.
        self._refuted: dict[int, set[int]] = {}
        self._sizes = [_Size(len(hypothesis.inputs)) for hypothesis in self._hypotheses]

    def decide(self, checks: Sequence[Check | None], *, may_pass: bool) -> Verdict | None:
        """Take each filter's check of one sample. Any filter can alarm, but only all can pass."""
        alarming = {index for index, check in enumerate(checks) if check and check.ratio > 1}
        for refuted in alarming:
            absent = {index for index, check in enumerate(checks) if check is None}
            self._refuted[refuted] = absent & self._refuted.get(refuted, absent)
        if not alarming and not (may_pass and all(checks)):
            return None
        details: list[float] = []
        for index, check in enumerate(checks):
            details += (check.ratio if check else math.nan, float(index in self._refuted))
            details += check.residual.tolist() + check.bound.tolist() if check else self._untested
            if check and self._refuted and index not in self._refuted:
                self._sizes[index].add(check.fault)
        worst = max((check for check in checks if check), key=lambda check: check.ratio)
        diagnosis = self._diagnose() if self._refuted else None
        return Verdict(worst.ratio, 1.0, worst.residual, diagnosis, details)

    def _diagnose(self) -> Diagnosis:
        left = [
            index
            for index, hypothesis in enumerate(self._hypotheses)
            if hypothesis.inputs and index not in self._refuted
        ]
        if not left:
            note = "every filter has alarmed: a sensor, more actuators, or the bounds are at fault"
            return Diagnosis(kind="fault outside the model", note=note)
        absent = set().union(*self._refuted.values())
        if untested := [self._hypotheses[index].name for index in left if index in absent]:
            return Diagnosis(note=f"the filter for {', '.join(untested)} gave no verdict on it")
        suspects: dict[str, None] = {}
        size: dict[str, float] = {}
        for index in left:
            inputs, mean = self._hypotheses[index].inputs, self._sizes[index].mean
            suspects |= dict.fromkeys(inputs)
            if mean is not None:
                size = dict(zip(inputs, mean.tolist(), strict=True)) | size
        note = ""
        if len(self._hypotheses[left[0]].inputs) > 1:
            sets = (" with ".join(self._hypotheses[index].inputs) for index in left)
            note = f"the faults lie within {', or '.join(sets)}"
        return Diagnosis(tuple(suspects), "actuator fault", size, note=note)
