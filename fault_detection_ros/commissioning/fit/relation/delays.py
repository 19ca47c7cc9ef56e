"""A relation's terms together with its inputs' delays, for which a mix of lags can pass."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from fault_detection_ros.commissioning.fit.relation.regressors import Product, Regressors
from fault_detection_ros.commissioning.fit.relation.search import Choice, TermSearch

#: Seconds.
LONGEST_DELAY = 0.5
# A delay must lower the logarithm of the error by this much.
_PAYS = 0.05
_PATIENCE = 1.05


def choose_terms(
    data: Regressors, given: Sequence[str], *, products: bool
) -> tuple[list[str], dict[str, int]]:
    """Return the terms that predict the first signal from the others, and the delays in samples."""
    output, *inputs = data.names

    def search(terms: Sequence[Product | str], delays: Mapping[str, int]) -> TermSearch:
        texts = list(map(str, terms))
        return TermSearch(data.delayed(delays), output, inputs, texts, free=True, products=products)

    first = search(given, {})
    choice, delays = first.best(), dict[str, int]()
    plain = _one_lag_each(choice.terms)
    # A delay would have shown as a lag.
    if late := list(dict.fromkeys(n for term in choice.terms if term.lag for n in term.factors)):
        best = search([*first.fixed, *plain], {}).tuned()
        most = round(LONGEST_DELAY / data.period)
        for names in [late, *([name] for name in late if len(late) > 1)]:
            for step in dict.fromkeys([max(1, most // 10), 1, -1]):
                found, trial = best, delays
                # Lags come in steps, so the error need not fall evenly.
                while found.loss < _PATIENCE * best.loss:
                    trial = trial | {name: trial.get(name, 0) + step for name in names}
                    if not 0 <= min(trial.values()) <= max(trial.values()) <= most:
                        break
                    found = search([*first.fixed, *found.terms], trial).tuned()
                    if found.loss < 0.99 * best.loss:
                        best, delays = found, trial
        delays = {name: samples for name, samples in delays.items() if samples}
        other: Choice = search([*first.fixed, *best.terms], delays).best() if delays else choice
        if first.cost(other) + _PAYS < first.cost(choice):
            choice = other
        else:
            delays = {}
    return list(dict.fromkeys([*first.fixed, *map(str, choice.terms)])), delays


def _one_lag_each(terms: Sequence[Product]) -> list[Product]:
    """Return each product once, with the longest of its lags."""
    lags: dict[tuple[str, ...], list[float]] = {}
    for term in terms:
        lags.setdefault(term.factors, []).append(term.lag)
    return [Product(factors, max(own)) for factors, own in lags.items()]
