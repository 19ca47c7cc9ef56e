"""The example of the `wavelet_parity` paper: steps and sines on a time-varying plant."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np

from fault_detection_ros.arrays import Array, Matrix, Vector
from fault_detection_ros.papers import wavelet_parity_runs as runs
from fault_detection_ros.papers.results import Cell, Figure, Number, Panel, Reproduction, Section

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
# The level of disturbance and the fault in each of the paper's figures.
_FIGURES = ((0, "steps"), (0, "sines"), (1, "sines"), (2, "sines"))


def reproduce(
    on_progress: Callable[[float], None], count: int = 200, sweep_count: int = 50
) -> Reproduction:
    """Run each mode on the paper's three levels of disturbance, and on a sweep of frequencies."""
    groups = [group for level in _CLAIMS for group in runs.experiment(count, 1, *level)]
    groups += [_sweep_runs(i, sweep_count) for i in range(len(_FREQUENCIES))]
    levels: list[list[tuple[Cell, ...]]] = [[] for _ in _CLAIMS]
    sweep: list[tuple[Cell, ...]] = []
    scales, bands = [], {}
    first_runs: dict[tuple[int, str], list[Panel]] = {key: [] for key in _FIGURES}
    for done, (name, settings) in enumerate(runs.METHODS.items(), 1):
        J = runs.grouped_norms(settings, groups)
        for i, rows in enumerate(levels):
            false, found, alike = runs.experiment_rates(*J[4 * i : 4 * i + 4])
            rows.append((name, "calibrated", Number(false, 3), *(Number(x, 1) for x in found)))
            rows.append((name, "at 1%", Number(1.0, 3), *(Number(x, 1) for x in alike)))
        swept = runs.rates(J[0], J[1], [each[_ONSET:] for each in J[4 * len(levels) :]])
        sweep.append((name, *map(Number, swept.found_alike)))
        bands[name] = np.array(swept.found_alike)
        if settings.mode != "shared":
            for (i, fault), panels in first_runs.items():
                panels.extend(_first_run(name, J[4 * i], J[4 * i + 2 + (fault == "sines")]))
        if settings.mode == "per_scale":
            scales.append(_by_scale(J[0], J[2], J[3]))
        on_progress(done / len(runs.METHODS))
    sections = [
        _level(
            level, rows, count, [_figure(key, first_runs[key]) for key in _FIGURES if key[0] == i]
        )
        for i, (level, rows) in enumerate(zip(_CLAIMS, levels, strict=True))
    ]
    return Reproduction(_PAPER, (*sections, *scales, _sweep(sweep, bands, sweep_count)))


def _first_run(method: str, calibration: Array, J: Array) -> list[Panel]:
    thresholds = calibration[runs.SETTLED].max(axis=(0, 2))
    return [
        Panel(
            f"{method}, scale {j + 1}" if len(thresholds) > 1 else f"{method}, with no wavelets",
            {"J": J[runs.SETTLED, j, 0].copy()},  # a view would keep every run in memory
            {"threshold": float(threshold)},
        )
        for j, threshold in enumerate(thresholds)
    ]


def _figure(key: tuple[int, str], panels: list[Panel]) -> Figure:
    faults = {"steps": "steps of +0.2 and -0.2", "sines": "sines of 0.1 pi and 0.2 pi"}
    noise, ripple = list(_CLAIMS)[key[0]]
    return Figure(
        f"Figure {_FIGURES.index(key) + 1}: {faults[key[1]]}, with disturbances of {noise:g} and "
        f"{ripple:g}",
        "The first of the table's runs. J is the norm of the residual, and above its calibrated "
        "threshold it is an alarm. Plain 4 and 15 are parity relations of those orders.",
        "sample k",
        np.arange(runs.LENGTH)[runs.SETTLED],
        tuple(panels),
        tuple((segment.start, segment.stop - 1) for segment in runs.SEGMENTS),
    )


def _sweep_runs(position: int, count: int) -> Matrix:
    k = np.arange(runs.LENGTH)
    fault = 0.4 * np.cos(_FREQUENCIES[position] * np.pi * k) * (k >= _ONSET)
    return runs.simulate(fault, count, seed=5 + position)


def _level(
    level: tuple[float, float], rows: list[tuple[Cell, ...]], count: int, figures: list[Figure]
) -> Section:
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
        tuple(figures),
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


def _sweep(rows: list[tuple[Cell, ...]], bands: Mapping[str, Vector], count: int) -> Section:
    figure = Figure(
        "The band of frequencies that each mode sees",
        "The table's rows, with straight lines between its frequencies. Higher is better.",
        "frequency of the fault, w / pi",
        np.array(_FREQUENCIES),
        (Panel("% of faulty samples in alarm", bands),),
    )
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
        (figure,),
    )
