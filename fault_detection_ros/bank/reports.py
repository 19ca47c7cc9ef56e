"""What a filter tells the isolator about each sample, and its form as `FilterChecks`."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from fault_detection_ros.errors import InputError
from fault_detection_ros.filters.unknown_input import Check
from fault_detection_ros.monitor.file import MonitorFile
from fault_detection_ros.monitor.messages import stamp_fields

CHECKS_TYPE = "fault_detection_ros/msg/FilterChecks"


class Report(NamedTuple):
    """A sample's time and raw values, and the filter's check of it if there is one."""

    time: float
    values: Sequence[float]
    check: Check | None


def report_fields(
    reports: Sequence[Report], file: MonitorFile, blind: Sequence[str]
) -> dict[str, Any]:
    """Return reports as the fields of a message."""
    nothing = np.full(len(file.model.outputs), math.nan)
    absent = Check(math.nan, nothing, nothing, np.full(len(blind), math.nan))
    checks = [report.check or absent for report in reports]
    return {
        "header": {"stamp": stamp_fields(reports[-1].time)},
        "blind_to": list(blind),
        "signals": list(file.signals),
        "times": [report.time for report in reports],
        "values": [float(value) for report in reports for value in report.values],
        "ratio": [check.ratio for check in checks],
        "residual": [value for check in checks for value in check.residual.tolist()],
        "bound": [value for check in checks for value in check.bound.tolist()],
        "fault": [value for check in checks for value in check.fault.tolist()],
    }


def read_reports(message: Any, file: MonitorFile, blind: Sequence[str]) -> list[Report]:
    """Return the reports in a message, or refuse one that was made for another bank."""
    rows, outputs = len(message.times), len(file.model.outputs)
    widths = {"values": len(file.signals), "ratio": 1, "residual": outputs, "bound": outputs}
    widths["fault"] = len(blind)
    fits = list(message.blind_to) == list(blind) and list(message.signals) == list(file.signals)
    if not fits or any(len(getattr(message, key)) != rows * n for key, n in widths.items()):
        raise InputError("it runs another filter or monitor file than the isolator expects")
    values, ratios, *tables = (
        np.array(getattr(message, key)).reshape(rows, width) for key, width in widths.items()
    )
    return [
        Report(time, row.tolist(), None if math.isnan(ratio) else Check(float(ratio), *parts))
        for time, row, (ratio,), *parts in zip(message.times, values, ratios, *tables, strict=True)
    ]
