"""The whole of `fit`: the model, its bounds, and each detector's threshold."""

from __future__ import annotations

import copy
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fault_detection_ros.commissioning.fit import bounds
from fault_detection_ros.commissioning.fit.calibration import Calibrated, Calibration, Trial
from fault_detection_ros.commissioning.fit.conditioning import with_least_noise, without_outliers
from fault_detection_ros.commissioning.fit.draft import Draft
from fault_detection_ros.commissioning.fit.excitation import check_data
from fault_detection_ros.commissioning.fit.identifier import Identifier, ModelFit
from fault_detection_ros.commissioning.fit.linear import LinearIdentifier
from fault_detection_ros.commissioning.fit.physical import PhysicalIdentifier, declared_guesses
from fault_detection_ros.commissioning.fit.standstill import with_standstills
from fault_detection_ros.commissioning.fit.stretches import Stretch, folds, thinned
from fault_detection_ros.commissioning.records import Record
from fault_detection_ros.commissioning.writing import rounded
from fault_detection_ros.detectors.zonotope_bank.detector import ZonotopeBank
from fault_detection_ros.errors import apart, count, describe_error, exact
from fault_detection_ros.models.linear import LinearModel
from fault_detection_ros.monitor.file import MonitorFile, parse_monitor

# Data supports a rate if it is long enough for this many false alarms at it.
_SUPPORTED = 3.0
# A detector is as good as blind if a fault must be this many times the signal's recorded range.
_BLIND = 5.0


@dataclass(frozen=True)
class Fitted:
    """The data of the new monitor file, and what to tell the user about it."""

    data: dict[str, Any]
    file: MonitorFile
    seconds: float
    model: ModelFit
    detectors: Mapping[str, Calibrated]
    smallest_faults: Mapping[str, Mapping[str, float]]
    warnings: Sequence[str]


class _GivenModel:
    """Leaves the file's model as it is."""

    def __init__(self, draft: Draft, *_: Sequence[Stretch]) -> None:
        self._draft = draft

    def fit(self, stretches: Sequence[Stretch]) -> ModelFit:
        keys = self._draft.data["model"]
        return ModelFit(
            keys, delays=self._draft.delays, summary=[f"{keys['type']} model, as given"]
        )


def fit_monitor(
    draft: Draft,
    records: Sequence[Record],
    per_hour: float,
    *,
    keep_model: bool = False,
    on_progress: Callable[[float], None] = lambda _: None,
) -> Fitted:
    """Fit the model to all healthy data, and share `per_hour` false alarms among the detectors.

    For the thresholds, the model is fitted again without each fold in turn and run on that fold.
    So every sample counts, and none is judged by a model that has seen it.
    """
    stretches, warnings = with_standstills(draft, records)
    warnings += check_data(draft, stretches, records)
    for condition in (without_outliers, with_least_noise):
        stretches, changes = condition(draft, stretches)
        warnings += changes
    parts = folds(stretches, draft.window)
    others = [[each for other in parts if other is not part for each in other] for part in parts]
    identifier = _identifier(draft, stretches, keep_model=keep_model)(draft, others[-1], parts[-1])
    on_progress(0.3)
    model = identifier.fit(stretches)
    final = _with_bounds(_with_model(draft, model), draft, stretches, keep=keep_model)
    trials = []
    for part, rest in zip(parts, others, strict=True):
        data = _with_model(draft, identifier.fit(rest))
        if any(entry.plugin is ZonotopeBank for entry in draft.stand_in.detectors.values()):
            data = _with_bounds(data, draft, rest, keep=keep_model)
        trials.append(Trial(data, part))
        on_progress(0.3 + 0.3 * len(trials) / len(parts))

    names, calibrated = list(final["detectors"]), {}
    share = per_hour / len(names)
    for done, name in enumerate(names):

        def advance(fraction: float, done: int = done) -> None:
            on_progress(0.6 + 0.4 * (done + fraction) / len(names))

        result = calibrated[name] = Calibration(name, final, trials, draft.origin, advance).run(
            share
        )
        final["detectors"][name] = result.entry
        if _is_bank(draft, name):
            warnings += _widen_bounds(
                final, name, result.factor, given=keep_model and "bounds" in draft.data["model"]
            )
        elif result.factor != 1:
            warnings.append(
                f"{name} has no threshold that fit can set. For the rate asked, its ratio would "
                f"have to be divided by {apart(result.factor, 1)[0]}."
            )
    hours = min(each.hours for each in calibrated.values())
    if share * hours < _SUPPORTED:
        rate = count(exact(per_hour), "false alarm")
        needed, judged = apart(_SUPPORTED / share * 60, hours * 60)
        supported, _ = apart(_SUPPORTED * len(names) / hours, per_hour)
        warnings.append(
            f"the data is too short to support {rate} per hour: that takes {needed} min, and "
            f"{judged} min could be judged, which supports {supported} per hour or more. The "
            "thresholds are extrapolated, and the true rate may be several times higher or lower."
        )
    file = parse_monitor(final, draft.origin)
    warnings += _dropped_keys(draft.data["model"], final["model"])
    smallest: dict[str, dict[str, float]] = {name: {} for name in names}
    for name in names:
        try:
            sizes = file.build_detector(name).smallest_faults()
            smallest[name] = {key: float(sizes[key]) for key in sizes if key in file.signals}
        except Exception as error:  # noqa: BLE001 (a plugin's figures are not worth the whole fit)
            warnings.append(f"{name} cannot give its smallest faults: {describe_error(error)}")
    warnings += _blind_spots(draft, smallest, stretches)
    seconds = sum(map(len, stretches)) * draft.timing.period
    return Fitted(final, file, seconds, model, calibrated, smallest, [*model.warnings, *warnings])


def _dropped_keys(before: Mapping[str, Any], after: Mapping[str, Any]) -> list[str]:
    """Warn of what the draft said about its own states, which fit does not learn."""

    def stated(model: Mapping[str, Any]) -> list[str]:
        limits = model.get("bounds")
        limits = limits if isinstance(limits, Mapping) else {}
        return [f"model.{key}" for key in ("x0", "P0") if model.get(key) is not None] + [
            f"model.bounds.{key}" for key in ("A", "initial_state") if limits.get(key) is not None
        ]

    dropped = ", ".join(key for key in stated(before) if key not in stated(after))
    warning = (
        f"the new model drops the draft's {dropped}. Use --keep-model to keep the draft's model "
        "whole, and set only the thresholds."
    )
    return [warning] if dropped else []


def _blind_spots(
    draft: Draft, smallest: Mapping[str, Mapping[str, float]], stretches: Sequence[Stretch]
) -> list[str]:
    values = np.vstack([np.hstack((each.inputs, each.filled)) for each in stretches])
    ranges = dict(zip(draft.inputs + draft.outputs, np.ptp(values, axis=0), strict=True))
    return [
        f"{name} is nearly blind to a lasting fault on {signal}: the smallest, {size:.3g}, far "
        f"exceeds the recorded range of {ranges[signal]:.3g}. Leave out any faults in the data "
        "with --labels. If the machine integrates, only a second sensor can show such a fault."
        for name, sizes in smallest.items()
        for signal, size in sizes.items()
        if 0 < _BLIND * ranges.get(signal, 0.0) < size
    ]


def _identifier(
    draft: Draft, stretches: Sequence[Stretch], *, keep_model: bool
) -> Callable[..., Identifier]:
    if keep_model:
        parse_monitor(draft.data, draft.origin)  # it must be complete
        return _GivenModel
    if draft.data["model"]["type"] == "linear":
        return LinearIdentifier
    return PhysicalIdentifier if declared_guesses(draft, stretches) else _GivenModel


def _is_bank(draft: Draft, name: str) -> bool:
    entry = draft.stand_in.detectors.get(name)
    return entry is not None and entry.plugin is ZonotopeBank


def _with_model(draft: Draft, model: ModelFit) -> dict[str, Any]:
    data = copy.deepcopy(dict(draft.data)) | {"model": copy.deepcopy(dict(model.keys))}
    for name, change in model.offsets.items():
        signal = data["signals"][name]
        before = signal.pop("offset", 0.0)
        if offset := rounded(float(before + change), 10 if abs(before + change) > 10 else 6):
            signal["offset"] = offset
        limits = data.get("active", {}).get(name, {})
        limits |= {key: rounded(limit + offset - before, 10) for key, limit in limits.items()}
    for name, delay in model.delays.items():
        data["signals"][name]["delay"] = rounded(float(delay))
    return data


def _with_bounds(
    data: dict[str, Any], draft: Draft, stretches: Sequence[Stretch], *, keep: bool
) -> dict[str, Any]:
    file = parse_monitor(data, draft.origin)
    if isinstance(file.model, LinearModel) and not (keep and file.model.bounds):
        records = [each.record for each in thinned(stretches, 100_000)]
        disturbance, noise = bounds.observed_bounds(file, file.model, records)
        learnt = {"disturbance": bounds.MARGIN * disturbance, "noise": bounds.MARGIN * noise}
        data["model"]["bounds"] = rounded(learnt, 3)
    return data


def _widen_bounds(data: dict[str, Any], name: str, factor: float, *, given: bool) -> list[str]:
    """Give a bank its rate through the bounds, to which its ratio is inversely proportional."""
    if given:
        wider = f"{name} needs model.bounds {apart(factor, 1)[0]} times as wide for that rate"
        return [wider] if factor > 1 else []
    limits = data["model"]["bounds"]
    limits |= {key: rounded(np.array(limits[key]) * max(1.0, factor), 3) for key in limits}
    return [
        (
            f"the bounds of {name} are learnt from data, so they are no guarantee: a larger "
            "disturbance than any recorded can still raise a false alarm"
        )
    ]
