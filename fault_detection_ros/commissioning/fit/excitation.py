"""Whether there is enough healthy data to learn from, and whether the machine moves in it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from fault_detection_ros.commissioning.fit.draft import ModelDraft
from fault_detection_ros.commissioning.fit.stretches import FOLDS, Stretch
from fault_detection_ros.commissioning.records import Record
from fault_detection_ros.errors import InputError, apart, count

_MOSTLY_MISSING = 0.3
_PURE = 0.999
_COLLINEAR = 0.995


def check_data(
    draft: ModelDraft, stretches: Sequence[Stretch], records: Sequence[Record]
) -> list[str]:
    """Refuse data from which nothing can be learnt, and return warnings about the rest."""
    needed = FOLDS * 2 * draft.window
    total = sum(len(each) for each in stretches if len(each) > 1.5 * draft.window)
    if total < needed:
        has, needs = apart(total * draft.timing.period, needed * draft.timing.period)
        faulty = sum(int(each.faulty().sum()) for each in records)
        mend = "Record a few minutes."
        if total + faulty >= needed:
            mend = (
                f"The labels leave out {faulty * draft.timing.period:.3g} s as faulty. Check that "
                "their times are on the recording's clock, or add a healthy recording."
            )
        raise InputError(
            f"the data is too short: it has {count(total, 'sample')} ({has} s) in "
            f"stretches that are healthy, unbroken and active, and fit needs {needed} "
            f"({needs} s) at the very least. {mend}"
        )
    inputs = np.vstack([each.inputs for each in stretches])
    outputs = np.vstack([each.outputs for each in stretches])
    warnings = []
    if total < (enough := FOLDS * 25 * len(draft.inputs + draft.outputs)) and not draft.is_relation:
        warnings.append(
            f"the data is short: {count(total, 'sample')}, where a model of these signals should "
            f"have {enough}. The model and its thresholds are rough, so record longer if you can."
        )
    for name, readings in zip(draft.outputs, outputs.T, strict=True):
        if np.nanmin(readings) == np.nanmax(readings):
            raise InputError(
                f"{name} never changes, so the data does not excite the machine or the sensor is "
                "dead. Record the machine in motion, or leave that signal out."
            )
        if (missing := np.isnan(readings).mean()) > _MOSTLY_MISSING:
            warnings.append(
                f"{name} is missing from {missing:.0%} of the samples, and was interpolated for "
                "the model. A lower rate would suit it better."
            )
    if draft.is_relation:  # whose `ranges` say what it has seen
        return warnings
    moving = np.ptp(inputs, axis=0) > 0
    warnings += (
        f"{name} never changes, so the data does not excite the machine through it. Its effect "
        "is unknown, and moving it may raise false alarms."
        for name, moves in zip(draft.inputs, moving, strict=True)
        if not moves
    )
    longest = max(stretches, key=len).inputs
    power = np.abs(np.fft.rfft((longest - longest.mean(axis=0)).T * np.hanning(len(longest)))) ** 2
    warnings += (
        f"{name} moves at a single frequency, so the data does not excite the machine at others. "
        "Record varied movements, or other ones may raise false alarms."
        for name, spectrum in zip(draft.inputs, power, strict=True)
        if np.convolve(spectrum, np.ones(5)).max() > _PURE * spectrum.sum()
    )
    if moving.sum() > 1:
        names = np.array(draft.inputs)[moving]
        alike = np.triu(np.abs(np.corrcoef(inputs[:, moving].T)) > _COLLINEAR, 1)
        warnings += (
            f"{names[i]} and {names[j]} always move together, so the data does not excite the "
            "machine through each alone. Moving one of them may raise false alarms."
            for i, j in np.argwhere(alike)
        )
    return warnings
