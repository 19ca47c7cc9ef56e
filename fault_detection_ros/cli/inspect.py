"""List the topics of a recording, with their types, rates and usable fields."""

from __future__ import annotations

import argparse
import dataclasses
import json
import re
import shutil
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from fault_detection_ros.cli import common
from fault_detection_ros.errors import count, printable
from fault_detection_ros.recordings.opening import open_recording
from fault_detection_ros.recordings.recording import Recording, Summary, TopicSummary

# Stands in for the spaces within a name, so that no line is broken there.
_UNBROKEN = "\0"
_NAME = re.compile(r"\[(?!\d+\])([^\[\]]+)\]")
_COVARIANCE = re.compile(r"(covariance\w*)\[\d+\]$")
# Up to this many paths with names in them are as easily read in full.
_MOST_SPELT_OUT = 6


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument("recording", type=Path, metavar="RECORDING", help="a bag or a CSV file")
    parser.add_argument("--json", action="store_true", help="print one line of JSON")
    parser.add_argument(
        "--all", action="store_true", help="list every field in full, constants and covariances too"
    )
    common.add_time_options(parser)
    common.add_recording_options(parser)


def run(arguments: argparse.Namespace) -> int:
    """Print what the recording holds."""
    with (
        open_recording(
            arguments.recording,
            time_column=common.read_time_column(arguments),
            msg_paths=arguments.msg_path,
        ) as recording,
        common.progress(recording.name, lambda: recording.progress),
    ):
        summary = recording.summarise(arguments.start, arguments.end)
    for warning in recording.warnings:
        common.warn(printable(f"{recording.name}: {warning}"))
    if arguments.json:
        topics = [dataclasses.asdict(topic) for topic in summary.topics]
        for topic in topics:
            del topic["constant"]
        result = {"messages": summary.messages, "complete": recording.complete, "topics": topics}
        print(json.dumps(result))
    else:
        print("\n".join(_describe(recording, summary, fold=not arguments.all)))
    return 0


def _describe(recording: Recording, summary: Summary, *, fold: bool) -> Iterator[str]:
    duration = "" if summary.duration is None else f" in {summary.duration:.1f} s"
    state = "" if recording.complete else ", incomplete"
    yield f"{printable(recording.name)}: {count(summary.messages, 'message')}{duration}{state}"
    for topic in summary.topics:
        rate = "" if topic.rate is None else f", {float(f'{topic.rate:.3g}'):g} Hz"
        yield ""
        yield printable(f"{topic.name}  {topic.type}  {count(topic.messages, 'message')}{rate}")
        yield from _folded(topic) if fold else _wrapped("", topic.fields)


def _folded(topic: TopicSummary) -> Iterator[str]:
    covariances = set(filter(_COVARIANCE.search, topic.fields))
    constant = set(topic.constant) - covariances
    shown = [field for field in topic.fields if field not in covariances and field not in constant]
    yield from _wrapped("", shown) if topic.type == "csv" else _by_name(shown)
    matrices = {_COVARIANCE.sub(r"\1", field) for field in covariances}
    kinds = ((matrices, "covariance"), (constant, "constant field"))
    if hidden := " and ".join(count(len(fields), what) for fields, what in kinds if fields):
        yield f"    ({hidden} not shown: see --all)"


def _by_name(fields: Sequence[str]) -> Iterator[str]:
    """List the paths that several joints or frames share once, and then their names."""
    patterns: dict[str, list[str]] = {}
    for field in fields:
        if name := _NAME.search(field):
            word = "FRAME" if field.startswith("transforms[") else "NAME"
            patterns.setdefault(name[1], []).append(_NAME.sub(f"[{word}]", field, count=1))
    if len(patterns) < 2 or sum(map(len, patterns.values())) <= _MOST_SPELT_OUT:
        yield from _wrapped("", fields)
        return
    yield from _wrapped("", (field for field in fields if not _NAME.search(field)))
    alike: dict[tuple[str, ...], list[str]] = {}
    for each, paths in patterns.items():
        alike.setdefault(tuple(paths), []).append(each)
    for shared, names in alike.items():
        yield from _wrapped("", shared)
        yield from _wrapped(f"  where {_NAME.findall(shared[0])[0]} is ", names)


def _wrapped(heading: str, items: Iterable[str]) -> Iterator[str]:
    text = ", ".join(printable(item).replace(" ", _UNBROKEN) for item in items)
    for line in textwrap.wrap(
        text,
        max(40, shutil.get_terminal_size().columns),
        initial_indent=f"    {heading}",
        subsequent_indent=" " * (4 + len(heading)),
        break_long_words=False,
        break_on_hyphens=False,
    ):
        yield line.replace(_UNBROKEN, " ")
