"""Search for a chart's settings on labelled data, and score them on data held back."""

from __future__ import annotations

import argparse
import dataclasses
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from fault_detection_ros.cli.common import add_recording_options, progress, warn
from fault_detection_ros.commissioning.flaws import summarise_flaws
from fault_detection_ros.commissioning.records import Record, read_record, simulate_record
from fault_detection_ros.commissioning.writing import monitor_text
from fault_detection_ros.errors import InputError, count, prefixed
from fault_detection_ros.limits import SIMULATED_SAMPLES
from fault_detection_ros.monitor.file import MonitorFile, read_monitor_file
from fault_detection_ros.papers.results import Cell, Number, Reproduction, Section
from fault_detection_ros.papers.text import as_text
from fault_detection_ros.plants.scenario import Scenario, read_scenario
from fault_detection_ros.plants.simulation import Simulation
from fault_detection_ros.recordings.labels.labels import Label, LabelledRecording, read_labels
from fault_detection_ros.recordings.opening import open_recording
from fault_detection_ros.recordings.output import made_by, whole_file
from fault_detection_ros.yaml_file import read_yaml

if TYPE_CHECKING:
    from fault_detection_ros.commissioning.tune.chart_scores import Bench, Score, Trial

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
        type=_rate,
        metavar="PER_HOUR",
        help="choose only among settings that are estimated to be this quiet",
    )
    add("--plot", type=Path, metavar="FILE", help="the Pareto front (OUT, ending in .png)")
    add("--seed", type=_whole(0, 2**63), default=0, help="of the swarm and the simulations (0)")
    add("--particles", type=_whole(1, 2000), default=100, help="in the swarm (100)")
    add("--iterations", type=_whole(1, 100_000), default=100, help="of the swarm (100)")
    add("--runs", type=_whole(1, 1000), help=f"simulations to tune on, and to score on ({_RUNS})")
    add_recording_options(parser)


def run(arguments: argparse.Namespace) -> int:
    """Write the tuned monitor file and the plot, and print the scores."""
    # These bring in SciPy's signal package, for which no other command should wait.
    from fault_detection_ros.commissioning.tune.chart_scores import Bench
    from fault_detection_ros.commissioning.tune.front_plot import PLOT, check_plot, plot_front
    from fault_detection_ros.commissioning.tune.tuning import tunable_detector, tune
    from fault_detection_ros.detectors.dewma_chart.charts import CHARTS

    scenario = None if arguments.scenario is None else read_scenario(arguments.scenario)
    source = _check_options(arguments, scenario)
    file = read_monitor_file(source)
    name = tunable_detector(file, arguments.detector)
    entry, cap = file.detectors[name], arguments.max_false_alarms
    labelled = [] if scenario else read_labels(arguments.labels)
    origin = scenario.path if scenario else arguments.labels
    if not (scenario.faults if scenario else any(each.faults for each in labelled)):
        raise InputError(
            f"{origin} has no fault, and tuning needs one to weigh false alarms against"
        )
    inputs = [source, origin, *(each.path for each in labelled)]
    plot = arguments.plot or arguments.output.parent / f"{arguments.output.stem}.png"
    check_plot(plot)
    if plot.resolve() == arguments.output.resolve():
        raise InputError(f"{plot} cannot be both the monitor file and the plot. Rename one.")

    with whole_file(arguments.output, made_by("tune"), inputs=inputs) as draft:
        with whole_file(plot, PLOT, inputs=inputs) as picture:
            *parts, held_back = (
                _simulate(file, name, scenario, arguments)
                if scenario
                else _read(file, name, labelled, arguments)
            )
            tuned, held = (
                Bench(part, entry.settings, file.timing.period, entry.alarm.confirm)
                for part in parts
            )
            with _bar("tuning") as advance, prefixed(f"{origin}: "):
                tuning = tune(
                    tuned,
                    np.random.default_rng(arguments.seed),
                    cap=cap,
                    particles=arguments.particles,
                    iterations=arguments.iterations,
                    on_progress=advance,
                )
            limit = entry.settings.limit or CHARTS[entry.settings.chart].default_limit
            before, after = (entry.settings.smoothing, limit), tuning.choice
            old, new = held.score(*before), held.score(*after)
            title = f"{file.name}, {name}: smoothing {after[0]:g}, limit {after[1]:g}"
            points = {"chosen, on data held back": new, "as it was, on data held back": old}
            plot_front(picture, plot.suffix, title, tuning, points, cap)
        data = f"the scenario {origin.stem}" if scenario else origin.name
        draft.write_text(_tuned_text(source, data, name, after, new), encoding="utf-8")

    sections = (
        _section("Tuning data", tuned, before, after),
        _section("Data held back", held, before, after, f"Held back: {held_back}.", _ROUGH),
    )
    print(as_text(name, Reproduction(f"smoothing {after[0]:g}, limit {after[1]:g}", sections)))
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


def _simulate(
    file: MonitorFile, name: str, scenario: Scenario, arguments: argparse.Namespace
) -> tuple[list[Trial], list[Trial], str]:
    runs, first = arguments.runs or _RUNS, scenario.seed + arguments.seed
    if (samples := 2 * runs * Simulation(scenario).length) > SIMULATED_SAMPLES:
        raise InputError(
            f"{scenario.path}: {2 * runs} runs come to {samples} samples, and the limit is "
            f"{SIMULATED_SAMPLES}. Shorten its duration, or lower --runs."
        )

    def trial(seed: int) -> Trial:
        simulation = Simulation(dataclasses.replace(scenario, seed=seed))
        label = f"{scenario.path.stem}, seed {seed}"
        with (
            progress(label, lambda: simulation.index / max(1, simulation.length)),
            prefixed(f"{file.origin}: "),
        ):
            record = simulate_record(label, simulation, file.models["model"])
        return _trial(file, name, record)

    trials = [trial(first + i) for i in range(2 * runs)]
    return trials[:runs], trials[runs:], f"{count(runs, 'other run')}, from seed {first + runs}"


def _read(
    file: MonitorFile, name: str, labelled: list[LabelledRecording], arguments: argparse.Namespace
) -> tuple[list[Trial], list[Trial], str]:
    from fault_detection_ros.commissioning.tune.tuning import hold_back

    def trial(path: Path, faults: tuple[Label, ...]) -> Trial:
        with (
            open_recording(
                path, time_column=file.time_column, msg_paths=arguments.msg_path
            ) as data,
            progress(data.name, lambda: data.progress),
        ):
            record = read_record(
                data, file.models["model"], faults, start=arguments.start, end=arguments.end
            )
        return _trial(file, name, record)

    trials = [trial(*each) for each in labelled]
    with prefixed(f"{arguments.labels}: "):
        return hold_back(trials)


def _trial(file: MonitorFile, name: str, record: Record) -> Trial:
    from fault_detection_ros.commissioning.tune.tuning import make_trial

    with _bar(record.name) as advance:
        trial, warnings = make_trial(file, name, record, advance)
    for warning in summarise_flaws((record.name, each) for each in (*record.warnings, *warnings)):
        warn(warning)
    return trial


def _tuned_text(
    source: Path, tuned_on: str, name: str, choice: tuple[float, float], score: Score
) -> str:
    data = cast("dict[str, Any]", read_yaml(source))
    # Copied, as a YAML alias may share the entry. The name would otherwise follow the new file's.
    data["detectors"][name] = data["detectors"][name] | {"smoothing": choice[0], "limit": choice[1]}
    data = {"version": 1, "name": source.stem} | data
    comment = (
        f"On data held back, {100 * score.missed:.1f}% of faulty samples were missed,\n"
        f"with an estimated {count(_about(score.per_hour), 'false alarm')} per hour."
    )
    heading = f"{source.name}, with {name} tuned on {tuned_on} by fault-detection tune."
    return monitor_text(data, heading, {f"detectors.{name}": comment})


def _section(
    title: str, bench: Bench, before: tuple[float, float], after: tuple[float, float], *notes: str
) -> Section:
    rows: list[tuple[Cell, ...]] = []
    for label, setting in (("as it was", before), ("chosen", after)):
        score = bench.score(*setting)
        shares = (Number(100 * float(share), 2) for share in (score.missed, score.false))
        alarms = Number(float(score.crossings)), _about(score.per_hour)
        rows.append((label, *(f"{value:g}" for value in setting), *shares, *alarms))
    healthy, faulty = (n * bench.period for n in (bench.healthy_samples, bench.faulty_samples))
    return Section(
        f"{title}: {healthy:.4g} s healthy, {faulty:.4g} s faulty",
        ("", "smoothing", "limit", "missed %", "false %", "false alarms", "per hour (est.)"),
        tuple(rows),
        notes,
    )


def _advise(old: Score, new: Score, cap: float | None) -> None:
    rate = f"about {count(_about(new.per_hour), 'false alarm')} per hour"
    if cap is None and new.per_hour > 1:
        warn(
            f"the least sum of missed and false samples means {rate}. For a monitor that stays "
            "switched on, tune again with a cap such as --max-false-alarms 0.1"
        )
    elif cap is not None and new.per_hour > cap:
        warn(f"the data held back suggests {rate}, over the cap. More healthy data will settle it.")
    if old.missed < new.missed and old.per_hour <= max(float(new.per_hour), cap or 0):
        warn("the settings as they were did better on the data held back. Consider keeping them.")


def _about(rate: Any) -> str:
    return "<0.001" if rate < 0.001 else f"{float(f'{rate:.2g}'):,.10g}"


@contextmanager
def _bar(label: str) -> Iterator[Callable[[float], None]]:
    done = 0.0

    def advance(fraction: float) -> None:
        nonlocal done
        done = fraction

    with progress(label, lambda: done):
        yield advance


def _whole(least: int, most: int) -> Callable[[str], int]:
    def read(text: str) -> int:
        if not (text.isdecimal() and least <= int(text) <= most):
            raise argparse.ArgumentTypeError(
                f"{text!r} is not a whole number from {least} to {most}"
            )
        return int(text)

    return read


def _rate(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not 1e-9 <= value <= 1e9:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number of alarms from 1e-9 to 1e9")
    return value
