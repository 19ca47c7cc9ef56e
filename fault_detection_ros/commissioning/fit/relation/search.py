"""Choosing a relation's terms, one move at a time, by its errors on held-back data."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fault_detection_ros.arrays import Matrix, Vector
from fault_detection_ros.commissioning.fit.relation.regression import (
    Regression,
    independent_rows,
    regress,
    usual_size,
)
from fault_detection_ros.commissioning.fit.relation.regressors import (
    LONGEST_LAG,
    RATE,
    Product,
    Regressors,
)

MOST_INPUTS, _MOST_TERMS, _MOST_FACTORS = 4, 8, 3
# The logarithm of the error must fall by this much for a term, and again for a further signal.
_TERM, _INPUT = 0.1, 0.1
# What a further factor and a filter cost, in terms. A product is the more apt to mislead.
_FACTOR, _FILTER = 1.25, 0.25
_TRIED, _NEGLIGIBLE = 3, 0.002
_EXTREME, _MATERIAL = 0.03, 0.93
_RELAGS = (0.7, 0.93, 1.07, 1.4)
# Errors below this share of the signal's own spread are not worth a term.
_EXACT = 1e-3
# The weight of errors that average out within a window.
_BRIEF = 0.2
# Two lags of one product differ by this factor, or their difference would fit mere chance.
_DISTINCT = 2.5


class Choice(NamedTuple):
    """Some terms, their regression, and its held-back error over each window."""

    terms: tuple[Product, ...]
    regression: Regression
    errors: Vector
    loss: float

    @property
    def inputs(self) -> tuple[str, ...]:
        """The signals in its terms."""
        return _inputs(self.terms)


class TermSearch:
    """Predicts `output` from some of `inputs`, starting from the `given` terms.

    A plain product among those may get another lag, or go if its signals stay in other terms. With
    `free`, using another of the inputs costs nothing, since they have been chosen already.
    """

    def __init__(
        self,
        data: Regressors,
        output: str,
        inputs: Sequence[str],
        given: Sequence[str] = (),
        *,
        free: bool = False,
        products: bool = True,
    ) -> None:
        self._data, self._free = data, free
        self._start = tuple(filter(None, map(Product.read, given)))
        #: The given terms that are no plain products, and so are in no `Choice`.
        self.fixed = [text for text in given if not Product.read(text)]
        self._multiplies = products
        self._inputs = [name for name in inputs if np.ptp(data.column(name)) > 0]
        self._y = data.column(output)
        self._floor = _EXACT * float(self._y.std()) + 1e-300
        self._lags = [0.0, *data.lags, RATE]
        self._linear = [Product((name,), lag) for name in self._inputs for lag in self._lags]
        self._tried: dict[frozenset[Product], Choice] = {}

    @cached_property
    def _linear_columns(self) -> Matrix:
        return _standardised(self._data.columns(self._linear)[:, 1:])

    @cached_property
    def _signals(self) -> Matrix:
        return self._data.columns(self._inputs)[:, 1:]

    def tuned(self) -> Choice:
        """Return the given terms, with their best lags."""
        return self._polished(self._try(self._start), 0.0)

    def best(self) -> Choice:
        """Return the choice that no single move improves."""
        choice = self.tuned()
        for _ in range(2 * _MOST_TERMS if self._inputs else 0):
            trials = [self._try((*choice.terms, *new)) for new in self._additions(choice)]
            if not trials:
                break
            # Chance alone lets the best of many candidates explain a little of few numbers.
            leader = min(trials, key=lambda each: self.cost(each, 0.0))
            chance = math.log(len(self._linear) * len(self._inputs)) + 2
            chance /= independent_rows(leader.errors, choice.errors - leader.errors)
            better = self._polished(min(trials, key=lambda each: self.cost(each, chance)), chance)
            # The loss makes much of small errors, as at rest, so the plain mean must fall too.
            material = np.abs(better.errors).mean() < _MATERIAL * np.abs(choice.errors).mean()
            if self.cost(better, chance) >= self.cost(choice, chance) or not material:
                break
            choice = better
        return choice

    def _try(self, terms: Sequence[Product]) -> Choice:
        if (key := frozenset(terms)) not in self._tried:
            terms = tuple(dict.fromkeys(terms))
            X = self._data.columns([*self.fixed, *terms])
            fit = regress(X, self._y)
            errors = self._data.over_windows(fit.held_back)
            loss = usual_size(errors) + _BRIEF * usual_size(fit.held_back) + self._floor
            self._tried[key] = Choice(terms, fit, errors, loss)
        return self._tried[key]

    def cost(self, choice: Choice, chance: float = 0.0) -> float:
        """Return the logarithm of its error, plus a price, of at least `chance` for each term."""
        parts = (1 + _FACTOR * (len(t.factors) - 1) + _FILTER * bool(t.lag) for t in choice.terms)
        size, inputs = sum(parts), 0 if self._free else len(choice.inputs)
        # The first two of each are half price, as the plainest redundancies need them.
        price = _TERM * (size - min(size, 2) / 2) + _INPUT * (inputs - min(inputs, 2) / 2)
        return math.log(choice.loss) + max(price, chance * size)

    def _polished(self, choice: Choice, chance: float) -> Choice:
        """Drop a term, or change its lag, for as long as that helps."""
        while True:
            trials = [choice, *map(self._try, filter(self._fits, self._neighbours(choice.terms)))]
            best = min(trials, key=lambda each: self.cost(each, chance))
            if self.cost(best, chance) > self.cost(choice, chance) - _NEGLIGIBLE:
                return choice
            choice = best

    def _neighbours(self, terms: tuple[Product, ...]) -> Iterator[tuple[Product, ...]]:
        data = self._data
        shortest, longest = 0.3 * data.period, LONGEST_LAG * data.window * data.period

        def moved(lag: float, factor: float) -> float:
            lag = float(f"{min(lag * factor or 2 * shortest, longest):.2g}")
            return lag if lag > shortest else 0.0

        for index, term in enumerate(terms):
            others = terms[:index], terms[index + 1 :]
            rest = others[0] + others[1]
            if {*_inputs(self._start)} <= {*_inputs(rest)}:
                yield rest
            for factor in _RELAGS if term.lag != RATE else ():
                yield (*others[0], term._replace(lag=moved(term.lag, factor)), *others[1])
        # The two sides of a difference lag together.
        for factor in _RELAGS if len(terms) > 1 else ():
            yield tuple(t if t.lag == RATE else t._replace(lag=moved(t.lag, factor)) for t in terms)

    def _additions(self, choice: Choice) -> Iterator[tuple[Product, ...]]:
        """Yield the terms that would explain most of what is left, by least squares."""
        root, y = np.sqrt(choice.regression.weights), self._y
        if not choice.terms:  # all motion would be weighted down, so only the extremes are
            root, y = np.ones(len(y)), y.clip(*np.quantile(y, [_EXTREME, 1 - _EXTREME]))
            y = y if np.ptp(y) > 0.02 * np.ptp(self._y) else self._y
        X = _standardised(self._data.columns([*self.fixed, *choice.terms]))
        X[:, 0] = 1.0
        basis = np.linalg.qr(X * root[:, None])[0]
        left = y * root - basis @ (basis.T @ (y * root))

        def best(terms: Sequence[Product], columns: Matrix) -> Iterator[tuple[Product, ...]]:
            gains = _gains(columns, root, basis, left)
            ranked = (terms[i] for i in np.argsort(-gains) if gains[i] > 0)
            tried = set()
            for term in ranked:  # each product once, as its other lags come with polishing
                if term.factors not in tried and self._fits((*choice.terms, term)):
                    tried.add(term.factors)
                    yield (term,)
                if len(tried) == _TRIED:
                    return

        for (term,) in best(self._linear, self._linear_columns):
            yield (term,)
            # A signal that is itself late may lose alone, and win together with its rate.
            if not choice.terms:
                yield Product(term.factors), Product(term.factors, RATE)
        for pair in self._pairs(root, basis, left):
            if self._fits((*choice.terms, *pair)):
                yield pair
        factors = self._products(choice, root, basis, left) if self._multiplies else []
        products = [Product(each, lag) for each in factors for lag in self._lags if lag != RATE]
        if products:
            yield from best(products, _standardised(self._data.columns(products)[:, 1:]))

    def _fits(self, terms: Sequence[Product]) -> bool:
        for one, other in itertools.combinations(terms, 2):
            short, long = sorted((one.lag, other.lag))
            least = _DISTINCT * max(short, self._data.period / 2)
            if one.factors == other.factors and 0 <= short < long < least:
                return False
        return len(terms) <= _MOST_TERMS and (self._free or len(_inputs(terms)) <= MOST_INPUTS)

    def _pairs(self, root: Vector, basis: Matrix, left: Vector) -> Iterator[tuple[Product, ...]]:
        """Yield the best two signals together: a difference may explain what neither does."""
        Z = _standardised(self._signals) * root[:, None]
        Z -= basis @ (basis.T @ Z)
        gram, c = Z.T @ Z, Z.T @ left
        d, tiny = gram.diagonal(), 1e-12
        explained = np.outer(c * c, d) + np.outer(d, c * c) - 2 * gram * np.outer(c, c)
        determinant = np.outer(d, d) - gram * gram
        gains = np.triu(explained / np.maximum(determinant, 1e-300) * (determinant > tiny), 1)
        if gains.any():
            places = np.unravel_index(gains.argmax(), gains.shape)
            yield tuple(Product((self._inputs[i],)) for i in places)

    def _products(
        self, choice: Choice, root: Vector, basis: Matrix, left: Vector
    ) -> list[tuple[str, ...]]:
        """Return the factors of the likeliest products, judged before any lag."""
        Z, names = _standardised(self._signals), self._inputs
        spreads = (Z * Z).T @ (Z * Z) + 1e-300
        scores = np.triu(((Z.T * (left * root)) @ Z) ** 2 / spreads)
        places = np.unravel_index(np.argsort(-scores, axis=None)[:2], scores.shape)
        found = [(names[i], names[j]) for i, j in zip(*places, strict=True)]
        ranked: list[tuple[float, tuple[str, ...]]] = []
        single = self._linear[int(_gains(self._linear_columns, root, basis, left).argmax())]
        for term in (*choice.terms, single):
            if len(term.factors) < _MOST_FACTORS and term.lag != RATE:
                grown = _standardised(self._signals * self._data.column(term)[:, None])
                gains = _gains(grown, root, basis, left).tolist()
                ranked += ((g, (*term.factors, n)) for g, n in zip(gains, names, strict=True))
        fitting = (f for _, f in sorted(ranked)[::-1] if self._fits((*choice.terms, Product(f))))
        chosen = [*found, *itertools.islice(fitting, _TRIED), *(t.factors for t in choice.terms)]
        ordered = (tuple(sorted(each, key=names.index)) for each in chosen if len(each) > 1)
        return list(dict.fromkeys(ordered))


def _inputs(terms: Sequence[Product]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(name for term in terms for name in term.factors))


def _standardised(columns: Matrix) -> Matrix:
    columns = columns - columns.mean(axis=0)
    return np.asarray(columns / (np.sqrt(np.einsum("ij,ij->j", columns, columns)) + 1e-300))


def _gains(columns: Matrix, root: Vector, basis: Matrix, left: Vector) -> Vector:
    """Return what each column takes off the weighted sum of squares, beside those of `basis`."""
    whole = np.einsum("i,ij,ij->j", root * root, columns, columns)
    own = whole - (((basis.T * root) @ columns) ** 2).sum(axis=0)
    return np.where(own > 1e-9 * whole, ((left * root) @ columns) ** 2 / np.fmax(own, 1e-300), 0.0)
