"""The samples that the filter has not reached yet."""

from __future__ import annotations

import dataclasses
import math
from collections import deque
from typing import NamedTuple

import numpy as np

from fault_detection_ros.arrays import Array, Matrix, Vector
from fault_detection_ros.detectors.abrupt_input.look_ahead import Stack, stack, whitener
from fault_detection_ros.filters.m_filter import MFilter
from fault_detection_ros.models.linear import LinearModel, StateSpace
from fault_detection_ros.signals.sample import Sample

# A lost command's doubt is a guess from its recent changes, and must not become a pulse.
_CAUTION = 3.0


class WhitenedWindow(NamedTuple):
    """The window as the filter sees it, whitened: healthy errors are independent, of variance 1.

    Attributes:
        errors: The readings less their prediction.
        free: What each state of the filter adds to them, one per row.
        signatures: Those of `Stack`, which `whitener` has yet to be applied to.
    """

    errors: Vector
    free: Matrix
    signatures: Array
    whitener: Matrix


class Window:
    """The latest `length` samples. On a constant model, their equation is built only once."""

    def __init__(self, model: LinearModel, length: int) -> None:
        self._model, self._constant = model, model.constant
        self._nominal = stack([model.nominal] * length)
        self._systems: deque[StateSpace] = deque(maxlen=length)
        self.samples: deque[Sample] = deque(maxlen=length)
        self._inputs = np.zeros((length, len(model.inputs)))
        self._outputs = np.zeros((length, len(model.outputs)))
        self._whitened: tuple[Matrix, Matrix, Matrix] | None = None
        self.clear()

    def clear(self) -> None:
        """Forget all samples."""
        self.samples.clear()
        # For how many more samples the window holds a missing reading, and a doubtful command.
        self._gap_stays = self._doubt_stays = 0
        self._lost = 0

    def push(self, sample: Sample) -> bool:
        """Take the newest sample, and say whether the window is full."""
        length = len(self._inputs)
        if sample.input_doubt is not None:
            # The errors of a held command add up, where the filter takes them as independent.
            self._lost += 1
            doubt = sample.input_doubt * _CAUTION * math.sqrt(self._lost)
            sample = dataclasses.replace(sample, input_doubt=doubt)
        elif self._lost:
            self._doubt_in_hindsight(sample)
        self._gap_stays = max(0, self._gap_stays - 1) if sample.complete else length
        self._doubt_stays = length if self._lost else max(0, self._doubt_stays - 1)
        self.samples.append(sample)
        if not self._constant:
            self._systems.append(self._model.matrices(sample))
        for table, row in ((self._inputs, sample.inputs), (self._outputs, sample.outputs)):
            table[:-1] = table[1:]
            table[-1] = row
        return len(self.samples) == length

    def view(self, estimator: MFilter) -> WhitenedWindow | None:
        """Compare the window with the prediction of its first sample. None if it has no reading."""
        window = self._nominal if self._constant else stack(self._systems)
        errors = self._outputs.ravel() - window.free.dot(estimator.state)
        errors -= window.forced.dot(self._inputs.ravel())
        used, predictable = None, estimator.predictable
        if self._gap_stays or predictable is not None:
            used = (~np.isnan(self._outputs) & (predictable is None or predictable)).ravel()
            if not used.any():
                return None
            errors = np.where(used, errors, 0.0)
        if self._doubt_stays:
            window = self._with_doubt(window)
        ordinary = window is self._nominal and used is None
        if ordinary and self._whitened and self._whitened[0] is estimator.covariance:
            _, W, free = self._whitened
        else:
            W = whitener(window, estimator.covariance, used)
            free = window.free.T.dot(W.T)
            self._whitened = (estimator.covariance, W, free) if ordinary else None
        return WhitenedWindow(W.dot(errors), free, window.signatures, W)

    def _with_doubt(self, window: Stack) -> Stack:
        none = np.zeros(len(self._model.inputs))
        doubts = [none if s.input_doubt is None else s.input_doubt for s in self.samples]
        spread = window.forced * np.concatenate(doubts)
        return window._replace(noise=window.noise + spread @ spread.T)

    def _doubt_in_hindsight(self, received: Sample) -> None:
        """Allow that the command now received was already sent while commands were lost."""
        for back in range(1, min(self._lost, len(self.samples)) + 1):
            held = self.samples[-back]
            if (doubt := held.input_doubt) is not None:
                change = np.abs(received.inputs - held.inputs) * math.sqrt(self._lost)
                lost = doubt > 0 if doubt.any() else True
                doubt = np.maximum(doubt, change * lost)
                self.samples[-back] = dataclasses.replace(held, input_doubt=doubt)
        self._lost = 0
