"""Choosing a bank's filters, and refusing a bank that could not do its job."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass

import numpy as np

from fault_detection_ros.arrays import Matrix, Vector
from fault_detection_ros.detectors.detector import require_linear, require_names
from fault_detection_ros.detectors.zonotope_bank import cost
from fault_detection_ros.detectors.zonotope_bank.settings import ZonotopeBankSettings
from fault_detection_ros.detectors.zonotope_bank.trial import settled_bounds
from fault_detection_ros.errors import InputError, count
from fault_detection_ros.filters.output_split import split_outputs
from fault_detection_ros.filters.scaling import output_units
from fault_detection_ros.filters.unknown_input import FilterOptions, UnknownInputFilter
from fault_detection_ros.models.model import Model, check_shape

MOST_FILTERS = 64

_PARALLEL = 1e-8


@dataclass(frozen=True)
class Hypothesis:
    """That only these inputs are faulty. With none, it is the hypothesis of health."""

    inputs: tuple[str, ...]

    @property
    def name(self) -> str:
        """A label for columns and messages."""
        return "+".join(self.inputs) or "healthy"


class BankDesign:
    """The hypotheses of a bank, checked against the model at its nominal matrices."""

    def __init__(self, model: Model, settings: ZonotopeBankSettings) -> None:
        self.model = require_linear(model)
        if not model.inputs:
            raise InputError("this detector isolates faults of inputs, and the model has none")
        if model.bounds is None:
            raise InputError(
                "model.bounds is missing, and this detector needs it. Add bounds: {disturbance: "
                "[...], noise: [...]}, with the largest w per state and the largest v per output."
            )
        self._bounds = model.bounds
        require_names("actuators", settings.actuators, model.inputs, "inputs")
        self.actuators = settings.actuators or model.inputs
        self.hypotheses = _hypotheses(self.actuators, settings.simultaneous)
        self._options = self._read_options(settings)
        self.share = cost.share(model, len(self.hypotheses), self._options.columns)
        #: By filter: what a unit fault in each actuator that it sees first adds to its residual.
        self.signatures = [self._signatures(hypothesis) for hypothesis in self.hypotheses]

    def build_filter(self, hypothesis: Hypothesis) -> UnknownInputFilter:
        """Return a new filter that is blind to the inputs of a hypothesis."""
        blind = [self.model.inputs.index(name) for name in hypothesis.inputs]
        return UnknownInputFilter(self.model, self._bounds, blind, self._options)

    def try_out(self, hypothesis: Hypothesis) -> tuple[Vector, bool]:
        """Run a filter on a machine at rest, and refuse it if its bounds are of no use.

        Returns the bounds that it settles on, and whether it also works from an unknown state.
        """
        restarted = self.build_filter(hypothesis)
        restarted.reset()
        bounds = settled_bounds(restarted, self.model)
        recovers = bounds is not None
        if self._bounds.initial_state is not None:
            bounds = settled_bounds(self.build_filter(hypothesis), self.model)
        if bounds is None:
            stated = self._bounds.initial_state is not None
            start = "" if stated else "give model.bounds.initial_state, "
            raise InputError(
                f"the filter for {hypothesis.name} cannot keep the state bounded. Raise columns, "
                f"lower model.bounds.A, {start}or add a sensor for the states measured least."
            )
        return bounds, recovers

    def _read_options(self, settings: ZonotopeBankSettings) -> FilterOptions:
        n, outputs = self.model.states, len(self.model.outputs)
        states = (n, f"the model has {count(n, 'state')}")
        check_shape("S", settings.S, states, (outputs, f"it has {count(outputs, 'output')}"))
        columns = settings.columns or max(20, 5 * n)
        if columns <= n:
            raise InputError(f"columns must be above {n}, since {states[1]}")
        published = settings.mode == "published"
        if published and self.model.nominal.D.any():
            raise InputError("mode published needs a model without D. Use mode: tight.")
        return FilterOptions(columns, published, settings.S, settings.exact)

    def _first_effects(self, names: tuple[str, ...]) -> Matrix:
        """Return what a unit fault in each input first does to the outputs: D, or else C B."""
        _, B, C, D, *_ = self.model.nominal
        effects = np.where(D.any(axis=0), D, C @ B)
        rounding = 1e-12 * (np.abs(C) @ np.abs(B))
        effects[np.abs(effects) <= rounding * ~D.any(axis=0)] = 0.0
        return effects[:, [self.model.inputs.index(name) for name in names]]

    def _signatures(self, hypothesis: Hypothesis) -> dict[str, Vector]:
        names, outputs = " and ".join(hypothesis.inputs), len(self.model.outputs)
        if len(hypothesis.inputs) >= outputs:
            raise InputError(
                f"a filter blind to {names} has no reading left to test, with only "
                f"{count(outputs, 'output')}. It needs more outputs than faults at once."
            )
        units = output_units(self.model.nominal.C, self._bounds)
        own = self._first_effects(hypothesis.inputs)
        split = split_outputs(np.eye(outputs), own / units[:, None])
        if split.unseen.size:
            why = "on the next sample's outputs" if len(hypothesis.inputs) == 1 else "of its own"
            raise InputError(
                f"{names} cannot be decoupled: C B lacks full column rank, so a fault has no "
                f"effect {why}. Measure a state that it drives, or leave it out of actuators."
            )
        projection = units[:, None] * (split.U.T @ split.U) / units
        if self._options.free_gain is not None:
            projection = projection - self.model.nominal.C @ self._options.free_gain @ projection
        signatures = {}
        for name in self.actuators:
            effect = self._first_effects((name,))[:, 0]
            if name in hypothesis.inputs or not effect.any():  # its own filter refuses the latter
                continue
            scaled = effect / units
            if np.linalg.norm(split.U @ scaled) <= _PARALLEL * np.linalg.norm(scaled):
                raise InputError(
                    f"a fault in {name} cannot be isolated from one in {names}: both move the "
                    "outputs in the same direction. Add a sensor, or leave one out of actuators."
                )
            signature = projection @ effect
            signatures[name] = signature * (np.abs(signature / units) > 1e-9 * np.abs(scaled).max())
        return signatures


def _hypotheses(actuators: tuple[str, ...], simultaneous: int) -> tuple[Hypothesis, ...]:
    if simultaneous > len(actuators):
        watched = count(len(actuators), "actuator")
        raise InputError(f"simultaneous is {simultaneous}, but the bank watches only {watched}")
    if (filters := math.comb(len(actuators), simultaneous)) > MOST_FILTERS:
        raise InputError(
            f"the bank would have {filters} filters, and the limit is {MOST_FILTERS}. "
            "Lower simultaneous, or name fewer actuators."
        )
    hypotheses = [Hypothesis(inputs) for inputs in itertools.combinations(actuators, simultaneous)]
    # A lone filter is blind to every fault that matters, so one that is blind to none joins it.
    return (*hypotheses, Hypothesis(())) if filters == 1 else tuple(hypotheses)
