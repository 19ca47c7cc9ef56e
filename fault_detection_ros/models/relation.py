"""The `relation` model: one sensor as a sum of terms in a few other signals."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from fault_detection_ros import limits
from fault_detection_ros.arrays import Array, Matrix, Vector
from fault_detection_ros.errors import InputError, prefixed, suggest
from fault_detection_ros.models.model import (
    Model,
    ModelSettings,
    Noise,
    OperatingPoint,
    StateSpace,
    listed,
)
from fault_detection_ros.models.terms import Term, Terms
from fault_detection_ros.settings import setting
from fault_detection_ros.signals.condition import LearntRange
from fault_detection_ros.signals.sample import Sample

#: Beyond an input's range by these shares of its width, the variance of a relation with one term
#: has doubled, and any relation cannot judge. With n terms it doubles n times as soon.
DOUBLED, REACH = 1.2, 1.0
#: The standard deviation of what a nonlinear term adds beyond the ranges, as a share of that.
BENT = 0.25
# Before a fresh start the inputs may have been far out: this many times as far as their ranges.
_PAST = 4.0


@dataclass(frozen=True, kw_only=True)
class RelationSettings:
    """The keys of the `relation` model."""

    output: str = setting("The sensor that it predicts.")
    inputs: tuple[str, ...] = setting("The commands and other sensors that it predicts from.", ())
    terms: dict[str, float] | None = setting(
        "By term, such as `lowpass(steering * speed, 0.2)`, its coefficient.", None
    )
    constant: float = setting("Added to the sum of the terms.", 0.0)
    noise: float = setting("The standard deviation of the error, at its least.", above=0)
    relative: float = setting(
        "A further standard deviation, as a share of the sum of the terms.", 0.0, at_least=0
    )
    errors: dict[str, float] | None = setting(
        "By term, a further standard deviation for each unit of it.", None, above=0
    )
    ranges: dict[str, tuple[float, ...]] | None = setting(
        "By input, the least and the most that it has learnt.", None
    )

    copy: bool = setting(
        "The output is computed from the inputs, so their agreement clears none of them.", False
    )

    def __post_init__(self) -> None:
        for name, ends in (self.ranges or {}).items():
            if name not in self.inputs:
                raise InputError(
                    f"ranges names {name}, which is not in inputs. {suggest(name, self.inputs)}"
                )
            if not (len(ends) == 2 and ends[0] < ends[1]):
                raise InputError(f"ranges.{name} must be two rising numbers, such as [-0.2, 0.2]")
        if len(self.terms or ()) + len(self.errors or ()) > limits.STATES:
            raise InputError(f"terms and errors have over {limits.STATES} entries. Remove some.")


class Relation(Model):
    """y = constant + sum c_i term_i + v, with no disturbance. Its states are the terms' filters.

    Within the ranges, the variance of v is noise^2 + sum (e_j term_j)^2. Outside them it grows, by
    `DOUBLED` and `BENT`. Neither the prediction nor the variance depends on y, so no fault of y is
    absorbed, or raises its own threshold.
    """

    Settings: Any = RelationSettings

    def __init__(self, settings: RelationSettings, period: float) -> None:
        inputs, ranges = settings.inputs, settings.ranges or {}
        terms, errors = settings.terms or {}, settings.errors or {}
        parsed = []
        for key, texts in (("terms", terms), ("errors", errors)):
            with prefixed(f"{key}: "):
                parsed += [Term.parse(text, inputs) for text in texts]
        self.settings, self.terms = settings, Terms(parsed, inputs, period)
        roles = ModelSettings(inputs=inputs, outputs=(settings.output,))
        super().__init__(roles, period, self.terms.states)
        # From the terms to the prediction, and then to each further standard deviation.
        weights = np.zeros((2 + len(errors), len(parsed)))
        weights[:2, : len(terms)] = np.outer([1, settings.relative], list(terms.values()))
        weights[2:, len(terms) :] = np.diag(list(errors.values()))
        self.C, self.D = weights @ self.terms.C, weights @ self.terms.D
        ends = np.reshape([ranges.get(name, (-math.inf, math.inf)) for name in inputs], (-1, 2))
        self._low, self._high = ends.T
        self._doubled = DOUBLED * (self._high - self._low) / max(1, len(terms))
        typical = [sum(ranges.get(name, (1.0, 1.0))) / 2 for name in inputs]
        #: Independent errors in so many samples weigh as much as one that lasts for a window.
        self.lasting = max(10.0, 1 / period)
        self._gains = np.abs(self.C[0] @ self.terms.settled + self.D[0])
        self._typical = dataclasses.replace(self.idle_sample(), inputs=np.array(typical))
        corners = self.terms.parts(np.nan_to_num(ends.T, posinf=0, neginf=0))
        if not np.isfinite(middle := self.terms.parts(self._typical.inputs)).all():
            raise InputError(
                f"terms or errors are not finite at {listed(inputs, typical)}, the middle of the "
                "ranges. Keep each term finite there, as with abs or max."
            )
        swing = _PAST * np.abs(corners - middle).max(axis=0) * bool(ranges)
        #: The variance that lags bring when they start, as they know nothing of earlier inputs.
        self.unknown_past = float(self.reach(swing)) ** 2 * self.lasting
        self._steps = np.where(np.isfinite(self._doubled), 1e-3 * self._doubled, 1e-4)

    @classmethod
    def identification(cls) -> Literal["regression"]:
        return "regression"

    def domain(self) -> Mapping[str, LearntRange]:
        """Return, by input, the range outside which it cannot judge."""
        return {
            name: LearntRange(low - REACH * (high - low), high + REACH * (high - low))
            for name, (low, high) in (self.settings.ranges or {}).items()
        }

    def variance(self, errors: Array, inputs: Array) -> Array:
        """Return that of v, given the further deviations. Each may have a row for each sample."""
        within = self.settings.noise**2 + (errors * errors).sum(axis=-1)
        if not (beyond := inputs - (nearest := inputs.clip(self._low, self._high))).any():
            return np.asarray(within)
        added = (self.terms.parts(inputs) - self.terms.parts(nearest)) * self.terms.nonlinear
        growth = 1 + ((beyond / self._doubled) ** 2).sum(axis=-1)
        return np.asarray(within * growth + (BENT * self.reach(added)) ** 2 * self.lasting)

    def reach(self, changes: Array) -> Any:
        """Return the most by which lasting changes of the terms' arithmetic move the prediction."""
        return np.nan_to_num(np.abs(changes), posinf=0) @ self._gains

    def advance(self, states: Matrix, before: Sample, after: Sample) -> Matrix:
        return states @ self.terms.A.T + self.terms.B @ self.terms.parts(before.inputs)

    def measure(self, states: Matrix, sample: Sample) -> Matrix:
        direct = self.D[0] @ self.terms.parts(sample.inputs) + self.settings.constant
        return np.asarray(states @ self.C[:1].T + direct)

    def noise(self, sample: Sample) -> Noise:
        """Return the covariances once the filters have settled on the sample's inputs."""
        errors = (self.C[1:] @ self.terms.settled + self.D[1:]) @ self.terms.parts(sample.inputs)
        return Noise(np.zeros_like(self.terms.A), self.variance(errors, sample.inputs)[None, None])

    def starting_state(self) -> Vector:
        """Internal: the filters, settled in the middle of the ranges."""
        return np.asarray(self.terms.settled @ self.terms.parts(self._typical.inputs))

    def linearise(self, state: Vector, sample: Sample, *, inputs: bool = True) -> StateSpace:
        """Internal: it is linear in its states."""
        terms = self.terms
        slopes = terms.slopes(sample.inputs, self._steps) if inputs else terms.B.T[:, :0]
        B, D = terms.B @ slopes, self.D[:1] @ slopes
        return StateSpace(terms.A, B, self.C[:1], D, *self.noise(sample))

    def nominal_system(self) -> StateSpace:
        """Internal: the tangent in the middle of the ranges."""
        return self.linearise(self.starting_state(), self._typical)

    def operating_point(self, schedule: Iterable[float]) -> OperatingPoint:
        """Internal: the middle of the ranges."""
        state, text = self.starting_state(), "each relation still, in the middle of its ranges"
        return OperatingPoint(self, state, self._typical, self.nominal_system(), text)

    def formula(self) -> str:
        """Return the relation as an equation."""
        settings = self.settings
        parts = [f"{c:+.3g} {_bracketed(text)}" for text, c in (settings.terms or {}).items()]
        parts += [f"{settings.constant:+.3g}"] * bool(settings.constant or not parts)
        signed = " ".join(f"{part[0]} {part[1:]}" for part in parts)
        return f"{settings.output} = {signed[2:] if signed[0] == '+' else '-' + signed[2:]}"


def _bracketed(text: str) -> str:
    """Return a term as a factor."""
    outside = text.partition("(")[0] + text.rpartition(")")[2]
    return f"({text})" if "+" in outside or "-" in outside else text
