"""Learning a `linear` model when nothing is known but the names of inputs and outputs."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from fault_detection_ros.arrays import Array, Matrix, Vector
from fault_detection_ros.commissioning.fit import refinement
from fault_detection_ros.commissioning.fit.delays import first_lags
from fault_detection_ros.commissioning.fit.draft import ModelDraft
from fault_detection_ros.commissioning.fit.identifier import ModelFit
from fault_detection_ros.commissioning.fit.predictor import best_predictor, require_room
from fault_detection_ros.commissioning.fit.recursion import SteadyFilter
from fault_detection_ros.commissioning.fit.stretches import Stretch, thinned
from fault_detection_ros.commissioning.fit.subspace import Series, Subspace, spread
from fault_detection_ros.commissioning.writing import rounded
from fault_detection_ros.errors import InputError, count, prefixed
from fault_detection_ros.models.linear import StateSpace

_MOST_SAMPLES = 30_000
_LONGEST_DELAY = 0.5
_ROUNDS = 25
# A further state must lower the held-back error's variance by this share.
_WORTHWHILE = 0.015
#: Shares of the likeliest process noise that are tried. None leaves the best predictor as it is.
_NOISE_SHARES = (None, 1.0, 1e-2, 1e-4, 1e-6, 1e-9)
#: A stiffer filter suffers more from what the data did not show, so it must be clearly better.
_PENALTIES = np.array([0, 0.1, 0.12, 0.14, 0.16, 0.18])
#: The longest time constant of a stiffened filter, as a share of a held-back block. Each block
#: starts afresh, so it cannot show how far a slower filter drifts in a long run.
_MEMORY = 0.2


class LinearIdentifier:
    """Chooses delays and order for prediction, and then the process noise for seeing faults."""

    def __init__(
        self,
        draft: ModelDraft,
        train: Sequence[Stretch],
        held_back: Sequence[Stretch],
        predictor: int | None,
    ) -> None:
        self._draft, self._plain_predictor = draft, predictor is not None
        everything = [*train, *held_back]
        self._u_mean, self._u_scale = _standard([each.inputs for each in everything])
        self._y_mean, self._y_scale = _standard([each.filled for each in everything])
        self._lags = [1] * len(draft.inputs)
        self._noise_share: float | None = None
        if predictor is not None:
            self._order = predictor
            return
        shortest = int(np.median([len(each) for each in everything])) // 5
        longest = min(round(_LONGEST_DELAY / draft.timing.period), 100, shortest)
        earliest, likely = first_lags(
            self._series(train, 8000), self._series(held_back, 4000), longest
        )
        system = self._choose_structure(earliest, likely, train, held_back)
        data, check = self._series(train), self._series(held_back)
        scores = [self._detectable_bias(system, data, check, share) for share in _NOISE_SHARES]
        self._noise_share = _NOISE_SHARES[int(np.argmin(np.array(scores) + _PENALTIES))]
        self._gain = float(np.exp(scores[0] - scores[_NOISE_SHARES.index(self._noise_share)]))

    def __call__(self, stretches: Sequence[Stretch]) -> ModelFit:
        draft, data = self._draft, self._series(stretches)
        if self._plain_predictor:
            with prefixed(draft.label):
                require_room(data, self._order)
        try:
            if self._plain_predictor:
                system = best_predictor(data, self._order)
            else:
                system = self._predictor(Subspace(data, self._direct), data, self._order)
            system = refinement.stiffen(system, data, self._direct, self._noise_share, draft.window)
            errors = np.vstack(refinement.innovations(system, data))
        except refinement.UNUSABLE as error:
            raise InputError(draft.label + _NO_MODEL) from error
        u_offset, y_offset = self._offsets(system)
        offsets = dict(zip(draft.inputs + draft.outputs, [*u_offset, *y_offset], strict=True))
        lags = zip(draft.inputs, self._lags, strict=True)
        delays = {name: (lag - 1) * draft.timing.period for name, lag in lags if lag > 1}
        summary = [f"linear model with {count(self._order, 'state')}"]
        if self._noise_share is not None:
            summary[0] += (
                f", which sees biases {self._gain:.2g} times smaller than the best predictor"
            )
        summary += (
            f"{name}: residual {size * scale:.3g}, of a spread of {scale:.3g}"
            for name, size, scale in zip(
                draft.outputs, errors.std(axis=0), self._y_scale, strict=True
            )
        )
        return ModelFit(
            self._keys(system), offsets, delays, summary, self._idle_inputs(system, data)
        )

    def _series(self, stretches: Sequence[Stretch], most: int = _MOST_SAMPLES) -> list[Series]:
        delays = [max(0, lag - 1) for lag in self._lags]
        skip, series = max(delays, default=0), []
        for each in thinned(stretches, most):
            u = (each.inputs - self._u_mean) / self._u_scale
            shifted = [u[skip - delay : len(u) - delay, j] for j, delay in enumerate(delays)]
            y = (each.filled[skip:] - self._y_mean) / self._y_scale
            if len(y) > 10:
                series.append(Series(np.column_stack([*shifted, np.ones(len(y))]), y))
        return series

    def _choose_structure(
        self,
        earliest: list[int],
        likely: list[int],
        train: Sequence[Stretch],
        held_back: Sequence[Stretch],
    ) -> StateSpace:
        """Set lags and order. A smooth input fits many delays, so a model without is tried too."""
        options = [
            [max(lag, least) for lag in lags] for lags in (likely, earliest) for least in (0, 1)
        ]
        found: list[tuple[float, int, list[int], StateSpace]] = []
        for number, lags in enumerate(options):
            if lags in options[:number]:
                continue
            self._lags = lags
            data, check = self._series(train), self._series(held_back)
            # Leaving D out does not call for a new search.
            only = found[-1][1] if number % 2 else None
            cost, order, system = self._choose_order(data, check, only)
            cost += _WORTHWHILE * (order + sum(lag != 1 for lag in lags) / 2) / len(system.C)
            found.append((cost, order, lags, system))
        _, self._order, self._lags, system = min(found, key=lambda each: each[0])
        return system

    @property
    def _direct(self) -> Array:
        return np.array([*(lag == 0 for lag in self._lags), True])

    def _choose_order(
        self, data: Sequence[Series], check: Sequence[Series], only: int | None
    ) -> tuple[float, int, StateSpace]:
        subspace, outputs = Subspace(data, self._direct), len(self._draft.outputs)
        best, lowest, chosen = None, np.inf, 0
        highest = min(subspace.highest_order, 3 * outputs + 5)
        for order in [only] if only else range(1, highest + 1):
            system = self._predictor(subspace, data, order)
            cost = _prediction_cost(system, check)
            if best is None or cost < lowest - _WORTHWHILE * (order - chosen) / outputs:
                best, lowest, chosen = system, cost, order
            elif np.isfinite(lowest) and order >= max(chosen + 2, outputs):
                break
        if best is None:
            raise InputError(self._draft.label + _NO_MODEL)
        return lowest, chosen, best

    def _predictor(self, subspace: Subspace, data: Sequence[Series], order: int) -> StateSpace:
        """Refine the better of two starts.

        A long past sees through noise, but under a smooth input its regression is ill-posed. The
        shortest past that holds the states then does better.
        """
        order = min(order, subspace.highest_order)
        short = Subspace(data, self._direct, -(-order // len(self._draft.outputs)))
        starts = (
            refinement.maximise_likelihood(each.model(order), data, self._direct, 4)
            for each in (subspace, short)
        )
        start = min(starts, key=lambda system: _prediction_cost(system, data))
        return refinement.maximise_likelihood(start, data, self._direct, _ROUNDS)

    def _detectable_bias(
        self,
        system: StateSpace,
        data: Sequence[Series],
        check: Sequence[Series],
        share: float | None,
    ) -> float:
        window, longest_memory = self._draft.window, _MEMORY * max(len(each.y) for each in check)
        try:
            steady = SteadyFilter(refinement.stiffen(system, data, self._direct, share, window))
            if share and steady.slowest_pole > np.exp(-1 / longest_memory):
                return np.inf
            score = refinement.detectable_bias(steady, check, window)
        except refinement.UNUSABLE:
            return np.inf
        return score if np.isfinite(score) else np.inf

    def _offsets(self, system: StateSpace) -> tuple[Vector, Vector]:
        """Return what to add to inputs and outputs so that the model needs no constant.

        Any state of rest will do. That with all inputs at zero is easiest to read, but a machine
        that integrates has none, and then the one nearest to the data is taken.
        """
        A, B, C, D = system[:4]
        (B, b), (D, d) = ((gains[:, :-1], gains[:, -1]) for gains in (B, D))
        leak, u = np.eye(len(A)) - A, -self._u_mean / self._u_scale
        x = np.linalg.lstsq(leak, B @ u + b, rcond=None)[0]
        if np.abs(C @ x).max() > 10 * (1 + np.abs(self._y_mean / self._y_scale).max()):
            rest = np.linalg.lstsq(np.hstack((leak, -B)), b, rcond=None)[0]
            x, u = rest[: len(A)], rest[len(A) :]
        u_offset = -(self._u_mean + u * self._u_scale)
        u_offset[np.abs(u_offset) < 1e-12 * self._u_scale] = 0.0
        return u_offset, -(self._y_mean + (C @ x + D @ u + d) * self._y_scale)

    def _keys(self, system: StateSpace) -> dict[str, Any]:
        y_scale = self._y_scale[:, None]
        A, C, Q = system.A, y_scale * system.C, system.Q
        B, D = system.B[:, :-1] / self._u_scale, y_scale * system.D[:, :-1] / self._u_scale
        if len(A) == len(C) and np.linalg.cond(system.C) < 30:  # then the states are the outputs
            A, B, C, Q = C @ A @ np.linalg.inv(C), C @ B, np.eye(len(C)), C @ Q @ C.T
        R = y_scale * system.R * self._y_scale
        # The digits that matter run from a signal's whole size down to its noise.
        precision = np.sqrt(system.R.diagonal().min()) / (
            1 + np.abs(self._y_mean / self._y_scale).max()
        )
        digits = int(np.clip(4 - np.log10(precision), 6, 15))
        keys: dict[str, Any] = {"type": self._draft.section.plugin_keys["type"]}
        keys |= {"inputs": self._draft.inputs, "outputs": self._draft.outputs}
        keys |= {"A": A, "B": B, "C": C, "D": D if D.any() else ()}
        keys = {key: value for key, value in keys.items() if np.size(value)}
        noise = {
            key: (M + M.T) / 2 + np.diag(M.diagonal()) * 10.0 ** (2 - digits)
            for key, M in (("Q", Q), ("R", R))
        }
        return rounded(keys | noise, digits)

    def _idle_inputs(self, system: StateSpace, data: Sequence[Series]) -> list[str]:
        """Warn of each input without which the outputs are predicted just as well."""
        with_all = _prediction_cost(system, data)
        warnings = []
        for j, name in enumerate(self._draft.inputs):
            still = [Series(u * (np.arange(u.shape[1]) != j), y) for u, y in data]
            worse = _prediction_cost(system, still) - with_all
            if worse * len(self._draft.outputs) < 0.05 and any(u[:, j].std() for u, _ in data):
                warnings.append(
                    f"{name} does not excite the machine enough: its effect hardly stands out of "
                    "the noise, so the model may be wrong about it. Record larger movements."
                )
        return warnings


_NO_MODEL = "no linear model fits this data. Record longer, with more movement and fewer gaps."


def _prediction_cost(system: StateSpace, check: Sequence[Series]) -> float:
    try:
        return spread(np.vstack(refinement.innovations(system, check)))
    except refinement.UNUSABLE:
        return np.inf


def _standard(parts: Sequence[Matrix]) -> tuple[Vector, Vector]:
    values = np.vstack(parts)
    moves = np.ptp(values, axis=0) > 0
    return np.where(moves, values.mean(axis=0), values[0]), np.where(moves, values.std(axis=0), 1.0)
