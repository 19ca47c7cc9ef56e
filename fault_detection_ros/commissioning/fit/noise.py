"""Learning a physical model's noise from the errors of its simulation."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from scipy.optimize import minimize

from fault_detection_ros.arrays import Matrix, Vector
from fault_detection_ros.commissioning.fit.recursion import recur, window_sums
from fault_detection_ros.commissioning.fit.unknowns import Unknowns
from fault_detection_ros.filters.kalman import steady_correction
from fault_detection_ros.models.model import Guess, Model
from fault_detection_ros.signals.sample import Sample

# Degrees of freedom of the Student's t that keeps a few wild readings from setting the noise.
_TAILS = 8.0
_REACH = 6.0
_HOPELESS = 1e12
# Innovations count as white if their window sums have at most this many times the variance due.
_WHITE = 1.5
# The share of the likeliest disturbance that a stiff filter keeps.
_STIFF = 0.1


class NoiseFit:
    """Fits the keys of disturbance and noise to the errors of a simulation.

    The errors are what w and v alone make of the outputs, so their likelihood is that of a steady
    Kalman filter with no inputs, at a typical operating point.
    """

    def __init__(
        self,
        build: Callable[[Mapping[str, Any]], Model],
        guesses: Mapping[str, Guess],
        errors: Sequence[Matrix],
        typical: Sample,
    ) -> None:
        self._build, self._guesses, self._typical = build, guesses, typical
        self._errors = np.vstack(errors)

    def likeliest(self, keys: Mapping[str, Any]) -> dict[str, Any]:
        """Return `keys` with the noise that predicts best."""
        return self._maximise(keys, "disturbance", "noise")

    def stiff(self, likeliest: Mapping[str, Any]) -> dict[str, Any]:
        """Return keys that put the errors down to the sensors, so the filter absorbs no bias."""
        disturbance = Unknowns(self._guesses, likeliest, "disturbance")
        keys = disturbance.keys_at(np.zeros(len(disturbance)))
        keys = {key: (_STIFF * np.array(value)).tolist() for key, value in keys.items()}
        return self._maximise({**likeliest, **keys}, "noise")

    def whitens(self, keys: Mapping[str, Any], window: int) -> bool:
        """Whether this noise accounts for the errors' slow part, which is what looks like bias."""
        innovations, _ = self._whitened(keys)
        sums = window_sums(innovations, min(window, len(innovations) // 2))
        return bool(((sums**2).mean(axis=0) <= _WHITE * (innovations**2).mean(axis=0)).all())

    def _maximise(self, keys: Mapping[str, Any], *roles: str) -> dict[str, Any]:
        unknowns = Unknowns(self._guesses, keys, *roles)
        if not len(unknowns):
            return dict(keys)

        def cost(z: Vector) -> float:
            try:
                innovations, whiten = self._whitened({**keys, **unknowns.keys_at(z)})
            except (ValueError, np.linalg.LinAlgError):
                return _HOPELESS
            distances = np.log1p((innovations**2).sum(axis=1) / (_TAILS - 2))
            misfit = (_TAILS + len(whiten)) / 2 * distances.mean() - np.log(whiten.diagonal()).sum()
            return float(misfit + z @ z / (2 * len(innovations)))

        limits = [(-_REACH, _REACH)] * len(unknowns)
        options = {"maxiter": 40, "ftol": 1e-7, "eps": 1e-6}
        best = minimize(cost, np.zeros(len(unknowns)), bounds=limits, options=options)
        return {**keys, **unknowns.keys_at(best.x)}

    def _whitened(self, keys: Mapping[str, Any]) -> tuple[Matrix, Matrix]:
        model = self._build(keys)
        state = np.zeros(model.states) if model.x0 is None else model.x0
        system = model.linearise(state, self._typical, inputs=False)
        correction = steady_correction(system)
        AK = system.A @ correction.gain
        states = recur(system.A - AK @ system.C, self._errors @ AK.T)
        whiten = np.linalg.cholesky(correction.precision)
        return (self._errors - states @ system.C.T) @ whiten, whiten
