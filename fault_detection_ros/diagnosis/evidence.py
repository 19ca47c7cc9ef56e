"""The evidence on one incident: how well each kind of fault on each signal fits, so far."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from fault_detection_ros.arrays import Vector
from fault_detection_ros.detectors.likelihood import DECISIVE
from fault_detection_ros.diagnosis.processes import fit_noise, fit_smooth
from fault_detection_ros.diagnosis.shapes import Fit, Projection, Shape
from fault_detection_ros.diagnosis.window import Window

# The equal readings that make a sensor look frozen, and the changing ones before them.
_REPEATS = 8
# A fault that lasts for at most this many samples is a spike.
_SPIKE = 2
# A shape is named if it has this share of the score of a fault of any shape.
_FITS = 0.8


@dataclass(frozen=True)
class Candidate:
    """The fits of one signal.

    Attributes:
        shapes: Bias, drift and gain.
        noise: Summed over the windows, with the size of the strongest.
        smooth: Likewise.
        opaque: What it explains in the models that it reaches with no constant gain, if any.
        frozen: Whether it has been repeating one value.
        shows: Whether the latest window still showed a fault of it.
    """

    shapes: tuple[Shape, ...]
    noise: Fit = field(default_factory=Fit)
    smooth: Fit = field(default_factory=Fit)
    opaque: float | None = None
    frozen: bool = False
    shows: bool = False

    @property
    def commanded(self) -> bool:
        """Whether the signal is a command, and not a sensor's reading."""
        return not any(each.noisy for each in self.shapes)

    @property
    def fits(self) -> dict[str, Fit]:
        """By kind."""
        shapes: dict[str, Fit] = {each.kind: each.best for each in self.shapes}
        return shapes | {"noise": self.noise, "fault": self.smooth}

    @property
    def score(self) -> float:
        """That of the best kind."""
        return max(each.score for each in self.fits.values())

    @property
    def ceiling(self) -> float:
        """The most that it might score, if its true shape could be tried."""
        untried = self.frozen or self.opaque is not None
        return math.inf if untried else max(each.ceiling for each in self.fits.values())

    @property
    def explained(self) -> float:
        """The most that a fault of it takes off the sum of squares."""
        return max(each.explained for each in self.fits.values()) + (self.opaque or 0.0)

    def kind(self, evidence: Evidence, period: float) -> tuple[str, Fit]:
        """Return the simplest kind that fits."""
        if self.frozen:
            return "frozen", Fit()
        fits, free = self.fits, max(self.noise.score, self.smooth.score)
        bias, gain = fits["bias"], fits["gain"]
        at_best = {name: each.score for name, each in fits.items()}
        at_best["gain"] = gain.ceiling if gain.size < 0 else gain.score
        # At rest, more gain is more noise. And "all of the reading is error" fits any fault, so
        # the true signal must show in it. A command is known, so its actuator may well be dead.
        true_signal = (1 / gain.size - 1) ** 2 * gain.explained if gain.size > 0.5 else math.inf
        plain = self.commanded or true_signal > (evidence.energy - gain.explained) / 4
        rivals = ["drift", "gain"] if plain and at_best["gain"] > self.noise.score else ["drift"]
        kind = max(rivals, key=lambda name: fits[name].score)
        brief = bias.end - bias.onset < (_SPIKE - 0.5) * period
        if fits[kind].score < bias.score + DECISIVE / 2 + (0.1 if brief else 0.003) * bias.score:
            kind = "bias"
        if not at_best[kind] > _FITS * free:
            kind = "noise" if self.noise.score > self.smooth.score else "fault"
        elif kind == "bias" and brief:
            kind = "spike" if evidence.time - bias.end > 1.5 * period else "fault"
        return kind, Fit() if kind == "fault" else fits.get(kind, bias)

    def over(self, kind: str) -> bool:
        """Whether the latest window shows that a fault of this kind has ended."""
        shape = next((each for each in self.shapes if each.kind == kind), None)
        if shape is None:
            return kind == "spike" or not self.shows
        if shape.expected < 2 * DECISIVE:  # a gain shows again once its signal leaves zero
            return kind != "gain"
        return shape.found < 0 or shape.lapsed > max(DECISIVE, 0.1 * shape.best.explained)


@dataclass(frozen=True)
class Evidence:
    """Windows are added one after another, each to a copy, so that one can be tried and dropped.

    Attributes:
        onsets: The times at which the fault may have begun.
        candidates: By signal.
        energy: The sum of squares of all the innovations.
        degrees: Its degrees of freedom.
        windows: How many were added.
        time: That of the latest sample.
    """

    onsets: Vector
    candidates: Mapping[str, Candidate]
    energy: float = 0.0
    degrees: int = 0
    windows: int = 0
    time: float = math.nan

    @classmethod
    def none(cls, onsets: Vector, signals: Sequence[str], sensors: Collection[str]) -> Evidence:
        """Return the evidence before any window."""
        candidates = {}
        for name in signals:
            gain = Shape("gain", noisy=name in sensors)
            candidates[name] = Candidate((Shape("bias"), Shape("drift"), gain))
        return cls(onsets, candidates)

    def only(self, signals: Collection[str]) -> Evidence:
        """Return it without the other candidates."""
        return replace(self, candidates={n: c for n, c in self.candidates.items() if n in signals})

    def extended(self, windows: Sequence[Window], may_freeze: Collection[str]) -> Evidence:
        """Return it with one more window of each model."""
        if not (windows := [each for each in windows if each.degrees]):
            return self
        ends = max((each.times[each.rows[0] :] for each in windows), key=len).copy()
        ends[-1] = max(each.times[-1] for each in windows)
        span = _disturbed_span(windows)
        with np.errstate(all="ignore"):
            candidates = {
                name: self._extended(name, each, windows, ends, span, name in may_freeze)
                for name, each in self.candidates.items()
            }
        energy = self.energy + sum(each.energy for each in windows)
        degrees = self.degrees + sum(each.degrees for each in windows)
        return Evidence(self.onsets, candidates, energy, degrees, self.windows + 1, ends[-1])

    def _extended(
        self,
        name: str,
        candidate: Candidate,
        windows: Sequence[Window],
        ends: Vector,
        span: tuple[float, float],
        may_freeze: bool,
    ) -> Candidate:
        if hidden := [(each, each.leftover([name])) for each in windows if name in each.opaque]:
            explained = sum(w.energy - w.degrees - rest.energy + rest.degrees for w, rest in hidden)
            opaque = (candidate.opaque or 0.0) + explained
            candidate = replace(candidate, opaque=opaque, shows=any(w.excess for w, _ in hidden))
        seen = [
            Projection(each.z @ G, G.T @ G, each.times, each.values[name], each.period)
            for each in windows
            if (G := each.responses.get(name)) is not None and G.any()
        ]
        if not seen:
            return candidate
        noise, smooth = fit_noise(seen, *span), fit_smooth(seen, *span)
        froze = may_freeze and not self.windows and any(_froze(w.values, name) for w in windows)
        return replace(
            candidate,
            shapes=tuple(each.extended(seen, self.onsets, ends) for each in candidate.shapes),
            noise=_summed(candidate.noise, noise),
            smooth=_summed(candidate.smooth, smooth),
            frozen=candidate.frozen or froze,
            shows=max(noise.score, smooth.score) > DECISIVE,
        )


def _summed(before: Fit, now: Fit) -> Fit:
    score = before.score + now.score
    size = (before.score * before.size + now.score * now.size) / (score or 1.0)
    return Fit(score, score, before.explained + now.explained * (now.score > 0), size)


def _disturbed_span(windows: Sequence[Window]) -> tuple[float, float]:
    """Return the times between which the innovations are plainly large, or else all times."""
    starts, ends = [], []
    for each in windows:
        running = np.append(0, np.cumsum(each.z**2 - 2))
        rises = running - np.minimum.accumulate(running)
        if rises.max() > 2 * DECISIVE:
            stop = int(rises.argmax())
            first, last = each.rows[int(running[:stop].argmin())], each.rows[stop - 1]
            # An error in a command shows a few samples later.
            from_start = first <= each.rows[0] + 3
            starts.append(-math.inf if from_start else each.times[first] - 3.5 * each.period)
            ends.append(each.times[last] + each.period / 2)
    return min(starts, default=-math.inf), max(ends, default=math.inf)


def _froze(values: Mapping[str, Vector], name: str) -> bool:
    """Whether a signal changed at most readings, and then at none."""
    readings = values.get(name, np.zeros(0))
    changes = np.diff(readings[np.isfinite(readings)]) != 0
    moving = int(np.flatnonzero(changes).max(initial=-1)) + 1
    return len(changes) - moving >= _REPEATS and changes[:moving][-2 * _REPEATS :].sum() > _REPEATS
