"""The square-root cubature Kalman filter, for any model."""

from __future__ import annotations

import dataclasses
import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from fault_detection_ros.arrays import Array, Matrix, Vector
from fault_detection_ros.filters.kalman import (
    MOST_REJECTIONS,
    REFUTED,
    Correction,
    correct_from,
    require_sensor_noise,
    vague_covariance,
)
from fault_detection_ros.filters.small_matrices import covariance_root
from fault_detection_ros.models.linear import LinearModel, StateSpace
from fault_detection_ros.models.model import Model
from fault_detection_ros.signals.sample import Sample

#: The embedded rule has 2^(n+1) + 1 points. Above this many states the 2n-point rule is used.
MOST_EMBEDDED_STATES = 6

# Believed garbage can take very long to fade. So this many samples later the state is found anew.
_PROBATION = 200

# Points of a vague covariance would lie far outside the region where a nonlinear model is smooth.
# Drawn in by this factor they give its tangent instead.
_LOCAL = 1e-4

_MOST_ITERATIONS = 30


class Rule(NamedTuple):
    """Points, one per row, and weights that integrate against the standard normal density."""

    points: Matrix
    weights: Vector


def embedded_rule(states: int, delta: float = 1.0) -> Rule:
    """Return the composite embedded rule: the origin, and the corners of two cubes."""
    s = 2 * delta**2
    if s <= 1:
        raise ValueError("delta squared must be above 1/2")
    corners = np.array(list(itertools.product((1.0, -1.0), repeat=states)))
    points = [np.zeros((1, states)), math.sqrt(2 * s / (s - 1)) * corners, math.sqrt(s) * corners]
    shares = np.array([(s - 1) * (s + 3) / 2, (s - 1) ** 2 / 2, 1]) / s**2
    sizes = [len(group) for group in points]
    return Rule(np.vstack(points), np.repeat(shares / sizes, sizes))


def spherical_rule(states: int) -> Rule:
    """Return the ordinary cubature rule, with two points on each axis."""
    axes = math.sqrt(states) * np.eye(states)
    return Rule(np.vstack([axes, -axes]), np.full(2 * states, 0.5 / states))


class Innovation(NamedTuple):
    """Measured less predicted, NaN where missing, and the variance that the model gives each.

    It is `informative` unless no output came or the filter is still finding the state.
    """

    residual: Vector
    variance: Vector
    informative: bool


class Estimate(NamedTuple):
    """The state at a sample, and the root of its covariance before the readings were used."""

    state: Vector
    predicted_root: Matrix
    sample: Sample


class CubatureFilter:
    """Carries a state and a root U of its covariance, P = U' U, through a model's f and h.

    `state` and `covariance` include the latest sample. With dev(.) the weighted deviations of the
    points from their mean, one per row, a QR factorisation does the whole update:

        [dev(Y) dev(X); root(R) 0]  ->  [Uy G; 0 U],    x += G' Uy'^-1 r.
    """

    def __init__(self, model: Model, outlier_distance: float = math.inf) -> None:
        self._model = model
        self._gate = outlier_distance**2
        n, m = model.states, len(model.outputs)
        self.embedded = n <= MOST_EMBEDDED_STATES
        self._points, self._weights = embedded_rule(n) if self.embedded else spherical_rule(n)
        self._scale = np.sqrt(self._weights)[:, None]
        self._weighted_points = self._scale * self._points
        self._upper = np.triu(np.ones((n + m, n + m)))
        self._time_stack = np.zeros((len(self._points) + n, n))
        self._stack = np.zeros((len(self._points) + max(m, n + m - len(self._points)), m + n))
        self._noise: list[bytes] = [b"", b""]
        self._root = self._predicted_root = np.zeros((n, n))
        #: How often the estimate has been given up.
        self.losses = 0
        self._disturbed = False
        # The latest comparison's deviations, and the outputs used if an outlier was left out.
        self._deviations = self._stack
        self._used: Array | None = None
        self.reset()
        if model.P0 is not None:
            self.state = np.zeros(n) if model.x0 is None else model.x0
            self._root = covariance_root(model.P0)
            self._readings_needed[:] = 0
            self._finding = False

    @property
    def covariance(self) -> Matrix:
        """P after the latest sample."""
        return self._root.T @ self._root

    def estimate(self, sample: Sample) -> Estimate:
        """Return what is needed to linearise the step just taken, on `sample`."""
        return Estimate(self.state, self._predicted_root, sample)

    def reset(self) -> None:
        """Forget the state. The next few samples go to finding it."""
        self.state = self._model.starting_state()
        self._before: Sample | None = None
        # How many more readings of each output are needed before its innovation means anything.
        self._readings_needed = np.full(len(self._model.outputs), self._model.states)
        self._finding = self._first = True
        self._outlier_run = self._suspect_for = 0

    def tangent(self, sample: Sample) -> StateSpace:
        """Return the model's linearisation at the estimate."""
        return self._model.linearise(self.state, sample, inputs=False)

    def correction(self, sample: Sample) -> Correction:
        """Return the step just taken, on `sample`, as a Kalman filter's step on the tangent."""
        system, m = self.tangent(sample), len(sample.outputs)
        moments = self._deviations.T.dot(self._deviations[:, :m])
        present = None if sample.complete else ~np.isnan(sample.outputs)
        correction = correct_from(system, moments[m:], moments[:m], present)
        if self._used is None:
            return correction
        return correction._replace(
            gain=correct_from(system, moments[m:], moments[:m], self._used).gain
        )

    def step(self, sample: Sample) -> Innovation:
        """Predict from the last sample to this one, then correct with whichever outputs came."""
        if self._before is not None:
            self._predict(self._before, sample)
        else:
            system = self.tangent(sample)
            require_sensor_noise(system)
            if self._finding:
                self._root = np.sqrt(vague_covariance(system))
        self._before = sample
        self._take_noise(sample)
        self._predicted_root, self._used = self._root, None
        if self._finding and self._readings_needed[~np.isnan(sample.outputs)].any():
            return self._find(sample)

        residual, stack = self._compare(sample)
        deviations = stack[:, : len(residual)]
        variance = np.einsum("ij,ij->j", deviations, deviations)
        pairs = zip(residual.tolist(), variance.tolist(), strict=True)
        squares = distances = [error * error / spread for error, spread in pairs]
        used = None
        if not sample.complete:
            used = ~np.isnan(sample.outputs)
            squares = list(itertools.compress(distances, used))
        if not squares:
            return Innovation(residual, variance, False)
        first, self._first = self._first, False
        if first and sum(squares) > REFUTED + len(squares):
            self.reset()
            return self.step(sample)
        self._outlier_run = self._outlier_run + 1 if max(squares) > self._gate else 0
        if self._suspect_for or self._outlier_run > MOST_REJECTIONS:
            self._suspect_for += 1
        # Outliers have raised an alarm already. Any other overflow is the filter's own.
        self._disturbed = bool(self._suspect_for) or (
            self._disturbed and not sum(squares) <= self._gate
        )
        if not (math.isfinite(sum(squares)) or self._disturbed):
            raise FloatingPointError("the filter has diverged")
        if self._suspect_for > _PROBATION or not math.isfinite(sum(squares)):
            self.losses += 1
            self.reset()
            return Innovation(residual, variance, False)
        if 0 < self._outlier_run <= MOST_REJECTIONS:
            used = self._used = np.array(distances) <= self._gate
        self.state, self._root = self._corrected(residual, stack, used)
        return Innovation(residual, variance, True)

    def _take_noise(self, sample: Sample) -> None:
        """Put the roots of this sample's Q and R into the stacks, unless they are there."""
        Q, R = self._model.noise(sample)
        points = len(self._points)
        if (key := Q.tobytes()) != self._noise[0]:
            self._noise[0], self._time_stack[points:] = key, covariance_root(Q)
        if (key := R.tobytes()) != self._noise[1]:
            self._noise[1], self._stack[points : points + len(R), : len(R)] = (
                key,
                covariance_root(R),
            )

    def _spread(self) -> Matrix:
        offsets = self._points.dot(self._root)
        return self.state + (_LOCAL * offsets if self._local else offsets)

    @property
    def _local(self) -> bool:
        return self._finding and not isinstance(self._model, LinearModel)

    def _moments(self, images: Matrix, deviations: Matrix) -> Vector:
        """Return the mean of the points' images, and write their weighted deviations."""
        mean: Vector = self._weights.dot(images)
        scale = self._scale / _LOCAL if self._local else self._scale
        np.multiply(images - mean, scale, out=deviations)
        return mean

    def _predict(self, before: Sample, after: Sample) -> None:
        advance, stack, n = self._model.advance, self._time_stack, len(self.state)
        start = self.state[None]
        self.state = self._moments(advance(self._spread(), before, after), stack[:-n])
        if before.input_doubt is not None or after.input_doubt is not None:
            held = advance(start, before, after)
            moved = [advance(start, other, after) for other in _with_input_moved(before)]
            moved += [advance(start, before, other) for other in _with_input_moved(after)]
            stack = np.vstack([stack, *(state - held for state in moved)])
        self._root = lapack.dgeqrf(stack)[0][:n] * self._upper[:n, :n]

    def _compare(self, sample: Sample) -> tuple[Vector, Matrix]:
        """Return the residual, and the stack whose factorisation is the update."""
        measure, stack = self._model.measure, self._stack
        points, m = len(self._points), len(sample.outputs)
        predicted = self._moments(measure(self._spread(), sample), stack[:points, :m])
        stack[:points, m:] = self._weighted_points.dot(self._root)
        if sample.input_doubt is not None:
            state = self.state[None]
            for other in _with_input_moved(sample):
                change = measure(state, other) - measure(state, sample)
                stack = np.vstack([stack, np.hstack([change, np.zeros_like(state)])])
        self._deviations = stack
        return sample.outputs - predicted, stack

    def _corrected(
        self, residual: Vector, stack: Matrix, used: Array | None
    ) -> tuple[Vector, Matrix]:
        """Return the state and root after the outputs `used`, where None stands for all."""
        n = len(self.state)
        if used is not None:
            if not used.any():
                return self.state, self._root
            residual, stack = residual[used], stack[:, np.append(used, np.ones(n, bool))]
        m = len(residual)
        factor = lapack.dgeqrf(stack)[0]
        whitened = lapack.dtrtrs(factor[:m, :m], residual, 0, 1)[0]
        root = factor[m : m + n, m:] * self._upper[:n, :n]
        return self.state + whitened.dot(factor[:m, m:]), root

    def _find(self, sample: Sample) -> Innovation:
        """Take a sample that the unknown state cannot predict.

        However vague, a covariance still pulls towards its mean, which may be a continent away.
        So the mean is first moved onto the readings, by Gauss-Newton steps.
        """
        present = ~np.isnan(sample.outputs)
        noise = self._model.noise(sample).R.diagonal()
        residual, stack = self._compare(sample)
        variance = (stack[:, : len(noise)] ** 2).sum(axis=0)
        vague = present & (variance > 100 * noise)
        for _ in range(_MOST_ITERATIONS):
            earlier = residual
            self.state = self._corrected(residual, stack, vague)[0]
            residual, stack = self._compare(sample)
            if not (np.abs(residual - earlier) > 0.01 * np.sqrt(noise))[vague].any():
                break
        self.state, self._root = self._corrected(residual, stack, present)
        self._readings_needed = np.maximum(self._readings_needed - present, 0)
        self._finding, self._first = bool(self._readings_needed.any()), False
        if not np.isfinite(self.state).all():
            self.reset()
        return Innovation(residual, variance, False)


def _with_input_moved(sample: Sample) -> Iterator[Sample]:
    """Yield a copy of the sample for each doubtful input, with that input moved by its doubt."""
    if sample.input_doubt is not None:
        for change in np.diag(sample.input_doubt)[sample.input_doubt > 0]:
            yield dataclasses.replace(sample, inputs=sample.inputs + change)
