"""The whole of `learn`, up to the draft that `fit` then completes."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from fault_detection_ros import limits
from fault_detection_ros.commissioning.excerpt import Excerpt
from fault_detection_ros.commissioning.fit.conditioning import without_outliers
from fault_detection_ros.commissioning.fit.draft import ModelDraft, complete_draft, relation_window
from fault_detection_ros.commissioning.fit.reading import Healthy, freezes
from fault_detection_ros.commissioning.fit.relation.regressors import Regressors
from fault_detection_ros.commissioning.fit.standstill import with_standstills
from fault_detection_ros.commissioning.fit.stretches import Stretch, thinned
from fault_detection_ros.commissioning.fit.timing import describe, find_time_offsets
from fault_detection_ros.commissioning.learn.anomalies import Anomaly, Test, find_anomalies
from fault_detection_ros.commissioning.learn.drafting import (
    as_one_model,
    sections_for,
    window_seconds,
)
from fault_detection_ros.commissioning.learn.fields import Field, Patterns, choose_fields
from fault_detection_ros.commissioning.learn.relations import find_relations
from fault_detection_ros.commissioning.learn.survey import Survey, survey_signals
from fault_detection_ros.commissioning.progress import Progress
from fault_detection_ros.commissioning.records import Record
from fault_detection_ros.commissioning.writing import rounded
from fault_detection_ros.errors import InputError, first_few
from fault_detection_ros.recordings.labels.labels import Label
from fault_detection_ros.recordings.recording import Recording
from fault_detection_ros.recordings.tables.recording import CsvRecording
from fault_detection_ros.signals.signal import Signal
from fault_detection_ros.signals.time_column import TimeColumn

_MOST_SENSORS = 64
# The samples in which relations are sought.
_SEARCHED = 24_000
# A pose has jumped if its rate is this many times the usual highest.
_JUMP = 5.0


@dataclass(frozen=True)
class Learnt:
    """The draft by model, the data to fit it to, and what to tell the user.

    `healthy` has the `anomalies` among its faults, and `timing` a line for each offset found.
    """

    drafts: dict[str, ModelDraft]
    healthy: Healthy
    excerpts: Sequence[Excerpt]
    survey: Survey
    anomalies: Sequence[Anomaly]
    timing: Sequence[str]


def learn_draft(
    healthy: Healthy,
    origin: str,
    column: TimeColumn,
    patterns: Patterns,
    progress: Progress,
) -> Learnt:
    """Choose the signals and the relations."""
    column, excerpts, survey = _read(healthy, column, patterns, progress)
    anomalies = _settle_freezes(survey, excerpts)
    time = {"time_column": column.column, "time_unit": column.unit}
    head = {"version": 1} | {key: value for key, value in time.items() if value}
    progress.begin("aligning")
    records = healthy.records(excerpts, whole := as_one_model(head, survey, origin, 1.0))
    if (seconds := window_seconds(records, whole.timing.period)) < 1:
        records = healthy.records(excerpts, whole := as_one_model(head, survey, origin, seconds))
    if offsets := find_time_offsets(whole, records, lambda each: healthy.records(excerpts, each)):
        for name, keys in offsets.items():
            survey.signals[name] |= keys
        records = healthy.records(excerpts, whole := whole.amended(offsets))

    def table() -> tuple[Regressors, list[Stretch]]:
        return _table(whole, [_labelled(each, anomalies) for each in records], seconds)

    data, stretches = table()
    if survey.commands:  # or there is no telling a fault from a manoeuvre
        plain = [
            Test(n, data.over_windows(data.column(n)), survey.commands) for n in survey.sensors
        ]
        anomalies += find_anomalies(data, stretches, plain)
        data, stretches = table()
    progress.begin("finding relations")
    relations, weak = find_relations(data, survey, progress.advance)
    tests = [
        Test(each.output, each.errors, (*each.inputs, *survey.commands), sound=not each.weak)
        for each in (*relations, *weak)
    ]
    if further := find_anomalies(data, stretches, tests):
        anomalies += further
        relations, _ = find_relations(table()[0], survey, progress.advance)
    if not relations:
        raise InputError(
            f"no signal follows from the others, and none is steady, among "
            f"{first_few([*survey.commands, *survey.sensors])}. Record the machine for longer and "
            "in varied motion, with its commands and with sensors that measure related things."
        )
    labelled = [
        each._replace(faults=_labelled(record, anomalies).faults)
        for each, record in zip(healthy.recordings, records, strict=True)
    ]
    for name in (name for name in survey.sensors if "expression" in survey.signals[name]):
        # A pose may jump, as when it is found anew. That is no reading of its rate.
        most = _JUMP * float(np.quantile(np.abs(data.samples(name)), 0.995))
        survey.signals[name] |= {"range": rounded([-most, most], 2)} if most else {}
    drafts = complete_draft(
        head | sections_for(survey, relations, seconds), origin, lambda _: math.nan
    )
    anomalies.sort()
    healthy = healthy._replace(recordings=labelled)
    return Learnt(drafts, healthy, excerpts, survey, anomalies, list(describe(offsets)))


def _read(
    healthy: Healthy,
    column: TimeColumn,
    patterns: Patterns,
    progress: Progress,
) -> tuple[TimeColumn, list[Excerpt], Survey]:
    first = next(opened := healthy.opened(column, progress))
    if isinstance(first, CsvRecording) and first.layout.time is None and column.column is None:
        column = TimeColumn(next(iter(first.likely_time_columns()), None), column.unit)
    opened.close()
    summaries = [each.summarise(*healthy.options[:2]) for each in healthy.opened(column, progress)]
    fields, left_out = choose_fields(summaries, patterns)
    excerpts = [
        _excerpt(healthy, each, fields) for each in healthy.opened(column, progress) if fields
    ]
    survey = survey_signals(fields, excerpts)
    survey.left_out |= left_out
    if not survey.sensors:
        reasons = ", ".join(dict.fromkeys(survey.left_out.values()))
        raise InputError(
            f"{first.name} has no sensor whose readings change"
            + f" (left out: {reasons})" * bool(reasons)
            + ". See what it holds with fault-detection inspect."
        )
    if len(survey.sensors) > _MOST_SENSORS or len(survey.signals) > limits.SIGNALS:
        raise InputError(
            f"{first.name} has {len(survey.sensors)} sensors among {len(survey.signals)} signals, "
            f"and learn takes {_MOST_SENSORS} among {limits.SIGNALS}. Choose a part of the machine "
            "with --only or --skip: fault-detection inspect lists the fields."
        )
    return column, excerpts, survey


def _excerpt(healthy: Healthy, recording: Recording, fields: Mapping[str, Field]) -> Excerpt:
    recording.lenient = recording.spare = set(fields)
    return healthy.excerpt(recording, {name: Signal(**each.keys) for name, each in fields.items()})


def _settle_freezes(survey: Survey, excerpts: Sequence[Excerpt]) -> list[Anomaly]:
    """Let a sensor stand still if it often does. Return the spans of one that did so just once."""
    anomalies = []
    for name, keys in survey.signals.items():
        if name in survey.commands or "expression" in keys:
            continue
        found = [
            Anomaly(number, start, end, (name,))
            for number, excerpt in enumerate(excerpts)
            for start, end in freezes(name, Signal(**keys), *excerpt.series(name))
        ]
        if len(found) > 1:
            keys["frozen"] = False
        else:
            anomalies += found
    return anomalies


def _labelled(record: Record, anomalies: Sequence[Anomaly]) -> Record:
    own = (each for each in anomalies if each.recording == record.number)
    labels = (Label(record.name, f"{first_few(a.signals)} off", a.start, a.end) for a in own)
    return dataclasses.replace(record, faults=(*record.faults, *labels))


def _table(
    whole: ModelDraft, records: Sequence[Record], seconds: float
) -> tuple[Regressors, list[Stretch]]:
    window = relation_window(whole.timing.period / seconds)
    stretches = [each for each in with_standstills(whole, records)[0] if len(each) > 2 * window]
    has, needs = (n * whole.timing.period for n in (sum(map(len, stretches)), 7 * window))
    if has < needs:
        raise InputError(
            f"the data is too short: all signals are there and healthy for {has:.3g} s, and learn "
            f"needs {needs:.3g} s at the very least. Record a few minutes, or leave out a signal "
            "that seldom comes with --skip."
        )
    stretches = thinned(without_outliers(whole, stretches)[0], _SEARCHED, 40)
    tables = [np.hstack((each.filled, each.inputs)) for each in stretches]
    return Regressors(tables, whole.outputs + whole.inputs, whole.timing.period, window), stretches
