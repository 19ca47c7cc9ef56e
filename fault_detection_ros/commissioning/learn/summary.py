"""What `learn` tells the user: the relations, what each signal's check can see, and the gaps."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Iterator

from fault_detection_ros.commissioning.fit.fitting import Fitted
from fault_detection_ros.commissioning.learn.learning import Learnt
from fault_detection_ros.errors import count, first_few, printable

_WIDTH = 100


def anomaly_warnings(learnt: Learnt) -> Iterator[str]:
    """Say which spans were left out as faults."""
    for number, start, end, signals in learnt.anomalies:
        excerpt = learnt.excerpts[number]
        origin = excerpt.began - (learnt.healthy.options.start or 0)
        yield (
            f"{excerpt.name}: something is wrong with {first_few(signals)} from "
            f"{start - origin:.1f} s to {end - origin:.1f} s into it, so that is left out as a "
            "fault. The monitor will alarm at the like of it."
        )


def choices(learnt: Learnt) -> Iterator[str]:
    """Yield a sentence each on the commands, the clocks, and the fields that were left out."""
    survey = learnt.survey
    if survey.commands:
        yield f"Taken for commands: {', '.join(survey.commands)}."
    yield from (f"{line}." for line in learnt.timing)
    reasons: dict[str, list[str]] = {}
    for path, reason in survey.left_out.items():
        reasons.setdefault(reason, []).append(printable(path))
    if reasons:
        parts = (f"{r} ({first_few(p) if len(p) <= 3 else len(p)})" for r, p in reasons.items())
        yield f"Left out: {'; '.join(parts)}."


def gaps(learnt: Learnt, fitted: Fitted) -> Iterator[str]:
    """Yield a sentence each on the signals that no relation checks, or tells apart."""
    file, tests = fitted.file, dict[str, set[str]]()
    for model, entry in file.models.items():
        own = entry.sources_of(entry.outputs[0]) if entry.is_copy else entry.measured
        for name in own:
            tests.setdefault(name, set()).add(model)
    measured = [n for n, keys in learnt.survey.signals.items() if "expression" not in keys]
    unchecked = [name for name in measured if name not in tests]
    if sensors := [name for name in unchecked if name not in learnt.survey.commands]:
        yield f"Checked only for freezing and silence: {', '.join(sensors)}."
    if commands := [name for name in unchecked if name in learnt.survey.commands]:
        yield f"Checked by nothing, as no sensor follows them: {', '.join(commands)}."
    if poses := [
        n
        for n in measured
        if n in tests and not any(n in m.outputs + m.inputs for m in file.models.values())
    ]:
        yield f"Checked through their rates, so a single jump is no fault: {', '.join(poses)}."
    groups: dict[frozenset[str], list[str]] = {}
    for name, models in tests.items():
        groups.setdefault(frozenset(models), []).append(name)
    if alike := [", ".join(names) for names in groups.values() if len(names) > 1]:
        yield f"In the same relations, so hard to tell apart: {'; '.join(alike)}."


def describe(learnt: Learnt, fitted: Fitted) -> Iterator[str]:
    """Yield the lines of the summary."""
    yield from _wrapped(choices(learnt))
    yield ""
    for name, model in fitted.models.items():
        copy = " (a copy)" * fitted.file.models[name].is_copy
        delays = "".join(f", {n} acting {x:.2g} s late" for n, x in model.fit.delays.items())
        yield from _wrapped([f"  {model.fit.summary[0]}{delays}{copy}"])
    best: dict[str, tuple[float, str]] = {}
    for detector, found in fitted.smallest_faults.items():
        for signal, size in found.sizes.items():
            best[signal] = min(best.get(signal, (math.inf, detector)), (size, detector))
    methods = [fitted.smallest_faults[detector].method() for _, detector in best.values()]
    usual = max(methods, key=methods.count, default="")
    yield ""
    yield f"Smallest fault, {usual}:"
    for (signal, (_, detector)), method in zip(best.items(), methods, strict=True):
        amount = fitted.smallest_faults[detector].amount(signal)
        other = f" ({method})" * (method != usual)
        yield f"  {signal.ljust(max(map(len, best)))}  {amount}{other}"
    if lines := list(_wrapped(gaps(learnt, fitted))):
        yield from ("", *lines)


def headline(name: str, fitted: Fitted) -> str:
    """Return the first line."""
    relations = count(len(fitted.models), "relation")
    return f"{name}: learnt {relations} from {fitted.seconds:.0f} s of healthy data"


def _wrapped(sentences: Iterator[str] | list[str]) -> Iterator[str]:
    for text in sentences:
        yield from textwrap.wrap(text, _WIDTH, subsequent_indent="      ", break_on_hyphens=False)
