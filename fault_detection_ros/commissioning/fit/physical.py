"""Learning the keys that a physical model declares, with its signals' offsets and delays."""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy.optimize import least_squares

from fault_detection_ros.arrays import Matrix, Vector
from fault_detection_ros.commissioning.fit.draft import ModelDraft
from fault_detection_ros.commissioning.fit.identifier import ModelFit
from fault_detection_ros.commissioning.fit.noise import NoiseFit
from fault_detection_ros.commissioning.fit.response import Response, can_tabulate
from fault_detection_ros.commissioning.fit.stretches import Stretch, thinned
from fault_detection_ros.commissioning.fit.unknowns import Unknowns
from fault_detection_ros.commissioning.writing import rounded
from fault_detection_ros.errors import InputError
from fault_detection_ros.models.model import Guess, Model
from fault_detection_ros.plugins import build_plugin
from fault_detection_ros.settings import read_settings
from fault_detection_ros.signals.sample import Sample

# The samples used if the model can be tabulated, and if it must be stepped.
_MOST_SAMPLES, _MOST_STEPS = 12_000, 1500
_LONGEST_DELAY = 0.5
# The offsets expected before the data, in spreads of their signals. A sensor's zero may be far off.
_INPUT_OFFSET, _OUTPUT_OFFSET = 1.0, 10.0
# A key is undetermined if the data leaves this share of its prior standard deviation.
_UNDETERMINED = 0.5
_UNEXPLAINED = 0.9
_REACH = 12.0


def declared_guesses(draft: ModelDraft, stretches: Sequence[Stretch]) -> Mapping[str, Guess]:
    """Return the keys that the draft's type of model lets `fit` learn."""
    values = np.vstack([np.hstack((s.inputs, s.filled, s.schedule)) for s in stretches])
    names = draft.inputs + draft.outputs + draft.schedule
    typical = dict(zip(names, np.median(np.abs(values), axis=0).tolist(), strict=True))
    section, prefix = draft.section, f"{draft.origin}: {draft.section.where}."
    return dict(build_plugin(section.plugin.guesses, prefix, section.plugin_keys, typical))


class PhysicalIdentifier:
    """Fits the parameters to the error of a free simulation, and then the noise to what is left.

    A one-step predictor leans on the sensor that it is to check, and so hardly feels a wrong
    steady gain, which is what looks like a bias. The loss is Cauchy's, and counts coloured errors
    as the few independent ones that they amount to. Each unknown is drawn weakly towards its
    start, so that what the data does not show stays there.

    The vector z holds the parameters, the offsets of inputs and outputs, and the delays.
    """

    def __init__(
        self, draft: ModelDraft, stretches: Sequence[Stretch], guesses: Mapping[str, Guess]
    ) -> None:
        self._draft, self._guesses = draft, guesses
        given = {k: value for k, value in draft.section.plugin_keys.items() if value is not None}
        self._start = given | {k: rounded(g.start) for k, g in guesses.items() if k not in given}
        model = draft.monitor(ModelFit(self._start)).models[draft.name].model
        if unnamed := [name for name in model.schedule if name not in draft.schedule]:
            raise InputError(
                f"{draft.origin}: {draft.label}the model follows {', '.join(unnamed)}, which none "
                "of its keys names. Name it there, or give every key a starting value."
            )
        self._columns = [draft.schedule.index(name) for name in model.schedule]
        self._unknowns = Unknowns(self._guesses, self._start, "parameter")
        inputs = np.vstack([each.inputs for each in stretches])
        self._schedule = np.vstack([each.schedule for each in stretches])[:, self._columns]
        outputs = np.vstack([each.filled for each in stretches])
        self._spread = np.hstack((inputs, outputs)).std(axis=0)
        u, y, point = (np.median(each, axis=0) for each in (inputs, outputs, self._schedule))
        self._typical = Sample(0.0, 0, u, y, point)
        self._tabulate = can_tabulate(model, inputs, self._schedule)
        self._response = functools.lru_cache(maxsize=32)(self._response_at)
        longest = max([_LONGEST_DELAY, *draft.delays.values()])
        self._longest = max(1, round(longest / draft.timing.period))
        self._stiff: bool | None = None
        self._delays = self._choose_delays(self._thinned(stretches))

    def __call__(self, stretches: Sequence[Stretch]) -> ModelFit:
        draft, data, count = self._draft, self._thinned(stretches), len(self._unknowns)
        z, std = self._solve(data, self._delays)
        errors = self._errors(z, self._delays, data)
        keys = self._start | self._unknowns.keys_at(z[:count])
        noise = NoiseFit(self._build, self._guesses, errors, self._typical)
        keys = noise.likeliest(keys)
        if self._stiff is None:  # decided once, so that every fold has the same kind of filter
            self._stiff = not noise.whitens(keys, draft.window)
        keys = noise.stiff(keys) if self._stiff else keys
        keys |= {key: rounded(keys[key], 4) for key in self._guesses}
        offsets = dict(zip(draft.inputs + draft.outputs, rounded(self._offsets(z), 3), strict=True))
        lags = zip(draft.inputs, self._delays.tolist(), strict=True)
        delays = {name: lag * draft.timing.period for name, lag in lags if lag}
        return ModelFit(keys, offsets, delays, *self._describe(np.vstack(errors), std))

    def _describe(self, errors: Matrix, std: Vector) -> tuple[list[str], list[str]]:
        """Return the summary and the warnings."""
        kind, outputs = self._start["type"], self._draft.outputs
        stiff = ", with a stiff filter since that error is slow" if self._stiff else ""
        summary, warnings = [f"{kind} model, fitted to the error of its simulation{stiff}"], []
        spreads = self._spread[-len(outputs) :]
        for name, size, spread in zip(outputs, errors.std(axis=0), spreads, strict=True):
            summary.append(f"{name}: simulation error {size:.3g}, of a spread of {spread:.3g}")
            if size > _UNEXPLAINED * spread:
                warnings.append(
                    f"the {kind} model explains little of {name}. If disturbances do not drive "
                    "it, check signs, units and starting values, or record larger movements."
                )
        deviations = zip(self._unknowns.names, std, strict=False)
        if vague := dict.fromkeys(key for key, left in deviations if left > _UNDETERMINED):
            warnings.append(
                f"the data does not determine {', '.join(vague)}. Each stays as near to its start "
                "as the machine's behaviour allows, and is no measurement. Put any value that you "
                "know in the file."
            )
        return summary, warnings

    def _build(self, keys: Mapping[str, Any]) -> Model:
        plugin, where = self._draft.section.plugin, self._draft.section.where
        own = {key: value for key, value in keys.items() if key != "type"}
        settings = read_settings(plugin.Settings, own, where)
        model: Model = build_plugin(plugin, f"{where}.", settings, self._draft.timing.period)
        return model

    def _response_at(self, z: tuple[float, ...]) -> Response:
        model = self._build(self._start | self._unknowns.keys_at(np.array(z)))
        return Response(model, self._schedule, tabulate=self._tabulate)

    def _thinned(self, stretches: Sequence[Stretch]) -> list[Stretch]:
        return thinned(stretches, _MOST_SAMPLES if self._tabulate else _MOST_STEPS)

    def _offsets(self, z: Vector) -> Vector:
        is_input = np.arange(len(self._spread)) < len(self._draft.inputs)
        expected = np.where(is_input, _INPUT_OFFSET, _OUTPUT_OFFSET) * self._spread
        return expected * z[len(self._unknowns) :][: len(self._spread)]

    def _errors(self, z: Vector, delays: Vector, data: Sequence[Stretch]) -> list[Matrix]:
        """Return readings less simulation, from where the unknown first state has faded."""
        response = self._response(tuple(z[: len(self._unknowns)]))
        u_offset, y_offset = np.split(self._offsets(z), [len(delays)])
        errors = []
        for each in data:
            rows, inputs = np.arange(len(each)), each.inputs + u_offset
            for j, delay in enumerate(delays):
                inputs[:, j] = np.interp(rows - delay, rows, inputs[:, j])
            with np.errstate(all="ignore"):
                error = each.filled + y_offset - response(inputs, each.schedule[:, self._columns])
            # A trial that is unstable must still have a cost.
            limit = 1e6 * self._spread[len(delays) :]
            error = np.clip(np.nan_to_num(error, nan=np.inf), -limit, limit)
            errors.append(error[min(3 * self._longest, len(each) // 3) :])
        return errors

    def _choose_delays(self, data: Sequence[Stretch]) -> Vector:
        """Return whole samples. A scan finds the right valley, and the joint fit its floor."""
        delays = np.zeros(len(self._draft.inputs))
        z, _ = self._solve(data, delays, rounds=1)
        tried = np.unique(np.linspace(0, self._longest, 26).round())
        for j in range(len(delays)):
            trials = [np.where(np.arange(len(delays)) == j, each, delays) for each in tried]
            sizes = [np.abs(np.vstack(self._errors(z, each, data))).mean(axis=0) for each in trials]
            delays = trials[int(np.argmin(np.log(np.add(sizes, 1e-300)).sum(axis=1)))]
        z, std = self._solve(data, delays, free_delays=True)
        own = slice(len(z) - len(delays), None)
        # A delay that the data cannot tell from none is left out.
        return np.where(z[own] > 2 * std[own], z[own] * self._longest, 0).round()

    def _solve(
        self, data: Sequence[Stretch], delays: Vector, *, free_delays: bool = False, rounds: int = 3
    ) -> tuple[Vector, Vector]:
        """Return the likeliest z, and its standard deviations."""
        count = len(self._unknowns) + len(self._spread)
        z = np.zeros(count)
        if free_delays:
            z = np.append(z, np.clip(delays, 0.3, self._longest - 0.3) / self._longest)
        signed = np.arange(len(z)) < count
        limits = (np.where(signed, -_REACH, 0), np.where(signed, _REACH, 1))

        def errors(z: Vector) -> Matrix:
            return np.vstack(
                self._errors(z, z[count:] * self._longest if free_delays else delays, data)
            )

        def terms(z: Vector, scale: Vector, weight: Vector) -> Vector:
            scaled = errors(z) / scale
            robust = np.sign(scaled) * np.sqrt(5 * np.log1p(scaled**2 / 4))
            return np.append(robust * weight, z)

        if (np.median(np.abs(errors(z)), axis=0) > 1e5 * self._spread[len(delays) :]).any():
            raise InputError(
                f"{self._draft.origin}: {self._draft.label}the model is unstable at its starting "
                "values, so it cannot be fitted. Give values nearer to the machine's, or use "
                "--keep-model."
            )
        for _ in range(rounds):
            error = errors(z)
            scale = 1.48 * np.median(np.abs(error), axis=0) + 1e-6 * self._spread[len(delays) :]
            weight = _correlation_times(np.clip(error / scale, -3, 3)) ** -0.5
            result = least_squares(
                terms, z, bounds=limits, args=(scale, weight), ftol=1e-5, max_nfev=25
            )
            z = result.x
        return z, np.sqrt(np.linalg.inv(result.jac.T @ result.jac).diagonal())


def _correlation_times(errors: Matrix) -> Vector:
    """Return, for each column, how many samples tell as much as one independent sample."""
    power = np.abs(np.fft.rfft(errors, 2 * len(errors), axis=0)) ** 2
    covariance = np.fft.irfft(power, axis=0)[: len(errors) // 20 + 1]
    lasting = np.logical_and.accumulate(covariance > 0, axis=0)
    return np.maximum(1, 2 * (covariance * lasting).sum(axis=0) / (covariance[0] + 1e-300) - 1)
