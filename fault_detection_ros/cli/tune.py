"""Search for a chart's settings on labelled data, and score them on data held back."""

from __future__ import annotations

import argparse
from functools import partial
from pathlib import Path

import numpy as np

from fault_detection_ros.cli import common
from fault_detection_ros.commissioning.tune.chart_scores import Score, Scorer, about
from fault_detection_ros.commissioning.tune.trials import Recorded, Simulated
from fault_detection_ros.commissioning.tune.tuned_file import Outcome, write_tuned
from fault_detection_ros.commissioning.tune.tuning import Search
from fault_detection_ros.errors import InputError, count
from fault_detection_ros.papers.results import Cell, Number, Reproduction, Section
from fault_detection_ros.papers.text import as_text
from fault_detection_ros.plants.scenario import read_scenario

_RUNS = 3
_ROUGH = (
    "Below 20 false alarms the rate per hour is extrapolated, and may be out tenfold or more. "
    "Replay a long healthy recording to confirm it."
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    add, whole = parser.add_argument, partial(common.number, int)
    add("monitor", type=Path, nargs="?", metavar="MONITOR", help="the scenario's if left out")
    data = parser.add_mutually_exclusive_group(required=True)
    data.add_argument("--labels", type=Path, metavar="LABELS.csv", help="tune on recordings")
    data.add_argument("--scenario", help="tune on a simulated plant, by name or file")
    add("-o", "--output", type=Path, required=True, metavar="OUT", help="the new monitor file")
    add("--detector", metavar="NAME", help="which chart, if the monitor has several")
    add(
        "--max-false-alarms",
        type=common.number(float, 1e-9, 1e9, "a number of alarms from 1e-9 to 1e9"),
        metavar="PER_HOUR",
        help="choose only among settings that are estimated to be this quiet",
    )
    add("--plot", type=Path, metavar="FILE", help="the Pareto front (OUT, ending in .png)")
    add("--seed", type=whole(0, 2**63), default=0, help="of the swarm and the simulations (0)")
    add("--particles", type=whole(1, 2000), default=100, help="in the swarm (100)")
    add("--iterations", type=whole(1, 100_000), default=100, help="of the swarm (100)")
    add("--runs", type=whole(1, 1000), help=f"simulations to tune on, and to score on ({_RUNS})")
    common.add_recording_options(parser)


def run(arguments: argparse.Namespace) -> int:
    """Write the tuned monitor file and the plot, and print the scores."""
    source, data = _read_sources(arguments)
    random, cap = np.random.default_rng(arguments.seed), arguments.max_false_alarms
    search = Search(random, cap, arguments.particles, arguments.iterations)
    plot = arguments.plot or arguments.output.parent / f"{arguments.output.stem}.png"
    with common.progress(source.name) as bar:
        found = write_tuned(source, arguments.detector, data, search, arguments.output, plot, bar)
    sections = (
        _section("Tuning data", found.tuned, found),
        _section("Data held back", found.held, found, f"Held back: {found.held_back}.", _ROUGH),
    )
    choice = "smoothing {:g}, limit {:g}".format(*found.after)
    print(as_text(found.detector, Reproduction(choice, sections)))
    print(f"\nwrote {arguments.output} and {plot}", flush=True)
    _advise(found.held.score(*found.before), found.held.score(*found.after), cap)
    return 0


def _read_sources(arguments: argparse.Namespace) -> tuple[Path, Recorded | Simulated]:
    """Return the monitor file and the data, and refuse options that do not go together."""
    scenario = None if arguments.scenario is None else read_scenario(arguments.scenario)
    if scenario and (arguments.start, arguments.end, arguments.msg_path) != (None, None, []):
        raise InputError("--start, --end and --msg-path are for recordings, not for --scenario")
    if not scenario and arguments.runs:
        raise InputError("--runs is for --scenario. Every recording in the labels is used.")
    source: Path | None = arguments.monitor or (scenario.monitor if scenario else None)
    if source is None:
        raise InputError("name the monitor file to tune: fault-detection tune MONITOR ...")
    if scenario:
        return source, Simulated(scenario, arguments.runs or _RUNS, arguments.seed)
    return source, Recorded(arguments.labels, common.read_options(arguments))


def _section(title: str, scorer: Scorer, found: Outcome, *notes: str) -> Section:
    rows: list[tuple[Cell, ...]] = []
    for label, setting in (("as it was", found.before), ("chosen", found.after)):
        score = scorer.score(*setting)
        shares = (Number(100 * float(share), 2) for share in (score.missed, score.false))
        alarms = Number(float(score.crossings)), about(score.per_hour)
        rows.append((label, *(f"{value:g}" for value in setting), *shares, *alarms))
    healthy, faulty = (n * scorer.period for n in (scorer.healthy_samples, scorer.faulty_samples))
    return Section(
        f"{title}: {healthy:.4g} s healthy, {faulty:.4g} s faulty",
        ("", "smoothing", "limit", "missed %", "false %", "false alarms", "per hour (est.)"),
        tuple(rows),
        notes,
    )


def _advise(old: Score, new: Score, cap: float | None) -> None:
    rate = f"about {count(about(new.per_hour), 'false alarm')} per hour"
    if cap is None and new.per_hour > 1:
        common.warn(
            f"the least sum of missed and false samples means {rate}. For a monitor that stays "
            "switched on, tune again with a cap such as --max-false-alarms 0.1"
        )
    elif cap is not None and new.per_hour > cap:
        common.warn(
            f"the data held back suggests {rate}, over the cap. More healthy data will settle it."
        )
    if old.missed < new.missed and old.per_hour <= max(float(new.per_hour), cap or 0):
        common.warn(
            "the settings as they were did better on the data held back. Consider keeping them."
        )
