"""A fault's signature: what a fault of size 1 adds to the innovations of a filter.

A fault f enters as x(k+1) = A x + B u + E f, y = C x + D u + F f. With e the true state less the
filter's prediction, and K its gain, a constant f has the signature s of

    s(k) = C e(k) + F,    e(k+1) = A (e(k) - K s(k)) + E,

where e is zero at the onset. Each fault is one column of e, s, E and F.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fault_detection_ros.arrays import Array, Matrix, Vector
from fault_detection_ros.filters.kalman import Correction
from fault_detection_ros.models.model import Model, StateSpace
from fault_detection_ros.models.relation import Relation
from fault_detection_ros.signals.sample import Sample

# Under this share of a bias's first effect, what stays in the innovation is rounding error.
_ABSORBED = 1e-10
_ROUNDING = 1e-8


class Directions(NamedTuple):
    """How faults enter the state, and the outputs."""

    E: Matrix
    F: Matrix


def sensor_faults(system: StateSpace) -> Directions:
    """Return the directions of a bias on each output."""
    return Directions(np.zeros(system.C.T.shape), np.eye(len(system.C)))


def actuator_faults(system: StateSpace) -> Directions:
    """Return the directions of a bias on each input."""
    return Directions(system.B, system.D)


def reading_errors(model: Model, system: StateSpace, state: Vector, sample: Sample) -> Directions:
    """Return the directions of an error in each output, input and scheduling signal as read.

    The machine follows the true input, so an input that reads high acts as a low actuator.
    """
    if isinstance(model, Relation):  # whose own slopes cost less
        system = model.linearise(state, sample)
    columns = [] if system.B.shape[1] == len(model.inputs) else list(range(len(model.inputs)))
    B, D = (system.B[:, :0], system.D[:, :0]) if columns else (system.B, system.D)
    given = np.append(sample.inputs, sample.schedule)

    def f_and_h(values: Vector) -> Vector:
        inputs, schedule = np.split(values, [len(model.inputs)])
        at, states = replace(sample, inputs=inputs, schedule=schedule), state[None]
        return np.append(model.advance(states, at, at), model.measure(states, at))

    if columns := columns + list(range(len(model.inputs), len(given))):
        # Wide steps, since a model may round its schedule in order to reuse matrices.
        steps, centre = 0.05 * np.abs(given) + 0.01, f_and_h(given)
        moves = np.diag(steps)
        slopes = np.array([(f_and_h(given + moves[i]) - centre) / steps[i] for i in columns]).T
        B, D = np.hstack([B, slopes[: len(B)]]), np.hstack([D, slopes[len(B) :]])
    E, F = sensor_faults(system)
    return Directions(np.concatenate((E, -B), axis=1), np.concatenate((F, -D), axis=1))


def propagate(errors: Matrix, system: StateSpace, gain: Matrix, F: Matrix) -> tuple[Matrix, Matrix]:
    """Return s(k) and e(k+1) - E for one step of any filter, whose gain and model may vary."""
    signatures = system.C.dot(errors) + F
    return signatures, system.A.dot(errors - gain.dot(signatures))


def impulse_responses(corrections: Sequence[Correction], faults: Sequence[Directions]) -> Array:
    """Return s by sample, with a column for each fault at each sample, when it lasts only that."""
    (states, width), outputs = faults[0].E.shape, len(faults[0].F)
    errors = np.zeros((states, width * len(faults)))
    signatures = np.zeros((len(faults), outputs, width * len(faults)))
    for k, (correction, (E, F)) in enumerate(zip(corrections, faults, strict=True)):
        now, begun = slice(k * width, (k + 1) * width), slice((k + 1) * width)
        signatures[k, :, now] = F
        signatures[k, :, begun], errors[:, begun] = propagate(
            errors[:, begun], correction.system, correction.gain, signatures[k, :, begun]
        )
        errors[:, now] += E
    return signatures


def error_dynamics(correction: Correction, faults: Directions) -> tuple[Matrix, Matrix]:
    """Return M and G of e(k+1) = M e(k) + G, which is the recursion at a fixed gain."""
    return correction.closed_loop, faults.E - correction.system.A.dot(correction.gain).dot(faults.F)


def trajectory(M: Matrix, G: Matrix, first: Matrix, length: int) -> Array:
    """Return e(0) to e(length) of e(k+1) = M e(k) + G."""
    path, known = np.empty((length + 1, *first.shape)), 1
    path[0] = first
    while known <= length:  # M and G take `known` steps at once, and that doubles
        path[known : 2 * known] = M @ path[: min(known, length + 1 - known)] + G
        M, G, known = M.dot(M), M.dot(G) + G, 2 * known
    return path


def step_response(
    correction: Correction, faults: Directions, errors: Matrix, length: int
) -> tuple[Array, Array]:
    """Return s for `length` samples at a fixed gain, and e for one more, from e(0) = `errors`."""
    path = trajectory(*error_dynamics(correction, faults), errors, length)
    return correction.system.C @ path[:-1] + faults.F, path


class SteadyBias(NamedTuple):
    """What a bias on each sensor settles on.

    Attributes:
        error: e, the part that the filter absorbs.
        signature: s = I - C (I - A (I - K C))^-1 A K.
        information: s' S^-1 s, the noncentrality per sample. Exactly zero if all is absorbed.
    """

    error: Matrix
    signature: Matrix
    information: Vector


def steady_bias(steady: Correction) -> SteadyBias:
    """Return the fixed point of the recursion, for a bias on each sensor."""
    faults = sensor_faults(steady.system)
    M, G = error_dynamics(steady, faults)
    loop = np.eye(len(M)) - M
    try:
        error = np.linalg.solve(loop, G)
    except np.linalg.LinAlgError:  # an unmeasured state drifts, and has no effect on C e
        error = np.linalg.lstsq(loop, G, rcond=None)[0]
    signature = steady.system.C @ error + faults.F
    information = (signature * (steady.precision @ signature)).sum(axis=0)
    seen = information > _ABSORBED * steady.precision.diagonal()
    return SteadyBias(error, signature, information * seen)


def lasting_gains(system: StateSpace) -> Vector:
    """Return by how much each input moves the first output of a stable system in the end."""
    settled = np.linalg.lstsq(np.eye(len(system.A)) - system.A, system.B, rcond=None)[0]
    return np.asarray(np.abs(system.C @ settled + system.D)[0])


def fades(system: StateSpace, faults: Matrix) -> bool:
    """Whether some mix of these constant faults, columns of E over F, leaves no lasting trace.

    That is so if a healthy machine in another state would give the same readings for ever.
    """
    known = np.vstack([system.A - np.eye(len(system.A)), system.C])
    return any(
        _last_is_spanned(np.hstack([known, faults[:, : i + 1]])) for i in range(len(faults.T))
    )


def _last_is_spanned(table: Matrix) -> bool:
    """Whether the last column is a sum of the others. All are scaled, so units drop out."""
    table[np.abs(table) < 1e-14 * np.abs(table).max(axis=0)] = 0
    for axis in (1, 0) * 4:
        largest = np.abs(table).max(axis=axis, keepdims=True)
        table /= np.where(largest > 0, largest, 1)
    weights = np.linalg.lstsq(table[:, :-1], table[:, -1], rcond=_ROUNDING)[0]
    return bool(np.abs(table[:, :-1] @ weights - table[:, -1]).max() < _ROUNDING)
