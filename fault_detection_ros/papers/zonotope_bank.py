"""The example of the `zonotope_bank` paper: a bias on each of an aircraft's two actuators."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Sequence

import numpy as np

from fault_detection_ros.detectors.zonotope_bank.settings import ZonotopeBankSettings
from fault_detection_ros.models.model import Sample
from fault_detection_ros.papers import zonotope_bank_gaussian as gaussian
from fault_detection_ros.papers import zonotope_bank_runs as runs
from fault_detection_ros.papers.results import Cell, Number, Reproduction, Section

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
    for case, (fault, printed) in _CASES.items():
        flights = runs.fly(fault, _LENGTH), runs.fly(fault, _LENGTH, "noisy")
        for index, outputs in enumerate(printed):
            clean, noisy = (_flagged(index, flight) for flight in flights)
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
    )


def _flagged(index: int, flight: Sequence[Sample]) -> dict[int, list[int]]:
    """Return the samples at which each output, counted from 1, leaves its bound in one filter."""
    checks = enumerate(map(runs.filters(runs.PUBLISHED)[index].step, flight))
    outside = {k: np.abs(check.residual) > check.bound for k, check in checks if check}
    flagged = {output + 1: [k for k in outside if outside[k][output]] for output in range(4)}
    return {output: samples for output, samples in flagged.items() if samples}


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
    for name, (noise, error) in _CONDITIONS.items():
        flights = [gaussian.gusty_flight(random, noise=noise, error=error) for _ in range(_FLIGHTS)]
        norms = np.array([gaussian.residual_norms(flight) for flight in flights])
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
    )
