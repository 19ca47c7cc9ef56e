"""The example of the `wavelet_parity` paper: steps and sines on a time-varying plant."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from fault_detection_ros.arrays import Array, Matrix
from fault_detection_ros.papers import wavelet_parity_runs as runs
from fault_detection_ros.papers.results import Cell, Number, Reproduction, Section

_PAPER = (
    '"SWT and parity space based fault detection for linear discrete time-varying systems", '
    "Acta Automatica Sinica 43(11), 2017"
)
_FAULTS = ("step +", "step -", "0.1 pi", "0.2 pi")
#: What the paper reports, by the standard deviation of d1 and the amplitude of d2.
_HARDER = "scales 3, 4 and 6 still work, plain 4 fails, and plain 15 sees only the slower sine."
_CLAIMS = {
    (0.5, 0.5): (
        "plain 15 sees the steps and plain 4 hardly does. Plain 4 sees both sines, and plain 15 "
        "only the slower."
    ),
    (0.7, 0.5): _HARDER,
    (0.5, 1.0): _HARDER,
}
_PAPER_SCALES = ("3, 4, 5", "3, 4, 5", "2 to 6", "2, 3, 6")
_FREQUENCIES = (0.0, 0.05, 0.1, 0.15, 0.2, 0.3, 0.5, 0.8)
_ONSET = 200


def reproduce(
    on_progress: Callable[[float], None], count: int = 200, sweep_count: int = 50
) -> Reproduction:
    """Run each mode on the paper's three levels of disturbance, and on a sweep of frequencies."""
    groups = [group for level in _CLAIMS for group in runs.experiment(count, 1, *level)]
    groups += [_sweep_runs(i, sweep_count) for i in range(len(_FREQUENCIES))]
    levels: list[list[tuple[Cell, ...]]] = [[] for _ in _CLAIMS]
    sweep: list[tuple[Cell, ...]] = []
    scales = []
    for done, (name, settings) in enumerate(runs.METHODS.items(), 1):
        J = runs.grouped_norms(settings, groups)
        for i, rows in enumerate(levels):
            false, found, alike = runs.experiment_rates(*J[4 * i : 4 * i + 4])
            rows.append((name, "calibrated", Number(false, 3), *(Number(x, 1) for x in found)))
            rows.append((name, "at 1%", Number(1.0, 3), *(Number(x, 1) for x in alike)))
        swept = runs.rates(J[0], J[1], [each[_ONSET:] for each in J[4 * len(levels) :]])
        sweep.append((name, *map(Number, swept.found_alike)))
        if settings.mode == "per_scale":
            scales.append(_by_scale(J[0], J[2], J[3]))
        on_progress(done / len(runs.METHODS))
    sections = [_level(level, rows, count) for level, rows in zip(_CLAIMS, levels, strict=True)]
    return Reproduction(_PAPER, (*sections, *scales, _sweep(sweep, sweep_count)))


def _sweep_runs(position: int, count: int) -> Matrix:
    k = np.arange(runs.LENGTH)
    fault = 0.4 * np.cos(_FREQUENCIES[position] * np.pi * k) * (k >= _ONSET)
    return runs.simulate(fault, count, seed=5 + position)


def _level(level: tuple[float, float], rows: list[tuple[Cell, ...]], count: int) -> Section:
    notes = [f"The paper gives plots and no rates. By its account, {_CLAIMS[level]}"]
    if level == next(iter(_CLAIMS)):
        notes.append(
            f"Each figure is from {count} runs. A calibrated threshold is the largest J of "
            f"{runs.CALIBRATION_RUNS} other healthy runs. For a fair comparison, all are then "
            "scaled together to 1% false alarms. `shared` is not in the paper."
        )
    return Section(
        f"% of samples in alarm, with d1 of deviation {level[0]:g} and d2 = {level[1]:g} cos k",
        ("mode", "thresholds", "healthy", *_FAULTS),
        tuple(rows),
        tuple(notes),
    )


def _by_scale(calibration: Array, step: Array, sine: Array) -> Section:
    thresholds = calibration[runs.SETTLED].max(axis=(0, 2))[:, None]
    found = [
        100 * (J[part] > thresholds).mean(axis=(0, 2))
        for J in (step, sine)
        for part in runs.SEGMENTS
    ]
    return Section(
        "The scales of `per_scale` that alarm: % of samples, calibrated, at the first level",
        ("fault", "paper's scales", *(str(j + 1) for j in range(len(thresholds)))),
        tuple(
            (fault, claimed, *(Number(float(x)) for x in row))
            for fault, claimed, row in zip(_FAULTS, _PAPER_SCALES, found, strict=True)
        ),
        (
            (
                "The paper's list does not reproduce. The optimiser undoes the wavelet's bands, so "
                "in this mode a scale's number does not give the fault's frequency."
            ),
        ),
    )


def _sweep(rows: list[tuple[Cell, ...]], count: int) -> Section:
    return Section(
        f"f = 0.4 cos(w k): % of samples in alarm at 1% false alarms, in {count} runs",
        ("w / pi", *(f"{frequency:g}" for frequency in _FREQUENCIES)),
        tuple(rows),
        (
            (
                "The paper claims a wider band than either plain order. That holds from 0.15 pi "
                "to 0.2 pi. Below, plain 15 does as well, and from 0.3 pi nothing works."
            ),
        ),
    )
