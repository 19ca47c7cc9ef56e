"""Noticing a threshold so loose that it would hardly ever fire, which looks just like health."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Mapping

import numpy as np

from fault_detection_ros.arrays import Matrix, Vector
from fault_detection_ros.detectors.detector import Verdict
from fault_detection_ros.errors import InputError
from fault_detection_ros.filters.kalman import steady_correction
from fault_detection_ros.models.linear import LinearModel
from fault_detection_ros.models.model import Model

# Only every seventh verdict is looked at. A prime seldom keeps step with a slower sensor.
_STRIDE = 7
_FEWEST_LOOKS = 15
_FEWEST_SECONDS = 5.0

# A quantity is far too small if under this share of its values reach their floor.
_SELDOM = 0.01

# A model must allow for the roughest moments, so a good one may overstate the noise tenfold.
# Gaussian residuals fall short of this many standard deviations once it is 26 times.
_RESIDUAL_FLOOR = 0.1

# Without residuals the ratio must stand in for them. Beside them it only has to show an absurd
# threshold, and may well be a square.
_LONE_RATIO_FLOOR = 0.02
_RATIO_FLOOR = 1e-4


class ConsistencyCheck:
    """Counts how often one detector's residuals and ratio have been of any size, since it began.

    `add` and `add_many` may be mixed, and give the same counts however the verdicts are split.
    Residuals that are not `innovations` have no known size, and are left out.
    """

    def __init__(self, model: Model, *, innovations: bool = True) -> None:
        self._model = model
        self._innovations = innovations
        self._verdicts = 0
        # One count for each output, and a last one for the ratio.
        self._looks = [0] * (len(model.outputs) + 1)
        self._sizeable = list(self._looks)

    def add(self, verdict: Verdict) -> None:
        """Take the next verdict."""
        self._verdicts += 1
        if not self._verdicts % _STRIDE:
            residuals = verdict.residuals if self._innovations else None
            self._look(verdict.ratio, None if residuals is None else np.asarray(residuals).tolist())

    def add_many(self, ratios: Vector, residuals: Matrix | None) -> None:
        """Take the next verdicts, as a ratio and a row of residuals for each."""
        chosen = slice((-1 - self._verdicts) % _STRIDE, None, _STRIDE)
        self._verdicts += len(ratios)
        residuals = residuals if self._innovations else None
        floor = _LONE_RATIO_FLOOR if residuals is None else _RATIO_FLOOR
        self._looks[-1] += int(np.count_nonzero(ratios[chosen] > 0))
        self._sizeable[-1] += int(np.count_nonzero(ratios[chosen] >= floor))
        if residuals is not None:
            for i, column in enumerate(np.abs(residuals[chosen]).T):
                self._looks[i] += int(np.count_nonzero(column >= 0))
                self._sizeable[i] += int(np.count_nonzero(column >= self._floors[i]))

    def remark(self) -> str:
        """Return a clause on what is far too small, or nothing."""
        if self._verdicts * self._model.period < _FEWEST_SECONDS:
            return ""
        *small, idle = (
            looks >= _FEWEST_LOOKS and sizeable < _SELDOM * looks
            for looks, sizeable in zip(self._looks, self._sizeable, strict=True)
        )
        if any(small):
            names = ", ".join(
                name for name, is_small in zip(self._model.outputs, small, strict=True) if is_small
            )
            return f"the residuals of {names} are far smaller than the model expects"
        return "its statistic is far smaller than its threshold" if idle else ""

    def warning(self, smallest: Mapping[str, float]) -> str:
        """Return what to say of the detector after a recording, following its name, or nothing."""
        if not (remark := self.remark()):
            return ""
        sizes = ", ".join(f"{name} {size:.3g}" for name, size in smallest.items())
        return f"may be too loose: {remark}" + (
            f". Its smallest faults are {sizes}" if sizes else ""
        )

    def _look(self, ratio: float, residuals: list[float] | None) -> None:
        # A sum that rests at zero until a fault, as CUSUM does, says nothing about the noise.
        self._looks[-1] += ratio > 0
        self._sizeable[-1] += ratio >= (_LONE_RATIO_FLOOR if residuals is None else _RATIO_FLOOR)
        for i, residual in enumerate(residuals or ()):
            self._looks[i] += abs(residual) >= 0  # not NaN
            self._sizeable[i] += abs(residual) >= self._floors[i]

    @functools.cached_property
    def _floors(self) -> list[float]:
        floors: list[float] = (_RESIDUAL_FLOOR * np.sqrt(_expected_variances(self._model))).tolist()
        return floors


def _expected_variances(model: Model) -> Vector:
    """Return the variance of each output's innovation, or else R's, which is never larger."""
    if isinstance(model, LinearModel):
        with contextlib.suppress(InputError):
            return steady_correction(model.nominal).covariance.diagonal()
        return model.nominal.R.diagonal()
    try:
        return model.noise(model.idle_sample([1.0] * len(model.schedule))).R.diagonal()
    except Exception:  # noqa: BLE001 (a plugin's model need not hold at this made-up point)
        return np.zeros(len(model.outputs))
