"""A set-membership filter that is blind to faults in some of the inputs.

The matrices are small and every sample passes here, so products use `dot`, which costs half of `@`.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fault_detection_ros.arrays import Array, Matrix, Vector
from fault_detection_ros.filters.output_split import Split, split_outputs
from fault_detection_ros.filters.scaling import ScaledModel, ScaledSystem
from fault_detection_ros.filters.state_set import (
    NEGLIGIBLE,
    ROUNDING,
    StateSet,
    orthonormal_span,
    rounding,
)
from fault_detection_ros.filters.zonotope import least_norm, membership_ratio, radius
from fault_detection_ros.models.linear import LinearModel
from fault_detection_ros.models.model import Bounds
from fault_detection_ros.signals.sample import Sample

# A bound this many times the readings and one sample's noise would pass anything.
_VACUOUS = 1e3
_OVERFLOWING = 1e240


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


class UnknownInputFilter:
    """Encloses the state of x(k+1) = (A + dA) x + B (u + f) + w, y = C x + D (u + f) + v.

    The fault f is arbitrary in the inputs `blind`, and zero in the others. While that is so and
    the bounds hold, `enclosure` contains the state and no check fails.
    """

    def __init__(
        self, model: LinearModel, bounds: Bounds, blind: Sequence[int], options: FilterOptions
    ) -> None:
        self._model, self._options, self._constant = model, options, model.constant
        self._scaled = scaled = ScaledModel(model, bounds, blind)
        self._V = np.diag(np.maximum(scaled.noise, ROUNDING))
        self._usual = split_outputs(scaled.nominal.C, scaled.nominal.F)
        self._one_sample = (np.abs(scaled.nominal.C) @ scaled.disturbance).max() + 1
        self._free_gain = options.free_gain
        if options.free_gain is not None:
            self._free_gain = options.free_gain * scaled.output_units / scaled.state_units[:, None]
        n, extra = model.states, scaled.extra
        self._set = StateSet(scaled.disturbance, scaled.uncertainty, options.columns + 2 * extra)
        self.reset()
        if bounds.initial_state is not None:
            centre = np.zeros(n) if model.x0 is None else model.x0
            box = scaled.state(centre), scaled.state(bounds.initial_state)
            self._set.confine(*box, np.eye(n + extra)[:, n:])
            self._start_stated = True

    def reset(self) -> None:
        """Forget the state."""
        self._set.forget()
        self._before: tuple[ScaledSystem, Sample] | None = None
        self._measured = self._start_stated = False

    def assume_nominal(self) -> None:
        """Use the model's nominal matrices at every sample."""
        self._constant = True

    def enclosure(self) -> tuple[Vector, Matrix] | None:
        """Return the zonotope <p, H> around the latest state, or None while that is unbounded."""
        state, n = self._set, self._model.states
        if state.deferred or (np.abs(state.Z[:n]) > NEGLIGIBLE).any():
            return None
        units = self._scaled.state_units[:n]
        return state.p[:n] * units, state.H[:n] * units[:, None]

    def step(self, sample: Sample) -> Check | None:
        """Predict with u(k-1), test y(k), then correct. Return None if there is nothing to test."""
        system = self._scaled.nominal
        if not self._constant:
            system = self._scaled.system(self._model.matrices(sample))
        before, self._before = self._before, (system, sample)
        state, faults = self._set, None
        if before is not None:
            last, previous = before
            faults = last.F
            state.advance(last.A, last.B.dot(previous.inputs), measured=self._measured)
            if previous.input_doubt is not None:  # a lost command may have been anything
                state.admit(last.B)

        usable = _usable(sample, system)
        self._measured = usable is None or bool(usable.any())
        check = None
        if self._measured:
            check = self._correct(system, sample, usable, faults)
        elif faults is not None:
            state.admit(faults)
        state.settle()
        if self._start_stated and self._measured:
            self._start_stated = False
            if check and check.ratio > 1:  # the machine did not start where stated
                self.reset()
                return self.step(sample)
        if math.isnan(state.p.dot(state.p)):
            raise FloatingPointError("the filter has diverged")
        if not np.vdot(state.H, state.H) < _OVERFLOWING:
            self.reset()
        return check

    def _correct(
        self, system: ScaledSystem, sample: Sample, usable: Array | None, faults: Matrix | None
    ) -> Check | None:
        """Test and correct. Since the last sample, faults have moved the state along `faults`."""
        state, units = self._set, self._scaled.output_units
        direct = system.D.dot(sample.inputs)
        C, V, y = system.C, self._V, sample.outputs / units - direct
        if usable is not None:
            C, V, y, units = C[usable], V[usable][:, usable], y[usable], units[usable]
        if state.deferred:
            C = state.padded(C.T).T
        unknown = state.Z
        if faults is None or unknown.size or state.deferred:
            if faults is not None:
                state.admit(faults)
            split, ordinary = split_outputs(C, state.Z), False
        else:
            ordinary = usable is None
            split = self._usual if ordinary and self._constant else split_outputs(C, faults)
        e = y - C.dot(state.p)
        reading = math.hypot(*y.tolist()) + math.hypot(*direct.tolist())
        slack = rounding(reading + system.gain * math.hypot(*state.p.tolist()))
        published = self._options.published and ordinary and not split.unseen.size
        correct = self._correct_as_published if published else self._correct_tightly
        residual, R, fitted = correct(C, V, e, split)
        if state.Z.size or split.unseen.size:
            state.Z = orthonormal_span(split.unseen)
        if state.deferred or not split.U.size:
            return None

        bound = radius(R) + slack
        ratio = max((np.abs(residual) / bound).tolist())
        if self._options.exact and ratio <= 1:
            # In tight mode the residual fills only the rows of U.
            basis = np.eye(len(C)) if published else split.U
            ratio = max(ratio, membership_ratio(basis @ residual, basis @ R, slack))
        if not (ratio > 1 or max(bound.tolist()) < _VACUOUS * (self._one_sample + reading)):
            return None
        fault = self._estimate_fault(C, faults, unknown, split, fitted)
        residual, bound = residual * units, bound * units
        if usable is not None:
            residual, bound = _spread(residual, usable), _spread(bound, usable)
        return Check(ratio, residual, bound, fault)

    def _estimate_fault(
        self, C: Matrix, faults: Matrix | None, unknown: Matrix, split: Split, error: Vector
    ) -> Vector:
        """Fit the faults to an output error. Give NaN if other unknowns could explain them."""
        if faults is not None:
            if unknown.size:
                U = split_outputs(C, unknown).U
                split, error = split_outputs(U @ C, faults), U @ error
            if not split.unseen.size:
                return split.weights.dot(error)
        return np.full(self._usual.weights.shape[0], math.nan)

    def _correct_tightly(
        self, C: Matrix, V: Matrix, e: Vector, split: Split
    ) -> tuple[Vector, Matrix, Vector]:
        """Correct once with K = N0 + ([G, 0] - N0 E) R' (R R')^-1 U, where E = [C G, V], R = U E.

        Returns the residual, its generators, and the part of e that is put down to the fault.
        """
        state, U, N0 = self._set, split.U, split.absorb
        G = state.H
        E = np.concatenate((C.dot(G), V), axis=1)
        R = U.dot(E)
        explain = least_norm(R).dot(U)
        noises = E.dot(explain)
        K = N0 + G.dot(explain[: G.shape[1]]) - N0.dot(noises)
        KC = K.dot(C)
        state.p = state.p + K.dot(e)
        state.H = np.concatenate((G - KC.dot(G), K.dot(V)), axis=1)
        if state.deferred:
            state.M = state.M - KC @ state.M
        return U.dot(e).dot(U), U.T.dot(R), e - noises.dot(e)

    def _correct_as_published(
        self, C: Matrix, V: Matrix, e: Vector, split: Split
    ) -> tuple[Vector, Matrix, Vector]:
        """Predict with N = N0 + S U'U and T = I - N C, then correct with the same reading."""
        state, S = self._set, self._free_gain
        N = split.absorb if S is None else split.absorb + S.dot(split.U.T).dot(split.U)
        H = np.concatenate((state.H - N.dot(C).dot(state.H), N.dot(V)), axis=1)
        shift, CH = N.dot(e), C.dot(H)
        residual = e - C.dot(shift)
        R = np.concatenate((CH, V), axis=1)
        L = H.dot(least_norm(R)[: H.shape[1]])
        state.p = state.p + shift + L.dot(residual)
        state.H = np.concatenate((H - L.dot(CH), L.dot(V)), axis=1)
        return residual, R, e


def _usable(sample: Sample, system: ScaledSystem) -> Array | None:
    """Return which outputs can be used, or None for all."""
    if sample.complete and sample.input_doubt is None and system.corrupted is None:
        return None
    usable = ~np.isnan(sample.outputs)
    if sample.input_doubt is not None:
        usable &= ~system.D.any(axis=1)
    return usable if system.corrupted is None else usable & ~system.corrupted


def _spread(values: Vector, usable: Array) -> Vector:
    spread = np.full(len(usable), math.nan)
    spread[usable] = values
    return spread
