"""Fitting a `relation`: its terms and delays are chosen once, its numbers for any data."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from fault_detection_ros.arrays import Vector
from fault_detection_ros.commissioning.fit.draft import ModelDraft
from fault_detection_ros.commissioning.fit.identifier import ModelFit
from fault_detection_ros.commissioning.fit.relation.delays import choose_terms
from fault_detection_ros.commissioning.fit.relation.regression import (
    regress,
)
from fault_detection_ros.commissioning.fit.relation.regressors import Regressors
from fault_detection_ros.commissioning.fit.relation.spread import (
    SUM,
    choose_errors,
    fit_spread,
    spread_features,
)
from fault_detection_ros.commissioning.fit.stretches import Stretch, thinned
from fault_detection_ros.commissioning.writing import rounded
from fault_detection_ros.errors import InputError, prefixed
from fault_detection_ros.models.relation import Relation, RelationSettings
from fault_detection_ros.models.terms import Term

_SEARCHED = 30_000
# The share of an input's values that lie beyond each end of its range.
_RARE = 0.005
# The least noise, as a share of the output's spread.
_LEAST_NOISE = 1e-3


class RelationIdentifier:
    """The draft's own terms stay, and others join them where held-back data supports that."""

    def __init__(self, draft: ModelDraft, stretches: Sequence[Stretch]) -> None:
        self._draft, (self._output,), inputs = draft, draft.outputs, draft.inputs
        given = self._given_terms()
        undelayed = self._regressors(thinned(stretches, _SEARCHED, 20), {})
        self._least = _least_variance(np.concatenate([s.outputs[:, 0] for s in stretches]), draft)

        linear = bool(draft.section.plugin_keys.get("copy"))
        self._terms, self._delays = choose_terms(undelayed, given, products=not linear)
        data = undelayed.delayed(self._delays)
        brief = f"{draft.window * draft.timing.period / 4:.2g}"
        changes = (f"lowpass(rate({name}), {brief})" for name in inputs)
        candidates = list(dict.fromkeys([SUM, *inputs, *changes, *self._terms]))
        self._errors = choose_errors(data, *self._first_fit(data), candidates, self._least)
        whole = self._regressors(stretches, self._delays)
        # Every fold has this noise too, or a threshold set on them would not suit the final model.
        self._spread = fit_spread(whole, *self._first_fit(whole), self._errors, self._least)
        lacking = self._least - float(np.mean(data.over_windows(self._first_fit(data)[0]) ** 2))
        #: The noise that the output lacks, for a threshold set on it to stay above rounding errors.
        self.dither = math.sqrt(max(lacking, 0.0) * draft.window)

    def __call__(self, stretches: Sequence[Stretch]) -> ModelFit:
        draft, data = self._draft, self._regressors(stretches, self._delays)
        X, y = data.columns(self._terms), data.column(self._output)
        spread, summed = self._spread, self._first_fit(data)[1]
        fit = regress(X, y, 1 / (spread_features(data, summed, self._errors) @ spread.weights))
        # A detector sums a window of samples as if they were independent.
        noise, *further = rounded(np.sqrt(spread.weights * draft.window), 3)
        errors = dict(zip(self._errors, further, strict=True))
        keys: dict[str, Any] = {"type": draft.section.plugin_keys["type"], "output": self._output}
        constant, *coefficients = _rounded_to(fit.coefficients, X, spread.weights[0] ** 0.5)
        learnt = {
            "inputs": list(draft.inputs),
            "terms": dict(zip(self._terms, coefficients, strict=True)),
            "constant": constant,
            "noise": noise,
            "relative": errors.pop(SUM, 0.0),
            "errors": {term: size for term, size in errors.items() if size},
            "ranges": _ranges(draft.inputs, np.vstack([each.inputs for each in stretches])),
            "copy": draft.section.plugin_keys.get("copy"),
        }
        keys |= {key: value for key, value in learnt.items() if value}
        settings = RelationSettings(**{key: keys[key] for key in keys if key != "type"})
        delays = {name: n * draft.timing.period for name, n in self._delays.items()}
        formula = Relation(settings, draft.timing.period).formula()
        return ModelFit(keys, delays=delays, summary=[formula])

    def _first_fit(self, data: Regressors) -> tuple[Vector, Vector]:
        """Return the held-back errors and the sum of the terms, with all rows weighted alike."""
        X = data.columns(self._terms)
        fit = regress(X, data.column(self._output))
        return fit.held_back, X[:, 1:] @ fit.coefficients[1:]

    def _regressors(self, stretches: Sequence[Stretch], delays: Mapping[str, int]) -> Regressors:
        draft, tables = self._draft, [np.hstack((each.filled, each.inputs)) for each in stretches]
        data = Regressors(tables, draft.outputs + draft.inputs, draft.timing.period, draft.window)
        return data.delayed(delays)

    def _given_terms(self) -> list[str]:
        draft, where = self._draft, f"{self._draft.origin}: {self._draft.section.where}"
        terms = draft.section.plugin_keys.get("terms") or []
        if not (isinstance(terms, (list, dict)) and all(isinstance(t, str) for t in terms)):
            raise InputError(f"{where}.terms must be a list of terms, such as [a, a * b]")
        with prefixed(f"{where}.terms: "):
            for text in terms:
                Term.parse(text, draft.inputs)
        for name in (*draft.outputs, *draft.inputs):
            if not name.isidentifier():
                raise InputError(
                    f"{where} has the signal {name}, which a term cannot name. Use letters, digits "
                    "and underscores, and give a table's own name as column."
                )
        return list(terms)


def _least_variance(readings: Vector, draft: ModelDraft) -> float:
    """Return the least variance of a window's mean. A coarse sensor may stand a step off."""
    levels = np.unique(readings[np.isfinite(readings)])
    step = float(np.diff(levels).min()) if len(levels) > 2 else 0.0
    return (
        max(_LEAST_NOISE * float(np.nanstd(readings)) / draft.window**0.5, step / 12, 1e-150) ** 2
    )


def _rounded_to(coefficients: Vector, X: Any, error: float) -> list[float]:
    """Round each coefficient to as few digits as keep its term within a hundredth of an error."""
    sizes = np.abs(coefficients) * np.abs(X).max(axis=0) / (0.01 * error)
    digits = np.ceil(np.log10(np.maximum(sizes, 1))).clip(2, 15).astype(int) + 1
    return [rounded(*pair) for pair in zip(coefficients.tolist(), digits.tolist(), strict=True)]


def _ranges(names: Sequence[str], inputs: Any) -> dict[str, list[float]]:
    """Return the range of each input that varies."""
    ranges = {}
    for name, values in zip(names, inputs.T, strict=True):
        low, high = np.quantile(values, [_RARE, 1 - _RARE]).tolist()
        if high - low <= 0.01 * np.ptp(values):  # it nearly always stands at one value
            low, high = float(values.min()), float(values.max())
        if high > low:
            places = 2 - math.floor(math.log10(high - low))
            ranges[name] = [round(low, places) + 0.0, round(high, places) + 0.0]
    return ranges
