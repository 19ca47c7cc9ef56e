"""Choosing a chart's smoothing and limit, and the data on which the choice is then scored."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from fault_detection_ros.arrays import Array, Matrix, Vector
from fault_detection_ros.commissioning.records import Judgement, Record, judge
from fault_detection_ros.commissioning.tune.chart_scores import LIMITS, Bench, Score, Trial
from fault_detection_ros.commissioning.tune.swarm import search
from fault_detection_ros.detectors.dewma_chart.arrays import Standardiser, chart_record
from fault_detection_ros.errors import InputError, count
from fault_detection_ros.monitor.file import MonitorFile

#: Every smoothing of two digits from 0.01 to 0.99.
SMOOTHINGS = np.concatenate([np.arange(10, 100) / 1000, np.arange(10, 100) / 100])
_FAMILY = "dewma_chart"
# Under a cap, the front ends at this share of it. Being quieter still would only cost misses.
_QUIETEST = 1e-3
_BATCH = 20


class Tuning(NamedTuple):
    """The settings on a Pareto front, their scores, and the index of the one chosen."""

    smoothings: Vector
    limits: Vector
    scores: Score
    chosen: int

    @property
    def choice(self) -> tuple[float, float]:
        """The chosen smoothing and limit."""
        return float(self.smoothings[self.chosen]), float(self.limits[self.chosen])


def tunable_detector(file: MonitorFile, name: str | None) -> str:
    """Return the name of the detector to tune, or refuse with the reason."""
    entries = file.detectors if name is None else file.only([name]).detectors
    charts = [each for each, entry in entries.items() if entry.family == _FAMILY]
    if not charts:
        found = " and ".join(f"{each} is {entry.family}" for each, entry in entries.items())
        raise InputError(
            f"{file.origin}: {found}, which cannot be tuned: the search is over the smoothing and "
            f"limit that only {_FAMILY} has. Add a detector such as chart: {{type: {_FAMILY}}}"
        )
    if len(charts) > 1:
        raise InputError(
            f"{file.origin} has the charts {', '.join(charts)}. Choose one with --detector."
        )
    file.build_detector(charts[0])
    return charts[0]


def standardise(
    file: MonitorFile,
    detector: str,
    record: Record,
    on_progress: Callable[[float], None] = lambda _: None,
) -> tuple[Matrix, Judgement]:
    """Run a chart's filter over a record, and return the standardised innovations."""
    judgement = judge(file.with_only(detector, plugin=Standardiser), detector, record, on_progress)
    return judgement.evidence.residuals, judgement


def make_trial(
    file: MonitorFile,
    detector: str,
    record: Record,
    on_progress: Callable[[float], None] = lambda _: None,
) -> tuple[Trial, tuple[str, ...]]:
    """Do the work on a record that all settings share. Return the detector's warnings too."""
    z, judgement = standardise(file, detector, record, on_progress)
    charted = chart_record(z, judgement.evidence.restarted, file.detectors[detector].settings)
    return Trial(charted, record.faulty(), np.ones(len(record), dtype=bool)), judgement.warnings


def hold_back(trials: Sequence[Trial]) -> tuple[list[Trial], list[Trial], str]:
    """Return the trials to tune on, those to score on, and words for what was held back."""
    ordered = sorted(trials, key=lambda trial: not trial.faulty.any())
    halves = ordered[::2], ordered[1::2]
    if all(map(_has_both_kinds, halves)):
        return *halves, "every second recording"
    whole_faults = sum(len(_stretches(trial.faulty)) for trial in trials) > 1
    tuned, held, faults = [], [], 0
    for trial in trials:
        back = np.zeros(len(trial.faulty), dtype=bool)
        for rows in _stretches(~trial.faulty):
            judged = rows[trial.record.judged[rows]]
            back[judged[len(judged) // 2 :]] = True
        for rows in _stretches(trial.faulty):
            back[rows if whole_faults else rows[len(rows) // 2 :]] = not whole_faults or faults % 2
            faults += 1
        tuned.append(trial._replace(scored=~back))
        held.append(trial._replace(scored=back))
    if not (_has_both_kinds(tuned) and _has_both_kinds(held)):
        raise InputError(
            "tuning needs both healthy and faulty samples on which the detector gave a verdict, "
            "after its warm-up. Add recordings, and check that the labels go by their clocks."
        )
    if whole_faults:
        return tuned, held, "every second fault, and the later half of each healthy stretch"
    words = "the later half of each healthy stretch and of the one fault"
    return tuned, held, f"{words}. That leaves out its onset, so a new fault will be missed more"


def tune(
    bench: Bench,
    random: np.random.Generator,
    *,
    cap: float | None = None,
    particles: int = 100,
    iterations: int = 100,
    on_progress: Callable[[float], None] = lambda _: None,
) -> Tuning:
    """Search for the front of missed against false samples, and choose their least sum.

    With a `cap` on false alarms per hour, a particle's limit is raised until it keeps to the cap,
    and the front is of missed samples against those alarms.
    """
    if not _has_both_kinds(bench.trials):
        raise InputError(
            "tuning needs both healthy and faulty samples on which the detector gave a verdict. "
            "Start a fault later than the detector's warm-up, and before the end."
        )
    table = np.empty((len(Score._fields), len(SMOOTHINGS), len(LIMITS)))
    known = np.zeros(len(SMOOTHINGS), dtype=bool)
    lowest = np.zeros(len(SMOOTHINGS), dtype=int)

    flown = 0.0

    def advance(fraction: float) -> None:
        nonlocal flown
        flown = fraction
        # Most of the time goes to the first visit of each smoothing.
        on_progress(max(flown, 0.8 * float(known.mean()) + 0.2 * flown))

    def look_up(positions: Matrix) -> tuple[Array, Array, Score]:
        rows = _nearest(SMOOTHINGS, np.exp(positions[:, 0]))
        unknown = np.unique(rows[~known[rows]])
        for new in (unknown[first:][:_BATCH] for first in range(0, len(unknown), _BATCH)):
            table[:, new] = curves = bench.curves(SMOOTHINGS[new])
            known[new] = True
            advance(flown)
            if cap is not None:
                lowest[new] = np.minimum((curves.per_hour > cap).sum(axis=1), len(LIMITS) - 1)
        columns = np.maximum(_nearest(LIMITS, np.exp(positions[:, 1])), lowest[rows])
        return rows, columns, Score(*table[:, rows, columns])

    def costs(positions: Matrix) -> Matrix:
        _, _, score = look_up(positions)
        if cap is None:
            return np.column_stack([score.missed, score.false])
        missed = np.where(score.per_hour <= cap, score.missed, 2)
        return np.column_stack([missed, np.log(np.maximum(score.per_hour, cap * _QUIETEST))])

    # Both settings span decades, so the swarm flies over their logarithms.
    bounds = np.log([SMOOTHINGS[0], LIMITS[0]]), np.log([SMOOTHINGS[-1], LIMITS[-1]])
    front = search(
        costs, bounds, random, particles=particles, iterations=iterations, on_progress=advance
    )
    rows, columns, scores = look_up(front.positions)
    chosen = int(np.argmin(scores.missed + scores.false))
    if cap is not None and (scores.per_hour[chosen] > cap or scores.missed[chosen] == 1):
        raise InputError(
            f"no setting finds a fault and keeps to {count(f'{cap:g}', 'false alarm')} per "
            "hour. Allow more, "
            "add healthy data, or check that no fault is missing from the labels."
        )
    return Tuning(SMOOTHINGS[rows], LIMITS[columns], scores, chosen)


def _nearest(grid: Vector, values: Vector) -> Array:
    return np.searchsorted((grid[1:] + grid[:-1]) / 2, values)


def _has_both_kinds(trials: Sequence[Trial]) -> bool:
    kinds = [trial.faulty[trial.scored & trial.record.judged] for trial in trials]
    return any(kind.any() for kind in kinds) and not all(kind.all() for kind in kinds)


def _stretches(marked: Array) -> list[Array]:
    """Return the rows of each unbroken run of marks."""
    edges = np.flatnonzero(np.diff(marked, prepend=False, append=False))
    return [np.arange(first, last) for first, last in edges.reshape(-1, 2)]
