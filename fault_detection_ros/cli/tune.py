"""Search for a chart's settings on labelled data, and score them on data held back."""

from __future__ import annotations

import argparse
from pathlib import Path

import numpy as np

from fault_detection_ros.cli.common import (
    add_recording_options,
    number,
    progress,
    read_options,
    warn,
)
from fault_detection_ros.commissioning.tune.chart_scores import Score, Scorer, about
from fault_detection_ros.commissioning.tune.front_plot import PLOT, check_plot, plot_front
from fault_detection_ros.commissioning.tune.trials import (
    hold_back,
    read_trial,
    simulate_trials,
    tunable_detector,
)
from fault_detection_ros.commissioning.tune.tuned_file import tuned_text
from fault_detection_ros.commissioning.tune.tuning import tune
from fault_detection_ros.errors import InputError, count, prefixed
from fault_detection_ros.monitor.file import read_monitor_file
from fault_detection_ros.papers.results import Cell, Number, Reproduction, Section
from fault_detection_ros.papers.text import as_text
from fault_detection_ros.plants.scenario import Scenario, read_scenario
from fault_detection_ros.recordings.labels.labels import read_labels
from fault_detection_ros.recordings.output import made_by, whole_file

_RUNS = 3
_ROUGH = (
    "Below 20 false alarms the rate per hour is extrapolated, and may be out tenfold or more. "
    "Replay a long healthy recording to confirm it."
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    add = parser.add_argument
    add("monitor", type=Path, nargs="?", metavar="MONITOR", help="the scenario's if left out")
    data = parser.add_mutually_exclusive_group(required=True)
    data.add_argument("--labels", type=Path, metavar="LABELS.csv", help="tune on recordings")
    data.add_argument("--scenario", help="tune on a simulated plant, by name or file")
    add("-o", "--output", type=Path, required=True, metavar="OUT", help="the new monitor file")
    add("--detector", metavar="NAME", help="which chart, if the monitor has several")
    add(
        "--max-false-alarms",
        type=number(float, 1e-9, 1e9, "a number of alarms from 1e-9 to 1e9"),
        metavar="PER_HOUR",
        help="choose only among settings that are estimated to be this quiet",
    )
    add("--plot", type=Path, metavar="FILE", help="the Pareto front (OUT, ending in .png)")
    add(
        "--seed", type=number(int, 0, 2**63), default=0, help="of the swarm and the simulations (0)"
    )
    add("--particles", type=number(int, 1, 2000), default=100, help="in the swarm (100)")
    add("--iterations", type=number(int, 1, 100_000), default=100, help="of the swarm (100)")
    add(
        "--runs",
        type=number(int, 1, 1000),
        help=f"simulations to tune on, and to score on ({_RUNS})",
    )
    add_recording_options(parser)


def run(arguments: argparse.Namespace) -> int:
    """Write the tuned monitor file and the plot, and print the scores."""
    scenario = None if arguments.scenario is None else read_scenario(arguments.scenario)
    source, options = _check_options(arguments, scenario), read_options(arguments)
    file = read_monitor_file(source)
    name, cap = tunable_detector(file, arguments.detector), arguments.max_false_alarms
    labelled = [] if scenario else read_labels(arguments.labels)
    origin = scenario.path if scenario else arguments.labels
    if not (scenario.faults if scenario else any(each.faults for each in labelled)):
        raise InputError(
            f"{origin} has no fault, and tuning needs one to weigh false alarms against"
        )
    plot = arguments.plot or arguments.output.parent / f"{arguments.output.stem}.png"
    check_plot(plot, arguments.output)
    inputs = [source, origin, *(each.path for each in labelled)]
    with whole_file(arguments.output, made_by("tune"), inputs=inputs) as draft:
        with whole_file(plot, PLOT, inputs=inputs) as picture, progress(name) as bar:
            if scenario:
                runs = arguments.runs or _RUNS
                split = simulate_trials(file, name, scenario, runs, arguments.seed, bar)
            else:
                trials = [read_trial(file, name, each, options, bar) for each in labelled]
                with prefixed(f"{origin}: "):
                    split = hold_back(trials)
            tuned, held = (Scorer.of(file, name, part) for part in (split.tuned, split.held))
            bar.begin("tuning")
            with prefixed(f"{origin}: "):
                tuning = tune(
                    tuned,
                    np.random.default_rng(arguments.seed),
                    cap=cap,
                    particles=arguments.particles,
                    iterations=arguments.iterations,
                    on_progress=bar.advance,
                )
            before, after = held.trials[0].sweep.setting, tuning.choice
            old, new = held.score(*before), held.score(*after)
            choice = f"smoothing {after[0]:g}, limit {after[1]:g}"
            points = {"chosen, on data held back": new, "as it was, on data held back": old}
            plot_front(picture, plot.suffix, f"{file.name}, {name}: {choice}", tuning, points, cap)
        data = f"the scenario {origin.stem}" if scenario else origin.name
        draft.write_text(tuned_text(source, data, name, after, new), encoding="utf-8")

    sections = (
        _section("Tuning data", tuned, before, after),
        _section("Data held back", held, before, after, f"Held back: {split.description}.", _ROUGH),
    )
    print(as_text(name, Reproduction(choice, sections)))
    print(f"\nwrote {arguments.output} and {plot}", flush=True)
    _advise(old, new, cap)
    return 0


def _check_options(arguments: argparse.Namespace, scenario: Scenario | None) -> Path:
    """Refuse options that do not go together, and return the monitor file."""
    if scenario and (arguments.start, arguments.end, arguments.msg_path) != (None, None, []):
        raise InputError("--start, --end and --msg-path are for recordings, not for --scenario")
    if not scenario and arguments.runs:
        raise InputError("--runs is for --scenario. Every recording in the labels is used.")
    source: Path | None = arguments.monitor or (scenario.monitor if scenario else None)
    if source is None:
        raise InputError("name the monitor file to tune: fault-detection tune MONITOR ...")
    return source


def _section(
    title: str, scorer: Scorer, before: tuple[float, float], after: tuple[float, float], *notes: str
) -> Section:
    rows: list[tuple[Cell, ...]] = []
    for label, setting in (("as it was", before), ("chosen", after)):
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
        warn(
            f"the least sum of missed and false samples means {rate}. For a monitor that stays "
            "switched on, tune again with a cap such as --max-false-alarms 0.1"
        )
    elif cap is not None and new.per_hour > cap:
        warn(f"the data held back suggests {rate}, over the cap. More healthy data will settle it.")
    if old.missed < new.missed and old.per_hour <= max(float(new.per_hour), cap or 0):
        warn("the settings as they were did better on the data held back. Consider keeping them.")
