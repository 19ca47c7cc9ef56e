"""Readings that would ruin a fit: the rare wild one, and those with no noise at all."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

import numpy as np
from scipy.ndimage import median_filter

from fault_detection_ros.arrays import Matrix, Vector
from fault_detection_ros.commissioning.fit.stretches import Stretch, interpolated, thinned
from fault_detection_ros.commissioning.fit.subspace import lagged, regress
from fault_detection_ros.errors import count
from fault_detection_ros.signals.sampling import Sampling

# An outlier is this many times the signal's whole range away from the median of its neighbourhood.
_GROSS, _NEIGHBOURHOOD = 5.0, 5
# More than this share of the readings are not accidents, but how the sensor behaves.
_RARE = 0.005
_LISTED = 3
# The least noise, as a share of the signal's spread. It is well above the rounding of a float32.
_LEAST_NOISE = 1e-5
_PAST = 8


def without_outliers(
    sampling: Sampling, stretches: Sequence[Stretch]
) -> tuple[list[Stretch], list[str]]:
    """Return the stretches with each sensor's isolated gross outliers missing, and warnings."""
    result, warnings = list(stretches), []
    for j, name in enumerate(sampling.outputs):
        readings = [each.outputs[:, j] for each in stretches]
        usual = [_local_median(each) for each in readings]
        known = np.concatenate(usual)
        known = known[np.isfinite(known)]
        limit = _GROSS * np.ptp(known)
        wild = [np.abs(y - median) > limit for y, median in zip(readings, usual, strict=True)]
        places = [
            f"{each.record.times[k]:.2f} s in {each.record.name}"
            for each, marks in zip(stretches, wild, strict=True)
            for k in np.flatnonzero(marks)
        ]
        if limit > 0 and 0 < len(places) <= max(2, _RARE * len(known)):
            result = [
                _shifted(sampling, each, j, np.where(marks, np.nan, 0.0))
                for each, marks in zip(result, wild, strict=True)
            ]
            listed = ", ".join(places[:_LISTED]) + " and later" * (len(places) > _LISTED)
            warnings.append(
                f"{name} has {count(len(places), 'gross outlier')}, at {listed}, which fit treats "
                "as missing. The monitor will alarm at such a reading."
            )
    return result, warnings


def with_least_noise(
    sampling: Sampling, stretches: Sequence[Stretch]
) -> tuple[list[Stretch], list[str]]:
    """Return the stretches with a little noise on each sensor that has none, and warnings.

    That puts one floor under the model's noise, its bounds and every family's threshold, and costs
    the other sensors nothing. A sensor that repeats other signals has no noise of its own either.
    """
    result, warnings, random = list(stretches), [], np.random.default_rng(0)
    floors = _LEAST_NOISE * np.vstack([each.filled for each in stretches]).std(axis=0)
    by_all, by_own_past, by_commands = _unexplained(sampling, thinned(stretches, 3000)) < floors
    copies = []
    for j in np.flatnonzero(by_all).tolist():
        result = [_shifted(sampling, s, j, random.normal(0, floors[j], len(s))) for s in result]
        if by_commands[j] or not by_own_past[j]:
            copies.append(sampling.outputs[j])
            continue
        warnings.append(
            f"{sampling.outputs[j]} is free of noise, as in a simulation. To keep the thresholds "
            f"above rounding errors, fit gave it a noise of {floors[j]:.2g}. Fit again on the real "
            "machine, whose noise would raise false alarms."
        )
    if copies:
        warnings.append(
            f"{', '.join(copies)} can be computed exactly from the other signals, as a copy can, "
            "so fit added a little noise. Unless this is a simulation, check each topic and "
            "column, and leave out a signal that is no measurement of its own."
        )
    return result, warnings


def dithered(sampling: Sampling, stretches: Sequence[Stretch], noise: float) -> list[Stretch]:
    """Return the stretches with more noise on the first sensor."""
    random = np.random.default_rng(0)
    return [_shifted(sampling, each, 0, random.normal(0, noise, len(each))) for each in stretches]


def _local_median(readings: Vector) -> Vector:
    medians, known = readings.copy(), np.isfinite(readings)
    medians[known] = median_filter(readings[known], _NEIGHBOURHOOD, mode="mirror")
    return medians


def _unexplained(sampling: Sampling, stretches: Sequence[Stretch]) -> Matrix:
    """Return each sensor's error in three regressions, one to a row.

    They are on all signals and their past, on that less the other sensors, and on the present
    inputs alone.
    """
    sensors, skip = len(sampling.outputs), _PAST + min(round(0.5 / sampling.timing.period), 100)
    tables: list[Matrix] = [
        np.hstack((lagged(s.outputs, range(_PAST), skip), lagged(s.inputs, range(skip), skip)))
        for s in stretches
        if len(s) > skip
    ]
    table = np.vstack(tables) if tables else np.zeros((0, 1))
    table = table[np.isfinite(table).all(axis=1)]
    errors = np.full((3, sensors), np.inf)
    if len(table) < 2 * table.shape[1]:
        return errors
    scales = table.std(axis=0)
    table = (table - table.mean(axis=0)) / np.where(scales > 0, scales, 1.0)
    columns, first_input = np.arange(table.shape[1]), _PAST * sensors
    inputs = columns >= first_input
    present = inputs & (columns < first_input + len(sampling.inputs))
    for j in np.flatnonzero(scales[:sensors]):
        for row, chosen in enumerate((columns >= 0, inputs | (columns % sensors == j), present)):
            others, target = table[:, chosen & (columns != j)], table[:, [j]]
            errors[row, j] = scales[j] * (target - others @ regress(others, target)).std()
    return errors


def _shifted(sampling: Sampling, stretch: Stretch, sensor: int, change: Vector) -> Stretch:
    """Add to one sensor's readings, both as the model gets them and as the detectors do."""
    name, outputs, raw = (
        sampling.outputs[sensor],
        stretch.outputs.copy(),
        stretch.record.values.copy(),
    )
    outputs[:, sensor] += change
    raw[:, stretch.record.signals.index(name)] += change / sampling.signals[name].scale
    record = dataclasses.replace(stretch.record, values=raw)
    return Stretch(record, stretch.inputs, outputs, interpolated(outputs), stretch.schedule)
