"""Finding the redundancies among the signals, and choosing those that tell faults apart."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from fault_detection_ros.arrays import Matrix, Vector
from fault_detection_ros.commissioning.fit.relation.regression import independent_rows, usual_size
from fault_detection_ros.commissioning.fit.relation.regressors import RATE, Product, Regressors
from fault_detection_ros.commissioning.fit.relation.search import Choice, TermSearch
from fault_detection_ros.commissioning.learn.survey import Survey

# Where its output is far from its usual value, a relation leaves at most this share of that. An
# estimate that leaves as little as the second is a copy.
_EXPLAINED, _REPEATED = 0.4, 0.15
# So is a signal whose relation explains all but this share of its jitter, which is mostly noise.
_SHARED_NOISE = 0.1
# The errors of a relation must be worth this many independent numbers, or it wanders.
_FEWEST = 5.0
# A steady signal forgets its past within this many windows. One that goes with others is
# likely to be motion, and must do so within the second.
_MEMORY, _NOISY = 4.0, 0.5
_SEARCHES = 3


class Found(NamedTuple):
    """A relation. `sizes` has, by signal, the bias that moves it by as much as its usual error."""

    output: str
    terms: tuple[Product, ...]
    inputs: tuple[str, ...]
    sizes: Mapping[str, float]
    errors: Vector
    copy: bool = False
    #: Whether it explains too little to keep, though it may still show a fault in the data.
    weak: bool = False


def find_relations(
    data: Regressors, survey: Survey, on_progress: Callable[[float], None]
) -> tuple[list[Found], list[Found]]:
    """Return the relations to keep, and the best of each sensor whose best is too weak.

    Kept are each sensor's best, and the others that help to tell faults apart.
    """
    weak = []
    sensors = [name for name in survey.sensors if np.ptp(data.column(name)) > 0]
    pool, own, others = [*survey.commands, *sensors], dict[str, Found](), list[Found]()
    # The likeliest copies go first, so that no other relation comes to rest on one.
    order = sorted(sensors, key=lambda name: name in survey.estimates)[::-1]
    for done, name in enumerate(order):
        on_progress(done / len(order))
        found = list(_alternatives(data, name, [n for n in pool if n != name], survey))
        if found and found[0].weak:
            weak.append(found[0])
        elif found:
            own[name], others = found[0], others + found[1:]
            if found[0].copy:
                pool.remove(name)
    copies = {name for name, each in own.items() if each.copy}
    others = [each for each in others if copies.isdisjoint(each.inputs) and not each.weak]
    moving = {name for each in own.values() for name in each.inputs} | {w.output for w in weak}
    for name in sensors:
        if name not in own and _is_steady(data, name, _NOISY if name in moving else _MEMORY):
            own[name] = _described(data, name, TermSearch(data, name, ()).best())
    chosen = [own[name] for name in sensors if name in own]
    spreads = {name: float(data.column(name).std()) for name in pool}
    return chosen + _separating(chosen, others, spreads), weak


def _alternatives(
    data: Regressors, output: str, inputs: Sequence[str], survey: Survey
) -> Iterator[Found]:
    """Yield the best relation, and then the best without the main sensor of each before."""
    y = data.over_windows(data.column(output))
    moves = np.abs(y - np.median(y))
    moving = moves >= moves.mean()
    spread = usual_size(moves[moving]) + 1e-300

    def search(names: Sequence[str], *, products: bool = True) -> tuple[Found, float]:
        found = _described(data, output, TermSearch(data, output, names, products=products).best())
        sound = found.terms and independent_rows(found.errors) >= _FEWEST
        return found, usual_size(found.errors[moving]) / spread if sound else math.inf

    if output in survey.estimates:
        raw = [name for name in inputs if name in survey.sensors.keys() - survey.estimates]
        unit = survey.signals[output].get("unit")
        alike = [name for name in raw if unit and survey.signals[name].get("unit") == unit]
        for found, left in (search(names, products=False) for names in (alike, raw) if names):
            if left < _REPEATED:
                yield found._replace(copy=True)
                return
    for _ in range(_SEARCHES):
        found, left = search(inputs)
        if not left < _EXPLAINED:
            yield from [found._replace(weak=True)] if found.terms else []
            return
        measured = [name for name in found.inputs if name in survey.sensors]
        if measured == list(found.inputs) and _shares_noise(data, found):
            yield found._replace(copy=True)
            return
        yield found
        if not measured:
            return
        main = max(measured, key=lambda name: data.column(name).std() / found.sizes[name])
        inputs = [name for name in inputs if name != main]


def _described(data: Regressors, output: str, choice: Choice) -> Found:
    errors = choice.errors
    usual = float(np.sqrt(np.mean(errors**2))) + 1e-4 * float(data.column(output).std())
    gains = dict.fromkeys(choice.inputs, np.zeros(len(data)))
    for term, coefficient in zip(choice.terms, choice.regression.coefficients[1:], strict=True):
        for place, name in enumerate(term.factors if term.lag != RATE else ()):
            rest = (data.column(n) for k, n in enumerate(term.factors) if k != place)
            gains[name] = gains[name] + math.prod(rest, start=coefficient)
    sizes = {n: usual / (float(np.median(np.abs(g))) + 1e-100) for n, g in gains.items()}
    return Found(output, choice.terms, choice.inputs, {output: usual} | sizes, errors)


def _shares_noise(data: Regressors, found: Found) -> bool:
    """Whether its inputs explain even the output's changes from sample to sample."""
    terms: list[Product | str] = [found.output, *found.terms]
    y, *columns = (np.diff(data.samples(t).ravel(), 2) for t in terms)
    X: Matrix = np.column_stack(columns)
    left = y - X @ np.linalg.lstsq(X, y, rcond=None)[0]
    # Noise turns back at once, and motion does not.
    noisy = y[1:] @ y[:-1] < -0.55 * (y @ y)
    return bool(np.abs(left).mean() < (_SHARED_NOISE if noisy else 1e-6) * np.abs(y).mean())


def _is_steady(data: Regressors, name: str, memory: float) -> bool:
    independent = independent_rows(data.column(name))
    windows = len(data) * data.step / data.window
    return independent >= max(windows / memory, 2 * _FEWEST)


def _separating(
    chosen: Sequence[Found], offers: Collection[Found], spreads: Mapping[str, float]
) -> list[Found]:
    """Add the offers, best first, that at least halve some fault that can be seen or told apart.

    Entry (s, t) of a table is the smallest fault of s that shows in a relation without t. The
    diagonal has the smallest that shows at all. A fault beyond a signal's spread counts as unseen.
    """
    names = list(spreads)
    unseen = np.log([[3 * spreads[name] + 1e-300] for name in names]) + np.zeros(len(names))

    def table(found: Found) -> Matrix:
        sizes = np.log([[found.sizes.get(name, math.inf)] for name in names])
        without = np.array([name not in found.sizes for name in names]) | np.eye(
            len(names), dtype=bool
        )
        return np.minimum(unseen, np.where(without, sizes, math.inf))

    def cost(sizes: Matrix) -> float:
        return float(sizes.diagonal().sum() + sizes.max(axis=1).sum() + sizes.sum() / len(names))

    best = np.min([unseen, *(table(each) for each in chosen if not each.copy)], axis=0)
    left, added = [(each, table(each)) for each in offers if not each.copy], list[Found]()
    while left:
        index = int(np.argmin([cost(np.minimum(best, own)) for _, own in left]))
        found, own = left.pop(index)
        if cost(np.minimum(best, own)) > cost(best) - math.log(2):
            break
        best = np.minimum(best, own)
        added.append(found)
    return added
