"""The `abrupt_input` detector."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from fault_detection_ros.detectors.abrupt_input import cost
from fault_detection_ros.detectors.abrupt_input.design import Design, thresholds
from fault_detection_ros.detectors.abrupt_input.evidence import Rules
from fault_detection_ros.detectors.abrupt_input.explanation import (
    Estimate,
    Explanation,
    LikelihoodTest,
    due_ratio,
)
from fault_detection_ros.detectors.abrupt_input.fault_log import Finding
from fault_detection_ros.detectors.abrupt_input.faults import (
    BIAS,
    OUTLIER,
    PULSE,
    STEP,
    FaultyModel,
)
from fault_detection_ros.detectors.abrupt_input.onsets import EARLIER, Onsets
from fault_detection_ros.detectors.abrupt_input.tracker import Tracker
from fault_detection_ros.detectors.abrupt_input.window import WhitenedWindow, Window
from fault_detection_ros.detectors.detector import Detector, Verdict, require_linear, require_names
from fault_detection_ros.detectors.display import Curve, Display, plain_curve
from fault_detection_ros.detectors.likelihood import DECISIVE
from fault_detection_ros.models.model import Model
from fault_detection_ros.settings import setting
from fault_detection_ros.signals.sample import Sample

# Of faults that fit alike, a passing one is assumed, and an input's before a sensor's.
_PENALTIES = {PULSE: 0.0, OUTLIER: 1.0, STEP: 4.0, BIAS: 6.0}

# The limit of T for a change in a reported fault. It is low, so that one barely found can end.
_ENDING = 25.0

# Faults that cannot yet be told apart are given this many kept onsets' worth of further samples.
_PATIENCE = 10

# Beyond this ratio a fault cannot be corrected for: the rounding errors would be further faults.
_TOO_LARGE = 1e14

# With this many more faults than one per window, it is the filter's state that is wrong.
_LOST = 4.0

# More lasting faults than this can all but cancel, and so pass for a shove that none of them is.
_MOST_AMBIGUOUS = 2


@dataclass(frozen=True)
class AbruptInputSettings:
    """The keys of the `abrupt_input` detector."""

    false_alarm_probability: float = setting(
        "The chance that a healthy sample is taken for the onset of each kind of fault, if the "
        "model is right.",
        1e-10,
        above=0,
        below=1,
    )
    threshold_factor: float = setting(
        "Multiplies the thresholds that `false_alarm_probability` gives.", 1.0, above=0
    )
    look_ahead: int | None = setting(
        "Samples read after an onset before it is judged, and so the least delay. Unset, 10, or up "
        "to 50 if a pulse shows slowly.",
        None,
        at_least=1,
        at_most=200,
    )
    memory: int | None = setting(
        "Samples before the look-ahead in which an onset is still sought. More finds smaller "
        "steps, and smaller errors of the model. Unset, three times what a pulse takes to show, "
        "and at least 32.",
        None,
        at_least=EARLIER,
        at_most=1_000_000,
    )
    smallest_fault: dict[str, float] | None = setting(
        "By input or sensor, the size below which a fault is followed but not reported.",
        None,
        above=0,
    )
    pulse_fit: Literal["fewest", "all"] = setting(
        "Put a pulse on the fewest inputs that explain it, or size it on all, as the paper does.",
        "fewest",
    )


class AbruptInput(Detector):
    """Tells pulses and steps on inputs from outliers and biases on sensors.

    An M-filter runs `look_ahead` samples behind the data. The samples in between say whether a
    fault has begun, and which. The filter is then corrected for it, ready for the next.
    """

    Settings: Any = AbruptInputSettings
    settings: AbruptInputSettings
    prediction = "corrected"

    # Samples for which something has stood out with no fault due, and with its kind in doubt.
    _waited: int
    _undecided: int
    # Recent faults, less one for each window that has passed.
    _recent_faults: float

    def __init__(self, model: Model, settings: AbruptInputSettings) -> None:
        super().__init__(model, settings)
        self._model = faulty = FaultyModel(require_linear(model))
        smallest = settings.smallest_fault or {}
        require_names("smallest_fault", smallest, model.inputs + model.outputs, "signals")
        cost.share(model, settings.look_ahead or 0)  # The design alone may be too large.
        self._design = design = Design(faulty)
        self.look_ahead = settings.look_ahead or int(design.look_ahead())
        self._share = cost.share(model, self.look_ahead)
        self.memory = settings.memory or design.memory()
        whole = settings.pulse_fit == "all"
        design.check(self.look_ahead, whole_pulses=whole)
        self.detail_names = tuple(f"step.{name}" for name in model.inputs)
        self.caveats = design.caveats(self.look_ahead)

        stride = math.ceil(self.memory / EARLIER)
        self._patience = _PATIENCE * stride
        limits = thresholds(faulty, settings.false_alarm_probability, whole_pulses=whole)
        self._thresholds = settings.threshold_factor * limits
        penalties = np.array([_PENALTIES[kind] for kind in faulty.kinds])
        self._rules = Rules(faulty.groups, penalties, whole)
        self._smallest = np.array([smallest.get(fault.signal, 0.0) for fault in faulty.faults])
        self._window = Window(faulty.healthy, self.look_ahead + 1)
        self._onsets = Onsets(faulty, stride)
        settling = max(self.look_ahead, self._patience)
        self._tracker = Tracker(faulty, self._thresholds[0], self._smallest, settling)
        self._start()

    @staticmethod
    def describe_details(outputs: Sequence[str], names: Sequence[str]) -> Display:
        def curve(column: int, name: str) -> Curve:
            if not name.startswith("step."):
                return plain_curve(column, name)
            return Curve(column, f"{name.removeprefix('step.')}: estimated lasting step")

        return Display([curve(*each) for each in enumerate(names)])

    def reset(self) -> None:
        self._window.clear()
        self._tracker.forget_state()
        self._start()

    def release(self) -> None:
        self._tracker.log.clear()
        if self._tracker.ratio:
            self._tracker.forget_all()
            self._start()

    def step(self, sample: Sample) -> Verdict | None:
        if not self._window.push(sample):
            return None
        tracker, judged = self._tracker, self._window.samples[0]
        self._onsets.times[0] = judged.time
        self._recent_faults = max(0.0, self._recent_faults - 1 / (self.look_ahead + 1))
        view = self._window.view(tracker.filter)
        ratio, found = (0.0, None) if view is None else self._examine(view)
        findings: dict[int, Finding] = {}
        undecided = False
        if found is None:
            self._undecided = 0
        else:
            undecided = self._may_wait(found, ratio)
            findings = self._findings(found)
            ratio = ratio if findings else self._share_of_smallest(found)
            if not undecided:
                judged = self._accept(found, findings, judged, too_large=ratio > _TOO_LARGE)

        innovation = tracker.filter.step(judged, trusted=found is not None)
        self._onsets.advance(innovation, keep=undecided and found is not None and found.row == 0)
        tracker.follow(steady=not (undecided or self._waited))
        ratio = max(ratio, tracker.ratio)
        diagnosis = tracker.log.diagnosis(findings) if ratio > 1 else None
        steps = tracker.filter.state[self._model.healthy.states :][self._model.groups[STEP]]
        if self._recent_faults > _LOST:
            tracker.forget_all()
            self._start()
        if view is None:
            return None
        residuals = innovation.reported(judged)
        threshold = float(self._thresholds[0, 0])
        return Verdict(ratio * threshold, threshold, residuals, diagnosis, steps, self.look_ahead)

    def scaled_settings(self, factor: float) -> Mapping[str, Any]:
        return {"threshold_factor": self.settings.threshold_factor * factor}

    def smallest_faults(self) -> Mapping[str, float]:
        steps = self._model.groups[STEP]
        soon, late = self._thresholds[:2, steps.start]
        sizes = np.minimum(
            self._design.smallest_steps(soon, self.look_ahead),
            self._design.smallest_steps(late, self.look_ahead + self.memory),
        )
        sizes = np.maximum(sizes, self._smallest[steps])
        named = zip(self.model.inputs, sizes.tolist(), self._design.seen, strict=True)
        return {name: size for name, size, seen in named if seen}

    def _start(self) -> None:
        self._onsets.clear()
        self._waited = self._undecided = 0
        self._recent_faults = 2.0  # a state that was only just found may rest on a bad reading

    def _examine(self, view: WhitenedWindow) -> tuple[float, Explanation | None]:
        """Return the ratio of the best fault that is due, and the fault if that is above 1."""
        limits, rules = self._thresholds, self._rules
        if levels := self._tracker.levels:  # a lasting fault is expected to end
            limits = limits.copy()
            rules = Rules(rules.groups, rules.penalty.copy(), rules.whole_pulses)
            for fault, level in levels.items():
                rules.penalty[fault] = -DECISIVE / 2
                if level.reported:
                    limits[:, fault] = np.minimum(limits[:, fault], _ENDING)
        ratio = due_ratio(view, self._onsets, limits, rules)
        if ratio <= 1:
            self._waited = 0
            return ratio, None
        test = LikelihoodTest(view, self._onsets, limits, rules)
        # Errors that keep growing always fit a later onset best.
        found = test.explain(wait=self._waited <= 2 * self.look_ahead)
        self._waited = 0 if found else self._waited + 1
        return test.ratio, found

    def _may_wait(self, found: Explanation, ratio: float) -> bool:
        """Say whether to leave the fault out of the filter, as more samples may tell what it is."""
        self._undecided += 1
        if found.followed or ratio > _TOO_LARGE or self._undecided > self._patience:
            return False
        return bool(found.alternatives)

    def _findings(self, found: Explanation) -> dict[int, Finding]:
        """Return what is to be reported of a fault."""
        if self._share_of_smallest(found) < 1:
            return {}
        onset, variances = float(self._onsets.times[found.row]), found.covariance.diagonal()
        return {
            fault: Finding(onset, Estimate(float(size), float(variance)), found.alternatives)
            for fault, size, variance in zip(found.faults, found.size, variances, strict=True)
        }

    def _share_of_smallest(self, found: Explanation) -> float:
        with np.errstate(divide="ignore", invalid="ignore"):
            return float(np.fmax.reduce((found.size / self._smallest[found.faults]) ** 2))

    def _accept(
        self,
        found: Explanation,
        findings: Mapping[int, Finding],
        judged: Sample,
        *,
        too_large: bool,
    ) -> Sample:
        """Record a fault and correct the filter. Return the sample as the filter is to have it."""
        tracker, kind = self._tracker, self._model.kinds[found.faults[0]]
        self._undecided = 0
        if too_large or kind in (PULSE, OUTLIER):
            for fault, finding in findings.items():
                tracker.log.add(fault, finding)
        recent, alone = self._recent_faults, not (self._recent_faults or tracker.ratio)
        new = kind != OUTLIER and not set(found.faults) <= set(tracker.levels)
        # Outliers, and changes of a known fault, cast no doubt on the state, however many.
        self._recent_faults = recent + 1 if new else max(recent, min(recent + 1, _LOST - 1))
        if kind == OUTLIER and found.row == 0:
            outputs = judged.outputs.copy()
            outputs[np.array(found.faults) - self._model.groups[OUTLIER].start] = np.nan
            judged = dataclasses.replace(judged, outputs=outputs, complete=False)
        elif too_large:
            self._recent_faults = math.inf
        else:
            tracker.absorb(found, self._onsets)
            self._onsets.clear()
        # No later sample can refute a fault that fades, so it is held only if it was seen clearly.
        ambiguous = recent > 1 or (new and kind != PULSE and not alone)
        crowded = new and len(tracker.levels) > _MOST_AMBIGUOUS
        if ambiguous and tracker.levels and (crowded or self._model.fade(list(tracker.levels))):
            self._recent_faults = math.inf
        return judged
