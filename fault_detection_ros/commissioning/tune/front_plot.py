"""The picture of a tuning: its Pareto front, and where settings fall on data held back."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from fault_detection_ros.arrays import Array
from fault_detection_ros.commissioning.tune.chart_scores import Score
from fault_detection_ros.commissioning.tune.tuning import Tuning
from fault_detection_ros.errors import InputError
from fault_detection_ros.recordings.output import Kind

FORMATS = (".png", ".svg", ".pdf")
# Rates of alarms are drawn down to this share of the cap.
_FLOOR = 1e-4
_CREATOR = "fault-detection tune"

PLOT = Kind(
    "a plot made by tune",
    lambda head: head.startswith((b"\x89PNG", b"<?xml", b"%PDF")) and _CREATOR.encode() in head,
)


def check_plot(path: Path, monitor: Path) -> None:
    """Refuse a plot that cannot be drawn, before the work that it would show is done."""
    if path.suffix.lower() not in FORMATS:
        raise InputError(f"cannot draw {path}: its name must end in {', '.join(FORMATS)}")
    if path.resolve() == monitor.resolve():
        raise InputError(f"{path} cannot be both the monitor file and the plot. Rename one.")
    try:
        import matplotlib.figure  # noqa: F401
    except ImportError:
        raise InputError("the plot needs matplotlib. Run: pip install matplotlib") from None


def plot_front(
    path: Path,
    suffix: str,
    title: str,
    tuning: Tuning,
    held: Mapping[str, Score],
    cap: float | None,
) -> None:
    """Draw the front and the chosen point on it, and the `held` scores by their captions."""
    from matplotlib.figure import Figure

    def place(score: Score) -> tuple[Array, Array]:
        across = 100 * score.false if cap is None else np.maximum(score.per_hour, cap * _FLOOR)
        return across, 100 * score.missed

    figure = Figure(figsize=(7.5, 5), dpi=130, constrained_layout=True)
    axes = figure.add_subplot()
    x, y = place(tuning.scores)
    axes.plot(x, y, ".-", lw=0.8, clip_on=False, label="Pareto front, on the tuning data")
    points = [
        ("chosen, on the tuning data", (x[tuning.chosen], y[tuning.chosen])),
        *((caption, place(score)) for caption, score in held.items()),
    ]
    for (caption, point), style in zip(points, ("C0o", "C1D", "ks"), strict=True):
        axes.plot(*point, style, ms=10, mfc="none", mew=1.8, clip_on=False, label=caption)
    if cap is None:
        axes.set_xscale("symlog", linthresh=0.1)
        axes.xaxis.set_major_formatter("{x:g}")
        axes.set_xlim(left=0)
        axes.set_xlabel("healthy samples over the limit (FAR), %")
    else:
        axes.set_xscale("log")
        axes.axvline(cap, color="C3", ls="--", lw=1, label="the cap")
        axes.set_xlabel(f"false alarms per hour, estimated; drawn no lower than {cap * _FLOOR:g}")
    axes.set_ylim(bottom=0)
    axes.set_ylabel("faulty samples missed (MDR), %")
    axes.set_title(title.replace("$", r"\$"))
    axes.grid(alpha=0.3)
    axes.legend()
    figure.savefig(path, format=suffix[1:].lower(), metadata={"Creator": _CREATOR})
