"""What `fit` learns of the signals' timing, before it fits a model to them."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from fault_detection_ros.commissioning.fit.draft import ModelDraft
from fault_detection_ros.commissioning.fit.physical import declared_guesses
from fault_detection_ros.commissioning.fit.stretches import Stretch, healthy_stretches
from fault_detection_ros.commissioning.fit.subspace import lagged, regress, spread
from fault_detection_ros.commissioning.records import Record
from fault_detection_ros.signals.clock_offsets import ClockOffset

#: New keys, by signal.
Amendments = dict[str, dict[str, Any]]

# A sensor is averaged if it gives this many readings for each sample.
_WELL_FASTER = 2.5
_OWN_PAST, _OTHERS = range(1, 5), range(2)
# An offset that may be mere delay must make the signals explain each other this many times as
# well, and by this margin. Both are of the logarithm of the error's variance.
_CLEARLY, _MARGIN = 2.0, 0.1


def find_averages(
    drafts: Mapping[str, ModelDraft], records: Mapping[str, Sequence[Record]]
) -> Amendments:
    """Return `average` for each sensor that is well faster than a model that is to be learnt."""
    fast, kept = list[str](), set[str]()
    for name, draft in drafts.items():
        own = [
            sensor
            for sensor in draft.sensors
            if "average" not in draft.data["signals"][sensor]
            and np.median([each.readings.get(sensor, 0) for each in records[name]]) >= _WELL_FASTER
        ]
        if own and _is_kept(draft, records[name]):
            kept.update(own)
        fast += own
    return {sensor: {"average": True} for sensor in fast if sensor not in kept}


def find_time_offsets(
    draft: ModelDraft, records: Sequence[Record], read: Callable[[ModelDraft], Sequence[Record]]
) -> Amendments:
    """Return `time_offset` for each source whose stamps are steadily off, unless one is given.

    Stamps that lag may be true ones on a slow link. So such an offset is taken only if the data,
    which `read` aligns anew, bears it out.
    """
    offsets = list(_common_offsets(draft, records))
    certain = _amendments([each for each in offsets if each.certain])
    if not (doubtful := [each for each in offsets if not each.certain]):
        return certain

    def score(amendments: Amendments) -> float:
        trial = draft.amended(amendments)
        return _explained(_stretches(trial, read(trial) if amendments else records))

    best, needed = certain, _CLEARLY * score(certain) + _MARGIN
    for some in [[each] for each in doubtful] + [doubtful] * (len(doubtful) > 1):
        if (gain := score(trial := certain | _amendments(some))) > needed:
            best, needed = trial, gain + _MARGIN
    return best


def describe(amendments: Amendments) -> Iterator[str]:
    """Yield the lines that tell the user what was set."""
    for name, keys in amendments.items():
        if "time_offset" in keys:
            yield f"{name}: time_offset {keys['time_offset']:g} s, as its stamps are steadily off"
        if "average" in keys:
            yield f"{name}: averaged, as it is faster than its model"


def _common_offsets(draft: ModelDraft, records: Sequence[Record]) -> Iterator[ClockOffset]:
    """Yield the offsets on which all recordings agree, since a file has but one for a signal."""
    for first in records[0].clock_offsets:
        alike = [
            offset
            for record in records
            for offset in record.clock_offsets
            if offset.source == first.source and abs(offset.lead - first.lead) < draft.timing.period
        ]
        given = any("time_offset" in draft.data["signals"][name] for name in first.source.signals)
        if len(alike) == len(records) and not given:
            yield first._replace(lead=float(np.median([each.lead for each in alike])))


def _amendments(offsets: Sequence[ClockOffset]) -> Amendments:
    return {n: {"time_offset": each.time_offset} for each in offsets for n in each.source.signals}


def _stretches(draft: ModelDraft, records: Sequence[Record]) -> list[Stretch]:
    return [each for record in records for each in healthy_stretches(draft, record)]


def _is_kept(draft: ModelDraft, records: Sequence[Record]) -> bool:
    """Whether the model's type leaves `fit` nothing to learn."""
    if draft.section.plugin.identification() != "output_error":
        return False
    stretches = _stretches(draft, records)
    return not (stretches and declared_guesses(draft, stretches))


def _explained(stretches: Sequence[Stretch]) -> float:
    """Return how much the other signals, now and a sample ago, add to each sensor's own past."""
    if not stretches:
        return 0.0
    tables = [np.hstack((each.filled, each.inputs)) for each in stretches]
    whole, skip, gains = np.vstack(tables), len(_OWN_PAST), []
    tables = [(table - whole.mean(axis=0)) / (whole.std(axis=0) + 1e-300) for table in tables]
    for sensor in range(stretches[0].filled.shape[1]):
        target = np.vstack([table[skip:, [sensor]] for table in tables])
        past = np.vstack([lagged(table[:, [sensor]], _OWN_PAST, skip) for table in tables])
        others = np.vstack([lagged(np.delete(table, sensor, 1), _OTHERS, skip) for table in tables])
        alone, told = (
            spread(target - known @ regress(known, target))
            for known in (past, np.hstack((past, others)))
        )
        gains.append(alone - told)
    return float(np.mean(gains))
