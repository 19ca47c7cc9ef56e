"""The detector interface."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from fault_detection_ros.arrays import Matrix, Vector
from fault_detection_ros.detectors.display import Display, plain_curve
from fault_detection_ros.detectors.sweep import Sweep
from fault_detection_ros.errors import InputError, suggest
from fault_detection_ros.models.linear import LinearModel
from fault_detection_ros.models.model import Model
from fault_detection_ros.settings import NoSettings
from fault_detection_ros.signals.sample import Sample, SampleBlock


@dataclass(frozen=True)
class Diagnosis:
    """What a detector makes of an alarm. Leave out whatever the method cannot tell.

    Attributes:
        suspects: Every signal that the evidence cannot tell apart from the faulty one.
        kind: A noun for the fault, such as "bias" or "step".
        size: The size of the fault for each suspect, were it the faulty one, in its unit.
        size_std: The standard deviation of each size.
        onset: The time of the first faulty sample.
        note: A clause for people, shown after the suspects.
    """

    suspects: tuple[str, ...] = ()
    kind: str = "fault"
    size: Mapping[str, float] = field(default_factory=dict)
    size_std: Mapping[str, float] = field(default_factory=dict)
    onset: float | None = None
    note: str = ""


@dataclass(slots=True)
class Verdict:
    """A detector's test at one sample. A statistic above its threshold is an alarm.

    Attributes:
        statistic: The test statistic.
        threshold: Its limit, above zero.
        residuals: Measured less predicted, per output. NaN where there is none.
        diagnosis: Read only on an alarm. An event keeps the last one, so make it the best
            description of the whole fault so far.
        details: One number for each of `Detector.detail_names`.
        lag: A method that looks ahead judges the sample this many steps before the newest.
    """

    statistic: float
    threshold: float
    residuals: Vector | None = None
    diagnosis: Diagnosis | None = None
    details: Sequence[float] | Vector = ()
    lag: int = 0

    @property
    def ratio(self) -> float:
        """The statistic over its threshold, so that above 1 is an alarm for every method."""
        return self.statistic / self.threshold


class Passes(NamedTuple):
    """The verdicts on consecutive samples that all pass, with a row of residuals for each."""

    statistics: Vector
    threshold: float
    residuals: Matrix


class Detector(ABC):
    """Compares samples with a model. It must be causal, with bounded time and memory per sample.

    A plugin declares its keys in a nested frozen dataclass `Settings`, with `setting`. Its
    constructor raises `InputError`, with the reason, for a model that it does not suit.
    Confirming, clearing and latching alarms is left to the monitor.
    """

    Settings: Any = NoSettings

    #: Names for `Verdict.details`.
    detail_names: tuple[str, ...] = ()

    #: What `Verdict.residuals` are measured from: a prediction for a `healthy` machine, one that is
    #: `corrected` for the faults found, or `none` that is worth drawing.
    prediction: Literal["healthy", "corrected", "none"] = "healthy"

    #: Sentences about what this detector cannot see on this model. Users are shown them.
    caveats: tuple[str, ...] = ()

    #: Whether alarms last until a reset, unless the detector's own `alarm` section says otherwise.
    #: The diagnosis of a raised alarm is then read from every verdict.
    latches = False

    _share = 0.0

    def __init__(self, model: Model, settings: Any) -> None:
        self.model = model
        self.settings = settings

    @abstractmethod
    def step(self, sample: Sample) -> Verdict | None:
        """Take the next sample, one period after the last. Return None while unable to judge."""

    @abstractmethod
    def reset(self) -> None:
        """Forget all samples. The machine may be in any state now, whatever `Model.x0` says."""

    def release(self) -> None:  # noqa: B027 (optional)
        """Forget the fault, as its alarm has ended. For evidence that should outlast `reset`."""

    def step_block(self, block: SampleBlock) -> Passes | None:
        """Take the leading samples that surely pass, if any, as `step` would but for rounding.

        Every other sample goes through `step`, so alarms and diagnoses have one implementation.

        Internal: it follows how the monitor takes recordings, and may change with that.
        """
        return None

    def cost_share(self) -> float:
        """Return the share that it expects to take of a monitor's limits on memory and time.

        Internal: the built-in families estimate it as they start.
        """
        return self._share

    def proved_signals(self) -> Sequence[str]:
        """Return the signals of which its diagnoses are proofs, unless a sensor is at fault.

        Internal: it follows how incidents weigh their evidence, and may change with that.
        """
        return ()

    def smallest_faults(self) -> Mapping[str, float]:
        """Return the smallest lasting fault that is reliably detected, for each signal known."""
        return {}

    def learnt_settings(self, healthy: Sequence[Verdict]) -> Mapping[str, Any]:
        """Return the settings that `fit` should take from this detector's healthy verdicts.

        They balance the detector's channels or scales. The overall threshold is set afterwards.

        Internal: it follows how `fit` calibrates, and may change with that.
        """
        return {}

    @classmethod
    def scales_with_bounds(cls) -> bool:
        """Internal: whether ratios fall in proportion as `fit` widens `Model.bounds`."""
        return False

    def scaled_settings(self, factor: float) -> Mapping[str, Any]:
        """Return the settings that divide every ratio by `factor`, by which `fit` sets the rate.

        Values are as in a monitor file, and None removes a key.
        """
        return {}

    @staticmethod
    def describe_details(outputs: Sequence[str], names: Sequence[str]) -> Display:
        """Return how reports and rqt show its details. rqt knows only the names in a message.

        Internal: it follows what those can draw, and may change with that.
        """
        return Display([plain_curve(*each) for each in enumerate(names)])

    @staticmethod
    def tuning_parts() -> tuple[type[Detector], Callable[..., Sweep]] | None:
        """Return the detector in two stages, if it is a chart with a `smoothing` and a `limit`.

        The first never alarms, has a threshold of 1, and gives as residuals what is charted. The
        second takes the settings, a record's such residuals, and the marks of its restarts.

        Internal: it follows how `tune` searches, and may change with that.
        """
        return None


def require_linear(model: Model) -> LinearModel:
    """Return `model`, or refuse it if it is not linear."""
    if not isinstance(model, LinearModel):
        raise InputError("this detector needs a linear model, and the model is nonlinear")
    return model


def require_names(key: str, names: Iterable[str], known: Sequence[str], role: str) -> None:
    """Refuse a setting that names a signal which is not among the model's inputs or outputs."""
    for name in names:
        if name not in known:
            raise InputError(
                f"{key} names {name}, which is not one of the model's {role}. "
                + suggest(name, known)
            )
