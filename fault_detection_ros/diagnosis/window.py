"""A stretch of one model's innovations, and how an error in any reading would show in them.

Every model is filtered afresh for the diagnosis, whichever families watch it. The innovations are
then whitened and stacked, so that errors f in the samples of one signal give

    z = G f + e,    e ~ N(0, I).
"""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fault_detection_ros.arrays import Array, Matrix, Vector
from fault_detection_ros.diagnosis.history import Moment
from fault_detection_ros.filters.innovations import filter_for
from fault_detection_ros.filters.kalman import Innovation
from fault_detection_ros.filters.signatures import impulse_responses, reading_errors
from fault_detection_ros.models.entry import ModelEntry
from fault_detection_ros.models.model import Model
from fault_detection_ros.signals.sample import Sample

#: The most samples in a window. A large model gets fewer, to keep to this many numbers.
LONGEST, _NUMBERS = 128, 2_000_000
# Samples in which the filter finds its state, beside one for each state.
_RUN_IN = 12
_OUTLIER = 25.0
# Healthy innovations are summed over this many samples, to see errors that last.
_BATCH = 16
# Whatever their colour, innovations of this variance cannot sway a test.
_NEGLIGIBLE = 0.02


class Calibration(NamedTuple):
    """How a model's healthy innovations compare with the white noise that it claims.

    Attributes:
        dispersion: The factor by which they overstate evidence: their variance, or that of their
            sums over some samples, which shows lasting errors.
        exact: Whether they are white.
        variance: Their mean square, once divided by the dispersion.
    """

    dispersion: float = 1.0
    exact: bool = True
    variance: float = 1.0


@dataclass(frozen=True)
class Window:
    """One model's evidence.

    Attributes:
        period: The model's.
        times: Of each sample, with those of the run-in. G has a column for each.
        rows: For each number in z, the index of its sample.
        z: The whitened innovations.
        degrees: Their degrees of freedom.
        responses: G, by measured signal.
        opaque: Likewise for the sources of derived signals with no constant gain. Their G has
            the columns of each signal that they reach.
        values: Each measured signal, in its own unit.
    """

    period: float
    times: Vector
    rows: Array
    z: Vector
    degrees: int
    responses: Mapping[str, Matrix]
    opaque: Mapping[str, Matrix]
    values: Mapping[str, Vector]

    @property
    def energy(self) -> float:
        """The sum of squares, which is near `degrees` while all is well."""
        return float(self.z @ self.z)

    @property
    def excess(self) -> float:
        """The part of that which noise cannot explain."""
        return max(0.0, self.energy - self.degrees - chance(self.degrees))

    def leftover(self, signals: Collection[str]) -> Window:
        """Return the z that no fault of these signals could have caused, whatever its shape."""
        return replace(self, responses={}, opaque={})._without(self._columns(signals))

    def without(self, signals: Collection[str]) -> Window:
        """Return the evidence on other faults, given that these signals have one.

        If a bias, a drift and a gain on each explain it all, only those are taken out.
        """
        if self.opaque.keys().isdisjoint(signals):
            shapes = np.ones(len(self.times)), self.times - self.times[0]
            columns = [
                self.responses[name] @ shape[:, None]
                for name in signals
                if name in self.responses
                for shape in (*shapes, np.nan_to_num(self.values[name]))
            ]
            if not (rest := self._without(columns)).excess:
                return rest
        return self._without(self._columns(signals))

    def _columns(self, signals: Collection[str]) -> list[Matrix]:
        return [G for name, G in {**self.responses, **self.opaque}.items() if name in signals]

    def _without(self, columns: Sequence[Matrix]) -> Window:
        if not columns:
            return self
        G = np.hstack([each / (np.abs(each).max() or 1.0) for each in columns])
        strengths, directions = np.linalg.eigh(G.T @ G)
        seen = strengths > 1e-12 * strengths[-1]
        basis = G @ (directions[:, seen] / np.sqrt(strengths[seen]))

        def rest(matrix: Array) -> Array:
            left: Array = matrix - basis @ (basis.T @ matrix)
            left -= basis @ (basis.T @ left)  # again, as the basis is only nearly orthogonal
            return left * (np.abs(left).max() > 1e-7 * np.abs(matrix).max())

        return replace(
            self,
            z=rest(self.z),
            degrees=max(0, self.degrees - int(seen.sum())),
            responses={name: rest(each) for name, each in self.responses.items()},
            opaque={name: rest(each) for name, each in self.opaque.items()},
        )

    def calibration(self) -> Calibration:
        """Return what this window shows of the model, if the machine was healthy."""
        places = np.arange(len(self.rows)) - np.searchsorted(self.rows, self.rows)
        dispersion, exact = 1.0, True
        for z in (self.z[places == place] for place in range(places.max() + 1)):
            batches = z[len(z) % _BATCH :].reshape(-1, _BATCH).sum(axis=1) ** 2 / _BATCH
            if len(batches) < 2 or (variance := float(z @ z) / len(z)) < _NEGLIGIBLE:
                continue
            # Chance seldom lifts a right model over these limits.
            error, lasting = len(z) ** -0.5, float(batches.mean())
            dispersion = max(dispersion, variance * (variance > 1 + 3 * error), lasting / 2.5)
            exact &= abs(z[1:] @ z[:-1]) < 4 * error * (z @ z) and lasting < 4 * variance
        return Calibration(dispersion, bool(exact), self.energy / self.degrees / dispersion)


def chance(degrees: float) -> float:
    """Return by how much noise can raise a sum of squares above its degrees of freedom."""
    return 5 * math.sqrt(2 * degrees) + 10


def build_window(
    entry: ModelEntry,
    paths: Mapping[str, Mapping[int, float]],
    moments: Sequence[Moment],
    after: float,
    *,
    alarming: bool,
    dispersion: float = 1.0,
) -> Window | None:
    """Return the evidence of the latest unbroken samples after a time, or None if there is none.

    Unless the model is `alarming`, a sample counts only if some detector was checking it.
    """
    model = entry.model
    width = len(model.outputs) * (len(model.outputs + model.inputs + model.schedule) + len(paths))
    longest = min(LONGEST, math.isqrt(_NUMBERS // width))
    run = _latest_run(moments, after, model.states + _RUN_IN)[-longest:]
    samples = [each.sample for each in run if each.sample]
    wanted = [each.time > after and (alarming or any(each.checking)) for each in run]
    if not any(wanted):
        return None
    try:
        with np.errstate(all="ignore"):
            rows, z, responses = _whitened(model, samples, wanted, responses=bool(paths))
    except Exception:  # noqa: BLE001 (a model that cannot be filtered gives no evidence)
        return None
    if not (len(z) and np.isfinite(z).all() and np.isfinite(responses).all()):
        return None
    scale = dispersion**-0.5
    direct, opaque = {}, {}
    for name, gains in paths.items():
        if any(map(math.isnan, gains.values())):
            opaque[name] = scale * np.hstack([responses[place] for place in gains])
        else:
            direct[name] = scale * np.tensordot([*gains.values()], responses[[*gains]], 1)
    times = np.array([each.time for each in run])
    z = scale * np.clip(z, -1e30, 1e30)
    return Window(model.period, times, rows, z, len(z), direct, opaque, _values(entry, run))


def _latest_run(moments: Sequence[Moment], after: float, run_in: int) -> list[Moment]:
    run: list[Moment] = []
    for moment in reversed(moments):
        later = run[-1].sample if run else None
        if later and not (moment.sample and moment.sample.index == later.index - 1):
            break
        if moment.time <= after and (run_in := run_in - 1) < 0:
            break
        if moment.sample:
            run.append(moment)
    return run[::-1]


def _whitened(
    model: Model, samples: Sequence[Sample], wanted: Sequence[bool], *, responses: bool
) -> tuple[Array, Vector, Array]:
    """Return the sample of each row, z, and G for each output, input and scheduling signal."""
    estimator = filter_for(model, _OUTLIER)
    estimator.reset()
    steps: list[Innovation] = []
    errors = []
    for sample in samples:
        before = estimator.state
        steps.append(estimator.step(sample))
        if responses:
            errors.append(reading_errors(model, steps[-1].correction.system, before, sample))
    missing = np.isnan([sample.outputs for sample in samples])
    counted = np.array([step.informative for step in steps]) & wanted
    precision = np.array([step.correction.precision for step in steps])[counted]
    precision += missing[counted][:, None] * np.eye(len(model.outputs))
    roots = np.linalg.cholesky((precision + precision.swapaxes(1, 2)) / 2).swapaxes(1, 2)
    present = ~missing[counted]
    z = (roots @ np.array([step.residual for step in steps])[counted][..., None])[present][:, 0]
    rows = np.flatnonzero(counted)[np.nonzero(present)[0]]
    if not responses:
        return rows, z, np.zeros(0)
    impulses = impulse_responses([step.correction for step in steps], errors)[counted]
    G = (roots @ impulses)[present].reshape(len(z), len(samples), -1)
    return rows, z, G.transpose(2, 0, 1)


def _values(entry: ModelEntry, run: Sequence[Moment]) -> dict[str, Vector]:
    if not len(run[0].values):
        names = entry.outputs + entry.inputs + entry.schedule
        samples = (each.sample for each in run if each.sample)
        table = np.array([np.concatenate((s.outputs, s.inputs, s.schedule)) for s in samples])
    else:
        names, table = tuple(entry.signals), np.array([each.values for each in run])
    added = (entry.signals[name].offset - entry.declared[name].offset for name in names)
    return {name: column - x for name, column, x in zip(names, table.T, added, strict=True)}
