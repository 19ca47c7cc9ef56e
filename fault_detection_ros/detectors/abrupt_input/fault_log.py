"""The faults of one alarm, told as one diagnosis."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from fault_detection_ros.detectors.abrupt_input.explanation import Estimate
from fault_detection_ros.detectors.abrupt_input.faults import PULSE, FaultyModel
from fault_detection_ros.detectors.detector import Diagnosis


class Finding(NamedTuple):
    """One fault, and the others that it might be."""

    onset: float
    estimate: Estimate
    alternatives: Mapping[int, Estimate]


class FaultLog:
    """Keeps the first finding of each fault until the alarm ends, so that none hides another.

    The diagnosis is about the lasting faults, or else the pulses, or else the outliers. Its note
    names the rest.
    """

    def __init__(self, model: FaultyModel) -> None:
        self._faults, self._kinds = model.faults, model.kinds
        self.clear()

    def clear(self) -> None:
        """Start the log of a new alarm."""
        self._findings: dict[int, Finding] = {}
        self._repeated: set[int] = set()

    def add(self, fault: int, finding: Finding) -> None:
        """Note a fault that has been found."""
        if fault in self._findings:
            self._repeated.add(fault)
        self._findings.setdefault(fault, finding)

    def resize(self, fault: int, estimate: Estimate) -> None:
        """Take a better size of a lasting fault. Lasting alternatives stay in proportion."""
        onset, before, alternatives = self._findings[fault]
        factor, narrowing = estimate.size / before.size, estimate.variance / before.variance
        alternatives = {
            other: Estimate(each.size * factor, each.variance * narrowing)
            if self._faults[other].lasts
            else each
            for other, each in alternatives.items()
        }
        self._findings[fault] = Finding(onset, estimate, alternatives)

    def diagnosis(self, provisional: Mapping[int, Finding]) -> Diagnosis:
        """Return the diagnosis so far, or the `provisional` findings if nothing is settled."""
        findings, faults, kinds = self._findings or provisional, self._faults, self._kinds
        main = (
            [index for index in findings if faults[index].lasts]
            or [index for index in findings if kinds[index] == PULSE]
            or list(findings)
        )
        kind = kinds[main[0]]
        estimates = {index: findings[index].estimate for index in main}
        for index in main:
            estimates |= {
                i: each for i, each in findings[index].alternatives.items() if i not in main
            }
        sizes: dict[str, Estimate] = {}
        for index, estimate in estimates.items():
            sizes.setdefault(faults[index].signal, estimate)
        others = [i for i in findings if i not in main or kinds[i] != kind]
        uncertain = [i for i in estimates if i not in findings and kinds[i] != kind]
        notes = [
            "it takes several signals to explain"
            if len({faults[i].signal for i in main}) > 1
            else "",
            "more than once" if self._repeated.intersection(main) else "",
            self._listed("it may instead be", " or ", uncertain),
            self._listed("also", " and ", others),
        ]
        return Diagnosis(
            suspects=tuple(sizes),
            kind=kind,
            size={name: estimate.size for name, estimate in sizes.items()},
            size_std={name: math.sqrt(estimate.variance) for name, estimate in sizes.items()},
            onset=min(findings[index].onset for index in main),
            note=", ".join(filter(None, notes)),
        )

    def _listed(self, opening: str, joint: str, indices: Sequence[int]) -> str:
        if not indices:
            return ""
        named = (f"{self._kinds[i]} on {self._faults[i].signal}" for i in indices)
        return f"{opening} {joint.join(named)}"
