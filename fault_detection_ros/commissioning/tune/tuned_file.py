"""The monitor file that `tune` writes."""

from __future__ import annotations

from pathlib import Path
from typing import Any, cast

from fault_detection_ros.commissioning.tune.chart_scores import Score, about
from fault_detection_ros.commissioning.writing import monitor_text
from fault_detection_ros.errors import count
from fault_detection_ros.yaml_file import read_yaml


def tuned_text(
    source: Path, tuned_on: str, name: str, choice: tuple[float, float], score: Score
) -> str:
    """Return the `source` file with a chart's new smoothing and limit, and their score."""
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
