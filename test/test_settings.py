from dataclasses import dataclass, field
from typing import Literal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fault_detection_ros import Covariance, InputError, setting
from fault_detection_ros.errors import apart
from fault_detection_ros.settings import read_settings, settings_table


@dataclass(frozen=True)
class Example:
    gain: float = setting("How much.", above=0, at_most=2)
    steps: int = setting("How many.", 3)
    mode: Literal["fast", "slow"] = setting("Which way.", "fast")
    unit: str = setting("In what.", "")
    spread: Covariance | None = setting("How wide.", None)
    limits: dict[str, float] = field(default_factory=dict)


def test_numbers_take_the_declared_type_and_the_rest_their_defaults():
    settings = read_settings(Example, {"gain": 2, "steps": 1e3})
    assert settings == Example(2.0, 1000, "fast", "", None, {})
    assert (type(settings.gain), type(settings.steps)) == (float, int)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"gain": 2.0000001}, "gain must be at most 2, not 2.0000001"),
        ({"gain": 1_000_001}, "gain must be at most 2, not 1000001"),
        ({"gain": 1, "steps": 3.0000001}, "steps must be a whole number, not 3.0000001"),
    ],
)
def test_a_refused_number_is_not_rounded_to_one_that_is_allowed(keys, message):
    with pytest.raises(InputError) as refusal:
        read_settings(Example, keys)
    assert str(refusal.value) == message


def test_numbers_that_are_compared_get_the_digits_that_tell_them_apart():
    assert apart(179.96, 180) == ("179.96", "180")
    assert apart(1 / 3, 180) == ("0.333", "180")


def test_a_covariance_is_judged_alike_in_any_units():
    with pytest.raises(InputError, match="not positive semidefinite"):
        read_settings(Example, {"gain": 1, "spread": [[1e-12, 2e-3], [2e-3, 1e6]]})
    spread = read_settings(Example, {"gain": 1, "spread": [[1e-12, 1e-3], [1e-3, 1e6]]}).spread
    assert spread[0, 1] == 1e-3


def test_the_table_gives_type_range_default_and_meaning():
    assert settings_table(Example).splitlines()[2:] == [
        "| `gain` | a number, above 0, at most 2 | required | How much. |",
        "| `steps` | a whole number | `3` | How many. |",
        "| `mode` | `fast` or `slow` | `fast` | Which way. |",
        "| `unit` | text |  | In what. |",
        "| `spread` | a list of rows, or a flat list for a diagonal |  | How wide. |",
        "| `limits` | a number per signal |  |  |",
    ]


@given(
    st.sampled_from(["gain", "steps", "mode", "unit", "spread", "limits"]),
    st.recursive(
        st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=3),
        lambda x: st.lists(x, max_size=2) | st.dictionaries(st.text(max_size=2), x, max_size=2),
        max_leaves=4,
    ),
)
def test_any_value_is_either_read_or_refused_by_its_key(key, value):
    try:
        outcome = read_settings(Example, {"gain": 1, key: value}, "top")
    except InputError as error:
        outcome = str(error)
    assert isinstance(outcome, Example) or outcome.startswith(f"top.{key}")
