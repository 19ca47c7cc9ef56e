"""The `zonotope_bank` detector."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from fault_detection_ros.detectors.detector import Detector, Verdict
from fault_detection_ros.detectors.zonotope_bank.design import BankDesign
from fault_detection_ros.detectors.zonotope_bank.display import describe_details
from fault_detection_ros.detectors.zonotope_bank.isolation import Isolator
from fault_detection_ros.detectors.zonotope_bank.settings import ZonotopeBankSettings
from fault_detection_ros.filters.unknown_input import Check
from fault_detection_ros.models.model import Model
from fault_detection_ros.signals.sample import Sample


class ZonotopeBank(Detector):
    """Runs one filter per hypothesis. The one that matches the fault stays silent."""

    Settings: Any = ZonotopeBankSettings
    latches = True
    # The residuals are what is left once a filter has fitted a fault to the same reading.
    prediction = "none"
    describe_details = staticmethod(describe_details)

    def __init__(self, model: Model, settings: ZonotopeBankSettings) -> None:
        super().__init__(model, settings)
        self.design = design = BankDesign(model, settings)
        self._share = design.share
        trials = [design.try_out(hypothesis) for hypothesis in design.hypotheses]
        self._bounds = [bounds for bounds, _ in trials]
        if not all(recovers for _, recovers in trials):
            self.caveats = ("cannot bound an unknown state, so a gap or a reset ends its verdicts",)
        self.filters = [design.build_filter(hypothesis) for hypothesis in design.hypotheses]
        self._isolator = Isolator(design.hypotheses, model.outputs)
        self.detail_names = self._isolator.detail_names
        self._command_lost = False
        self._whole_samples = 0

    def step(self, sample: Sample) -> Verdict | None:
        checks = self._checks(sample)
        whole = sample.complete and sample.input_doubt is None
        self._whole_samples = self._whole_samples + 1 if whole else 0
        # Until the state is found again, the residuals are not those of the design's signatures.
        if self._whole_samples > self.model.states + 1:
            pairs = zip(checks, self._bounds, strict=True)
            self._bounds = [check.bound if check else before for check, before in pairs]
        # After a lost command the filters are blind to every input, so a pass means nothing.
        may_pass, self._command_lost = not self._command_lost, sample.input_doubt is not None
        return self._isolator.decide(checks, may_pass=may_pass)

    def _checks(self, sample: Sample) -> Sequence[Check | None]:
        return [each.step(sample) for each in self.filters]

    def reset(self) -> None:
        self._command_lost = False
        self._whole_samples = 0
        for each in self.filters:
            each.reset()

    def release(self) -> None:
        self._isolator.release()

    @classmethod
    def scales_with_bounds(cls) -> bool:
        return True

    def proved_signals(self) -> Sequence[str]:
        return tuple(self.design.actuators)

    def smallest_faults(self) -> Mapping[str, float]:
        """Return the steps that are certain to alarm at once, at the present bounds.

        The healthy part of a residual lies within its bound, so twice the bound cannot hide.
        """
        smallest = dict.fromkeys(self.design.actuators, math.inf)
        for signatures, bound in zip(self.design.signatures, self._bounds, strict=True):
            for name, signature in signatures.items():
                seen = signature != 0
                sizes = 2 * bound[seen] / np.abs(signature[seen])
                smallest[name] = sizes.min(initial=smallest[name])
        return {name: float(size) for name, size in smallest.items() if size < math.inf}
