"""From a monitor file and labelled data to the tuned file and its plot."""

from __future__ import annotations

from pathlib import Path
from typing import Any, NamedTuple, cast

from fault_detection_ros.commissioning.progress import Progress
from fault_detection_ros.commissioning.tune.chart_scores import Score, Scorer, about
from fault_detection_ros.commissioning.tune.front_plot import PLOT, check_plot, plot_front
from fault_detection_ros.commissioning.tune.trials import Recorded, Simulated
from fault_detection_ros.commissioning.tune.tuning import Search, tune
from fault_detection_ros.commissioning.writing import monitor_text
from fault_detection_ros.detectors.detector import Detector
from fault_detection_ros.errors import InputError, count, prefixed
from fault_detection_ros.monitor.file import MonitorFile, read_monitor_file
from fault_detection_ros.plugins import available, load_plugin
from fault_detection_ros.recordings.output import made_by, whole_file
from fault_detection_ros.yaml_file import read_yaml


class Outcome(NamedTuple):
    """A detector's smoothing and limit before and after, and both parts of the data."""

    detector: str
    before: tuple[float, float]
    after: tuple[float, float]
    tuned: Scorer
    held: Scorer
    held_back: str


def write_tuned(
    source: Path,
    detector: str | None,
    data: Recorded | Simulated,
    search: Search,
    output: Path,
    plot: Path,
    progress: Progress,
) -> Outcome:
    """Tune a monitor's only chart, or the one named, and write the new file and the plot."""
    file = read_monitor_file(source)
    name, origin, inputs = _find_chart(file, detector), data.paths[0], [source, *data.paths]
    if not data.has_fault:
        raise InputError(
            f"{origin} has no fault, and tuning needs one to weigh false alarms against"
        )
    check_plot(plot, output)
    with whole_file(output, made_by("tune"), inputs=inputs) as draft:
        with whole_file(plot, PLOT, inputs=inputs) as picture:
            split = data.split(file, name, progress)
            tuned, held = (Scorer.of(file, name, part) for part in (split.tuned, split.held))
            progress.begin("tuning")
            with prefixed(f"{origin}: "):
                tuning = tune(tuned, search, progress.advance)
            before, after = held.trials[0].sweep.setting, tuning.choice
            old, new = held.score(*before), held.score(*after)
            title = f"{file.name}, {name}: smoothing {after[0]:g}, limit {after[1]:g}"
            points = {"chosen, on data held back": new, "as it was, on data held back": old}
            plot_front(picture, plot.suffix, title, tuning, points, search.cap)
        draft.write_text(_tuned_text(source, data.title, name, after, new), encoding="utf-8")
    return Outcome(name, before, after, tuned, held, split.description)


def _find_chart(file: MonitorFile, name: str | None) -> str:
    """Return the name of the detector to tune, or refuse with the reason."""
    entries = file.detectors if name is None else file.only([name]).detectors
    charts = [each for each, entry in entries.items() if entry.plugin.tuning_parts()]
    if not charts:
        found = " and ".join(f"{each} is {entry.family}" for each, entry in entries.items())
        family = next(filter(_is_tunable, available("detectors")))
        raise InputError(
            f"{file.origin}: {found}, which cannot be tuned: the search is over the smoothing and "
            f"limit that only {family} has. Add a detector such as chart: {{type: {family}}}"
        )
    if len(charts) > 1:
        raise InputError(
            f"{file.origin} has the charts {', '.join(charts)}. Choose one with --detector."
        )
    file.build_detector(charts[0])
    return charts[0]


def _is_tunable(family: str) -> bool:
    return bool(load_plugin("detectors", Detector, family, "detectors").tuning_parts())


def _tuned_text(
    source: Path, tuned_on: str, name: str, choice: tuple[float, float], score: Score
) -> str:
    data = cast("dict[str, Any]", read_yaml(source))
    # Copied, as a YAML alias may share the entry. The name would otherwise follow the new file's.
    data["detectors"][name] = data["detectors"][name] | {"smoothing": choice[0], "limit": choice[1]}
    data = {"version": 1, "name": source.stem} | data
    comment = (
        f"On data held back, {100 * score.missed:.1f}% of faulty samples were missed,\n"
        f"with an estimated {count(about(score.per_hour), 'false alarm')} per hour."
    )
    heading = f"{source.name}, with {name} tuned on {tuned_on} by fault-detection tune."
    return monitor_text(data, heading, {f"detectors.{name}": comment})
