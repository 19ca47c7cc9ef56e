"""The warnings of many recordings, brief enough to be read."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator

from fault_detection_ros.errors import count

_LISTED = 3
# What is left of a warning without the source that it names, and without its figures, is its kind.
_PARTICULARS = re.compile(r"^.*: (?=\d+ (?:message|value))|[-+]?\d[\d.]*(?:e[-+]\d+)?(?: \w+)?")


def summarise_flaws(warnings: Iterable[tuple[str, str]]) -> Iterator[str]:
    """Take pairs of a recording and a warning. Yield each, but of a frequent kind only the first.

    One repeated row of a CSV file gives a warning for each of its columns.
    """
    kinds: dict[str, list[tuple[str, str]]] = {}
    for recording, warning in warnings:
        kinds.setdefault(_PARTICULARS.sub("", warning), []).append((recording, warning))
    for alike in kinds.values():
        lines = [f"{recording}: {warning}" for recording, warning in alike]
        if len(alike) > _LISTED:
            recordings = count(len(dict(alike)), "recording")
            lines = [f"{lines[0]} (the first of {len(alike)} like it, in {recordings})"]
        yield from lines
