"""What a filter tells the isolator about each sample, and its form as `FilterChecks`."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from fault_detection_ros.errors import InputError
from fault_detection_ros.filters.unknown_input import Check
from fault_detection_ros.monitor.messages import stamp_fields
from fault_detection_ros.monitor.results import Results
from fault_detection_ros.signals.sampling import Sampling

CHECKS_TYPE = "fault_detection_ros/msg/FilterChecks"


class Report(NamedTuple):
    """A sample's time and raw values, and the filter's check of it if there is one."""

    time: float
    values: Sequence[float]
    check: Check | None


def report_fields(results: Results, blind: Sequence[str]) -> dict[str, Any]:
    """Return the results of a `LoneFilter` as the fields of a message."""
    (evidence,) = map(results.evidence, results.layout.detectors)
    bounds, faults = np.hsplit(evidence.details, [results.layout.outputs])
    tables = {"times": results.times, "values": results.raw, "ratio": evidence.statistics}
    tables |= {"residual": evidence.residuals, "bound": bounds, "fault": faults}
    return {
        "header": {"stamp": stamp_fields(float(results.times[-1]))},
        "blind_to": list(blind),
        "signals": list(results.layout.signals),
        **{key: table.ravel().tolist() for key, table in tables.items()},
    }


def read_reports(message: Any, model: Sampling, blind: Sequence[str]) -> list[Report]:
    """Return the reports in a message, or refuse one that was made for another bank."""
    rows, outputs = len(message.times), len(model.outputs)
    widths = {"values": len(model.signals), "ratio": 1, "residual": outputs, "bound": outputs}
    widths["fault"] = len(blind)
    fits = list(message.blind_to) == list(blind) and list(message.signals) == list(model.signals)
    if not fits or any(len(getattr(message, key)) != rows * n for key, n in widths.items()):
        raise InputError("it runs another filter or monitor file than the isolator expects")
    values, ratios, *tables = (
        np.array(getattr(message, key)).reshape(rows, width) for key, width in widths.items()
    )
    return [
        Report(time, row.tolist(), None if math.isnan(ratio) else Check(float(ratio), *parts))
        for time, row, (ratio,), *parts in zip(message.times, values, ratios, *tables, strict=True)
    ]
