"""A set-membership filter that is blind to faults in some of the inputs."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fault_detection_ros.arrays import Array, Matrix, Vector
from fault_detection_ros.filters.state_set import NEGLIGIBLE, StateSet, orthonormal_span
from fault_detection_ros.filters.zonotope import radius, separating_direction
from fault_detection_ros.models.linear import LinearModel, StateSpace
from fault_detection_ros.models.model import Bounds, Sample

# What rounding may add to a residual: this much, and this share of the numbers subtracted.
_ROUNDING, _RELATIVE_ROUNDING = 1e-9, 1e-12
_OVERFLOWING = 1e120


class Check(NamedTuple):
    """One filter's test of one sample. A `ratio` above 1 proves its hypothesis wrong.

    `residual` and `bound` have one entry per output, NaN where it is missing. `fault` estimates
    the fault in each input that the filter is blind to, or is NaN.
    """

    ratio: float
    residual: Vector
    bound: Vector
    fault: Vector


@dataclass(frozen=True)
class FilterOptions:
    """How a filter works. With `published`, `free_gain` is the paper's S."""

    columns: int
    published: bool = False
    free_gain: Matrix | None = None
    exact: bool = False


class Split(NamedTuple):
    """An output error e, split into what unknown directions Z explain and what is left to test.

    `weights @ e` solves C Z a = e in least squares, and `absorb` is N0 = Z weights. The rows of U
    span the left null space of C Z, and `back @ U` projects onto it. `unseen` is what stays of Z.
    """

    weights: Matrix
    absorb: Matrix
    U: Matrix
    back: Matrix
    unseen: Matrix


def split_outputs(C: Matrix, Z: Matrix, noise: Vector) -> Split:
    """Split the outputs, in units of their noise, so that no choice of units favours a sensor."""
    scale = noise if noise.all() else np.ones(len(noise))
    lengths = np.linalg.norm(Z, axis=0)
    lengths[lengths == 0] = 1.0
    scaled = C / scale[:, None]
    if Z.size:
        left, strengths, right = np.linalg.svd(scaled @ (Z / lengths))
    else:
        left, strengths, right = np.eye(len(C)), np.zeros(0), np.zeros((0, 0))
    rank = int((strengths > NEGLIGIBLE * np.abs(scaled).max()).sum())
    directions = right.T / lengths[:, None]
    weights = directions[:, :rank] / strengths[:rank] @ left[:, :rank].T / scale
    null = left[:, rank:]
    return Split(
        weights, Z @ weights, null.T / scale, null * scale[:, None], Z @ directions[:, rank:]
    )


class UnknownInputFilter:
    """Encloses the state of x(k+1) = (A + dA) x + B (u + f) + w, y = C x + D (u + f) + v.

    The fault f is arbitrary in the inputs `blind`, and zero in the others. While that is so and
    the bounds hold, `set` contains the state and no check fails. If f reaches the outputs at once,
    through D, it is appended to the state.
    """

    def __init__(
        self, model: LinearModel, bounds: Bounds, blind: Sequence[int], options: FilterOptions
    ) -> None:
        self._model, self._blind, self._options = model, list(blind), options
        self._noise, self._constant = bounds.noise, model.constant
        self._extra = extra = len(blind) if model.nominal.D[:, self._blind].any() else 0
        n = model.states
        uncertainty = np.zeros((n, n)) if bounds.A is None else bounds.A
        self.set = StateSet(
            np.pad(bounds.disturbance, (0, extra)),
            np.pad(uncertainty, (0, extra)),
            options.columns + 2 * extra,
        )
        self._nominal = self._extend(model.nominal)
        self._usual = split_outputs(self._nominal[0].C, self._nominal[1], self._noise)
        self.reset()
        if bounds.initial_state is not None:
            centre = np.zeros(n) if model.x0 is None else model.x0
            padding = (0, extra)
            box = np.pad(centre, padding), np.pad(bounds.initial_state, padding)
            self.set.confine(*box, np.eye(n + extra)[:, n:])

    def reset(self) -> None:
        """Forget the state."""
        self.set.forget()
        self._before: tuple[StateSpace, Matrix, Sample] | None = None
        self._measured = False

    def assume_nominal(self) -> None:
        """Use the model's nominal matrices at every sample."""
        self._constant = True

    def step(self, sample: Sample) -> Check | None:
        """Predict with u(k-1), test y(k), then correct. Return None if there is nothing to test."""
        system, F = self._nominal
        if not self._constant:
            system, F = self._extend(self._model.matrices(sample))
        before, self._before = self._before, (system, F, sample)
        state, faults = self.set, None
        if before is not None:
            last, faults, previous = before
            state.advance(last.A, last.B @ previous.inputs, measured=self._measured)
            if previous.input_doubt is not None:  # a lost command may have been anything
                state.admit(last.B)
            if state.Z.size or state.deferred:
                state.admit(faults)
                faults = None

        usable = self._usable(sample, system)
        self._measured = usable is None or bool(usable.any())
        check = None
        if self._measured:
            check = self._correct(system, sample, usable, faults)
        elif faults is not None:
            state.admit(faults)
        state.settle()
        if check and before is None and check.ratio > 1:  # the machine did not start where stated
            self.reset()
            return self.step(sample)
        if not np.abs(state.H).max() < _OVERFLOWING:
            self.reset()
        return check

    def _extend(self, system: StateSpace) -> tuple[StateSpace, Matrix]:
        """Return the system whose state holds any fault that D passes on, and where faults enter."""
        A, B, C, D, *_ = system
        if not self._extra:
            return system, B[:, self._blind]
        rows = ((0, self._extra), (0, 0))
        extended = system._replace(
            A=np.pad(np.hstack((A, B[:, self._blind])), rows),
            B=np.pad(B, rows),
            C=np.hstack((C, D[:, self._blind])),
        )
        return extended, np.eye(len(extended.A))[:, len(A) :]

    def _usable(self, sample: Sample, system: StateSpace) -> Array | None:
        """Return which outputs can be used, or None for all."""
        if sample.input_doubt is not None:
            return ~np.isnan(sample.outputs) & ~system.D.any(axis=1)
        return None if sample.complete else ~np.isnan(sample.outputs)

    def _correct(
        self, system: StateSpace, sample: Sample, usable: Array | None, faults: Matrix | None
    ) -> Check | None:
        """Test and correct. `faults` are the only unknown directions, or None if `set` has them."""
        state = self.set
        C, y, noise = system.C, sample.outputs - system.D @ sample.inputs, self._noise
        if usable is not None:
            C, y, noise = C[usable], y[usable], noise[usable]
        if state.deferred:
            C = state.padded(C.T).T
        ordinary = faults is not None and usable is None
        if ordinary and self._constant:
            split = self._usual
        else:
            split = split_outputs(C, state.Z if faults is None else faults, noise)
        e = y - C @ state.p
        rounding = _ROUNDING + _RELATIVE_ROUNDING * (np.abs(y) + np.abs(C) @ np.abs(state.p)).max()
        if self._options.published and ordinary and not split.unseen.size:
            residual, R, fitted = self._correct_as_published(C, e, split)
        else:
            residual, R, fitted = self._correct_tightly(C, e, noise, split)
        if state.Z.size or split.unseen.size:
            state.Z = orthonormal_span(split.unseen)
        if state.deferred or not split.U.size:
            return None

        bound = radius(R)
        ratio = float((np.abs(residual) / (bound + rounding)).max())
        if self._options.exact and ratio <= 1:
            ratio = max(ratio, _exact_ratio(residual, R, rounding))
        if faults is None or split.unseen.size:
            fault = np.full(len(self._blind), math.nan)
        else:
            fault = split.weights @ fitted
        if usable is not None:
            residual, bound = _spread(residual, usable), _spread(bound, usable)
        return Check(ratio, residual, bound, fault)

    def _correct_tightly(
        self, C: Matrix, e: Vector, noise: Vector, split: Split
    ) -> tuple[Vector, Matrix, Vector]:
        """Correct once with K = N0 + ([G, 0] - N0 E) R' (R R')^-1 U, where E = [C G, V], R = U E.

        Returns the residual, its generators, and the part of e that is put down to the fault.
        """
        state = self.set
        E = np.concatenate((C @ state.H, np.diag(noise)), axis=1)
        R, r = split.U @ E, split.U @ e
        errors = -(split.absorb @ E)
        errors[:, : state.H.shape[1]] += state.H
        explain = _least_norm(R)
        gain = errors @ explain
        state.p = state.p + split.absorb @ e + gain @ r
        state.H = errors - gain @ R  # [(I - K C) G, -K V]
        if state.deferred:
            state.M = state.M - (split.absorb + gain @ split.U) @ (C @ state.M)
        return split.back @ r, split.back @ R, e - E @ (explain @ r)

    def _correct_as_published(
        self, C: Matrix, e: Vector, split: Split
    ) -> tuple[Vector, Matrix, Vector]:
        """Predict with N = N0 + S U'U and T = I - N C, then correct with the same reading."""
        state, V, S = self.set, np.diag(self._noise), self._options.free_gain
        N = split.absorb if S is None else split.absorb + S @ split.back @ split.U
        H = np.concatenate((state.H - N @ (C @ state.H), N @ V), axis=1)
        residual = e - C @ (N @ e)
        R = np.concatenate((C @ H, V), axis=1)
        L = H @ _least_norm(R)[: H.shape[1]]
        state.p = state.p + N @ e + L @ residual
        state.H = np.concatenate((H - L @ (C @ H), L @ V), axis=1)
        return residual, R, e


def _least_norm(R: Matrix) -> Matrix:
    """Return R' (R R')^-1. Any error in it widens the set, and never loses the state."""
    gram = R @ R.T
    gram.flat[:: len(R) + 1] *= 1 + 1e-13
    try:
        return R.T @ np.linalg.inv(gram)
    except np.linalg.LinAlgError:  # some bounds are zero
        return np.linalg.pinv(R)


def _exact_ratio(residual: Vector, R: Matrix, rounding: float) -> float:
    direction = separating_direction(residual, R)
    if direction is None:
        return 0.0
    reach = np.abs(direction @ R).sum() * (1 + 1e-9) + np.abs(direction).sum() * rounding
    return float(direction @ residual / reach)


def _spread(values: Vector, usable: Array) -> Vector:
    spread = np.full(len(usable), math.nan)
    spread[usable] = values
    return spread
