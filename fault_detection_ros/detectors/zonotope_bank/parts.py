"""The bank taken apart, so that its filters and its isolator can run in separate processes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from fault_detection_ros.detectors.detector import Detector, Verdict
from fault_detection_ros.detectors.zonotope_bank.design import BankDesign
from fault_detection_ros.detectors.zonotope_bank.detector import ZonotopeBank
from fault_detection_ros.detectors.zonotope_bank.settings import ZonotopeBankSettings
from fault_detection_ros.errors import InputError, suggest
from fault_detection_ros.filters.unknown_input import Check
from fault_detection_ros.models.model import Model
from fault_detection_ros.signals.sample import Sample


class LoneFilter(Detector):
    """One filter of a bank. `settings` are the bank's, and the name of the filter's hypothesis."""

    Settings: Any = ZonotopeBankSettings

    def __init__(self, model: Model, settings: tuple[ZonotopeBankSettings, str]) -> None:
        bank, name = settings
        super().__init__(model, bank)
        design = BankDesign(model, bank)
        hypotheses = {hypothesis.name: hypothesis for hypothesis in design.hypotheses}
        if name not in hypotheses:
            raise InputError(f"the bank has no filter {name!r}. {suggest(name, hypotheses)}")
        self.hypothesis = hypotheses[name]
        self._filter = design.build_filter(self.hypothesis)
        self.detail_names = (
            *(f"bound.{output}" for output in model.outputs),
            *(f"fault.{blind}" for blind in self.hypothesis.inputs),
        )

    def step(self, sample: Sample) -> Verdict | None:
        if (check := self._filter.step(sample)) is None:
            return None
        return Verdict(check.ratio, 1.0, check.residual, None, [*check.bound, *check.fault])

    def reset(self) -> None:
        self._filter.reset()


class JoinedBank(ZonotopeBank):
    """A bank whose filters run elsewhere. Set `checks` before each step."""

    checks: Sequence[Check | None] = ()

    def _checks(self, sample: Sample) -> Sequence[Check | None]:
        return self.checks
