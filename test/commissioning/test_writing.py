import math

import numpy as np
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from fault_detection_ros.commissioning.writing import monitor_text, rounded
from fault_detection_ros.yaml_file import config_folder, read_yaml


def test_signals_and_matrix_rows_get_a_line_each():
    data = {
        "signals": {"speed": {"topic": "/odom", "field": "data[2]", "unit": "m/s"}, "on": {}},
        "model": {"A": np.array([[0.5, -10.25], [1e-6, 1.0]]), "R": (np.float64(2), 3)},
        "detectors": {"a": {"type": "x"}, "b": {"type": "x", "limit": 3}},
    }
    comments = {"model.A": "fitted", "detectors.b.limit": "two\nlines"}
    assert monitor_text(data, "A heading.", comments).splitlines() == [
        "# A heading.",
        "signals:",
        '  speed: {topic: /odom, field: "data[2]", unit: m/s}',
        '  "on": {}',
        "model:",
        "  A:  # fitted",
        "    - [    0.5, -10.25]",
        "    - [1.0e-06,    1.0]",
        "  R: [2.0, 3]",
        "detectors:",
        "  a: {type: x}",
        "  b:",
        "    type: x",
        "    # two",
        "    # lines",
        "    limit: 3",
    ]


@pytest.mark.parametrize("source", sorted(config_folder().glob("*.yaml")), ids=lambda p: p.name)
def test_the_shipped_monitors_load_back_unchanged(source, tmp_path):
    (tmp_path / "copy.yaml").write_text(monitor_text(read_yaml(source)), encoding="utf-8")
    assert read_yaml(tmp_path / "copy.yaml") == read_yaml(source)


WORDS = st.text(max_size=8) | st.sampled_from(
    ["1e3", "null", "a: b", "a #b", "<<", "\u00a0", "°/s"]
)
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False) | WORDS,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(WORDS, inner, max_size=3),
    max_leaves=10,
)


@settings(max_examples=100, derandomize=True, deadline=None, database=None)
@given(VALUES, WORDS)
def test_any_data_loads_back_unchanged_in_either_reader(tmp_path_factory, value, comment):
    path = tmp_path_factory.getbasetemp() / "any.yaml"
    path.write_text(monitor_text({"model": value}, comment, {"model": comment}), encoding="utf-8")
    assert read_yaml(path) == yaml.safe_load(path.read_bytes()) == {"model": value}


def test_rounding_keeps_significant_digits_and_whole_numbers():
    data = {"A": np.array([[math.pi * 1e-9]]), "window": 1234567}
    assert rounded(data, 3) == {"A": [[3.14e-9]], "window": 1234567}
