"""The `wavelet_parity` detector."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.special import ndtri

from fault_detection_ros.arrays import Matrix, Vector
from fault_detection_ros.detectors.detector import Detector, Verdict, require_linear
from fault_detection_ros.detectors.display import Curve, Display, plain_curve
from fault_detection_ros.detectors.wavelet_parity.isolation import Isolator
from fault_detection_ros.detectors.wavelet_parity.parity import Outcome, Parity
from fault_detection_ros.detectors.wavelet_parity.settings import WaveletParitySettings
from fault_detection_ros.models.model import Model
from fault_detection_ros.signals.sample import Sample

# The state cancels only to this fraction of the readings.
_ROUNDING = 1e-13
_MISS_PROBABILITY = 0.05


@dataclass(slots=True)
class ScaleVerdict(Verdict):
    """A verdict that keeps what thresholds are learnt from.

    Attributes:
        norms: The largest J at each scale.
        regular: J rests on no gap, and not on the start.
    """

    norms: Vector = field(default_factory=lambda: np.zeros(0))
    regular: bool = False


class WaveletParity(Detector):
    """Tests parity residuals at several time scales, each against its own threshold."""

    Settings: Any = WaveletParitySettings
    settings: WaveletParitySettings

    def __init__(self, model: Model, settings: WaveletParitySettings) -> None:
        super().__init__(model, settings)
        self._parity = parity = Parity(require_linear(model), settings)
        self._share = parity.share
        self._settled = parity.settle()
        self._isolator = Isolator(parity.signals, parity.order)
        self.detail_names = tuple(f"scale_{j + 1}" for j in range(settings.scales))
        self.caveats = tuple(self._blind_spots())
        self.reset()

    @staticmethod
    def describe_details(outputs: Sequence[str], names: Sequence[str]) -> Display:
        def curve(column: int, name: str) -> Curve:
            if not name.startswith("scale_"):
                return plain_curve(column, name)
            scale = name.removeprefix("scale_") + " (the fastest changes)" * (name == "scale_1")
            return Curve(column, f"Wavelet scale {scale}: ratio", is_ratio=True, legend=name)

        note = "Low scales respond to fast changes, and high scales to slow ones."
        return Display([curve(*each) for each in enumerate(names)], note)

    def reset(self) -> None:
        self._parity.reset()
        self._sizes = np.zeros((len(self._settled.limits), self._parity.memory))
        self._windows = 0

    def release(self) -> None:
        self._isolator.forget()

    def step(self, sample: Sample) -> Verdict | None:
        outcome = self._parity.step(sample, sample.outputs[:, None])
        if outcome is None:
            return None
        weights = outcome.stage.weights
        sizes = abs(weights).dot(outcome.sizes[:, 0])
        newest = sizes.max(axis=1) if sizes.shape[1] > 1 else sizes[:, 0]
        self._sizes[:, self._windows % self._parity.memory] = newest
        self._windows += 1
        if not np.count_nonzero(weights):
            return None
        rounding = _ROUNDING * self.settings.window**0.5 * self._sizes.max(axis=1, keepdims=True)
        thresholds = self.settings.margin * np.maximum(self._thresholds(outcome), rounding)
        norms = outcome.norms[..., 0]
        ratios = norms / thresholds
        worst = ratios.argmax()
        verdict = ScaleVerdict(
            norms.item(worst),
            thresholds.item(worst),
            details=ratios.max(axis=0),
            norms=norms.max(axis=0),
            regular=outcome.regular,
        )
        if verdict.ratio > 1:
            # A threshold above the model's own says that there is more noise than it states.
            noise = max(1.0, verdict.threshold / outcome.limits.item(worst))
            data = outcome.data[:, 0]
            verdict.diagnosis = self._isolator.diagnose(outcome.relations, data, noise)
        return verdict

    def smallest_faults(self) -> Mapping[str, float]:
        limits, spread, gains = self._settled
        thresholds = limits if self.settings.thresholds is None else self.settings.thresholds
        needed = self.settings.margin * thresholds - ndtri(_MISS_PROBABILITY) * spread
        per_unit = (gains / needed[..., None]).max(axis=(0, 1))
        return {
            name: float(1 / per_unit[i])
            for i, name in enumerate(self._parity.signals)
            if self._sees_offset(i)
        }

    def learnt_settings(self, healthy: Sequence[Verdict]) -> Mapping[str, Any]:
        norms = [v.norms for v in healthy if isinstance(v, ScaleVerdict) and v.regular]
        if not norms or not (largest := np.max(norms, axis=0)).all():
            return {}
        return {"thresholds": largest.tolist(), "margin": None}

    def scaled_settings(self, factor: float) -> Mapping[str, Any]:
        return {"margin": float(self.settings.margin * factor)}

    def _thresholds(self, outcome: Outcome) -> Matrix:
        given = self.settings.thresholds
        if given is None:
            return outcome.limits
        if outcome.regular:
            return given
        # Noise that cancels between successive windows no longer does so across a gap.
        usual = self._settled.limits.max(axis=0)
        return given * np.maximum(outcome.limits / usual, 1.0)

    def _sees_offset(self, signal: int) -> bool:
        possible = np.linalg.norm(self._parity.nominal.offsets[signal])
        return bool(0 < 1e-6 * possible < self._settled.gains[..., signal].max())

    def _blind_spots(self) -> Iterator[str]:
        nominal, tuned = self._parity.nominal, self._parity.targets.any_shape
        for i, name in enumerate(self._parity.signals):
            if not nominal.faults[i].any():
                yield f"cannot see a fault on {name}: no parity relation responds to it"
            elif not nominal.offsets[i].any():
                yield (
                    f"sees a fault on {name} only while it changes: a constant one looks like "
                    "another state"
                )
            elif i not in tuned:
                yield f"may miss a fault on {name}, which is not among `faults`"
            elif not self._sees_offset(i):
                yield f"sees a fault on {name} only while it changes, as `lasting` is false"
