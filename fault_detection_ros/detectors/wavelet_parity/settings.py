"""The keys of the `wavelet_parity` detector."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from fault_detection_ros.arrays import Matrix, Vector
from fault_detection_ros.errors import InputError, count
from fault_detection_ros.settings import setting


@dataclass(frozen=True)
class WaveletParitySettings:
    """The keys of the `wavelet_parity` detector."""

    mode: Literal["shared", "per_scale", "plain"] = setting(
        "`shared` splits each residual into scales, `per_scale` designs one for each scale as the "
        "paper does, and `plain` has no wavelets.",
        "shared",
    )
    order: int | None = setting(
        "A relation spans this many samples, and one more. Unset, the number of states plus one.",
        None,
        at_least=0,
        at_most=200,
    )
    wavelet: str = setting("The name of a discrete wavelet in PyWavelets.", "db1")
    levels: int = setting(
        "The number of detail scales. One more scale holds what is slower.",
        5,
        at_least=1,
        at_most=9,
    )
    window: int = setting(
        "Samples over which a residual's squares are summed.", 11, at_least=1, at_most=200
    )
    faults: tuple[str, ...] = setting(
        "The inputs and outputs to whose faults relations are tuned. Unset, all of them.", ()
    )
    lasting: bool = setting(
        "Gives each fault a second relation, tuned to a constant offset. The paper's relation "
        "alone may be blind to one.",
        True,
    )
    disturbance: Matrix | None = setting(
        "Replaces `Q` and `R`: a row for each state and then each output, and a column for each "
        "disturbance of unit variance. One may thus act on both.",
        None,
    )
    false_alarm_probability: float = setting(
        "An upper bound on the chance that a healthy sample alarms, if the model is right.",
        1e-9,
        at_least=1e-100,
        at_most=0.1,
    )
    thresholds: Vector | None = setting(
        "One per scale, finest first. They replace those that `false_alarm_probability` gives.",
        None,
        above=0,
    )
    margin: float = setting("Multiplies every threshold.", 1.0, above=0)

    def __post_init__(self) -> None:
        if self.thresholds is not None and len(self.thresholds) != self.scales:
            why = "`plain` has one scale" if self.mode == "plain" else "one more than levels"
            raise InputError(
                f"thresholds has {count(len(self.thresholds), 'number')}, but needs "
                f"{self.scales}: {why}"
            )
        if len(set(self.faults)) < len(self.faults):
            raise InputError("faults names a signal twice. Remove one.")

    @property
    def scales(self) -> int:
        """The number of scales."""
        return 1 if self.mode == "plain" else self.levels + 1
