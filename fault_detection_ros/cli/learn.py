"""Make a monitor from healthy recordings alone: its signals, their relations and thresholds."""

from __future__ import annotations

import argparse

from fault_detection_ros.cli import common, fitting

_PATTERNS = {"only": "use only", "skip": "leave out", "command": "take for commands"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    fitting.add_arguments(parser)
    for name, verb in _PATTERNS.items():
        parser.add_argument(
            f"--{name}",
            dest=f"{name}_patterns",
            action="append",
            default=[],
            metavar="PATTERN",
            help=f"{verb} the columns or /topic/field paths that match; may be repeated",
        )
    common.add_time_options(parser)


def run(arguments: argparse.Namespace) -> int:
    """Write the new monitor file, and say what it checks."""
    # SciPy's optimisers and filters take long to import, and no other command should wait for them.
    from fault_detection_ros.commissioning.fit.fitting import FitOptions, fit_monitor
    from fault_detection_ros.commissioning.fit.reading import align_for_fit
    from fault_detection_ros.commissioning.learn import summary
    from fault_detection_ros.commissioning.learn.fields import Patterns
    from fault_detection_ros.commissioning.learn.learning import learn_draft
    from fault_detection_ros.report.fit import fit_page
    from fault_detection_ros.report.page import render

    healthy, rate = fitting.read_healthy(arguments), arguments.false_alarms_per_hour
    column = common.read_time_column(arguments)
    patterns = Patterns(*(getattr(arguments, f"{name}_patterns") for name in _PATTERNS))
    with fitting.outputs(arguments, healthy) as (output, report), common.progress("") as work:
        learnt = learn_draft(healthy, str(arguments.output), column, patterns, work)
        work.warnings += summary.anomaly_warnings(learnt)
        drafts, records, _ = align_for_fit(learnt.drafts, learnt.healthy, learnt.excerpts, work)
        work.begin("fitting")
        fitted = fit_monitor(drafts, records, FitOptions(rate, command="learn"), work.advance)
        output.write_text(fitted.text, encoding="utf-8")
        if report:
            work.begin("report")
            name, notes = (
                arguments.output.name,
                [*summary.choices(learnt), *summary.gaps(learnt, fitted)],
            )
            page = fit_page(name, fitted, records, rate, work.warnings, work.advance, notes)
            report.write_bytes(render(page))
        work.warnings += fitted.warnings
    print(
        summary.headline(str(arguments.output), fitted), *summary.describe(learnt, fitted), sep="\n"
    )
    return 0
