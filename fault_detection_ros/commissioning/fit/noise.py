"""Learning a physical model's noise from the errors of its simulation."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from scipy.optimize import minimize

from fault_detection_ros.arrays import Matrix, Vector
from fault_detection_ros.commissioning.fit.recursion import Recursion
from fault_detection_ros.commissioning.fit.unknowns import Unknowns
from fault_detection_ros.errors import InputError
from fault_detection_ros.filters.kalman import steady_correction
from fault_detection_ros.models.linear import LinearModel, StateSpace
from fault_detection_ros.models.model import Guess, Model, Sample

# Degrees of freedom of the Student's t by which a few wild readings are kept from setting the noise.
_TAILS = 8.0
_REACH = 6.0
_HOPELESS = 1e12


def likeliest_noise(
    build: Callable[[Mapping[str, Any]], Model],
    guesses: Mapping[str, Guess],
    keys: Mapping[str, Any],
    errors: Sequence[Matrix],
    typical: Sample,
) -> dict[str, Any]:
    """Return the keys of disturbance and noise under which the errors are likeliest.

    The errors are what w and v alone make of the outputs, so their likelihood is that of a steady
    Kalman filter with no inputs, at the typical operating point.
    """
    unknowns = Unknowns(guesses, keys, "disturbance", "noise")
    if not len(unknowns):
        return {}
    joined = np.vstack(errors)

    def cost(z: Vector) -> float:
        try:
            system = _linearised(build({**keys, **unknowns.keys_at(z)}), typical)
            correction = steady_correction(system)
            AK = system.A @ correction.gain
            states = Recursion(system.A - AK @ system.C)(joined @ AK.T)
            whiten = np.linalg.cholesky(correction.precision)
        except (InputError, ValueError, np.linalg.LinAlgError):
            return _HOPELESS
        distances = (((joined - states @ system.C.T) @ whiten) ** 2).sum(axis=1)
        misfit = (_TAILS + len(whiten)) / 2 * np.log1p(distances / (_TAILS - 2)).mean()
        return float(misfit - np.log(whiten.diagonal()).sum() + z @ z / (2 * len(joined)))

    limits = [(-_REACH, _REACH)] * len(unknowns)
    options = {"maxiter": 40, "ftol": 1e-7, "eps": 1e-6}
    best = minimize(cost, np.zeros(len(unknowns)), bounds=limits, options=options)
    return unknowns.keys_at(best.x)


def _linearised(model: Model, sample: Sample) -> StateSpace:
    if isinstance(model, LinearModel):
        return model.matrices(sample)
    state = np.zeros(model.states) if model.x0 is None else model.x0
    points = state + 1e-6 * np.vstack((np.eye(model.states), -np.eye(model.states)))
    A, C = (
        np.subtract(*np.split(values, 2)).T / 2e-6
        for values in (model.advance(points, sample, sample), model.measure(points, sample))
    )
    return StateSpace(A, A[:, :0], C, C[:, :0], *model.noise(sample))
