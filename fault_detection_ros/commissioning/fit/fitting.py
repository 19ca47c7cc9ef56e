"""The whole of `fit`: each model, its bounds, and each detector's threshold."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TypeAlias

from fault_detection_ros.commissioning.fit import cautions
from fault_detection_ros.commissioning.fit.bounds import widened, with_bounds
from fault_detection_ros.commissioning.fit.calibration import (
    Calibrated,
    Fold,
    HealthyRun,
    incidents_per_alarm,
    run_healthy,
)
from fault_detection_ros.commissioning.fit.conditioning import (
    dithered,
    with_least_noise,
    without_outliers,
)
from fault_detection_ros.commissioning.fit.draft import ModelDraft
from fault_detection_ros.commissioning.fit.excitation import check_data
from fault_detection_ros.commissioning.fit.identifier import ModelFit
from fault_detection_ros.commissioning.fit.linear import LinearIdentifier
from fault_detection_ros.commissioning.fit.physical import PhysicalIdentifier, declared_guesses
from fault_detection_ros.commissioning.fit.relation.identifier import RelationIdentifier
from fault_detection_ros.commissioning.fit.sensitivity import (
    FaultTrials,
    SmallestFaults,
    measure,
    nominal_sizes,
)
from fault_detection_ros.commissioning.fit.standstill import with_standstills
from fault_detection_ros.commissioning.fit.stretches import Stretch, deal_folds
from fault_detection_ros.commissioning.provenance import fitted_heading
from fault_detection_ros.commissioning.records import Record
from fault_detection_ros.commissioning.writing import monitor_text
from fault_detection_ros.errors import InputError, count, prefixed
from fault_detection_ros.models.relation import Relation
from fault_detection_ros.monitor.file import MonitorFile, parse_monitor

Identify: TypeAlias = Callable[[Sequence[Stretch]], ModelFit]


@dataclass(frozen=True)
class FitOptions:
    """What the user asks of `fit`.

    Attributes:
        per_hour: The false incidents of the whole monitor.
        keep_model: Set only the thresholds.
        predictor: If set, a linear model is to be the best one-step predictor of so many states.
        command: The one that the file's heading names.
    """

    per_hour: float = 1.0
    keep_model: bool = False
    predictor: int | None = None
    command: str = "fit"


@dataclass(frozen=True)
class FittedModel:
    """One model, the healthy data that it was fitted to, and its detectors on the folds of that."""

    draft: ModelDraft
    fit: ModelFit
    stretches: Sequence[Stretch]
    folds: Sequence[Fold]
    runs: Mapping[str, HealthyRun]
    warnings: Sequence[str]
    #: Whether its bounds are learnt.
    bounded: bool

    @property
    def seconds(self) -> float:
        """The length of the healthy data."""
        return sum(map(len, self.stretches)) * self.draft.timing.period

    def summary(self) -> list[str]:
        """Return the lines that tell the user what was learnt."""
        delays = (f"{name}: delay {delay:.3g} s" for name, delay in self.fit.delays.items())
        lines = [*self.fit.summary, *delays]
        if self.draft.label and not self.draft.is_relation:
            lines[0] += f", from {self.seconds:.0f} s at {1 / self.draft.timing.period:g} Hz"
        label = self.draft.label
        return [label * (not line.startswith(f"{self.draft.name} = ")) + line for line in lines]


@dataclass(frozen=True)
class Fitted:
    """The new monitor, its text, and what to tell the user. `seconds` is any model's most data."""

    file: MonitorFile
    text: str
    seconds: float
    models: Mapping[str, FittedModel]
    detectors: Mapping[str, Calibrated]
    smallest_faults: Mapping[str, SmallestFaults]
    warnings: Sequence[str]


def fit_monitor(
    drafts: Mapping[str, ModelDraft],
    records: Mapping[str, Sequence[Record]],
    options: FitOptions,
    on_progress: Callable[[float], None] = lambda _: None,
) -> Fitted:
    """Fit each model of a draft to its own records of the same recordings."""
    first = next(iter(drafts.values()))
    methods = [draft.section.plugin.identification() for draft in drafts.values()]
    if options.predictor is not None and "subspace" not in methods:
        raise InputError(
            f"{first.origin}: --predictor needs model.type linear. Leave one of them out."
        )
    models: dict[str, FittedModel] = {}
    for name, draft in drafts.items():
        advance = _step(lambda x: on_progress(0.75 * x), len(models), len(drafts))
        models[name] = _fit_model(draft, records[name], options, advance)
    runs = {name: run for model in models.values() for name, run in model.runs.items()}
    sharing = len(runs) * incidents_per_alarm(runs.values())
    detectors = {
        name: runs[name].calibrated(options.per_hour, sharing) for name in first.data["detectors"]
    }
    data, comments, warnings = dict(first.data), {}, list[str]()
    for name, draft in drafts.items():
        model = models[name] = _with_wide_enough_bounds(models[name], detectors)
        data = draft.written(model.fit, data)
        if model.fit.keys.get("bounds") != draft.section.plugin_keys.get("bounds"):
            comments[f"{draft.section.where}.bounds"] = "learnt from data, so no guarantee"
        warnings += model.warnings
        for key in model.runs:
            warnings += cautions.unset_threshold(
                draft, key, detectors[key].factor, learnt=model.bounded
            )
    data["detectors"] = {name: each.entry for name, each in detectors.items()}
    file = parse_monitor(data, first.origin)
    warnings += cautions.unsupported_rate(options.per_hour, detectors)
    smallest: dict[str, SmallestFaults] = {}
    for name, guesses in nominal_sizes(file, warnings.append).items():
        model = models[file.detectors[name].model]
        trials = partial(FaultTrials, model.draft, name, detectors[name], model.folds, runs[name])
        smallest[name] = measure(name, trials, guesses, file, warnings.append)
        # A sudden fault may be found as it begins, though the model takes it for a change of state.
        lasting = {key: max(size, guesses[key]) for key, size in smallest[name].sizes.items()}
        warnings += cautions.blind_spots(name, lasting, model.draft, model.stretches)
        if smallest[name].sizes:
            comments[f"detectors.{name}"] = smallest[name].remark()
        on_progress(0.75 + 0.25 * len(smallest) / len(detectors))
    seconds = max(model.seconds for model in models.values())
    source = f"{seconds:.0f} s of healthy data in {count(len(records[first.name]), 'recording')}"
    calibrated = [name for name, each in detectors.items() if each.factor <= 1]
    heading = fitted_heading(source, options.per_hour, data, calibrated, options.command)
    text = monitor_text(data, heading, comments)
    return Fitted(file, text, seconds, models, detectors, smallest, warnings)


def _fit_model(
    draft: ModelDraft,
    records: Sequence[Record],
    options: FitOptions,
    on_progress: Callable[[float], None],
) -> FittedModel:
    """Fit one model to all healthy data, and run its detectors.

    For those, the model is fitted again without each fold in turn and run on that fold. So every
    sample counts, and none is judged by a model that has seen it.
    """
    if draft.is_relation:  # rows that lack nothing are taken as arrays
        records = [each.with_held(draft.inputs) for each in records]
    stretches, warnings = with_standstills(draft, records)
    with prefixed(draft.label):
        warnings += check_data(draft, stretches, records)
    stretches, changes = without_outliers(draft, stretches)
    warnings += changes
    if not draft.is_relation:  # whose identifier says how much noise it lacks
        stretches, changes = with_least_noise(draft, stretches)
        warnings += changes
    # A filter needs long blocks in which to show its drift. A relation has none.
    least = (3 if draft.is_relation else 40) * draft.window
    parts = deal_folds(stretches, least)
    others = [[each for other in parts if other is not part for each in other] for part in parts]
    if draft.is_relation and not options.keep_model:
        identify: Identify = RelationIdentifier(draft, stretches)
    else:
        identify = _identifier(draft, others[-1], parts[-1], options)
    on_progress(0.3)
    learn_bounds = not (options.keep_model and draft.section.plugin_keys.get("bounds"))
    learn_bounds = learn_bounds and not draft.is_relation
    bounded = any(entry.plugin.scales_with_bounds() for entry in draft.detectors.values())

    def fit(data: Sequence[Stretch], *, bounds: bool) -> ModelFit:
        return with_bounds(draft, identify(data), data) if bounds else identify(data)

    model, folds = fit(stretches, bounds=learn_bounds), []
    relation = draft.monitor(model).models[draft.name].model if draft.is_relation else None
    if isinstance(relation, Relation):
        # Each block gets samples from before it to warm up on, or short data would judge nothing.
        noise = identify.dither if isinstance(identify, RelationIdentifier) else 0.0
        noisy = dithered(draft, stretches, noise) if noise else stretches
        parts = deal_folds(noisy, least, 2 * relation.terms.warm_up + draft.window - 1)
    for part, rest in zip(parts, others, strict=True):
        folds.append(Fold(fit(rest, bounds=learn_bounds and bounded), part))
        on_progress(0.3 + 0.3 * len(folds) / len(parts))
    warnings = [draft.label + text for text in (*model.warnings, *warnings)]
    warnings += cautions.dropped_keys(draft, model)
    share, runs = options.per_hour / len(draft.data["detectors"]), dict[str, HealthyRun]()
    for name in draft.detectors:
        advance = _step(lambda x: on_progress(0.6 + 0.4 * x), len(runs), len(draft.detectors))
        runs[name] = run_healthy(draft, name, model, folds, share, advance)
    return FittedModel(draft, model, stretches, folds, runs, warnings, learn_bounds)


def _with_wide_enough_bounds(
    model: FittedModel, detectors: Mapping[str, Calibrated]
) -> FittedModel:
    """Widen learnt bounds for the detectors that go by them. The largest factor serves all."""
    entries = model.draft.detectors.items()
    factors = [detectors[name].factor for name, each in entries if each.plugin.scales_with_bounds()]
    if not (factors and model.bounded):
        return model

    def wider(fit: ModelFit) -> ModelFit:
        return widened(fit, fit.keys["bounds"], max(1.0, *factors))

    folds = [fold._replace(model=wider(fold.model)) for fold in model.folds]
    return dataclasses.replace(model, fit=wider(model.fit), folds=folds)


def _identifier(
    draft: ModelDraft, train: Sequence[Stretch], held_back: Sequence[Stretch], options: FitOptions
) -> Identify:
    """Choose the model's structure as its type says, and return what fits it to some stretches."""
    if not options.keep_model:
        if draft.section.plugin.identification() == "subspace":
            return LinearIdentifier(draft, train, held_back, options.predictor)
        if guesses := declared_guesses(draft, everything := [*train, *held_back]):
            return PhysicalIdentifier(draft, everything, guesses)
    keys = draft.section.plugin_keys
    summary = [f"{keys['type']} model, as given"]
    return lambda _: ModelFit(keys, delays=draft.delays, summary=summary, given=True)


def _step(on_progress: Callable[[float], None], done: int, steps: int) -> Callable[[float], None]:
    """Return what takes the progress of the next of several equal steps."""
    return lambda fraction: on_progress((done + fraction) / steps)
