"""The pictures of the `dewma_chart` paper's simulation."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from fault_detection_ros.arrays import Array, Matrix
from fault_detection_ros.commissioning.tune.swarm import Front
from fault_detection_ros.detectors.dewma_chart.arrays import scores
from fault_detection_ros.papers import dewma_chart_runs as runs
from fault_detection_ros.papers.results import Figure, Panel

_IN_WORDS = {"offset": "an offset", "variance": "more noise", "both": "an offset and more noise"}
_SMOOTHINGS = (0.1, 0.3, 0.6, 0.9)


def charts(
    fault: str, z: Matrix, methods: Mapping[str, tuple[runs.Method, Sequence[float]]]
) -> Figure:
    """Return one record's standardised innovations, and each chart at its smoothing and limit."""
    residuals = dict(zip(runs.mold_monitor().model_of("chart").outputs, z.T, strict=True))
    panels = [Panel("Residuals, in healthy standard deviations", residuals)]
    record = np.array(scores(z[None]))
    for name, (method, setting) in methods.items():
        path, limit = runs.charts(record, method, np.array([setting]))
        title = f"{name}, at smoothing {setting[0]:g} and K = {setting[1]:g}"
        panels.append(Panel(title, {"chart": path[0, 0]}, {"limit": limit[0, 0]}))
    return Figure(
        f"The mold's residuals and charts, with {_IN_WORDS[fault]} on its displacement sensor",
        "The first of the table's plant records, at the paper's settings and with the limit of "
        "theory. A chart above its limit is an alarm.",
        "sample k",
        np.arange(runs.LENGTH),
        tuple(panels),
        ((runs.ONSET, runs.LENGTH - 1),),
    )


def by_limit(record: Array) -> Figure:
    """Return cuts through the paper's surfaces of MDR and FAR over smoothing and limit."""
    limits, method = np.linspace(0, 10, 41), runs.Method("ss_dewma", denoised=False)
    rates = {
        f"smoothing {each:g}": runs.rates(record, method, np.array([(each, K) for K in limits]))
        for each in _SMOOTHINGS
    }
    titles = "% of faulty samples missed (MDR)", "% of healthy samples in alarm (FAR)"
    return Figure(
        "Figure 1: how the settings of SS-DEWMA trade misses for false alarms",
        "One drawn record with an offset. The paper draws surfaces, and these are cuts of them.",
        "limit K",
        limits,
        tuple(
            Panel(title, {name: each[:, i] for name, each in rates.items()})
            for i, title in enumerate(titles)
        ),
    )


def front(fault: str, found: Front) -> Figure:
    """Return a swarm's Pareto front, as misses against false alarms."""
    missed, false = found.costs[::-1].T
    best = (missed + false).argmin()
    return Figure(
        f"The Pareto front of MO-SS-DEWMA, for the drawn record with {_IN_WORDS[fault]}",
        "Along it, fewer misses cost more false alarms. The table takes the point with the least "
        f"sum: {missed[best]:.1f}% missed and {false[best]:.1f}% false.",
        "% of healthy samples in alarm (FAR)",
        false,
        (Panel("% of faulty samples missed (MDR)", {"front": missed}),),
    )
