"""The text of an `expression`, read into steps in postfix order. None of it is run as code."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from fault_detection_ros import limits
from fault_detection_ros.errors import InputError, count, printable, suggest


def _power(base: Any, exponent: Any) -> Any:
    return np.power(base, exponent) + 0 * base + 0 * exponent  # or NaN to the power 0 would be 1


#: By name, how many arguments a function takes, and what computes it on numbers and on arrays.
FUNCTIONS: Mapping[str, tuple[int, Callable[..., Any]]] = {
    "abs": (1, np.abs),
    "sign": (1, np.sign),
    "sqrt": (1, np.sqrt),
    "exp": (1, np.exp),
    "log": (1, np.log),
    "sin": (1, np.sin),
    "cos": (1, np.cos),
    "tan": (1, np.tan),
    "tanh": (1, np.tanh),
    "atan2": (2, np.arctan2),
    "hypot": (2, np.hypot),
    "min": (2, np.minimum),
    "max": (2, np.maximum),
}
OPERATIONS: Mapping[str, tuple[int, Callable[..., Any]]] = {
    **FUNCTIONS,
    "+": (2, np.add),
    "-": (2, np.subtract),
    "*": (2, np.multiply),
    "/": (2, np.divide),
    "^": (2, _power),
    "negate": (1, np.negative),
}
_ARGUMENTS = {name: size for name, (size, _) in FUNCTIONS.items()} | {"rate": 1, "lowpass": 2}
_TAKE_MORE = ("hypot", "min", "max")

_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|(?P<name>[^\W\d]\w*)|\*\*|\S"
)
_SHOWN = 30


class Step(NamedTuple):
    """One step of a stack machine.

    Attributes:
        operation: `number`, `signal`, `rate`, `lowpass` or a key of `OPERATIONS`.
        number: The value of a `number`, or the time constant of a `lowpass`.
        name: The name of a `signal`.
        place: Where in the text that name begins.
    """

    operation: str
    number: float = 0.0
    name: str = ""
    place: int = 0


@dataclass(frozen=True)
class Expression:
    """Arithmetic over signals. Each part without a signal has been worked out to a number."""

    text: str
    steps: tuple[Step, ...]

    @property
    def names(self) -> tuple[str, ...]:
        """The signals that it uses, each once, in order."""
        return tuple(dict.fromkeys(step.name for step in self.steps if step.name))

    def error_at(self, name: str, problem: str, mend: str) -> InputError:
        """Return an error that shows where a signal is first used."""
        place = next(step.place for step in self.steps if step.name == name)
        return _error(self.text, place, problem, mend)

    def gains(self) -> dict[str, float]:
        """Return by how much it changes per unit of each signal, or NaN if that is not constant."""
        stack: list[tuple[float, dict[str, float]]] = []  # a number or else NaN, and the gains
        for operation, number, name, _ in self.steps:
            if operation in ("number", "signal"):
                stack.append((math.nan, {name: 1.0}) if name else (number, {}))
                continue
            size = OPERATIONS[operation][0] if operation in OPERATIONS else 1
            stack, arguments = stack[:-size], stack[-size:]
            first, last = arguments[0][0], arguments[-1][0]
            slopes = {
                "+": (1.0, 1.0),
                "-": (1.0, -1.0),
                "negate": (-1.0,),
                "*": (last, first),
                "/": (1 / last if last else math.nan, math.nan),
            }.get(operation, (math.nan,) * size)
            total: dict[str, float] = {}
            for slope, (_, gains) in zip(slopes, arguments, strict=True):
                for signal, gain in gains.items():
                    total[signal] = total.get(signal, 0.0) + slope * gain
            stack.append((math.nan, total))
        return stack[0][1]


def parse_expression(text: str) -> Expression:
    """Read an expression, or raise an `InputError` that shows where it is wrong."""
    if len(text) > limits.CHARACTERS:
        raise InputError(
            f"has {len(text)} characters, and the limit is {limits.CHARACTERS}. "
            "Make a part of it a signal of its own."
        )
    expression = Expression(text, _Parser(text).parse())
    if not expression.names:
        raise InputError("uses no signal, so it would never change. Name at least one.")
    return expression


def _error(text: str, place: int, problem: str, mend: str) -> InputError:
    before, after = (printable(re.sub(r"\s", " ", part)) for part in (text[:place], text[place:]))
    before = before if len(before) <= _SHOWN else "..." + before[-_SHOWN:]
    after = after if len(after) <= _SHOWN else after[:_SHOWN] + "..."
    return InputError(f'{problem}, at character {place + 1}: "{before}>>>{after}". {mend}')


class _Parser:
    """Recursive descent over this grammar, in which `**` is another way to write `^`.

    sum     = product {("+" | "-") product}
    product = factor {("*" | "/") factor}
    factor  = ("+" | "-") factor | atom ["^" factor]
    atom    = number | signal | function "(" sum {"," sum} ")" | "(" sum ")"
    """

    def __init__(self, text: str) -> None:
        self._text = text
        self._tokens = _TOKEN.finditer(text)
        self._steps: list[Step] = []
        self._depth = -1
        self._advance()

    def parse(self) -> tuple[Step, ...]:
        self._sum()
        if self._token:
            raise self._unexpected("one of + - * / ^")
        return tuple(self._steps)

    def _advance(self) -> None:
        match = next(self._tokens, None)
        self._token: str = match[0].replace("**", "^") if match else ""
        self._kind: str | None = match.lastgroup if match else None
        self._place: int = match.start() if match else len(self._text)

    def _take(self, *tokens: str) -> str:
        """Move past the token and return it, if it is one of these."""
        if (token := self._token) not in tokens:
            return ""
        self._advance()
        return token

    def _sum(self) -> None:
        self._chain(self._product, "+", "-")

    def _product(self) -> None:
        self._chain(self._factor, "*", "/")

    def _chain(self, operand: Callable[[], None], *operators: str) -> None:
        place = self._place
        operand()
        while operator := self._take(*operators):
            operand()
            self._apply(operator, place)

    def _factor(self) -> None:
        place = self._place
        self._depth += 1
        if self._depth > limits.EXPRESSION_DEPTH:
            problem = f"is nested more than {limits.EXPRESSION_DEPTH} deep"
            raise _error(self._text, place, problem, "Make a part of it a signal of its own.")
        if sign := self._take("+", "-"):
            self._factor()
            if sign == "-":
                self._apply("negate", place)
        else:
            self._atom()
            if self._take("^"):
                self._factor()
                self._apply("^", place)
        self._depth -= 1

    def _atom(self) -> None:
        token, kind, place = self._token, self._kind, self._place
        if kind is None and token != "(":
            raise self._unexpected("a number, a signal or (")
        self._advance()
        if kind == "number":
            self._number(float(token), place)
        elif kind is None:
            self._sum()
            self._close()
        elif self._take("("):
            self._call(token, place)
        else:
            self._steps.append(Step("signal", name=token, place=place))

    def _call(self, name: str, place: int) -> None:
        if name not in _ARGUMENTS:
            raise _error(self._text, place, f"has no function {name}", suggest(name, _ARGUMENTS))
        self._sum()
        given, needed = 1, _ARGUMENTS[name]
        constant = self._steps[-1].operation == "number"
        while self._take(","):
            self._sum()
            given += 1
        self._close()
        if given < needed or (given > needed and name not in _TAKE_MORE):
            problem = f"gives {name} {count(given, 'argument')}"
            raise _error(self._text, place, problem, f"Give it {needed}.")
        if name in FUNCTIONS:
            for _ in range(given - needed + 1):
                self._apply(name, place)
            return
        if constant:
            raise _error(self._text, place, f"gives {name} a constant", "Give it a signal.")
        if name == "rate":
            self._steps.append(Step(name))
            return
        operation, seconds = self._steps.pop()[:2]
        if operation != "number" or seconds <= 0:
            problem = "gives lowpass no time constant"
            raise _error(self._text, place, problem, "Give seconds above 0, as in lowpass(x, 0.1).")
        self._steps.append(Step(name, seconds))

    def _close(self) -> None:
        if not self._take(")"):
            raise self._unexpected(")")

    def _apply(self, operation: str, place: int) -> None:
        size, function = OPERATIONS[operation]
        if any(step.operation != "number" for step in self._steps[-size:]):
            self._steps.append(Step(operation))
            return
        numbers = [step.number for step in self._steps[-size:]]
        del self._steps[-size:]
        with np.errstate(all="ignore"):
            self._number(float(function(*numbers)), place)

    def _number(self, value: float, place: int) -> None:
        if not math.isfinite(value):
            problem = "has a constant that is not finite"
            raise _error(self._text, place, problem, "Check its numbers.")
        self._steps.append(Step("number", value))

    def _unexpected(self, wanted: str) -> InputError:
        problem = f"has an unexpected {printable(self._token)}" if self._token else "ends too soon"
        return _error(self._text, self._place, problem, f"Write {wanted} there.")
