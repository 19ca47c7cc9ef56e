"""Finding the column of a CSV file that holds a signal."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from fault_detection_ros.errors import InputError, count, suggest
from fault_detection_ros.recordings.tables.layout import LEGACY, Layout
from fault_detection_ros.recordings.tables.text import guard
from fault_detection_ros.signals.signal import Signal

# No byte of a file tells these apart, but only the right one spells the name that is asked for.
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "gb18030", "cp932", "cp949", "big5", "mac_roman")


def find_column(layout: Layout, name: str, signal: Signal) -> int:
    """Return the signal's column, or raise an `InputError` that lacks only the file's name."""
    if isinstance(signal.column, int):
        if signal.column > (width := len(layout.header)):
            raise InputError(
                f"has {count(width, 'column')}, but signals.{name}.column is {signal.column}. "
                "Count them from 1."
            )
        return signal.column - 1
    if (column := _search(layout, name, signal)) is None:
        raise InputError(_explain_absence(layout, name, signal))
    return column


def has_column(layout: Layout, name: str, signal: Signal) -> bool:
    """Say whether the signal names a column."""
    return isinstance(signal.column, int) or _search(layout, name, signal) is not None


def find_series(layout: Layout, series: Sequence[str], name: str, signal: Signal) -> int:
    """Return which of a long table's series holds the signal. They are matched as columns are."""
    if signal.where and signal.column is None:
        raise InputError(
            f"has no messages for signals.{name}.where to choose from. Name the series with "
            f"signals.{name}.column."
        )
    found = _search(replace(layout, header=series), name, signal) if series else None
    if found is None:
        path = signal.topic and _foxglove_path(signal)
        wanted = str(signal.column or path or name)
        raise InputError(f"has no series {wanted} in its column topic. {suggest(wanted, series)}")
    return found


def _search(layout: Layout, name: str, signal: Signal) -> int | None:
    code_pages = _CODE_PAGES if layout.encoding == LEGACY else _CODE_PAGES[:1]
    spellings = [layout.names(code_page) for code_page in code_pages]
    for matches in _tests(name, signal):
        for names in spellings:
            found = [index for index, column in enumerate(names) if matches(column)]
            if len(found) == 1:
                return found[0]
            if found:
                which = " and ".join(f"{names[index]} (column {index + 1})" for index in found)
                raise InputError(
                    f"has several columns for the signal {name}: {which}. "
                    f"Choose one with signals.{name}.column."
                )
    return None


def _tests(name: str, signal: Signal) -> Iterator[Callable[[str], object]]:
    """Yield tests for a column's name, the strictest first."""
    wanted = str(signal.column or name)
    yield " ".join(guard(wanted).split()).__eq__  # as --samples writes it
    yield wanted.__eq__
    topic = signal.topic if signal.column is None else None
    if topic:
        yield from _path_tests(topic, _plotjuggler_paths(signal))
    yield lambda column: _fold(column) == _fold(wanted)
    if topic:
        path = _foxglove_path(signal)
        yield from _path_tests(topic, [path])
        yield path[1:].__eq__  # a PX4 topic has no slash


def _path_tests(topic: str, paths: Sequence[str]) -> Iterator[Callable[[str], object]]:
    yield paths.__contains__
    if not topic.startswith("/"):
        yield lambda column: column.endswith(tuple(paths))


def _foxglove_path(signal: Signal) -> str:
    return f"/{(signal.topic or '').lstrip('/')}.{signal.field}"


def _fold(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def _plotjuggler_paths(signal: Signal) -> Sequence[str]:
    topic, field = f"/{(signal.topic or '').lstrip('/')}", signal.field or ""
    path = f"{topic}/{field.replace('.', '/')}"
    # PlotJuggler's parsers write an index as data[2] or data.2, and a joint as wheel/velocity.
    return [
        path,
        re.sub(r"\[(\d+)\]", r".\1", path),
        re.sub(r"(\w+)\[([^\]]*[^\]\d][^\]]*)\]", r"\2/\1", path),
    ]


def _explain_absence(layout: Layout, name: str, signal: Signal) -> str:
    if not layout.named:
        return f"has no row of column names. Give signals.{name}.column as a number, from 1."
    wanted = str(signal.column or name)
    text = f"has no column {wanted}"
    if signal.column is None and signal.topic is not None:
        text += f" or {_plotjuggler_paths(signal)[0]}"
    text += f". {suggest(wanted, filter(None, layout.names()))}"
    if signal.column is None:
        text += f" Name the column with signals.{name}.column."
    if layout.encoding == LEGACY:
        text += " The file is not Unicode, so its names may be misread: save it as UTF-8."
    return text
