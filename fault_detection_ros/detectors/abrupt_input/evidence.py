"""Choosing among faults and onsets by likelihood."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from fault_detection_ros.arrays import Array, Matrix, Vector
from fault_detection_ros.detectors.abrupt_input.faults import PULSE
from fault_detection_ros.detectors.likelihood import DECISIVE
from fault_detection_ros.filters.small_matrices import inverse


class Rules(NamedTuple):
    """How explanations are ranked.

    Attributes:
        groups: The faults of each kind. An explanation has faults of one kind and one onset.
        penalty: Taken from each fault's T. It decides only between those that fit alike.
        whole_pulses: Whether a pulse is always fitted on all the inputs.
    """

    groups: Mapping[str, slice]
    penalty: Vector
    whole_pulses: bool


class Choice(NamedTuple):
    """Faults with a common onset. The score is their T, less penalties and DECISIVE per extra."""

    score: float
    row: int
    faults: list[int]


class Evidence(NamedTuple):
    """Psi' Sigma^-1 e and Psi' Sigma^-1 Psi for the signatures Psi of all faults, by onset."""

    correlation: Matrix
    information: Array

    @property
    def singles(self) -> Matrix:
        """T for each onset and each fault alone."""
        return self.correlation**2 / self.information.diagonal(axis1=1, axis2=2)

    def rows(self, rows: slice) -> Evidence:
        """Return the evidence on some of the onsets."""
        return Evidence(self.correlation[rows], self.information[rows])

    def fit(self, row: int, faults: list[int]) -> tuple[Vector, Matrix, float]:
        """Return the sizes of some faults with one onset, their covariance, and T."""
        correlation = self.correlation[row].take(faults)
        covariance = inverse(self.information[row].take(faults, 0).take(faults, 1))
        size = covariance.dot(correlation)
        return size, covariance, float(size.dot(correlation))

    def best(self, rules: Rules) -> Choice:
        """Return the best explanation. Of equals it is the one in the first row."""
        scores = self.singles - rules.penalty
        row, fault = divmod(int(scores.argmax()), scores.shape[1])
        choices = [Choice(float(scores[row, fault]), row, [fault])]
        if rules.whole_pulses and fault < rules.groups[PULSE].stop:
            choices = []
        for kind, group in rules.groups.items():
            whole = rules.whole_pulses and kind == PULSE
            if whole or group.stop - group.start > 1:
                choices += self._several(group, rules.penalty[group], whole=whole)
        return max(choices, key=lambda choice: choice.score)

    def _several(self, group: slice, penalty: Vector, *, whole: bool) -> list[Choice]:
        """Add faults of one kind, at every onset, while each adds decisively to the fit."""
        c, J = self.correlation[:, group], self.information[:, group, group]
        rows = np.arange(len(c))
        floor = 1e-12 * J.diagonal(axis1=1, axis2=2)
        chosen, scores = np.zeros(c.shape, bool), np.zeros(len(c))
        for turn in range(c.shape[1]):
            variance = np.maximum(J.diagonal(axis1=1, axis2=2), floor)
            gains = np.where(chosen, -np.inf, c**2 / variance - penalty)
            pick = gains.argmax(axis=1)
            gain = gains[rows, pick] - (0.0 if whole or turn == 0 else DECISIVE)
            added = (gain > 0) | (whole or turn == 0)
            if not np.count_nonzero(added):
                if turn == 1:
                    return []
                break
            chosen[rows, pick] |= added
            scores += gain * added
            if turn + 1 == c.shape[1]:
                break
            shared = J[rows, pick]
            share = shared * (added / variance[rows, pick])[:, None]
            c, J = c - share * c[rows, pick][:, None], J - share[:, :, None] * shared[:, None, :]
        row = int(scores.argmax())
        faults = (group.start + np.flatnonzero(chosen[row])).tolist()
        return [Choice(float(scores[row]), row, faults)]
