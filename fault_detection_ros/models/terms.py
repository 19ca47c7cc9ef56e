"""The terms of a relation: arithmetic over its inputs, which may then be filtered.

With p the arithmetic of each term, the filters make one linear system

    x(k+1) = A x(k) + B p(k),    terms(k) = C x(k) + D p(k).
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from fault_detection_ros.arrays import Array, Matrix, Vector
from fault_detection_ros.errors import InputError, prefixed, printable, suggest
from fault_detection_ros.signals.expression import OPERATIONS, Expression, Step, parse_expression

_FILTERS = ("rate", "lowpass")
# The time constants after which a lag has forgotten how it began.
_SETTLED = 3


class Term(NamedTuple):
    """The steps of a term's arithmetic, and then those of its filters, innermost first."""

    arithmetic: tuple[Step, ...]
    filters: tuple[Step, ...]

    @classmethod
    def parse(cls, text: str, inputs: Sequence[str]) -> Term:
        """Read an expression that names only `inputs`, and has its filters outermost."""
        with prefixed(f'"{printable(text)}" '):
            expression = parse_expression(text)
            for name in (name for name in expression.names if name not in inputs):
                raise InputError(f"names {name}, which is not in inputs. {suggest(name, inputs)}")
            steps = tuple(step._replace(place=0) for step in expression.steps)
            split = next((i for i, s in enumerate(steps) if s.operation in _FILTERS), len(steps))
            if any(step.operation not in _FILTERS for step in steps[split:]):
                raise InputError(
                    "computes with the result of rate or lowpass. Put those outermost, as in "
                    "lowpass(a * b, 0.1), or make that part a derived signal."
                )
        return cls(steps[:split], steps[split:])


def first_order(step: Step, period: float) -> tuple[float, float, float, float]:
    """Return a, b, c and d of one filter: x <- a x + b in, and out = c x + d in."""
    if step.operation == "rate":
        return 0.0, 1.0, -1 / period, 1 / period
    kept = math.exp(-period / step.number)
    return kept, 1 - kept, kept, 1 - kept


class Terms:
    """Computes some terms together. There is always a state, if only an unused one."""

    def __init__(self, terms: Sequence[Term], inputs: Sequence[str], period: float) -> None:
        self._columns = {name: column for column, name in enumerate(inputs)}
        self._parts = list(dict.fromkeys(term.arithmetic for term in terms))
        #: Marks the parts that are not linear in the inputs.
        self.nonlinear = np.array(
            [any(map(math.isnan, Expression("", p).gains().values())) for p in self._parts], bool
        )
        self.states = n = max(1, sum(len(term.filters) for term in terms))
        # Each row is a function of the states and then the parts.
        moves, values = np.zeros((n, n + len(self._parts))), []
        unit, state = np.eye(moves.shape[1]), 0
        for term in terms:
            value = unit[n + self._parts.index(term.arithmetic)]
            for step in term.filters:
                a, b, c, d = first_order(step, period)
                moves[state], value = a * unit[state] + b * value, c * unit[state] + d * value
                state += 1
            values.append(value)
        outputs = np.reshape(values, (len(terms), moves.shape[1]))
        (self.A, self.B), (self.C, self.D) = np.hsplit(moves, [n]), np.hsplit(outputs, [n])
        #: The states on which constant parts settle, per unit of each.
        self.settled = np.linalg.lstsq(np.eye(n) - self.A, self.B, rcond=None)[0]
        lengths = (sum(_SETTLED * s.number / period or 1 for s in term.filters) for term in terms)
        #: The samples after a fresh start in which the terms are not yet to be relied on.
        self.warm_up = math.ceil(min(max(lengths, default=0), 1e9))

    def parts(self, inputs: Array) -> Array:
        """Return p for the inputs of one sample, or for a row of them for each of many."""
        columns = inputs.T if inputs.ndim > 1 else inputs.tolist()
        with np.errstate(all="ignore"):
            found = [self._compute(steps, columns) for steps in self._parts]
        return np.array(found, float).reshape(len(found), *inputs.shape[:-1]).T

    def slopes(self, inputs: Vector, steps: Vector) -> Matrix:
        """Return the derivative of each part by each input, from central differences."""
        moves = np.diag(steps)
        above, below = np.split(self.parts(inputs + np.vstack([moves, -moves])), 2)
        return np.asarray((above - below).T / (2 * steps))

    def _compute(self, steps: Sequence[Step], columns: Any) -> Any:
        stack: list[Any] = []
        for operation, number, name, _ in steps:
            if operation in OPERATIONS:
                size, function = OPERATIONS[operation]
                stack[-size:] = [function(*stack[-size:])]
            else:
                stack.append(columns[self._columns[name]] if name else number)
        return stack[0]
