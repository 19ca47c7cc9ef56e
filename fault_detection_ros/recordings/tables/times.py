"""The time column of a CSV file, as exact integer nanoseconds."""

from __future__ import annotations

import re
import statistics
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import date
from decimal import Decimal
from itertools import pairwise

from fault_detection_ros.errors import InputError
from fault_detection_ros.recordings.tables.numbers import looks_numeric, plain_number
from fault_detection_ros.signals.signal import NANOSECONDS

_UNITS = {
    spelling: size
    for size, spellings in {
        1: "ns nsec nanosec nanosecond nanoseconds",
        10**3: "us \u03bcs usec microsecond microseconds",
        10**6: "ms msec millis millisecond milliseconds",
        NANOSECONDS: "s sec secs second seconds",
        60 * NANOSECONDS: "min minute minutes",
        3600 * NANOSECONDS: "h hour hours",
    }.items()
    for spelling in spellings.split()
}
_BRACKETED = re.compile(r"(.*?)[\s_]*[(\[]\s*([^()\[\]]*?)\s*[)\]]")
_SUFFIXED = re.compile(r"(.+?)[\s_/,]+(\w+)")
# TimeUS, stampMs or timeus, but not status or timestamps.
_JOINED = re.compile(r"(.*[a-z])([MUN][Ss](?:ec)?)|(?i:(time|timestamp)([mun]s(?:ec)?))")
_DATE = r"(?P<a>\d{1,4})(?P<between>[-/.])(?P<b>\d\d?)(?P=between)(?P<c>\d{1,4})"
_CLOCK = (
    r"(?P<hour>\d\d?):(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d|60)(?:[.,](?P<fraction>\d+))?)?"
    r"\s*(?P<half>[AP]M)?\s*(?:Z|UTC|GMT)?(?:(?P<sign>[+-])(?P<east>\d\d):?(?P<east_minute>\d\d)?)?"
)
_MOMENT = re.compile(rf"(?:{_DATE}(?:,?\s+|[T_]|$))?(?:{_CLOCK})?", re.IGNORECASE)
# With the year first the order is beyond doubt, so any marks may part the fields, or none.
_YEAR_FIRST = re.compile(
    r"(\d{4})(?:[-/._:](\d\d?)[-/._:](\d\d?)|(\d\d)(\d\d))[-/._:T ]"
    r"(?:(\d\d?)[-/._:](\d\d?)[-/._:](\d\d?)|(\d\d)(\d\d)(\d\d))"
    r"(?:[.,](\d+)|[-/_:]((?:\d{3}){1,3}))?\s*(Z|UTC|GMT|[+-]\d\d:?\d\d)?"
)
_DAY = 86400 * NANOSECONDS
_EPOCH = date(1970, 1, 1).toordinal()

TimeReader = Callable[[str], int]


def split_unit(name: str) -> tuple[str, str]:
    """Split `Time (ms)` or `time_ms` into `time` and `ms`. The unit may be empty."""
    text = name.strip().casefold()
    if match := _BRACKETED.fullmatch(text):
        return match[1], match[2]
    match = _SUFFIXED.fullmatch(text)
    return (match[1], match[2]) if match and match[2] in _UNITS else (text, "")


def split_joined_unit(name: str) -> tuple[str, str]:
    """Split `TimeUS` into `time` and `us`. The unit may be empty."""
    match = _JOINED.fullmatch(name)
    stem, unit = filter(None, match.groups()) if match else (name, "")
    return stem.casefold(), unit.casefold()


def same_unit(first: str, second: str) -> bool:
    """Say whether two spellings mean one unit of time."""
    return _UNITS.get(first) == _UNITS.get(second)


def unit_in_cell(cell: str) -> str:
    """Return the unit of time that a cell such as `[ms]` holds, or an empty string."""
    text = cell.strip("()[]# ").casefold()
    return text if text in _UNITS else ""


def looks_like_time(cell: str) -> bool:
    """Say whether a cell is a number, a date or a time of day."""
    return looks_numeric(cell) or bool(cell.strip() and _moment(cell))


def time_reader(
    name: str, unit: str, sample: Sequence[str], mark: str | None, warn: Callable[[str], None]
) -> TimeReader:
    """Return a reader for one pass over the column `name`, whose first cells are `sample`."""
    if sample and not looks_numeric(sample[0]):
        return _MomentReader(sample)
    if unit and unit not in _UNITS:
        raise InputError(f"{unit!r} is not a known unit of time. Use s, ms, us, ns, min or h.")
    size = _UNITS[unit] if unit else _infer_unit(name, sample, mark, warn)

    def read(cell: str) -> int:
        simple = mark == "." and cell.replace(".", "", 1).isdecimal()
        if not simple and not looks_numeric(cell):
            raise _not_a_time(cell)
        with suppress(ArithmeticError):
            time = Decimal(cell if simple else plain_number(cell, mark)) * size
            if abs(time) < 2**63:
                return round(time)
        raise InputError(f"{cell[:40]!r} is too large for a time. Check the column's unit.")

    return read


def _moment(cell: str) -> re.Match[str] | None:
    text = cell.strip()
    if (match := _MOMENT.fullmatch(text)) or not (loose := _YEAR_FIRST.fullmatch(text)):
        return match
    year, month, day, hour, minute, second = filter(None, loose.groups()[:11])
    fraction, zone = loose[12] or loose[13] or "0", loose[14] or ""
    clock = f"{hour}:{minute:0>2}:{second:0>2}.{fraction}{zone}"
    return _MOMENT.fullmatch(f"{year}-{month}-{day} {clock}")


def _not_a_time(cell: str) -> InputError:
    return InputError(
        f"{cell[:40]!r} is not a time. Remove the row, or write every time as seconds or as "
        "2024-01-31 13:45:00.250."
    )


def _infer_unit(
    name: str, sample: Sequence[str], mark: str | None, warn: Callable[[str], None]
) -> int:
    """Return the nanoseconds in the unit of a column that names none: seconds, if they can be."""
    times = []
    for cell in sample:
        with suppress(InputError):
            times.append(float(plain_number(cell, mark)))
    if not times:
        return NANOSECONDS
    steps = [after - before for before, after in pairwise(times) if after > before]
    step, typical = statistics.median(steps or [0.0]), statistics.median_low(times)
    mend = (
        "Give its unit, s, ms, us or ns, as time_unit in the monitor file, with --time-unit, "
        f"or in its name, as in {name}(ms)"
    )
    for unit in ("ms", "us", "ns"):
        seconds = _UNITS[unit] / NANOSECONDS
        # Dates from 2001 to 2096, sampled at least once a minute.
        if 1e9 <= typical * seconds < 4e9 and step * seconds <= 60:
            warn(f"column {name} was read as {unit} since 1970, being too large for seconds")
            return _UNITS[unit]
    if abs(typical) >= 9e9 or (step >= 1000 and len(steps) > 1):
        raise InputError(f"times such as {sample[-1]} do not look like seconds. {mend}.")
    if 36526 < typical < 73051 and 0 < step < 5e-5:
        raise InputError(
            f"times such as {sample[-1]} look like a spreadsheet's count of days. Save them as "
            "dates, or give time_unit: s if they are seconds."
        )
    if step >= 4:
        warn(f"column {name} was read as seconds, which puts rows {step:g} s apart. {mend}")
    return NANOSECONDS


class _MomentReader:
    """Reads dates with times, in UTC unless they give a zone, or bare times of day."""

    def __init__(self, sample: Sequence[str]) -> None:
        matches = [match for cell in sample if (match := _moment(cell))]
        self._dated = bool(matches and matches[0]["a"])
        year_last = [match for match in matches if match["a"] and len(match["a"]) <= 2]
        self._day_first = any(int(m["a"]) > 12 or m["between"] == "." for m in year_last)
        self._month_first = any(int(m["b"]) > 12 for m in year_last)
        self._previous = 0

    def __call__(self, cell: str) -> int:
        match = _moment(cell)
        try:
            if match is None or bool(match["a"]) != self._dated:
                raise ValueError
            if self._dated:
                return (self._date(match).toordinal() - _EPOCH) * _DAY + _time_of_day(match)
            if match["second"] is None:  # 12:30 may be hours and minutes, or minutes and seconds.
                raise ValueError
            time = _time_of_day(match)
        except InputError:
            raise
        except ValueError:
            raise _not_a_time(cell) from None
        # A time of day that falls back by more than half a day has passed midnight.
        self._previous = time + max(0, round((self._previous - time) / _DAY)) * _DAY
        return self._previous

    def _date(self, match: re.Match[str]) -> date:
        first, second, third = int(match["a"]), int(match["b"]), int(match["c"])
        if len(match["a"]) == 4:
            return date(first, second, third)
        if len(match["c"]) != 4 or (self._day_first == self._month_first and first != second):
            raise InputError(
                f"{match[0]!r} does not show which is the day, the month and the year. "
                "Write dates as 2024-01-31."
            )
        return date(third, second, first) if self._day_first else date(third, first, second)


def _time_of_day(match: re.Match[str]) -> int:
    hour, minute, second, east, east_minute = (
        int(match[part] or 0) for part in ("hour", "minute", "second", "east", "east_minute")
    )
    if match["half"]:
        hour = hour % 12 + (12 if match["half"].upper() == "PM" else 0)
    zone = (east * 60 + east_minute) * (-1 if match["sign"] == "-" else 1)
    fraction = int((match["fraction"] or "")[:9].ljust(9, "0"))
    return ((hour * 60 + minute - zone) * 60 + second) * NANOSECONDS + fraction
