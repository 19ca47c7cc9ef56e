"""The `abrupt_input` paper's two ways to size a step, beside ours. It has no example of either."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from fault_detection_ros.detectors.abrupt_input.faults import PULSE, STEP, FaultyModel
from fault_detection_ros.detectors.abrupt_input.look_ahead import Amplitude
from fault_detection_ros.models.linear import LinearModel, StateSpace
from fault_detection_ros.models.model import ModelSettings
from fault_detection_ros.papers.abrupt_input_runs import Prediction, Runs, simulate
from fault_detection_ros.signals.sample import Sample

SIZE, RUNS = 0.5, 20_000
_ONSET, _END = 99, 121
_VAGUE = 1e6


class Cart(LinearModel):
    """A cart whose position and speed are read. With `swing` 1, its drag and its drive vary."""

    def __init__(self, swing: float) -> None:
        self._swing = swing
        settings = ModelSettings(inputs=("force",), outputs=("position", "speed"))
        super().__init__(settings, 0.1, self._system(0.9, 0.1))

    def matrices(self, sample: Sample) -> StateSpace:
        k, swing = sample.index + 1, 0.05 * self._swing
        return self._system(0.9 + swing * math.sin(0.1 * k), 0.1 + swing * math.cos(0.07 * k))

    @staticmethod
    def _system(kept: float, drive: float) -> StateSpace:
        A, B = np.array([[1.0, 0.1], [0.0, kept]]), np.array([[0.0], [drive]])
        Q, R = np.diag([1e-4, 1e-3]), 0.01 * np.eye(2)
        return StateSpace(A, B, np.eye(2), np.zeros((2, 1)), Q, R)


def step_estimates(
    swing: float, size: float, random: np.random.Generator
) -> Iterator[tuple[str, Amplitude]]:
    """Yield each method that suits the cart, and what it makes of the same runs with a step."""
    cart, none = FaultyModel(Cart(swing)), np.zeros(0)
    samples = [Sample(0.1 * k, k, none, none, none) for k in range(_END)]
    k = np.arange(_END)[:, None]
    systems = [cart.healthy.matrices(sample) for sample in samples]
    runs = simulate(systems, np.sin(0.1 * (k + 1)), size * (k >= _ONSET), np.zeros(2), RUNS, random)
    start = Prediction(np.zeros((RUNS, 2)), np.eye(2))
    before, after = runs.part(0, _ONSET).filtered(start), runs.part(_ONSET, _END)
    yield "step signature", after.fit(before, cart.groups[STEP])

    at = cart.healthy.states + cart.groups[STEP].start
    states = np.pad(before.states, ((0, 0), (0, len(cart.faults))))
    P = cart.padded(before.covariance)
    P[at, at] = _VAGUE
    augmented = after._replace(systems=[cart.matrices(sample) for sample in samples[_ONSET:]])
    states, P = augmented.filtered(Prediction(states, P))
    statistic = states[:, at] ** 2 / P[at, at]
    yield "augmented state", Amplitude(states[:, [at]], P[at, at].reshape(1, 1), statistic)

    if not swing:  # in the differences of a constant model, a step is a pulse
        doubled = [system._replace(Q=2 * system.Q, R=2 * system.R) for system in systems[1:]]
        changes = Runs(doubled, np.diff(runs.inputs, axis=0), np.diff(runs.outputs, axis=0))
        before = changes.part(0, _ONSET - 1).filtered(start)
        yield "differences", changes.part(_ONSET - 1, _END).fit(before, cart.groups[PULSE])
