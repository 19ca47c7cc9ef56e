"""Completing one model's aligned rows by what the file says that their signals mean."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from fault_detection_ros.arrays import Array, Matrix, Vector
from fault_detection_ros.signals.blocks import long_runs
from fault_detection_ros.signals.channel import Channel, in_samples
from fault_detection_ros.signals.derivation import derivation_order
from fault_detection_ros.signals.evaluator import Evaluator, Value
from fault_detection_ros.signals.sampling import Sampling
from fault_detection_ros.signals.signal import Signal
from fault_detection_ros.signals.timing import Timing


class _Column:
    """Applies `range`, `bits` and `after_timeout` to the raw values of one signal."""

    def __init__(self, index: int, signal: Signal, timing: Timing) -> None:
        self.index = index
        self._low, self._high = signal.raw_range
        self._modulus = 2.0**signal.bits if signal.bits else 0.0
        if self._modulus:  # nothing else fits in the counter
            self._low, self._high = max(self._low, -self._modulus), min(self._high, self._modulus)
        self._timeout, self._after_timeout = math.inf, math.nan
        if signal.timeout and signal.after_timeout is not None:
            self._timeout = in_samples(signal.timeout, timing)
            self._after_timeout = (signal.after_timeout - signal.offset) / signal.scale
        self.restart()

    def restart(self) -> None:
        # A command may have been sent just before, so it is unknown until its timeout has passed.
        self._unheard = 0
        self._count, self._rollovers = math.nan, 0

    def usable(self, raw: Vector) -> Array:
        return np.isfinite(raw) & (self._low <= raw) & (raw <= self._high)

    def step(self, raw: float) -> float:
        if math.isnan(raw):
            self._unheard += 1
            return self._after_timeout if self._unheard > self._timeout else raw
        self._unheard = 0
        if math.isinf(raw) or not self._low <= raw <= self._high:
            return math.inf
        if not self._modulus:
            return raw
        # In whole counts, before `scale`, so no rounding error builds up.
        if not math.isnan(self._count):
            self._rollovers += round((self._count - raw) / self._modulus)
        self._count = raw
        return raw + self._rollovers * self._modulus

    def run(self, raw: Vector) -> Vector:
        """Take usable values, right after another."""
        if not self._modulus:
            return raw
        steps = np.round(-np.diff(raw, prepend=self._count) / self._modulus)
        rollovers = self._rollovers + np.cumsum(steps)
        self._count, self._rollovers = float(raw[-1]), int(rollovers[-1])
        return raw + rollovers * self._modulus


class _Derived:
    """Computes one derived signal, and decides in which samples the model is given it."""

    def __init__(self, name: str, sampling: Sampling, sensors: Sequence[Channel]) -> None:
        formula, self._max_gap = sampling.signals[name].formula, sampling.timing.max_gap
        assert formula is not None
        self._formula, self._sensors, self._is_command = formula, sensors, name in sampling.commands
        self.restart()

    def restart(self) -> None:
        self.evaluator = Evaluator(self._formula, self._max_gap)
        self._awaited = set(self._sensors)

    def reading(self, value: float, new: bool) -> float:
        """Return what goes into the row, which is NaN if the value is no news."""
        if self._is_command:  # it keeps its sources' rhythm, by which a lost one is noticed
            if not new:
                return math.nan
            return math.inf if math.isnan(value) else value
        # As with any sensor, no reading serves twice. Those of slow sensors may fall in different
        # samples, but of n in a steady rhythm, all are at some time within (n - 1) / n of a period.
        self._awaited = {each for each in self._awaited if each.age}
        share = 1 - 1 / max(len(self._sensors), 1)
        if self._awaited or any(each.age > share * each.usual_gap() for each in self._sensors):
            return math.nan
        self._awaited = set(self._sensors)
        return value


class Preprocessor:
    """Drops impossible readings, unrolls counters, times out commands and derives signals.

    Rows stay raw, so what follows takes a derived signal as it takes any other. Expressions see
    signals as the file declares them, without any `delay` or one model's `offsets`.
    """

    def __init__(self, sampling: Sampling) -> None:
        signals, timing = {**sampling.signals, **sampling.declared}, sampling.timing
        order = derivation_order(signals)
        commands = sampling.commands
        operands = {operand for name in order for operand in signals[name].operands}
        self._channels = {
            name: Channel(name, signal, timing, is_command=name in commands)
            for name, signal in signals.items()
            if name in operands
        }
        self._derived = {
            name: _Derived(name, sampling, [self._channels[n] for n in sampling.sensors_of(name)])
            for name in order
        }
        concerned = [
            name
            for name, each in sampling.measured.items()
            if name in operands or each.range or each.bits or each.after_timeout is not None
        ]
        self._columns = {
            name: _Column(list(signals).index(name), signals[name], timing)
            for name in (*concerned, *order)
        }
        self._measured = [self._columns[name] for name in concerned]

    def step(self, time: float, values: Sequence[float], afresh: bool) -> Sequence[float]:
        """Return the next row. Whatever `values` has in a derived signal's column is ignored."""
        if not self._columns:
            return values
        if afresh:
            self._restart()
        row, known = list(values), dict[str, Value]()
        for name, column in self._columns.items():
            if derived := self._derived.get(name):
                value, new = derived.evaluator.step(time, known)
                raw = column.step(value)
                row[column.index] = derived.reading(raw, new)
            else:
                row[column.index] = raw = column.step(row[column.index])
                new = afresh or math.isfinite(raw)
            if channel := self._channels.get(name):
                # A derived angle starts in its own turn, as a block could not know the others'.
                channel.update(raw, () if derived else self._channels.values())
                missing = channel.age if derived else channel.silent
                known[name] = math.nan if missing else channel.value, new
        return row

    def run(self, times: Vector, values: Matrix, afresh: Array) -> Matrix:
        """Do as `step` does for each row. Those that have every reading are taken as arrays."""
        if not self._columns:
            return values
        table, plain, done = values.astype(float), ~afresh, 0

        def singly(rows: slice) -> None:
            for row in range(len(times))[rows]:
                table[row] = self.step(times.item(row), table[row].tolist(), afresh.item(row))

        for column in self._measured:
            plain &= column.usable(table[:, column.index])
        for rows in long_runs(plain, 1):
            singly(slice(done, rows.start))
            self._run_block(times[rows], table[rows])
            done = rows.stop
        singly(slice(done, None))
        return table

    def _run_block(self, times: Vector, table: Matrix) -> None:
        known: dict[str, Vector] = {}
        for name, column in self._columns.items():
            if derived := self._derived.get(name):
                raw = derived.evaluator.run(times, known)
            else:
                raw = column.run(table[:, column.index])
            whole = not derived or bool(column.usable(raw).all())
            if derived and not whole:
                raw = np.array([column.step(each) for each in raw.tolist()])
                table[:, column.index] = [derived.reading(each, True) for each in raw.tolist()]
            else:
                table[:, column.index] = raw
            if channel := self._channels.get(name):
                known[name] = self._convert(channel, raw, at_once=whole and not channel.age)

    def _convert(self, channel: Channel, raw: Vector, *, at_once: bool) -> Vector:
        if at_once:
            return channel.take_all(raw)
        values = np.empty(len(raw))
        for row, each in enumerate(raw.tolist()):
            channel.update(each, ())
            values[row] = math.nan if channel.age else channel.value
        return values

    def _restart(self) -> None:
        for channel in self._channels.values():
            if not channel.sent_on_change:
                channel.forget()
        for column in self._columns.values():
            column.restart()
        for derived in self._derived.values():
            derived.restart()
