"""The error that stands for a user's mistake, and help with wording it."""

from __future__ import annotations

import difflib
import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """A file, setting or recording is wrong. The message says where, what and how to mend it."""


@contextmanager
def prefixed(prefix: str) -> Iterator[None]:
    """Put `prefix` before the message of an `InputError`, so each layer adds the place it knows."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{prefix}{error}") from None


def suggest(name: str, known: Iterable[str]) -> str:
    """Return a sentence offering the known names nearest to `name`, or else listing some."""
    names = sorted(known)
    nearest = difflib.get_close_matches(name, names, n=3, cutoff=0.6)
    if not nearest and len(name) > 2:
        nearest = [other for other in names if name.lower() in other.lower()][:3]
    if nearest:
        return f"Did you mean {' or '.join(nearest)}?"
    if not names:
        return "There are none."
    more = f" and {len(names) - 12} more" if len(names) > 12 else ""
    return f"Choose from {', '.join(names[:12])}{more}."


def describe_error(error: BaseException) -> str:
    """Word an exception from a plugin, whose type is often all that it says."""
    return f"{type(error).__name__}: {error}".removesuffix(": ")


def exact(number: float) -> str:
    """Write a number with all the digits that tell it from any other, such as its limit."""
    short = f"{number:g}"
    return short if float(short) == number else str(number).removesuffix(".0")


def apart(first: float, second: float) -> tuple[str, str]:
    """Write two computed numbers to three digits, or as many more as it takes to differ."""
    digits = next((n for n in range(3, 18) if f"{first:.{n}g}" != f"{second:.{n}g}"), 3)
    return f"{first:.{digits}g}", f"{second:.{digits}g}"


def count(number: int | str, noun: str) -> str:
    """Return "1 row" or "3 rows". A number that is not whole comes formatted."""
    return f"{number} {noun}{'' if str(number) == '1' else 's'}"


def first_few(names: Iterable[str], most: int = 3) -> str:
    """Return "a, b", or "a, b, c and 17 more"."""
    listed = list(names)
    rest = len(listed) - most
    return ", ".join(listed[:most]) + f" and {rest} more" * (rest > 0)


def percent(share: float) -> str:
    """Word a share, rounded down so that only all of it is 100%."""
    return f"{math.floor(share * 1000 + 1e-6) / 10:g}%"


def printable(text: str) -> str:
    """Spell out control characters, by which a name in a file could command the terminal."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)
