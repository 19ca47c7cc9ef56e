"""Deciding whether a fault has begun by the window's first sample, and which."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fault_detection_ros.arrays import Array, Matrix, Vector
from fault_detection_ros.detectors.abrupt_input.evidence import Choice, Evidence, Rules
from fault_detection_ros.detectors.abrupt_input.faults import BIAS, PULSE, STEP
from fault_detection_ros.detectors.abrupt_input.onsets import EARLIER, Onsets
from fault_detection_ros.detectors.abrupt_input.window import WhitenedWindow
from fault_detection_ros.detectors.likelihood import DECISIVE
from fault_detection_ros.filters.small_matrices import ones

_DUE, _LATER = slice(EARLIER + 1), slice(EARLIER + 1, None)
_MOST_PROJECTIONS = 6

# Below this share of a sum of squares lies only rounding.
_ROUNDING = 1e-12


class Estimate(NamedTuple):
    """The size of one fault."""

    size: float
    variance: float


class Explanation(NamedTuple):
    """Faults of one kind that began together, at an onset that the filter has reached.

    Attributes:
        row: The onset's row in `Onsets`.
        faults: Their indices, in the order of `size` and `covariance`.
        spread: The covariance that the doubt about the onset adds to the filter's state.
        alternatives: Other faults that would fit about as well, and the size of each.
        followed: Whether more faults begin later in the window.
        view: The window, without what those later faults can account for.
    """

    row: int
    faults: list[int]
    size: Vector
    covariance: Matrix
    spread: Matrix
    alternatives: dict[int, Estimate]
    followed: bool
    view: WhitenedWindow


def due_ratio(view: WhitenedWindow, onsets: Onsets, thresholds: Matrix, rules: Rules) -> float:
    """Return the largest T over its threshold, among the faults at the onsets reached."""
    signatures = onsets.signatures(view.free)
    correlation = onsets.correlation + _along(signatures, view.errors)
    information = _along(signatures * signatures, ones(len(view.errors)))
    information += onsets.information.diagonal(axis1=1, axis2=2)
    ratio = float((correlation**2 / (information * thresholds + 1e-300)).max())
    if not rules.whole_pulses:
        return ratio
    pulses = signatures[0, rules.groups[PULSE]]
    fitted = np.linalg.lstsq(pulses.T, view.errors, rcond=None)[0] @ pulses
    return max(ratio, float(fitted @ fitted / thresholds[0, 0]))


def _along(rows: Array, factor: Array) -> Array:
    """Return `rows @ factor` as one product, where NumPy would make one for each onset."""
    return rows.reshape(-1, len(factor)).dot(factor).reshape(rows.shape[:-1] + factor.shape[1:])


class LikelihoodTest:
    """The faults in one window.

    A fault that begins later in the window also fits an early onset, only less well. So later
    faults are set aside one by one, by projection, and what still stands out is due.
    """

    def __init__(
        self, view: WhitenedWindow, onsets: Onsets, thresholds: Matrix, rules: Rules
    ) -> None:
        self._view, self._onsets, self._rules = view, onsets, rules
        later = view.signatures[1:]
        later = _along(later, view.whitener.T)
        self._signatures = np.concatenate([onsets.signatures(view.free), later])
        self._thresholds = thresholds + _ROUNDING * (view.errors @ view.errors)
        self._ridge: Array | None = None
        self._correlate()

    @property
    def ratio(self) -> float:
        """As `due_ratio`, with the later faults found so far set aside."""
        ratio = float((self._evidence.singles[_DUE] / self._thresholds).max())
        if not self._rules.whole_pulses:
            return ratio
        whole = self._evidence.fit(0, list(range(self._rules.groups[PULSE].stop)))[2]
        return max(ratio, whole / float(self._thresholds[0, 0]))

    def explain(self, *, wait: bool) -> Explanation | None:
        """Return the fault that is due, if any. Unless told to `wait`, ignore later onsets."""
        followed = False
        for _ in range(_MOST_PROJECTIONS if wait else 0):
            best = self._evidence.best(self._rules)
            later = self._end_of_burst(best) or (best if best.row > EARLIER else self._after(best))
            if later is None:
                return self._explanation(best, followed)
            self._project_out(later)
            followed = True
            if self.ratio <= 1:
                return None
        return self._explanation(self._evidence.rows(_DUE).best(self._rules), True)

    def _correlate(self) -> None:
        signatures = self._signatures
        correlation = _along(signatures, self._view.errors)
        information = signatures @ signatures.transpose(0, 2, 1).copy()
        correlation[_DUE] += self._onsets.correlation
        information[_DUE] += self._onsets.information
        if self._ridge is None:  # a signature may be zero, or projected to nothing but rounding
            self._ridge = (_ROUNDING * information + 1e-150) * np.eye(information.shape[1])
        self._evidence = Evidence(correlation, information + self._ridge)

    def _project_out(self, choice: Choice) -> None:
        basis = np.linalg.qr(self._signatures[choice.row, choice.faults].T)[0]

        def without(rows: Array) -> Array:
            return rows - _along(_along(rows, basis), basis.T)

        view = self._view
        self._view = view._replace(errors=without(view.errors), free=without(view.free))
        self._signatures = without(self._signatures)
        self._correlate()

    def _after(self, due: Choice) -> Choice | None:
        """Return a later fault that stands out even if `due` is so."""
        size, covariance, _ = self._evidence.fit(due.row, due.faults)
        shared = _along(self._signatures[_LATER], self._signatures[due.row, due.faults].T)
        correlation, information = self._evidence.rows(_LATER)
        explained = _along(shared, covariance) @ shared.transpose(0, 2, 1).copy()
        rest = Evidence(correlation - _along(shared, size), information * (1 + 1e-9) - explained)
        if not (rest.singles > self._thresholds[-1]).any():
            return None
        best = rest.best(self._rules)
        return best._replace(row=best.row + _LATER.start)

    def _end_of_burst(self, best: Choice) -> Choice | None:
        """Return the end of a step or bias within the window, if that fits better than `best`.

        Taken one at a time, its two edges lose to something that lies between them.
        """
        every = np.arange(len(self._rules.penalty))
        lasting = np.concatenate([every[self._rules.groups[kind]] for kind in (STEP, BIAS)])
        signatures = self._signatures[:, lasting].transpose(1, 0, 2)
        c = self._evidence.correlation[:, lasting].T
        d = self._evidence.information[:, lasting, lasting].T * (1 + 1e-9)
        shared = signatures @ signatures[:, _LATER].transpose(0, 2, 1).copy()
        scores = (c[:, :, None] - c[:, None, _LATER]) ** 2
        scores /= d[:, :, None] + d[:, None, _LATER] - 2 * shared
        fault, *ends = np.unravel_index(scores.argmax(), scores.shape)
        score = float(scores.max()) - self._rules.penalty[lasting[fault]] - DECISIVE
        if score <= best.score * (1 + 1e-8):
            return None
        return Choice(score, max(int(ends[0]), int(ends[1]) + _LATER.start), [int(lasting[fault])])

    def _explanation(self, best: Choice, followed: bool) -> Explanation:
        size, covariance, _ = self._evidence.fit(best.row, best.faults)
        spread, alternatives = self._spread(best), self._alternatives(best)
        return Explanation(
            best.row, best.faults, size, covariance, spread, alternatives, followed, self._view
        )

    def _spread(self, best: Choice) -> Matrix:
        """Return the scatter of the state over the onsets, each weighted by its likelihood."""
        correlation = self._evidence.correlation[_DUE, best.faults]
        information = self._evidence.information[_DUE, best.faults][:, :, best.faults]
        sizes = np.linalg.solve(information, correlation[:, :, None])[:, :, 0]
        fits = (sizes * correlation).sum(axis=1)
        near = fits >= fits[best.row] - min(DECISIVE, fits[best.row] / 2)
        states = np.einsum("of,ofs->os", sizes, self._onsets.errors[:, best.faults])
        weights = np.exp(np.minimum(fits[near] - fits[best.row], 0) / 2)
        offsets = states[near] - states[best.row]
        return (offsets.T * weights) @ offsets / weights.sum()

    def _alternatives(self, best: Choice) -> dict[int, Estimate]:
        """Return the faults that fit about as well alone, or in the place of one of the best."""
        evidence, alternatives = self._evidence, {}
        fit = evidence.fit(best.row, best.faults)[2]
        enough = fit * (1 - 1e-9) - DECISIVE
        singles = evidence.singles
        for fault in np.flatnonzero(singles.max(axis=0) > enough).tolist():
            size, covariance, _ = evidence.fit(int(singles[:, fault].argmax()), [fault])
            alternatives[fault] = Estimate(float(size[0]), float(covariance[0, 0]))
        group = next(g for g in self._rules.groups.values() if g.start <= best.faults[0] < g.stop)
        others = set(range(group.start, group.stop)) - set(best.faults) - set(alternatives)
        for fault in sorted(others) if len(best.faults) > 1 else ():
            for replaced in best.faults:
                swapped = [fault, *(kept for kept in best.faults if kept != replaced)]
                size, covariance, swapped_fit = evidence.fit(best.row, swapped)
                if swapped_fit > enough:
                    alternatives[fault] = Estimate(float(size[0]), float(covariance[0, 0]))
        return {fault: each for fault, each in alternatives.items() if fault not in best.faults}
