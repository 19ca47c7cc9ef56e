"""Fitting a `relation`: its terms and delays are chosen once, its numbers for any data."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from fault_detection_ros.arrays import Matrix, Vector
from fault_detection_ros.commissioning.fit.draft import ModelDraft
from fault_detection_ros.commissioning.fit.identifier import ModelFit
from fault_detection_ros.commissioning.fit.relation.delays import choose_terms
from fault_detection_ros.commissioning.fit.relation.outstanding import outstanding
from fault_detection_ros.commissioning.fit.relation.regression import (
    regress,
)
from fault_detection_ros.commissioning.fit.relation.regressors import Regressors
from fault_detection_ros.commissioning.fit.relation.spread import choose_spread, fit_spread
from fault_detection_ros.commissioning.fit.stretches import Stretch, thinned
from fault_detection_ros.commissioning.writing import rounded
from fault_detection_ros.errors import InputError, prefixed
from fault_detection_ros.models.relation import Relation, RelationSettings
from fault_detection_ros.models.terms import Term

_SEARCHED = 30_000
# Among the terms of the error, this stands for the sum of the relation's own.
_SUM = ""
# The share of an input's values that lie beyond each end of its range.
_RARE = 0.005
# The least noise, as a share of the output's spread.
_LEAST_NOISE = 1e-3


class RelationIdentifier:
    """Starts from the draft's own terms, which others join where held-back data supports that.

    It is called with parts of the stretches that it was made with. Their terms are computed on the
    whole, since a lag that starts afresh at each cut would add errors of its own.
    """

    def __init__(self, draft: ModelDraft, stretches: Sequence[Stretch]) -> None:
        self._draft, (self._output,) = draft, draft.outputs
        given, linear = self._given_terms(), bool(draft.section.plugin_keys.get("copy"))
        searched = self._regressors(thinned(stretches, _SEARCHED, 20))
        self._terms, self._delays = choose_terms(searched, given, products=not linear)
        data = self._regressors(stretches).delayed(self._delays)
        self._X, self._y = data.columns(self._terms), data.column(self._output)
        self._numbers = np.array([each.record.number for each in stretches])[data.stretch]
        times = (s.record.times[data.sample[data.stretch == k]] for k, s in enumerate(stretches))
        self._times = np.concatenate(list(times))

        fit = regress(self._X, self._y)
        self._least = _least_variance(np.concatenate([s.outputs[:, 0] for s in stretches]), draft)
        brief = f"{draft.window * draft.timing.period / 4:.2g}"
        changes = (f"lowpass(rate({name}), {brief})" for name in draft.inputs)
        terms = list(dict.fromkeys([*draft.inputs, *changes, *self._terms]))
        summed = self._X[:, 1:] @ fit.coefficients[1:]
        squares = [np.ones(len(data)), summed**2, *(data.column(t, squared=True) for t in terms)]
        features, errors = (data.over_windows(x) for x in (np.array(squares).T, fit.held_back))
        chosen = choose_spread(features, errors, self._least)
        self._errors = [[_SUM, *terms][column - 1] for column in chosen[1:]]
        self._features, self._squares = features[:, chosen], errors**2
        spread = fit_spread(self._features, self._squares, self._least)
        self._warnings = [
            f"the errors of {self._output} from {self._times[rows][0]:.2f} s to "
            f"{self._times[rows][-1]:.2f} s in {stretches[data.stretch[rows.start]].record.name} "
            "stand far out of all others, and dull its threshold. If that is a fault, leave it out "
            "with --labels, --start or --end."
            for rows in next(outstanding(data, errors / spread.variances**0.5), [])[:1]
        ]
        #: The noise that the output lacks, for a threshold set on it to stay above rounding errors.
        self.dither = math.sqrt(max(self._least - self._squares.mean(), 0.0) * draft.window)

    def __call__(self, stretches: Sequence[Stretch]) -> ModelFit:
        draft, rows = self._draft, np.zeros(len(self._y), bool)
        for record in (each.record for each in stretches):
            within = (record.times[0] <= self._times) & (self._times <= record.times[-1])
            rows |= within & (self._numbers == record.number)
        X, spread = (
            self._X[rows],
            fit_spread(self._features[rows], self._squares[rows], self._least),
        )
        fit = regress(X, self._y[rows], 1 / spread.variances)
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
            "relative": errors.pop(_SUM, 0.0),
            "errors": {term: size for term, size in errors.items() if size},
            "ranges": _ranges(draft.inputs, np.vstack([each.inputs for each in stretches])),
            "copy": draft.section.plugin_keys.get("copy"),
        }
        keys |= {key: value for key, value in learnt.items() if value}
        settings = RelationSettings(**{key: keys[key] for key in keys if key != "type"})
        delays = {name: n * draft.timing.period for name, n in self._delays.items()}
        formula = Relation(settings, draft.timing.period).formula()
        return ModelFit(keys, delays=delays, summary=[formula], warnings=self._warnings)

    def _regressors(self, stretches: Sequence[Stretch]) -> Regressors:
        draft, tables = self._draft, [np.hstack((each.filled, each.inputs)) for each in stretches]
        return Regressors(tables, draft.outputs + draft.inputs, draft.timing.period, draft.window)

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


def _rounded_to(coefficients: Vector, X: Matrix, error: float) -> list[float]:
    """Round each coefficient to as few digits as keep its term within a hundredth of an error."""
    sizes = np.abs(coefficients) * np.abs(X).max(axis=0) / (0.01 * error)
    digits = np.ceil(np.log10(np.maximum(sizes, 1))).clip(2, 15).astype(int) + 1
    return [rounded(*pair) for pair in zip(coefficients.tolist(), digits.tolist(), strict=True)]


def _ranges(names: Sequence[str], inputs: Matrix) -> dict[str, list[float]]:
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
