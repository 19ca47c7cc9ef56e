"""Signals and candidate terms as short means, which is what a lasting fault has to stand out of."""

from __future__ import annotations

import functools
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from fault_detection_ros.arrays import Array, Matrix, Vector
from fault_detection_ros.models.terms import Term, Terms, first_order

#: The means to a detector's window.
PER_WINDOW = 4
#: The longest lag, in windows.
LONGEST_LAG = 1.6
#: Stands for a rate in place of a lag.
RATE = -1.0


class Product(NamedTuple):
    """A term that the search can make: a product of signals, and its lag in seconds or `RATE`."""

    factors: tuple[str, ...]
    lag: float = 0.0

    @classmethod
    def read(cls, text: str) -> Product | None:
        """Return the product that is written just so, if there is one."""
        if not (match := re.fullmatch(r"(?:(rate|lowpass)\()?([\w^* ]+)(?:, ([\d.]+))?\)?", text)):
            return None
        powers = (re.fullmatch(r"(\D\w*)(?:\^([23]))?", each) for each in match[2].split(" * "))
        factors = tuple(m[1] for m in powers if m for _ in range(int(m[2] or 1)))
        product = cls(factors, RATE if match[1] == "rate" else float(match[3] or 0))
        return product if str(product) == text else None

    def __str__(self) -> str:
        powers = {name: self.factors.count(name) for name in self.factors}
        text = " * ".join(name if n == 1 else f"{name}^{n}" for name, n in powers.items())
        if self.lag == RATE:
            return f"rate({text})"
        return f"lowpass({text}, {self.lag:g})" if self.lag else text


class Regressors:
    """Some stretches of samples, with a column for each of `names`.

    A row is the mean of a few samples. The first window of each stretch has none, as lags start.
    """

    def __init__(
        self, tables: Sequence[Matrix], names: Sequence[str], period: float, window: int
    ) -> None:
        self.tables, self.names, self.period, self.window = tables, tuple(names), period, window
        self.step = step = max(1, round(window / PER_WINDOW))
        # Each stretch follows copies of its first sample, so that one filter can run through all.
        pad = round(3 * LONGEST_LAG * window)
        padded = [np.vstack([np.repeat(each[:1], pad, axis=0), each]) for each in tables]
        self._values = np.asfortranarray(np.vstack(padded))
        firsts = np.cumsum([0, *map(len, padded)])[:-1] + pad
        starts = [np.arange(min(window, len(t) // 4), len(t) - step + 1, step) for t in tables]
        #: By row, its stretch and its first sample in that.
        self.stretch = np.repeat(np.arange(len(tables)), list(map(len, starts)))
        self.sample = np.concatenate(starts)
        self._rows = (firsts[self.stretch] + self.sample)[:, None] + np.arange(step)
        self._columns: dict[tuple[str, bool], Vector] = {}

    def __len__(self) -> int:
        return len(self.sample)

    @property
    def lags(self) -> list[float]:
        """The time constants to try, each twice the last."""
        seconds = LONGEST_LAG * self.window * self.period / 2.0 ** np.arange(6)
        return [float(f"{lag:.2g}") for lag in seconds[seconds > 0.4 * self.period]]

    def delayed(self, samples: Mapping[str, int]) -> Regressors:
        """Return the same rows, with some signals delayed."""
        if not any(samples.values()):
            return self
        shifts, columns = [samples.get(name, 0) for name in self.names], range(len(self.names))
        tables = [
            t[(np.arange(len(t))[:, None] - shifts).clip(min=0), columns] for t in self.tables
        ]
        return Regressors(tables, self.names, self.period, self.window)

    def column(self, term: Product | str, *, squared: bool = False) -> Vector:
        """Return a term's mean in each row, or that of its square. It is 0 where not finite."""
        if (key := (str(term), squared)) not in self._columns:
            samples = self.samples(term)
            self._columns[key] = (samples * samples if squared else samples).mean(axis=1)
        return self._columns[key]

    def columns(self, terms: Sequence[Product | str]) -> Matrix:
        """Return a column of ones, and then that of each term."""
        return np.array([np.ones(len(self)), *map(self.column, terms)]).T

    def samples(self, term: Product | str) -> Matrix:
        """Return a term's samples in each row."""
        parsed = _parsed(str(term), self.names)
        values = Terms([Term(parsed.arithmetic, ())], self.names, 1.0).parts(self._values)[:, 0]
        values = np.where(np.abs(values) < 1e100, values, 0.0)
        for step in parsed.filters:
            a, b, c, d = first_order(step, self.period)
            values = lfilter([d, c * b - d * a], [1, -a], values)
        return values[self._rows]

    def over_windows(self, rows: Array) -> Array:
        """Return the mean over the window that ends with each row."""
        return np.asarray(rows[self._windows].mean(axis=0))

    @functools.cached_property
    def _windows(self) -> Array:
        size = max(1, round(self.window / self.step))
        earlier = np.arange(len(self)) - np.arange(size)[:, None]
        # A short window at the start of a stretch is filled up with the rows that follow.
        first = np.searchsorted(self.stretch, self.stretch)
        return np.where(earlier < first, earlier + size, earlier).clip(max=len(self) - 1)


@functools.lru_cache(4096)
def _parsed(text: str, names: tuple[str, ...]) -> Term:
    return Term.parse(text, names)
