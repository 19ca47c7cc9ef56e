"""The standstill before the first command, which is often all that shows the machine at rest."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

import numpy as np

from fault_detection_ros.arrays import Array, Matrix
from fault_detection_ros.commissioning.fit.stretches import Stretch, healthy_stretches
from fault_detection_ros.commissioning.fit.subspace import regress
from fault_detection_ros.commissioning.records import Record
from fault_detection_ros.signals.sampling import Sampling

# At rest a sensor's mean, and nine in ten readings, are within these shares of its usual size.
_MEAN, _SCATTER = 0.05, 0.25
# A sensor follows the commands if they explain this share of its variance.
_FOLLOWS = 0.5


def with_standstills(
    sampling: Sampling, records: Sequence[Record]
) -> tuple[list[Stretch], list[str]]:
    """Return the healthy stretches, and a warning if a wait for the first command is left out.

    Nothing need publish a command until the machine is to move. But it may as well be following
    one from before the recording, so the commands count as zero only if the sensors read zero.
    """
    parts = [list(healthy_stretches(sampling, record)) for record in records]
    commanded = [each for part in parts for each in part]
    unknown = 0.0
    for index, record in enumerate(records if commanded and sampling.inputs else ()):
        columns = [record.signals.index(name) for name in sampling.commands]
        firsts = np.isfinite(record.values[:, columns]).argmax(axis=0)
        wait = record.part(slice(firsts.max()))
        if (seconds := len(wait) * sampling.timing.period) <= sampling.timing.max_gap:
            continue
        if not _at_rest(sampling, wait, commanded):
            unknown += seconds
            continue
        values = record.values.copy()
        for name, column, first in zip(sampling.commands, columns, firsts, strict=True):
            signal = sampling.signals[name]
            values[:first, column] = -signal.offset / signal.scale
        parts[index] = list(healthy_stretches(sampling, dataclasses.replace(record, values=values)))
    warning = (
        f"{unknown:.3g} s before the first command are left out, as the sensors do not read zero "
        "and the command is unknown. If the machine is at rest then, record it with zero commands "
        "too, or it may raise false alarms at rest."
    )
    return [each for part in parts for each in part], [warning] if unknown else []


def _at_rest(sampling: Sampling, wait: Record, commanded: Sequence[Stretch]) -> bool:
    """Whether the sensors that follow the commands read zero, with or without their offsets."""
    outputs = np.vstack([each.filled for each in commanded])
    healthy = wait.values[~wait.faulty()]
    followers = _followers(np.vstack([each.inputs for each in commanded]), outputs)
    # One that never comes near zero, such as a voltage, is left to the others, if there are any.
    near = np.abs(outputs).min(axis=0)[followers] < np.ptp(outputs, axis=0)[followers]
    for j in followers[near | ~near.any()]:
        signal = sampling.signals[sampling.outputs[j]]
        readings = signal.scale * healthy[:, wait.signals.index(sampling.outputs[j])]
        readings = readings[np.isfinite(readings)]
        size = np.sqrt(np.mean((outputs[:, j] - signal.offset) ** 2))
        if not len(readings) or not any(
            abs(y.mean()) < _MEAN * size and np.quantile(np.abs(y), 0.9) < _SCATTER * size
            for y in (readings, readings + signal.offset)
        ):
            return False
    return True


def _followers(inputs: Matrix, outputs: Matrix) -> Array:
    """Return the columns of the sensors that follow the commands, or all if none clearly does."""
    inputs, outputs = inputs - inputs.mean(axis=0), outputs - outputs.mean(axis=0)
    errors = outputs - inputs @ regress(inputs, outputs)
    follows = errors.var(axis=0) < (1 - _FOLLOWS) * outputs.var(axis=0)
    return np.flatnonzero(follows | ~follows.any())
