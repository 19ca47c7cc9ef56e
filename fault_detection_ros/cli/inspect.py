"""List the topics of a recording, with their types, rates and usable fields."""

from __future__ import annotations

import argparse
import dataclasses
import json
import shutil
import textwrap
from collections.abc import Iterator
from pathlib import Path

from fault_detection_ros.cli import common
from fault_detection_ros.errors import count, printable
from fault_detection_ros.recordings.opening import open_recording
from fault_detection_ros.recordings.recording import Recording, Summary

# Stands in for the spaces within a name, so that no line is broken there.
_UNBROKEN = "\0"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument("recording", type=Path, metavar="RECORDING", help="a bag or a CSV file")
    parser.add_argument("--json", action="store_true", help="print one line of JSON")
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
        result = {"messages": summary.messages, "complete": recording.complete, "topics": topics}
        print(json.dumps(result))
    else:
        print("\n".join(_describe(recording, summary)))
    return 0


def _describe(recording: Recording, summary: Summary) -> Iterator[str]:
    duration = "" if summary.duration is None else f" in {summary.duration:.1f} s"
    state = "" if recording.complete else ", incomplete"
    yield f"{printable(recording.name)}: {count(summary.messages, 'message')}{duration}{state}"
    width = max(40, shutil.get_terminal_size().columns)
    for topic in summary.topics:
        rate = "" if topic.rate is None else f", {float(f'{topic.rate:.3g}'):g} Hz"
        yield ""
        yield printable(f"{topic.name}  {topic.type}  {count(topic.messages, 'message')}{rate}")
        fields = ", ".join(printable(field).replace(" ", _UNBROKEN) for field in topic.fields)
        for line in textwrap.wrap(
            fields, width - 4, break_long_words=False, break_on_hyphens=False
        ):
            yield f"    {line.replace(_UNBROKEN, ' ')}"
