"""Fit a draft's models and thresholds to healthy recordings, or refit a monitor."""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from fault_detection_ros.cli import fitting
from fault_detection_ros.cli.common import progress, warn
from fault_detection_ros.errors import count

if TYPE_CHECKING:
    from fault_detection_ros.commissioning.fit.fitting import Fitted


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument(
        "monitor", type=Path, metavar="MONITOR", help="with signals, inputs and outputs at least"
    )
    fitting.add_arguments(parser)
    model = parser.add_mutually_exclusive_group()
    model.add_argument(
        "--keep-model", action="store_true", help="keep the file's model, and set only thresholds"
    )
    model.add_argument(
        "--predictor",
        type=int,
        metavar="STATES",
        help="fit the best one-step predictor with this many states, for inputs that are measured",
    )


def run(arguments: argparse.Namespace) -> int:
    """Write the new monitor file, and say what it can see."""
    # SciPy's optimisers and filters take long to import, and no other command should wait for them.
    from fault_detection_ros.commissioning.fit.fitting import FitOptions, fit_monitor
    from fault_detection_ros.commissioning.fit.reading import read_for_fit
    from fault_detection_ros.report.fit import fit_page
    from fault_detection_ros.report.page import render

    healthy, rate = fitting.read_healthy(arguments), arguments.false_alarms_per_hour
    with fitting.outputs(arguments, healthy, [arguments.monitor]) as (output, report):
        with progress("reading") as reading:
            drafts, records, timing = read_for_fit(
                arguments.monitor, healthy, reading, keep_model=arguments.keep_model
            )
        with progress("fitting") as work:
            options = FitOptions(rate, arguments.keep_model, arguments.predictor)
            fitted = fit_monitor(drafts, records, options, work.advance)
        lines = [*(f"  {line}" for line in timing), *_describe(fitted)]
        output.write_text(fitted.text, encoding="utf-8")
        if report:
            with progress("report") as work:
                name = arguments.output.name
                page = fit_page(name, fitted, records, rate, reading.warnings, work.advance)
            report.write_bytes(render(page))
    for warning in fitted.warnings:
        warn(warning)
    print(f"{arguments.output}: fitted to {fitted.seconds:.0f} s of healthy data", *lines, sep="\n")
    return 0


def _describe(fitted: Fitted) -> Iterator[str]:
    yield from (f"  {line}" for model in fitted.models.values() for line in model.summary())
    for name, calibrated in fitted.detectors.items():
        yield (
            f"  [{name}] {count(calibrated.alarms, 'alarm')} in {calibrated.hours * 60:.3g} min "
            "that its model had not seen"
        )
        smallest = fitted.smallest_faults[name]
        for signal in smallest.sizes:
            yield f"  [{name}] smallest fault on {signal}: {smallest.amount(signal)}"
        if smallest.sizes:
            yield f"  [{name}] that is {smallest.method()}"
        yield from (f"  [{name}] {caveat}" for caveat in fitted.file.build_detector(name).caveats)
