"""The simulation of the `dewma_chart` paper: three faults of a mold's displacement sensor."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Mapping
from typing import TypeAlias

import numpy as np

from fault_detection_ros.arrays import Array, Matrix
from fault_detection_ros.detectors.dewma_chart.arrays import scores
from fault_detection_ros.papers import dewma_chart_figures as figures
from fault_detection_ros.papers import dewma_chart_runs as runs
from fault_detection_ros.papers.dewma_chart_runs import FAULTS, MO_SS_DEWMA, Method
from fault_detection_ros.papers.results import Cell, Number, Reproduction, Section

_PAPER = (
    '"Multi-objective optimization of sum of squares double exponentially weighted moving average '
    'chart and its application in output sensor fault detection", Control and Decision 37(6)'
)
_METHODS = {
    "M-DEWMA": Method("m_dewma", denoised=False),
    "MS-OEWMA": Method("ms_ewma", denoised=True),
    "SS-DEWMA": Method("ss_dewma", denoised=False),
    "MO-SS-DEWMA": MO_SS_DEWMA,
}
# The printed MDR/FAR, smoothing and limit, for each of FAULTS.
_TABLE_3 = {
    "M-DEWMA": (("1.4/0", 0.4, 1.5), ("15/18.4", 0.3, 0.2), ("17/17.2", 0.3, 0.3)),
    "MS-OEWMA": tuple((cell, 0.3388, 4.8621) for cell in ("0/2.2", "19.8/0", "15.2/6.2")),
    "SS-DEWMA": (("1.2/0", 0.4, 3), ("14/9.6", 0.3, 0.15), ("14.8/8.8", 0.3, 0.2)),
    "MO-SS-DEWMA": (
        ("0/0.2", 0.3247, 3.4703),
        ("8.4/5.2", 0.3214, 0.1415),
        ("7.8/6.2", 0.3030, 0.2158),
    ),
}
_TABLE_4 = (("0/1.4", 0.3030, 0.2158), ("8.8/5.4", 0.3030, 0.2158), ("7.8/6.2", 0.3030, 0.2158))
_TABLE_5 = ("0.4/2.2", "0/1", "0.6/0", "0.2/0.6")

#: Records by their source and fault. The first of each is for tuning, and the rest are fresh.
_Records: TypeAlias = Mapping[tuple[str, str], Array]


def reproduce(
    on_progress: Callable[[float], None], drawn: int = 200, plant: int = 12, swarm: int = 100
) -> Reproduction:
    """Score the paper's settings and our own tuning, on this many fresh records of each source."""
    random = np.random.default_rng(0)
    records, fronts, charts = {}, {}, []
    for done, fault in enumerate(FAULTS):
        records["drawn", fault] = runs.drawn(fault, 1 + drawn, random)
        z = runs.from_plant(fault, 1 + plant, seed=done)
        records["plant", fault] = np.array(scores(z))
        printed = {name: (_METHODS[name], row[done][1:]) for name, row in _TABLE_3.items()}
        charts.append(figures.charts(fault, z[1], printed))
        on_progress((done + 0.7) / len(FAULTS))
        for source in ("drawn", "plant"):
            fronts[source, fault] = runs.pareto_front(records[source, fault][:, :1], random, swarm)
        on_progress((done + 1) / len(FAULTS))
    tunings = {key: runs.chosen(front) for key, front in fronts.items()}
    trade_offs = (
        figures.by_limit(records["drawn", "offset"][:, :1]),
        figures.front("variance", fronts["drawn", "variance"]),
    )
    sections = (
        dataclasses.replace(_at_printed_settings(records, drawn, plant), figures=tuple(charts)),
        dataclasses.replace(_tuned_on_each(records, tunings), figures=trade_offs),
        _tuned_on_both(records, tunings),
        Section(
            "Table 5: an offset on the authors' rig",
            ("method", "paper"),
            tuple(zip(_METHODS, _TABLE_5, strict=True)),
            ("Not reproduced: it needs their rig or its data, and we have neither.",),
        ),
    )
    return Reproduction(_PAPER, sections)


def _cell(records: Array, method: Method, setting: Matrix, *, own_limit: bool = False) -> str:
    ((missed, false),) = runs.rates(records, method, setting, own_limit=own_limit)
    return f"{missed:.1f}/{false:.1f}"


def _at_printed_settings(records: _Records, drawn: int, plant: int) -> Section:
    rows: list[tuple[Cell, ...]] = []
    for name, table in (*_TABLE_3.items(), ("Table 4", _TABLE_4)):
        method = _METHODS.get(name, MO_SS_DEWMA)
        for fault, (printed, *setting) in zip(FAULTS, table, strict=True):
            ours = (
                _cell(records[source, fault][:, 1:], method, np.array([setting]), own_limit=own)
                for source in ("drawn", "plant")
                for own in (False, True)
            )
            rows.append((name, fault, printed, *ours))
    return Section(
        "Tables 3 and 4 at the paper's settings: % of samples missed/false (MDR/FAR)",
        ("method", "fault", "paper", "drawn", "own limit", "plant", "own limit"),
        tuple(rows),
        (
            (
                "A record has 1000 samples, of which the last 500 are faulty. Drawn: the mean of "
                f"{drawn} records with the fault in all three innovations, as the paper's chart "
                f"assumes. Plant: of {plant} from the simulated mold, where one sensor has it."
            ),
            (
                "The paper states two limits: that of theory (eq. 35), and a record's own mean "
                "plus K deviations (eq. 26, 27), which is not causal. Neither reproduces all of "
                "Table 3."
            ),
            (
                "The offset's K near 3 fits theory only. The other faults' K near 0.2 must give "
                "a FAR of exp(-1.2) = 30% by theory, and fits the own limit only roughly."
            ),
            (
                "The paper does not define MS-OEWMA. Ours watches the mean alone, so it does not "
                "reproduce the paper's detection of a change in variance."
            ),
            (
                "The load, controller and noise are ours. So is a filter that ties displacement to "
                "angle, since the paper's absorbs an offset within five samples."
            ),
        ),
    )


def _tuned_on_each(records: _Records, tunings: _Records) -> Section:
    printed = {fault: row[0] for fault, row in zip(FAULTS, _TABLE_3["MO-SS-DEWMA"], strict=True)}
    return _tuned_section(
        "Table 3, MO-SS-DEWMA: our swarm, tuned on one record of each fault",
        records,
        tunings,
        printed,
        "The limit is that of theory, and the denoiser sees the whole record, as published.",
        "The paper scores the record that it tuned on. Fresh records show what a user would get.",
        "Its smoothing and limit do not reproduce: many settings tie on one record.",
    )


def _tuned_on_both(records: _Records, tunings: _Records) -> Section:
    return _tuned_section(
        "Table 4: our swarm's settings for both faults at once, used on each",
        records,
        {(source, fault): tunings[source, "both"] for source, fault in tunings},
        {fault: row[0] for fault, row in zip(FAULTS, _TABLE_4, strict=True)},
        "Only for both is the first record the one tuned on.",
        "That one setting serves all three faults does not reproduce: variance is missed more.",
        "At 1 kHz, a FAR of 1% is several false alarms a second. The detector's defaults are far "
        "quieter than any of these settings.",
    )


def _tuned_section(
    title: str, records: _Records, settings: _Records, printed: Mapping[str, str], *notes: str
) -> Section:
    rows: list[tuple[Cell, ...]] = []
    for source, fault in sorted(settings, key=lambda key: key[0]):
        setting, each = settings[source, fault], records[source, fault]
        ours = (_cell(part, MO_SS_DEWMA, setting) for part in (each[:, :1], each[:, 1:]))
        numbers = (Number(float(value), 2) for value in setting[0])
        rows.append((source, fault, *numbers, printed[fault], *ours))
    columns = ("records", "fault", "smoothing", "limit", "paper", "first record", "fresh")
    return Section(title, columns, tuple(rows), notes)
