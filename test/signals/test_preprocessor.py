import math
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from fault_detection_ros.errors import InputError
from fault_detection_ros.signals.preprocessor import Preprocessor
from fault_detection_ros.signals.sampler import Sampler
from support.derived import sum_monitor

NAN = math.nan
LAPSING = {"timeout": 0.3, "after_timeout": 0}


def sampled(file, afresh=(), **columns):
    """Return each signal as the model gets it, and what is silent or held in each sample."""
    entry = file.models["model"]
    preprocessor, sampler = Preprocessor(entry), Sampler(entry)
    found = {name: [] for name in (*entry.signals, "silent", "held")}
    for k, given in enumerate(zip(*columns.values(), strict=True)):
        row = [float(dict(zip(columns, given, strict=True)).get(n, NAN)) for n in entry.signals]
        if k in afresh:
            sampler.restart()
        sampler.build(k / 10, preprocessor.step(k / 10, row, k in afresh))
        for name, x in zip(found, (*sampler.values(), sampler.silent, sampler.held()), strict=True):
            found[name].append(x)
    return found


def every(step, values, phase=0):
    return np.where(np.arange(len(values)) % step == phase, values, NAN)


@pytest.mark.parametrize("bits", [8, 16, 32])
@pytest.mark.parametrize("signed", [False, True])
def test_a_counter_goes_on_exactly_in_both_directions(bits, signed):
    span = 2**bits
    true = 5 + np.cumsum([0] + [span // 3] * 50 + [-(span // 3)] * 100)
    raw = (true + signed * span // 2) % span - signed * span // 2
    found = sampled(sum_monitor({"y": {"bits": bits, "scale": -0.25}}), y=raw)
    assert_array_equal(found["y"], -0.25 * true)


def test_a_counter_borrows_no_turn_and_ignores_what_it_cannot_hold():
    file = sum_monitor({"y": {"bits": 8}, "z": {"bits": 8}}, outputs="yz")
    found = sampled(file, y=[250, 1e300, 4], z=[3, 3, 3])
    assert_array_equal([found["y"], found["z"]], [[250, NAN, 260], [3, 3, 3]])


def test_a_reading_out_of_range_is_missing_and_the_ends_are_inside():
    file = sum_monitor({"y": {"scale": -0.1, "offset": 1, "range": [0.3, 1]}})
    assert_allclose(sampled(file, y=[7, 7.01, 0, -0.01])["y"], [0.3, NAN, 1, NAN])


def test_a_command_takes_its_value_after_the_timeout_and_is_neither_silent_nor_held():
    file = sum_monitor({"y": {}, "u": LAPSING | {"scale": 2, "offset": 1}}, inputs="u")
    found = sampled(file, y=[0] * 41, u=[3] * 10 + [NAN] * 30 + [1])
    assert found["u"] == [7] * 13 + [0] * 27 + [3]
    assert not any(found["silent"] + found["held"])


def test_a_command_is_unknown_for_its_timeout_after_each_start():
    file = sum_monitor({"y": {}, "u": LAPSING}, inputs="u")
    found = sampled(file, afresh=[5], y=[0] * 9, u=[NAN] * 4 + [2] + [NAN] * 4)
    assert_array_equal(found["u"], [NAN, NAN, NAN, 0, 2, NAN, NAN, NAN, 0])


def test_commands_that_come_without_a_number_do_not_time_out():
    file = sum_monitor({"y": {}, "u": LAPSING}, inputs="u")
    assert sampled(file, y=[0] * 9, u=[1] + [math.inf] * 8)["silent"][-1] == ["u"]


def test_expressions_see_converted_sources_and_other_expressions():
    signals = {"a": {"scale": 2, "wrap": 360}, "b": {"expression": "a + 1", "scale": 10}}
    assert sampled(sum_monitor(signals | {"y": "b - a"}), a=[175, 5])["y"] == [3160, 3340]


def test_a_derived_output_is_missing_when_a_source_is():
    file = sum_monitor({"a": {}, "b": {}, "y": "a / b"})
    found = sampled(file, a=[1, 2, NAN, 4, 5, 6], b=[1, 1, 1, NAN, 0, 2])
    assert_array_equal(found["y"], [1, 2, NAN, NAN, NAN, 3])


def test_slow_sources_are_paired_with_their_nearest_and_serve_once():
    k = np.arange(40)
    file = sum_monitor({"a": {}, "b": {}, "y": "a - b"})
    y = np.array(sampled(file, a=every(5, k, 4), b=every(5, k))["y"])
    assert_array_equal(y[10:], every(5, np.full(30, -1)))


def test_a_derived_output_holds_a_command():
    file = sum_monitor({"a": {}, "u": {}, "y": "a - u"}, inputs="u")
    assert sampled(file, a=range(30), u=[2] + [NAN] * 29)["y"] == list(range(-2, 28))


def test_the_rate_of_a_slow_source_goes_by_its_own_readings():
    file = sum_monitor({"x": {}, "y": "rate(x)", "p": {}, "u": "rate(p)"}, inputs="u")
    ramp = every(4, 0.3 * np.arange(20))
    found = sampled(file, x=ramp, p=ramp)
    assert_allclose(found["y"][4:], every(4, np.full(16, 3)))
    assert_allclose(found["u"], [NAN] * 4 + [3] * 16)


def test_filters_go_on_while_a_command_stands():
    signals = {"y": {}, "c": {}, "u": "lowpass(c, 0.5)", "v": "rate(c)"}
    found = sampled(sum_monitor(signals, inputs="uv"), y=[0] * 30, c=[0, 1] + [NAN] * 28)
    assert_allclose(found["u"], 1 - np.exp(-np.arange(30) / 5))
    assert found["v"][-1] == 0


def test_filters_start_afresh():
    file = sum_monitor({"x": {}, "y": "lowpass(x, 9)", "z": "rate(x)"}, outputs="yz")
    found = sampled(file, afresh=[2], x=[0, 0, 5, 5])
    assert_array_equal([found["y"], found["z"]], [[0, 0, 5, 5], [NAN, 0, NAN, 0]])


def test_a_derived_input_outlasts_a_fresh_start_with_its_command_but_not_a_timeout():
    columns = {"y": [0] * 30, "c": [1] + [NAN] * 29}
    file = sum_monitor({"y": {}, "c": {}, "u": "2 * c"}, inputs="u")
    assert sampled(file, afresh=[20], **columns)["u"] == [2] * 30
    file = sum_monitor({"y": {}, "c": {"timeout": 0.3}, "u": "2 * c"}, inputs="u")
    assert "c" in sampled(file, **columns)["silent"][4]


@pytest.mark.parametrize("seed", range(5))
def test_blocks_give_what_single_rows_give(seed):
    signals = {
        "a": {"bits": 6, "scale": 0.1},
        "b": {"wrap": 8, "range": [-31, 31]},
        "c": LAPSING,
        "angle": {"expression": "atan2(a, c) + rate(b) / a", "wrap": True, "range": [-50, 50]},
        "y": "lowpass(angle, 0.3) + rate(rate(a))",
        "u": "c / sign(b) + rate(angle)",
    }
    entry, rng = sum_monitor(signals, inputs="u").models["model"], np.random.default_rng(seed)
    values = rng.integers(-31, 32, (1500, len(entry.signals))).astype(float)
    for flaw in [NAN, math.inf, 40] * 5:
        values[rng.integers(1500) :, rng.integers(len(signals))][: rng.integers(1, 15)] = flaw
    times, afresh = np.cumsum(rng.uniform(0.08, 0.12, 1500)), rng.random(1500) < 0.002
    single, given = Preprocessor(entry), values.copy()
    rows = zip(times.tolist(), values.tolist(), afresh.tolist(), strict=True)
    expected = [single.step(*row) for row in rows]
    assert_allclose(Preprocessor(entry).run(times, values, afresh), expected, 1e-12, 1e-12)
    assert_array_equal(values, given)


@pytest.mark.parametrize(
    ("signals", "message"),
    [
        ({"y": "u +"}, "signals.y.expression ends too soon"),
        ({"y": "2 * lefft", "left": {}}, 'character 5: "2 * >>>lefft". Did you mean left?'),
        ({"y": "y"}, "signals.y.expression depends on itself (y uses y)"),
        ({"y": "a", "a": "b", "b": "u + y"}, "(y uses a uses b uses y)"),
        ({"y": {"expression": "u", "column": "x"}}, "y.column does not go with expression"),
        ({"y": {"range": [2, 1]}}, "signals.y.range must be two rising numbers"),
        ({"y": {"range": [1, 2, 3]}}, "signals.y.range must be two rising numbers"),
        ({"u": {"after_timeout": 0}}, "signals.u.timeout is missing"),
        ({"y": LAPSING}, "signals.y.after_timeout is for inputs only"),
        ({"u": "c", "c": {"delay": 1}}, "Move it to the input that is derived"),
    ],
)
def test_a_wrong_key_is_refused(signals, message):
    with pytest.raises(InputError, match=re.escape(message)):
        sum_monitor({"y": {}, "u": {}} | signals, inputs="u")
