"""The smallest fault that a detector finds, measured by adding faults to held-back data."""

from __future__ import annotations

import copy
import math
import textwrap
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from fault_detection_ros.commissioning.fit.calibration import (
    OUT_OF_REACH,
    Calibrated,
    Fold,
    HealthyRun,
    merged,
)
from fault_detection_ros.commissioning.fit.draft import ModelDraft
from fault_detection_ros.commissioning.records import Record, sampled
from fault_detection_ros.errors import describe_error
from fault_detection_ros.filters.signatures import lasting_gains
from fault_detection_ros.models.relation import Relation
from fault_detection_ros.monitor.file import MonitorFile
from fault_detection_ros.monitor.model_runner import ModelRunner, Shared

#: The onsets that are tried, and the share of them at which a fault must be found.
ONSETS, FOUND = 20, 0.8
_FEWEST, _TRIES, _CLOSE = 3, 7, 0.1


class SmallestFaults(NamedTuple):
    """By signal, the bias that one detector finds within `seconds`, and its unit.

    With no `onsets` to try them at, the sizes are those that follow from the model.
    """

    sizes: Mapping[str, float]
    units: Mapping[str, str]
    seconds: float = 0.0
    onsets: int = 0

    def amount(self, signal: str) -> str:
        """Return one size in words."""
        size = self.sizes[signal]
        return f"{size:.3g} {self.units[signal]}".rstrip() if size < math.inf else "none found"

    def method(self) -> str:
        """Say what the sizes mean."""
        if not self.onsets:
            return "by the model alone, as the data is too short to try it"
        found = self.onsets - _misses_allowed(self.onsets)
        return f"within {self.seconds:.2g} s at {found} of {self.onsets} held-back onsets"

    def remark(self) -> str:
        """Return the comment for the monitor file."""
        sizes = ", ".join(f"{name} {self.amount(name)}" for name in self.sizes)
        return textwrap.fill(f"Smallest fault, {self.method()}: {sizes}", 94)


def _misses_allowed(onsets: int) -> int:
    return math.floor(round((1 - FOUND) * onsets, 6))


def nominal_sizes(file: MonitorFile, warn: Callable[[str], None]) -> dict[str, dict[str, float]]:
    """Return the signals to try on each detector, with the sizes that its model promises.

    An input of relations is tried on the one that promises the least, if no other test does.
    """
    sizes: dict[str, dict[str, float]] = {name: {} for name in file.detectors}
    offers: list[tuple[float, str, str]] = []
    for name in file.detectors:
        try:
            given = file.build_detector(name).smallest_faults()
            sizes[name] = {key: float(given[key]) for key in given if key in file.all_signals}
        except Exception as error:  # noqa: BLE001 (a plugin's figures are not worth the whole fit)
            warn(f"{name} cannot give its smallest faults: {describe_error(error)}")
        if (
            isinstance(model := file.model_of(name).model, Relation)
            and sizes[name]
            and not model.settings.copy
        ):
            gains = zip(model.inputs, lasting_gains(model.nominal_system()).tolist(), strict=True)
            offers += ((sizes[name][model.outputs[0]] / g, key, name) for key, g in gains if g)
    for size, signal, name in sorted(offers):
        if all(size < 0.8 * each.get(signal, math.inf) for each in sizes.values()):
            sizes[name][signal] = size
    return sizes


def measure(
    name: str,
    prepare: Callable[[], FaultTrials],
    guesses: Mapping[str, float],
    file: MonitorFile,
    warn: Callable[[str], None],
) -> SmallestFaults:
    """Return a detector's smallest fault on each signal that has a guess."""
    units = {signal: file.all_signals[signal].unit for signal in guesses}
    try:
        if guesses and len(trials := prepare()) >= _FEWEST:
            sizes = {key: trials.smallest(key, guess) for key, guess in guesses.items()}
            return SmallestFaults(sizes, units, trials.seconds, len(trials))
    except Exception as error:  # noqa: BLE001 (a plugin may not bear being copied)
        warn(f"{name} cannot give its smallest faults: {describe_error(error)}")
        return SmallestFaults({}, {})
    return SmallestFaults(guesses, units)


class _Onset(NamedTuple):
    """A detector that has run up to an instant, and the healthy rows that follow."""

    runner: ModelRunner
    rows: Record
    shared: tuple[object, ...]


class FaultTrials:
    """Sudden, lasting biases of either sign, at onsets spread evenly over the folds."""

    def __init__(
        self,
        draft: ModelDraft,
        name: str,
        calibrated: Calibrated,
        folds: Sequence[Fold],
        healthy: HealthyRun,
    ) -> None:
        self._draft, self._name = draft, name
        alarm, period = draft.detectors[name].alarm, draft.timing.period
        self._rule = alarm.rule(period)
        self._samples = 2 * draft.window + self._rule.confirm + healthy.lag
        #: The time allowed for finding a fault.
        self.seconds = self._samples * period
        entry = calibrated.entry
        detector = draft.monitor(folds[0].model, {name: entry}).build_detector(name)
        raised = detector.scaled_settings(OUT_OF_REACH)
        self._scale = OUT_OF_REACH if raised else 1.0
        lead = round(alarm.settle / period) + 6 * draft.window + 50
        self._onsets = list(self._warmed_up(merged(entry, raised), folds, lead))

    def __len__(self) -> int:
        return len(self._onsets)

    def smallest(self, signal: str, guess: float) -> float:
        """Return the bias that is found in time at enough of the onsets, or infinity."""
        tried: list[tuple[float, float]] = []  # the logarithms of sizes and of their ratios
        model = self._onsets[0].runner.entry.model
        domain = model.domain().get(signal) if isinstance(model, Relation) else None
        # A larger fault would take an input to where its model cannot judge.
        most = ((domain.below or 0) - (domain.above or 0)) / 3 if domain else math.inf
        size = math.log(min(guess, most)) if 0 < guess < math.inf else 0.0
        for _ in range(_TRIES):
            peaks = [
                self._peak(each, signal, math.exp(size) * (-1) ** k)
                for k, each in enumerate(self._onsets)
            ]
            ratio = sorted(peaks)[_misses_allowed(len(peaks))]
            tried.append((size, math.log(min(max(ratio, 1e-9), 1e9))))
            low = max((each for each in tried if each[1] <= 0), default=None)
            high = min((each for each in tried if each[1] > 0), default=None)
            if low and high:
                size = low[0] + (high[0] - low[0]) * low[1] / (low[1] - high[1])
            else:  # most statistics grow with the square of a fault, at the most
                size -= min(max(0.6 * tried[-1][1], -2.5), 2.5)
            size = min(size, math.log(most))
            if abs(tried[-1][1]) < _CLOSE or size == tried[-1][0]:
                break
        found = high or abs(tried[-1][1]) < _CLOSE
        return math.exp(size) if found else math.inf

    def _peak(self, onset: _Onset, signal: str, size: float) -> float:
        """Return the highest ratio that a bias sustains."""
        runner = copy.deepcopy(onset.runner, {id(each): each for each in onset.shared})
        values = onset.rows.columns(runner.entry.signals)
        values[:, runner.layout.signals.index(signal)] += size / runner.entry.signals[signal].scale
        found = runner.run(onset.rows.times, values, onset.rows.afresh).evidence(self._name)
        sustained = self._rule.sustained(found.ratios, found.checking, found.restarted)
        return float(np.nan_to_num(sustained).max()) * self._scale

    def _warmed_up(
        self, entry: Mapping[str, Any], folds: Sequence[Fold], lead: int
    ) -> Iterator[_Onset]:
        draft = self._draft
        files = [draft.monitor(fold.model, {self._name: entry}) for fold in folds]
        first = min(lead, max(len(s) for fold in folds for s in fold.held_back) // 2)
        places = [
            (file, stretch, row)
            for file, fold in zip(files, folds, strict=True)
            for stretch in fold.held_back
            for row in range(first, len(stretch) - self._samples, max(1, draft.window // 4))
        ]
        chosen = np.linspace(0, len(places), 2 * ONSETS, endpoint=False)[1::2].astype(int)
        for file, stretch, row in (places[k] for k in np.unique(chosen) if places):
            shared, start = Shared(), max(0, row - lead)
            runner = ModelRunner(draft.name, file, shared)
            record = stretch.part(slice(start, row + self._samples)).record.with_held(draft.inputs)
            before, after = record.part(slice(row - start)), record.part(slice(row - start, None))
            runner.run(before.times, before.columns(runner.entry.signals), before.afresh)
            model = runner.entry
            if runner.supervisors[0].checking and sampled(after, model)[1].mean() > 0.5:
                fixed = shared, shared.ids, model, model.model, *model.signals.values()
                yield _Onset(runner, after, fixed)
