import math
import random
import re

import numpy as np
import pytest

from fault_detection_ros import limits
from fault_detection_ros.errors import InputError
from fault_detection_ros.signals.evaluator import Evaluator
from fault_detection_ros.signals.expression import parse_expression


def value_of(text, **signals):
    known = {name: (float(x), True) for name, x in signals.items()}
    return Evaluator(parse_expression(text), 1.0).step(0.0, known)[0]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 + x * 3", 7),
        ("10 - x - 3", 5),
        ("12 / x / 3", 2),
        ("-x^2", -4),
        ("x ** 3 ^ 2", 512),
        ("x ^ -1", 0.5),
        ("+x - -.5e1", 7),
        ("max(1, x, -7) + min(x, 4, 3)", 4),
        ("hypot(x, 3, 6)", 7),
        ("atan2(x, 0)", math.pi / 2),
        ("sign(-x) * sqrt(abs(-8 * x))", -4),
    ],
)
def test_arithmetic_follows_the_usual_rules(text, expected):
    assert value_of(text, x=2) == pytest.approx(expected)


@pytest.mark.parametrize(
    "text", ["1 / x", "1 / (1 / x)", "min(1 / x, 3)", "sqrt(x - 1)", "(x / x) ^ 0", "exp(x + 1e3)"]
)
def test_any_part_that_is_not_finite_makes_a_missing_value(text):
    assert math.isnan(value_of(text, x=0))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a + * b", 'unexpected *, at character 5: "a + >>>* b"'),
        ("a b", 'unexpected b, at character 3: "a >>>b"'),
        ("(a + b", "ends too soon, at character 7"),
        ("", "ends too soon"),
        ("a.real", "unexpected ."),
        ("__import__('os')", "has no function __import__"),
        ("sine(a)", "Did you mean sin"),
        ("atan2(a)", "gives atan2 1 argument"),
        ("rate(a, 1)", "gives rate 2 arguments"),
        ("a + rate(1 + 2)", "gives rate a constant"),
        ("lowpass(a, b)", "no time constant"),
        ("lowpass(a, -1)", "no time constant"),
        ("a * 1e999", "not finite"),
        ("a + 1 / 0", "not finite"),
        ("1 + 2", "uses no signal"),
    ],
)
def test_a_mistake_is_shown_in_place(text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        parse_expression(text)


@pytest.mark.parametrize(("left", "right"), [("(", ")"), ("-", ""), ("abs(", ")"), ("1^", "")])
def test_nesting_is_limited(left, right):
    depth = limits.EXPRESSION_DEPTH
    assert value_of(left * depth + "x" + right * depth, x=1) == 1
    with pytest.raises(InputError, match="nested more than"):
        parse_expression(left * (depth + 1) + "x" + right * (depth + 1))


def test_length_is_limited():
    longest = "x+" * (limits.CHARACTERS // 2 - 1) + " x"
    assert value_of(longest, x=1) == limits.CHARACTERS // 2
    with pytest.raises(InputError, match="the limit is"):
        parse_expression(longest + " ")


def random_tree(rng, signals, depth):
    """Return text with only the brackets that it needs, its precedence, and its value."""
    if not depth:
        name = rng.choice([*signals, "0.5", "3"])
        return name, 4, signals.get(name) or float(name)
    first, second = (random_tree(rng, signals, rng.randrange(depth)) for _ in range(2))
    (a, _, x), (b, _, y) = first, second

    def at(part, least):
        return part[0] if part[1] >= least else f"({part[0]})"

    return rng.choice(
        [
            (f"{at(first, 0)} + {at(second, 1)}", 0, x + y),
            (f"{at(first, 0)}-{at(second, 1)}", 0, x - y),
            (f"{at(first, 1)}*{at(second, 2)}", 1, x * y),
            (f"{at(first, 1)} / {at(second, 2)}", 1, x / y) if y else first,
            (f"-{at(first, 2)}", 2, -x),
            (f"{at(first, 4)}^2", 3, x * x),
            (f"cos({a})", 4, math.cos(x)),
            (f"max({a},{b})", 4, max(x, y)),
        ]
    )


def test_random_trees_keep_their_value_through_text():
    rng = random.Random(0)
    for _ in range(500):
        signals = {"a": rng.uniform(-2, 2), "b_2": rng.uniform(-2, 2)}
        text, _, value = random_tree(rng, signals, 5)
        assert value_of(f"{text} + a", **signals) == pytest.approx(value + signals["a"]), text


def test_random_text_is_refused_or_gives_the_same_singly_and_as_a_block():
    rng, accepted = random.Random(1), 0
    pieces = [*"aaab++--*/^(()),0 2.e'\x1b²", "rate(", "lowpass(", ",1)", "min(", "log(", "rate(a)"]
    times = np.arange(6) / 10
    signals = {"a": np.array([1, 0, -2, 1e100, 3, 4]), "b": np.array([0, 0, 1, 2, math.nan, 1])}
    for _ in range(20_000):
        try:
            expression = parse_expression("".join(rng.choices(pieces, k=rng.randint(1, 7))))
        except InputError as error:
            assert str(error).isprintable()  # noqa: PT017
            continue
        if set(expression.names) <= set(signals):
            accepted += 1
            single, rows = Evaluator(expression, 1.0), range(len(times))
            known = [{name: (x.item(k), True) for name, x in signals.items()} for k in rows]
            values = [single.step(times.item(k), known[k])[0] for k in rows]
            np.testing.assert_allclose(
                Evaluator(expression, 1.0).run(times, signals), values, 1e-14
            )
    assert accepted > 300


def test_gains_are_given_only_where_they_are_constant():
    gains = parse_expression("-(2 * a - b / 4 + a) * 2 + c * d + rate(e) + 1 / f").gains()
    assert {name: x for name, x in gains.items() if not math.isnan(x)} == {"a": -6, "b": 0.5}
