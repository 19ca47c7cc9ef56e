"""How a bank is shown: the ratio of each filter, and its residuals within their bounds."""

from __future__ import annotations

from collections.abc import Sequence

from fault_detection_ros.detectors.display import Curve, Display, Filter, plain_curve

_NOTE = "A filter that stays below 1 while the others rise is blind to the fault, and so names it."


def describe_details(outputs: Sequence[str], names: Sequence[str]) -> Display:
    """Find the filters among the details that `Isolator` names."""
    columns = {name: column for column, name in enumerate(names)}
    curves, filters = [], []
    for name in (each.removesuffix(".latched") for each in names if each.endswith(".latched")):
        ignores = () if name == "healthy" else tuple(name.split("+"))
        ratio, latched = columns.pop(f"{name}.ratio"), columns.pop(f"{name}.latched")
        legend = f"filter blind to {name if ignores else 'nothing'}"
        curves.append(Curve(ratio, f"Filter “{name}”: ratio", is_ratio=True, legend=legend))
        residuals = [
            Curve(
                columns.pop(f"{name}.residual.{output}"),
                f"{output}: residual, dashed bound, filter “{name}”",
                bound=columns.pop(f"{name}.bound.{output}"),
            )
            for output in outputs
        ]
        filters.append(Filter(name, ignores, ratio, latched, residuals))
    others = (plain_curve(column, name) for name, column in columns.items())
    return Display([*curves, *others], _NOTE, filters)
