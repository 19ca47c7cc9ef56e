"""What follows from the model alone: how far to look, and what can be seen."""

from __future__ import annotations

import math

import numpy as np
from scipy.special import chdtri, ndtri

from fault_detection_ros.arrays import Array, Matrix, Vector
from fault_detection_ros.detectors.abrupt_input.faults import PULSE, STEP, FaultyModel
from fault_detection_ros.detectors.abrupt_input.look_ahead import stack, whitener
from fault_detection_ros.detectors.abrupt_input.onsets import EARLIER
from fault_detection_ros.errors import InputError
from fault_detection_ros.filters.kalman import steady_correction
from fault_detection_ros.filters.signatures import actuator_faults, step_response
from fault_detection_ros.filters.small_matrices import spectral_radius
from fault_detection_ros.plugins import DEFAULT_DETECTOR

_HORIZON = 4097
_SHORTEST, _LONGEST, _MOST_READINGS, _LONGEST_WAIT = 10, 50, 120, 0.5


class Design:
    """How a fault on each input shows in the innovations of the settled filter."""

    def __init__(self, model: FaultyModel) -> None:
        if not model.inputs:
            raise InputError(
                "this detector finds faults of inputs, and the model has none. "
                f"Add model.inputs, or use {DEFAULT_DETECTOR} for sensors."
            )
        self._model = model
        system = model.healthy.nominal
        steady, faults = steady_correction(system), actuator_faults(system)
        step, _ = step_response(steady, faults, np.zeros_like(system.B), _HORIZON)
        pulse = np.diff(step, axis=0, prepend=0)
        self._growth = spectral_radius(system.A)
        # The noncentrality of a fault of size 1, by samples since its onset, then input.
        self._pulse, self._step = (
            (shown * (steady.precision @ shown)).sum(axis=1).cumsum(axis=0)
            for shown in (pulse, step)
        )
        #: Whether each input reaches any output.
        self.seen = self._pulse[-1] > 0
        if not self.seen.any():
            raise InputError("no input reaches any output. Check model.B and model.C.")
        self._delays = (self._pulse > 1e-24 * self._pulse[-1]).argmax(axis=0)
        self._settling = int((self._pulse >= 0.95 * self._pulse[-1]).argmax(axis=0).max())

    def look_ahead(self) -> int:
        """Return the samples in which a pulse shows nearly in full, if that is soon and cheap."""
        model = self._model.healthy
        longest = min(_LONGEST, _MOST_READINGS / len(model.outputs), _LONGEST_WAIT / model.period)
        if self._growth > 1:
            longest = min(longest, math.log(1e3) / math.log(self._growth))
        return max(_SHORTEST + max(0, self._delays.max() - 1), min(self._settling, int(longest)))

    def memory(self) -> int:
        """Return how far back an onset may lie and still explain the innovations."""
        return max(EARLIER, 3 * self._settling)

    def check(self, look_ahead: int, *, whole_pulses: bool) -> None:
        """Refuse a look-ahead in which the inputs do not show, or cannot be fitted."""
        model, delay = self._model, int(self._delays.max())
        if look_ahead <= delay:
            raise InputError(
                f"look_ahead must be above {delay}, the samples that "
                f"{model.inputs[self._delays.argmax()]} takes to show in an output. Raise it."
            )
        if self._growth > 1e6 ** (1 / look_ahead):
            raise InputError(
                f"the model is so unstable that it grows a millionfold in {look_ahead} samples. "
                "Lower look_ahead, or raise the rate."
            )
        if whole_pulses:
            pulses = self._directions(look_ahead)[0, model.groups[PULSE]]
            if np.linalg.matrix_rank(pulses, tol=1e-5) < len(pulses):
                raise InputError(
                    f"pulse_fit cannot be all: {look_ahead} samples do not tell a pulse on each "
                    "input from pulses on the others. Remove it, or raise look_ahead."
                )

    def caveats(self, look_ahead: int) -> tuple[str, ...]:
        """Return a sentence for each lasting fault that can go unreported while it lasts."""
        model, sentences = self._model, []
        directions = self._directions(look_ahead)
        pulses = directions[0, model.groups[PULSE]]
        likeness = np.abs(directions[: look_ahead // 2 + 1] @ pulses.T).max(axis=0)
        for index, fault in enumerate(model.faults):
            kind, signal = model.kinds[index], fault.signal
            if kind == STEP and not self.seen[model.inputs.index(signal)]:
                sentences.append(f"cannot see {signal}: it reaches no output")
            elif fault.lasts and likeness[index].max() > 0.99 and model.fade([index]):
                twin = model.inputs[likeness[index].argmax()]
                sentences.append(
                    f"may take the start and the end of a {kind} on {signal} for pulses on {twin}, "
                    "and report nothing in between"
                )
        return tuple(sentences)

    def smallest_steps(self, threshold: float, samples: int) -> Vector:
        """Return the step on each input that is found 19 times in 20 within so many samples."""
        information = self._step[min(samples, len(self._step) - 1)]
        return (math.sqrt(threshold) + ndtri(0.95)) / np.sqrt(information + 1e-300)

    def _directions(self, look_ahead: int) -> Array:
        """Return the whitened signatures by onset and fault, scaled to length 1."""
        window = stack([self._model.healthy.nominal] * (look_ahead + 1))
        signatures = window.signatures @ whitener(window, np.zeros((0, 0))).T
        return signatures / (np.linalg.norm(signatures, axis=2, keepdims=True) + 1e-300)


def thresholds(model: FaultyModel, probability: float, *, whole_pulses: bool) -> Matrix:
    """Return the limit of T by row of `Onsets` and fault.

    The signals of a kind share the probability, and so again do the earlier onsets.
    """
    signals = [
        len(model.inputs if kind in (PULSE, STEP) else model.outputs) for kind in model.kinds
    ]
    limits = chdtri(1, probability / np.outer([1] + [EARLIER] * EARLIER, signals))
    if whole_pulses:
        limits[0, model.groups[PULSE]] = chdtri(len(model.inputs), probability)
    return limits
