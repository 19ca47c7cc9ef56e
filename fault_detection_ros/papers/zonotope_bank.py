"""The example of the `zonotope_bank` paper: a bias on each of an aircraft's two actuators."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from fault_detection_ros.arrays import Matrix, Vector
from fault_detection_ros.detectors.zonotope_bank.settings import ZonotopeBankSettings
from fault_detection_ros.errors import count
from fault_detection_ros.papers import zonotope_bank_gaussian as gaussian
from fault_detection_ros.papers import zonotope_bank_runs as runs
from fault_detection_ros.papers.results import Cell, Figure, Number, Panel, Reproduction, Section
from fault_detection_ros.signals.sample import Sample

_PAPER = (
    '"Fault diagnosis for uncertain systems based on unknown input set-membership filters", '
    "Acta Automatica Sinica 44"
)
# Each case's fault, and the outputs that the paper shows leaving their bounds in each filter.
_CASES = {
    "2 on actuator 1": ((2, 0), ("none", "3, 4")),
    "1 on actuator 2": ((0, 1), ("2, 4", "none")),
}
_MODES = {
    "published": runs.PUBLISHED,
    "published, exact": dataclasses.replace(runs.PUBLISHED, exact=True),
    "tight": ZonotopeBankSettings(),
    "tight, exact": ZonotopeBankSettings(exact=True),
    "tight, exact, 100 columns": ZonotopeBankSettings(exact=True, columns=100),
}
# Whether the sensors are noisy, and the range of the error of A as a share of its bound.
_CONDITIONS = {
    "clean": (False, (0.0, 0.0)),
    "sensor noise": (True, (0.0, 0.0)),
    "and A off at random": (True, (-1.0, 1.0)),
    "and A off by its bound": (True, (1.0, 1.0)),
}
_LENGTH, _FLIGHTS, _SETTLED = 300, 3, 20
# Before and after these samples, the bounds are so wide that a plot would hide the crossings.
_DRAWN = slice(_SETTLED, 181)


def reproduce(on_progress: Callable[[float], None]) -> Reproduction:
    """Run both cases, find each mode's smallest fault, and compare with the Gaussian filter."""
    sections = []
    experiments = (_cases, _smallest_faults, _against_gaussian)
    for done, experiment in enumerate(experiments, start=1):
        sections.append(experiment())
        on_progress(done / len(experiments))
    return Reproduction(_PAPER, tuple(sections))


def _cases() -> Section:
    rows: list[tuple[Cell, ...]] = []
    figures: list[Figure] = []
    for case, (fault, printed) in _CASES.items():
        flights = runs.fly(fault, _LENGTH), runs.fly(fault, _LENGTH, "noisy")
        for index, outputs in enumerate(printed):
            checks = [_checks(index, flight) for flight in flights]
            clean, noisy = (_flagged(*each) for each in checks)
            figures.append(_residuals(2 + len(figures), case, index, noisy, *checks[1]))
            spans = (f"{output} (k {ks[0]}-{ks[-1]})" for output, ks in clean.items())
            ours = ", ".join(spans), ", ".join(map(str, noisy))
            rows.append((case, str(index + 1), outputs, *(text or "none" for text in ours)))
    return Section(
        "Outputs that leave their bounds, in published mode",
        ("fault", "filter", "paper", "ours, clean", "ours, noisy"),
        tuple(rows),
        (
            "Each filter is blind to the actuator of its number. The fault first shows at k = 102.",
            "The paper omits its input, initial set and generators. Ours: 0, a box of 0.5, and 20.",
            "The alarms end while the fault lasts, since the bounds widen as the state grows.",
        ),
        tuple(figures),
    )


def _checks(index: int, flight: Sequence[Sample]) -> tuple[Matrix, Matrix]:
    """Return one filter's residuals and bounds by sample and output, NaN where it gave none."""
    residuals, bounds = np.full((2, len(flight), len(flight[0].outputs)), np.nan)
    for k, check in enumerate(map(runs.filters(runs.PUBLISHED)[index].step, flight)):
        if check:
            residuals[k], bounds[k] = check.residual, check.bound
    return residuals, bounds


def _flagged(residuals: Matrix, bounds: Matrix) -> dict[int, list[int]]:
    """Return the samples at which each output, counted from 1, leaves its bound."""
    outside = enumerate((np.abs(residuals) > bounds).T, start=1)
    return {output: np.flatnonzero(ks).tolist() for output, ks in outside if ks.any()}


def _residuals(
    number: int,
    case: str,
    index: int,
    flagged: Mapping[int, Sequence[int]],
    residuals: Matrix,
    bounds: Matrix,
) -> Figure:
    panels = []
    for i in range(residuals.shape[1]):
        residual, bound, ks = residuals[_DRAWN, i], bounds[_DRAWN, i], flagged.get(i + 1)
        state = f"OUTSIDE its bounds at {count(len(ks), 'sample')}, from k = {ks[0]}" if ks else ""
        limits = {"upper bound": bound, "lower bound": -bound}
        title = f"Output {i + 1}: {state or 'within its bounds'}"
        panels.append(Panel(title, {"residual": residual}, limits))
    found = (
        "leaves its bounds, which rules out" if flagged else "stays within its bounds, which fits"
    )
    return Figure(
        f"Figure {number}: filter {index + 1}, with a fault of {case}",
        f"Part of the noisy flight. This filter is blind to actuator {index + 1}. Its residual "
        f"{found} a fault in that actuator alone.",
        "sample k",
        np.arange(len(residuals))[_DRAWN],
        tuple(panels),
        ((runs.ONSET, _DRAWN.stop - 1),),
    )


def _smallest_faults() -> Section:
    return Section(
        "Smallest positive step detected by k = 150, on a clean flight",
        ("mode", "actuator 1", "actuator 2"),
        tuple(
            (mode, *(Number(runs.smallest_detected(settings, index), 2) for index in (0, 1)))
            for mode, settings in _MODES.items()
        ),
        ("The paper gives no such figures.",),
    )


def _against_gaussian() -> Section:
    random = np.random.default_rng(0)
    rows: list[tuple[Cell, ...]] = []
    first_flights = {}
    for name, (noise, error) in _CONDITIONS.items():
        flights = [gaussian.gusty_flight(random, noise=noise, error=error) for _ in range(_FLIGHTS)]
        norms = np.array([gaussian.residual_norms(flight) for flight in flights])
        first_flights[name] = norms[0]
        calm, rough = norms[:, _SETTLED : gaussian.GUST + 1], norms[:, gaussian.GUST + 1 :]
        exceeded = rough > calm.max(axis=1, keepdims=True)
        refuted = [
            runs.alarms(check)
            for flight in flights
            for each in runs.filters(runs.PUBLISHED)
            for check in map(each.step, runs.as_samples(flight))
        ]
        means = (Number(float(part.mean()), 4) for part in (calm, rough))
        shares = (Number(float(np.mean(part)), 3) for part in (exceeded, np.array(refuted)))
        rows.append((name, *means, *shares))
    return Section(
        f"A healthy flight whose disturbance steps from {gaussian.CALM} to {gaussian.ROUGH}",
        ("", "norm before", "after", "Gaussian alarms", "bank alarms"),
        tuple(rows),
        (
            "The norm is the mean residual of the Gaussian unknown-input filter, after its update.",
            "That filter's threshold is its largest residual before the step.",
            f"Alarms are shares of the samples of {_FLIGHTS} flights.",
        ),
        (_gust(first_flights),),
    )


def _gust(flights: Mapping[str, Vector]) -> Figure:
    before = slice(_SETTLED, gaussian.GUST + 1)
    return Figure(
        "Figure 7: the norm of the Gaussian filter's residual, with no fault",
        f"The first flight of each row. The disturbance grows at sample {gaussian.GUST}, and "
        "every sample above the threshold is a false alarm.",
        "sample k",
        np.arange(_SETTLED, gaussian.LENGTH),
        tuple(
            Panel(name, {"norm": norms[_SETTLED:]}, {"threshold": float(norms[before].max())})
            for name, norms in flights.items()
        ),
    )
