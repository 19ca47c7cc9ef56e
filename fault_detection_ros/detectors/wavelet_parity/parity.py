"""From samples to the norm J of each residual at each scale."""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np

from fault_detection_ros.arrays import Array, Matrix
from fault_detection_ros.detectors.detector import require_names
from fault_detection_ros.detectors.wavelet_parity import cost
from fault_detection_ros.detectors.wavelet_parity.designs import (
    PerScaleDesign,
    SharedDesign,
    Stage,
    Targets,
)
from fault_detection_ros.detectors.wavelet_parity.limits import Limits
from fault_detection_ros.detectors.wavelet_parity.relations import (
    Relations,
    Stack,
    Stacker,
    find_relations,
)
from fault_detection_ros.detectors.wavelet_parity.residuals import Residuals
from fault_detection_ros.detectors.wavelet_parity.settings import WaveletParitySettings
from fault_detection_ros.detectors.wavelet_parity.wavelets import scale_taps
from fault_detection_ros.errors import InputError, count
from fault_detection_ros.models.linear import LinearModel
from fault_detection_ros.signals.sample import Sample


class Outcome(NamedTuple):
    """One window's result.

    Attributes:
        norms: J, by residual, scale and run.
        limits: What the model's noise allows J to be, by residual and scale.
        data: ys - Hu us, with a column per run.
        sizes: The size of the terms that `data` was formed from, which sets its rounding error.
        regular: Every window that J rests on had all its readings and inputs.
    """

    norms: Array
    limits: Matrix
    relations: Relations
    stage: Stage
    data: Matrix
    sizes: Matrix
    regular: bool


class Settled(NamedTuple):
    """The nominal model in the long run, by residual and scale.

    Attributes:
        limits: As in `Outcome`.
        spread: The standard deviation of the noise in J, at most.
        gains: J under a lasting unit fault on each signal.
    """

    limits: Matrix
    spread: Matrix
    gains: Array


class Parity:
    """The whole method short of the verdict. Runs that differ only in their readings share it."""

    def __init__(self, model: LinearModel, settings: WaveletParitySettings) -> None:
        self._model, self._settings, self._constant = model, settings, model.constant
        self.signals = model.inputs + model.outputs
        require_names("faults", settings.faults, self.signals, "inputs or outputs")
        _check_disturbance(model, settings.disturbance)
        self.order = model.states + 1 if settings.order is None else settings.order
        plain = settings.mode == "plain"
        self._taps = np.ones((1, 1)) if plain else scale_taps(settings.wavelet, settings.levels)
        self.share = cost.share(model, settings, self.order, self._taps.shape[1])
        #: The number of windows that one J rests on.
        self.memory = self._taps.shape[1] + settings.window - 1
        with np.errstate(over="ignore", invalid="ignore"):
            self._stacker = Stacker(model, self.order, settings.disturbance)
        stack = self._stacker.nominal
        if not all((abs(matrix) < 1e100).all() for matrix in stack):
            raise InputError(
                f"order of {self.order} lets the model grow past any number. Lower it."
            )
        # Sensors slower than the model leave the same few patterns of gaps again and again.
        self._with_gaps = functools.lru_cache(maxsize=64)(functools.partial(_with_gaps, stack))
        self.nominal = self._with_gaps(bytes(len(stack.state)), bytes(stack.inputs.shape[1]))
        if not len(self.nominal.basis):
            raise InputError(
                f"order of {self.order} leaves no relation that is free of the state. "
                f"Raise it to {model.states}, or leave it unset."
            )
        tuned = [self.signals.index(name) for name in settings.faults or self.signals]
        if not self.nominal.faults[tuned].any():
            raise InputError(
                f"faults names only {', '.join(settings.faults)}, which no relation of order "
                f"{self.order} responds to. Name other signals, or raise order."
            )
        self.targets = Targets(tuned, tuned if settings.lasting else [])
        self.reset()

    def reset(self) -> None:
        """Forget all samples."""
        ages = self.order + 1
        self._inputs = np.zeros((ages, len(self._model.inputs)))
        self._doubted = np.zeros(self._inputs.shape, bool)
        self._missing = np.zeros((ages, len(self._model.outputs)), bool)
        self._outputs = np.zeros(0)
        self._design, self._limits, self._residuals = self._start()
        self._samples = self._whole_windows = 0
        # For how many more samples the window holds a missing reading or a doubted input.
        self._gap_stays = 0
        self._steady: tuple[Stage, Matrix] | None = None

    def step(self, sample: Sample, outputs: Matrix) -> Outcome | None:
        """Take a sample, with a column of `outputs` for each run. None until a window is full."""
        self._record(sample, outputs)
        if self._samples <= self.order:
            return None
        whole = not self._gap_stays
        self._whole_windows = self._whole_windows + 1 if whole else 0
        if self._constant:
            stack = self._stacker.nominal
            relations = self._with_gaps(self._missing.tobytes(), self._doubted.tobytes())
        else:
            stack = self._stacker.stack()
            gaps = () if whole else (self._missing.ravel(), self._doubted.ravel())
            relations = find_relations(stack, *gaps)
        regular = self._whole_windows >= self.memory
        if regular and self._steady:
            stage, limits = self._steady
        else:
            stage = self._design.advance(relations)
            limits = self._limits.advance(stage.covariances)
            repeats = self._constant and stage.carry is None
            settled = self._whole_windows > self.memory + self.order
            self._steady = (stage, limits) if repeats and settled else None
        readings, inputs = (
            self._outputs.reshape(self._missing.size, -1),
            self._inputs.reshape(-1, 1),
        )
        data = readings - stack.inputs.dot(inputs)
        sizes = abs(readings) + abs(stack.inputs).dot(abs(inputs))
        norms = self._residuals.advance(stage, data)
        return Outcome(norms, limits, relations, stage, data, sizes, regular)

    def settle(self) -> Settled:
        """Run the nominal model until its filters are full."""
        design, limits, residuals = self._start()
        offsets = self._stacker.nominal.faults.sum(axis=2)
        for _ in range(self.memory + self.order):
            stage = design.advance(self.nominal)
            allowed, gains = limits.advance(stage.covariances), residuals.advance(stage, offsets)
        return Settled(allowed, np.sqrt(limits.largest), gains)

    def _start(self) -> tuple[SharedDesign | PerScaleDesign, Limits, Residuals]:
        settings, taps = self._settings, self._taps
        design = PerScaleDesign if settings.mode == "per_scale" else SharedDesign
        shape = len(self.targets.signals), len(taps)
        return (
            design(taps, settings.window, self.targets, self.nominal),
            Limits(shape, settings.window, settings.false_alarm_probability),
            Residuals(taps, settings.window),
        )

    def _record(self, sample: Sample, outputs: Matrix) -> None:
        if not self._samples:
            self._outputs = np.zeros((self.order + 1, *outputs.shape))
        self._samples += 1
        if not self._constant:
            self._stacker.push(self._model.matrices(sample))
        for history in (self._inputs, self._outputs):
            history[1:] = history[:-1]
        self._inputs[0] = sample.inputs
        self._outputs[0] = self._stacker.weights * outputs
        if not self._gap_stays and sample.complete and sample.input_doubt is None:
            return  # no gap is marked, and none comes
        for history in (self._doubted, self._missing):
            history[1:] = history[:-1]
        self._missing[0] = np.isnan(sample.outputs)
        self._outputs[0, self._missing[0]] = 0
        # The doubt is no bound, so the input is taken as unknown. It is zero for a command that
        # has never changed, which leaves open which of them is overdue.
        doubt = sample.input_doubt
        self._doubted[0] = False if doubt is None else (doubt > 0) | (not doubt.any())
        gap = self._missing[0].any() or self._doubted[0].any()
        self._gap_stays = self.order + 1 if gap else max(0, self._gap_stays - 1)


def _with_gaps(stack: Stack, missing: bytes, doubted: bytes) -> Relations:
    return find_relations(stack, np.frombuffer(missing, bool), np.frombuffer(doubted, bool))


def _check_disturbance(model: LinearModel, disturbance: Matrix | None) -> None:
    if disturbance is None:
        return
    if len(disturbance) != model.states + len(model.outputs) or not disturbance.size:
        raise InputError(
            f"disturbance is {disturbance.shape[0]} by {disturbance.shape[1]}, but needs a column "
            f"or more, with rows for {count(model.states, 'state')} and "
            f"{count(len(model.outputs), 'output')}"
        )
