"""The heading of a fitted monitor file, which tells `check` what `fit` calibrated.

It is a comment, so that it changes nothing about how a monitor runs.
"""

from __future__ import annotations

import json
import re
import zlib
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from fault_detection_ros.commissioning.writing import model_sections
from fault_detection_ros.errors import count

_HEADING = re.compile(
    r"^# Made by `fault-detection (?:fit|learn)` .*\s+"
    r"# for (\d+(?:\.\d+)?(?:e[-+]\d+)?) false alarms? per "
    r"hour\.(?:\s+# Checksums of the calibrated detectors:(.*))?",
    re.MULTILINE,
)


class Aim(NamedTuple):
    """The false alarms that `fit` allowed one detector.

    It is not `verified` under a heading with no checksums, which cannot show a later edit.
    """

    per_hour: float
    verified: bool


def fitted_heading(
    source: str,
    per_hour: float,
    data: Mapping[str, Any],
    calibrated: Collection[str],
    command: str = "fit",
) -> str:
    """Return the heading for the monitor `data`, of which the named detectors have that rate."""
    checksums = " ".join(_checksum(data, name) for name in calibrated) or "none"
    return (
        f"Made by `fault-detection {command}` from {source},\n"
        f"for {count(f'{per_hour:g}', 'false alarm')} per hour.\n"
        f"Checksums of the calibrated detectors: {checksums}"
    )


def read_aims(path: Path, data: Mapping[str, Any]) -> dict[str, Aim]:
    """Return the aim of each detector that `fit` calibrated, unless it is known to be edited."""
    if not (heading := _heading(path)):
        return {}
    checksums, names = heading[2], data["detectors"]
    aim = Aim(float(heading[1]) / len(names), verified=checksums is not None)
    return {name: aim for name in names if checksums is None or _checksum(data, name) in checksums}


def is_fitted(path: Path) -> bool:
    """Whether a monitor file has the heading."""
    return bool(_heading(path))


def _heading(path: Path) -> re.Match[str] | None:
    # A pipe has been used up.
    return _HEADING.search(path.read_text("utf-8-sig", "replace") if path.is_file() else "")


def _checksum(data: Mapping[str, Any], name: str) -> str:
    """Cover all that a simulated false alarm depends on, so topics and names may be changed."""
    entry, models = data["detectors"][name], model_sections(data)
    model = models[entry["model"]] if len(models) > 1 else next(iter(models.values()))
    parts = [data.get("rate"), model, data.get("alarm"), entry]
    return f"{zlib.crc32(json.dumps(parts, default=str).encode()):08x}"
