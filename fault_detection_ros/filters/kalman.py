"""The Kalman filter, for constant and time-varying linear models."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_discrete_are

from fault_detection_ros.arrays import Array, Matrix, Vector
from fault_detection_ros.errors import InputError
from fault_detection_ros.filters.settled import SteadyStateFilter, clearly_below
from fault_detection_ros.filters.small_matrices import inverse, spectral_radius
from fault_detection_ros.models.linear import LinearModel, StateSpace
from fault_detection_ros.signals.sample import Sample

# How much vaguer than a measurement or a disturbance "unknown" is.
_VAGUENESS = 1e8

# Much vaguer than this beside a measurement, and S = C P C' + R would lose every digit of R.
_VAGUEST = 1e12

#: A first reading this far from x0, as a squared distance in standard deviations, refutes x0.
REFUTED = 36.0

#: An outlier is kept out of the estimate this many times in a row, and then believed.
MOST_REJECTIONS = 3


class Correction(NamedTuple):
    """The part of a filter step that does not depend on the readings.

    The rows and columns of missing outputs are zero, so the formulas hold unchanged.
    """

    system: StateSpace
    covariance: Matrix  # S
    precision: Matrix  # the inverse of S
    gain: Matrix  # K

    @property
    def closed_loop(self) -> Matrix:
        """A (I - K C), which carries the error of one prediction to the next."""
        return self.system.A - self.system.A.dot(self.gain).dot(self.system.C)


class Innovation(NamedTuple):
    """What one sample told the filter.

    `residual` is y - D u - C x_pred, and zero where y is missing. It is `informative` unless no
    output came or the filter is still finding an unknown initial state.
    """

    residual: Vector
    correction: Correction
    informative: bool

    def __deepcopy__(self, _: object) -> Innovation:
        """Nothing alters one, so the copies that trials make of a detector can share it."""
        return self

    def reported(self, sample: Sample) -> Vector:
        """Return the residual as a verdict holds it, with NaN where no reading came."""
        if sample.complete:
            return self.residual
        return np.where(np.isnan(sample.outputs), np.nan, self.residual)


class KalmanFilter:
    """A Kalman filter with the Joseph-form update, which uses whichever outputs came.

    `state` and `covariance` are the prediction for the next sample. On a constant model, the gain
    is reused once the covariance has stopped changing.
    """

    def __init__(self, model: LinearModel, outlier_distance: float = math.inf) -> None:
        require_sensor_noise(model.nominal)
        self._model = model
        self._constant = model.constant
        self._gate = outlier_distance**2
        self._vague = vague_covariance(model.nominal)
        self._steady_step: SteadyStateFilter
        self.reset()
        if model.P0 is not None:
            self.state = np.zeros(model.states) if model.x0 is None else model.x0
            self.covariance = model.P0
            self._readings_needed[:] = 0
            self._finding_state = False

    def reset(self) -> None:
        """Forget the state. The next few samples go to finding it."""
        self.state = np.zeros(self._model.states)
        self.covariance = self._vague
        # How many more readings of each output are needed before its innovation means anything.
        self._readings_needed = np.full(len(self._model.outputs), self._model.states)
        self._finding_state = True
        self._first = True
        self._rejections = 0
        #: The correction of every ordinary sample from now on, once it has stopped changing.
        self.steady: Correction | None = None

    def step(self, sample: Sample) -> Innovation:
        """Correct the estimate with y(k), then predict the next state with u(k)."""
        ordinary = sample.complete and sample.input_doubt is None
        if self.steady and ordinary:
            state, residual, distance = self._steady_step.step(
                self.state, sample.outputs, sample.inputs
            )
            if distance <= self._gate:
                self.state = state
                return Innovation(residual, self.steady, True)
        return self._step_in_full(sample, ordinary)

    def predict_block(self, outputs: Matrix, inputs: Matrix) -> tuple[Matrix, Matrix]:
        """Return the states and residuals of a steady filter, up to the first outlier.

        Nothing changes. To accept n of the samples, set `state` to row n of the states.
        """
        states, residuals, distances = self._steady_step.run(self.state, outputs, inputs)
        return states, residuals[: clearly_below(distances, self._gate)]

    def _step_in_full(self, sample: Sample, ordinary: bool) -> Innovation:
        system, residual, present = self._compare(sample)
        if self._still_unread(sample):
            # Unknown stays unknown. Predicting would only correlate the states, and so lose digits.
            return Innovation(residual, correct(system, self.covariance, present), False)
        if present is None:
            present = np.ones(len(residual), bool)
        correction = correct(system, self.covariance, present)
        distance = residual @ correction.precision @ residual
        informative = bool(present.any())
        if self._first and not self._finding_state and distance > REFUTED + len(residual):
            self.reset()
            return self.step(sample)
        if self._finding_state and self._readings_needed[present].any():
            informative = False
            residual = self._move_to_readings(system, residual, present)
            self._readings_needed = np.maximum(self._readings_needed - present, 0)
            self._finding_state = bool(self._readings_needed.any())
        self._first = self._first and not present.any()
        if informative:
            self._rejections = self._rejections + 1 if distance > self._gate else 0
            if 0 < self._rejections <= MOST_REJECTIONS:
                correction = correction._replace(gain=np.zeros_like(correction.gain))

        before = self.covariance
        self.state = system.A @ (self.state + correction.gain @ residual) + system.B @ sample.inputs
        self.covariance = predict_covariance(before, correction)
        may_settle = self._constant and ordinary and not (self._rejections or self._finding_state)
        settled = may_settle and has_settled(before, self.covariance, 1e-12)
        self.steady = correction if settled else None
        if self.steady:
            self._steady_step = SteadyStateFilter(system, correction.gain, correction.precision)
        return Innovation(residual, correction, informative)

    def _compare(self, sample: Sample) -> tuple[StateSpace, Vector, Array | None]:
        """Return the sample's matrices, its residual, and which outputs came, or None if all."""
        system = self._model.matrices(sample)
        residual = sample.outputs - system.C.dot(self.state) - system.D.dot(sample.inputs)
        if sample.input_doubt is not None:
            B, D = system.B * sample.input_doubt, system.D * sample.input_doubt
            system = system._replace(Q=system.Q + B @ B.T, R=system.R + D @ D.T)
        if sample.complete:
            return system, residual, None
        present = ~np.isnan(residual)
        return system, np.where(present, residual, 0.0), present

    def _still_unread(self, sample: Sample) -> bool:
        return self._first and self._finding_state and bool(np.isnan(sample.outputs).all())

    def _move_to_readings(self, system: StateSpace, residual: Vector, present: Array) -> Vector:
        """Fit the state to the readings that it cannot yet predict, and return the new residual.

        However vague, a covariance still pulls towards its mean, which may be a continent away.
        """
        variance = (system.C @ self.covariance @ system.C.T).diagonal()
        at_reset = (system.C @ self._vague @ system.C.T).diagonal()
        # Either the reading is far better than the prediction, or nothing has been learnt yet.
        vague = present & (variance > np.minimum(100 * system.R.diagonal(), at_reset / 2))
        if not vague.any():
            return residual
        spread = np.sqrt(variance[vague])
        C = system.C[vague] / spread[:, None]
        cross = self.covariance @ C.T
        shift = cross @ np.linalg.lstsq(C @ cross, residual[vague] / spread, rcond=1e-12)[0]
        self.state = self.state + shift
        return np.where(present, residual - system.C @ shift, 0.0)


def correct(system: StateSpace, P: Matrix, present: Array | None = None) -> Correction:
    """Return S = C P C' + R and K = P C' S^-1 for the outputs that are present."""
    cross = P.dot(system.C.T)
    return correct_from(system, cross, system.C.dot(cross) + system.R, present)


def correct_from(system: StateSpace, cross: Matrix, S: Matrix, present: Array | None) -> Correction:
    """Return `correct`, given the covariance of the innovation with the state, and with itself."""
    if present is None or present.all():
        precision = inverse(S)
    else:
        both = np.outer(present, present)
        S = S * both
        precision = inverse(S + np.diag(~present)) * both
    return Correction(system, S, precision, cross.dot(precision))


def predict_covariance(P: Matrix, correction: Correction) -> Matrix:
    """Return A [(I - K C) P (I - K C)' + K R K'] A' + Q, which holds for any gain K."""
    system = correction.system
    AK = system.A.dot(correction.gain)
    closed_loop = system.A - AK.dot(system.C)
    P = closed_loop.dot(P).dot(closed_loop.T) + AK.dot(system.R).dot(AK.T) + system.Q
    return (P + P.T) / 2


def steady_correction(system: StateSpace) -> Correction:
    """Return the gain and innovation covariance on which the filter settles."""
    require_sensor_noise(system)
    try:
        # In units of each sensor's noise, which keeps the Riccati solver well conditioned.
        C = np.linalg.solve(np.linalg.cholesky(system.R), system.C)
        return correct(system, solve_discrete_are(system.A.T, C.T, system.Q, np.eye(len(C))))
    except (np.linalg.LinAlgError, ValueError):
        pass
    # The equation has no solution if an unmeasured state drifts, but the gain still settles.
    P = system.Q + vague_covariance(system) / _VAGUENESS
    with np.errstate(all="ignore"):
        for _ in range(5000):
            P = predict_covariance(P, correct(system, P))
            if not np.abs(P).max() < 1e100:
                break
        else:
            steady = correct(system, P)
            # The slack is for rounding, which scatters the repeated roots of integrators.
            if spectral_radius(steady.closed_loop) < 1 + 1e-4:
                return steady
    raise InputError(
        "the model has an unstable state that no output measures. "
        "Remove that state, or add a sensor for it."
    )


def vague_covariance(system: StateSpace) -> Matrix:
    """Return a covariance that stands for an unknown state, in whatever units the states have."""
    information = np.zeros(len(system.A))
    seen = system.C / np.sqrt(np.diag(system.R))[:, None]
    for _ in range(len(system.A)):
        information += (seen**2).sum(axis=0)
        seen = seen @ system.A
    measurable = np.divide(1, information, out=np.zeros_like(information), where=information > 0)
    disturbance = np.diag(system.Q)
    ceiling = np.where(information > 0, np.maximum(_VAGUEST * measurable, disturbance), np.inf)
    return np.diag(np.minimum(_VAGUENESS * np.maximum(measurable, disturbance), ceiling))


def require_sensor_noise(system: StateSpace) -> None:
    """Refuse a model with a perfect sensor, for which S can be singular."""
    try:
        np.linalg.cholesky(system.R)
    except np.linalg.LinAlgError:
        raise InputError(
            "model.R must be positive definite. Give every sensor a variance above 0."
        ) from None


def has_settled(before: Matrix, after: Matrix, tolerance: float) -> bool:
    """Whether no entry of a covariance has changed by more than a share of its scale."""
    # The diagonal is quicker to test, and nearly always decides.
    variances = zip(before.diagonal().tolist(), after.diagonal().tolist(), strict=True)
    if any(abs(new - old) > tolerance * abs(new) for old, new in variances):
        return False
    spread = np.sqrt(tolerance * np.abs(after.diagonal()))
    return bool((abs(after - before) <= spread * spread[:, None]).all())
