"""The `relation` model, against formulas that the tests compute for themselves."""

import numpy as np
import pytest
import yaml

from fault_detection_ros import InputError, load_monitor
from fault_detection_ros.commissioning.records import Record, judge, own_verdicts
from fault_detection_ros.monitor.file import parse_monitor
from fault_detection_ros.monitor.status import State
from support.machines import RATE, steps
from support.redundant import lag

RELATION = {
    "type": "relation",
    "output": "y",
    "inputs": ["a", "b"],
    "terms": {"lowpass(a * b, 0.3)": 2.0, "rate(b)": 0.01, "abs(a)": -0.5},
    "constant": 1.5,
    "noise": 0.02,
    "ranges": {"a": [-1, 1], "b": [-1, 1]},
}


def content(detector=None, **changes):
    return {
        "version": 1,
        "rate": RATE,
        "signals": {"y": {}, "a": {}, "b": {}},
        "model": RELATION | changes,
        "detectors": {"test": detector or {"type": "kalman_window", "window": 20}},
    }


@pytest.fixture
def monitor(tmp_path):
    def monitor(*arguments, **changes):
        (tmp_path / "m.yaml").write_text(yaml.safe_dump(content(*arguments, **changes)))
        return load_monitor(tmp_path / "m.yaml")

    return monitor


def machine(length=1200, gain=1.0):
    random = np.random.default_rng(0)
    a, b = gain * steps(random, length), steps(random, length, 45)
    y = 2 * lag(a * b, 0.3) + 0.01 * RATE * np.diff(b, prepend=b[0]) - 0.5 * np.abs(a) + 1.5
    noise = random.normal(0, 0.02, length)
    return np.arange(length) / RATE, {"y": y + noise, "a": a, "b": b}, noise


def as_record(times, values):
    table = np.column_stack(list(values.values()))
    return Record("run", tuple(values), times, table, np.zeros(len(times), bool))


def test_the_residuals_are_the_noise_that_was_put_in():
    times, values, noise = machine()
    found = judge(parse_monitor(content(), "m"), "test", as_record(times, values)).evidence
    assert found.residuals[50:, 0] == pytest.approx(noise[50:], abs=1e-9)
    assert found.statistics[120:] == pytest.approx(
        np.convolve(noise, np.ones(20))[120:1200] ** 2 / (20 * 0.02**2)
    )


def test_blocks_give_the_statistics_of_single_samples_where_the_variance_varies():
    times, values, _ = machine(gain=1.6)
    values["y"][700:720] += 1
    errors = {"lowpass(rate(a), 0.25)": 0.05, "b": 0.03}
    file = parse_monitor(content(errors=errors, relative=0.02), "m")
    singly = [each.statistic for each in own_verdicts(file, "test", as_record(times, values))]
    blocks = judge(file, "test", as_record(times, values))
    assert len(blocks.events) == 1
    assert blocks.evidence.statistics[-len(singly) :] == pytest.approx(singly, rel=1e-6, abs=1e-9)


@pytest.mark.parametrize("family", ["kalman_window", "dewma_chart"])
def test_a_lasting_bias_is_never_absorbed(monitor, family):
    times, values, _ = machine()
    values["y"][400:] += 0.2
    watching = monitor({"type": family})
    (event,) = watching.run(times, values)
    assert 20 <= event.time < 22
    assert event.end is None
    (incident,) = watching.incidents
    assert (incident.suspects, incident.kind) == (("y",), "bias")
    assert incident.size["y"] == pytest.approx(0.2, abs=0.02)


def test_a_fault_in_a_factor_is_put_on_that_input(monitor):
    times, values, _ = machine()
    values["b"] = values["b"] + 0.3 * (times >= 20)
    watching = monitor()
    watching.run(times, values)
    assert {each.suspects for each in watching.incidents} == {("b",)}


@pytest.mark.parametrize(("a", "alarms"), [(1.0, True), (1.8, False)])
def test_the_same_error_counts_for_less_beyond_the_ranges(monitor, a, alarms):
    times, ones = np.arange(100) / RATE, np.ones(100)
    values = {
        "a": a * ones,
        "b": ones,
        "y": (1.5 * a + 1.5 + 0.1) * ones + 1e-3 * np.sin(7 * times),
    }
    assert bool(monitor().run(times, values)) == alarms


def test_far_outside_its_ranges_it_neither_alarms_nor_says_ok(monitor):
    times, values, _ = machine(300)
    values["a"][200:] = 3.1
    watching = monitor()
    assert not watching.run(times, values)
    status = watching.statuses["test"]
    assert status.state is State.INACTIVE
    assert status.message.startswith("cannot judge while a is far above all that the model has")


def test_it_comes_back_from_far_outside_without_an_alarm(monitor):
    times, values, _ = machine(gain=6)
    assert not monitor().run(times, values)


def test_a_condition_of_the_users_own_keeps_its_words(monitor):
    times, values, _ = machine(300)
    values["a"][200:] = 0.9
    watching = monitor(active={"a": {"below": 0.8}})
    watching.run(times, values)
    assert watching.statuses["test"].message.startswith("inactive while a is not below 0.8")


def test_a_jump_that_a_late_command_hid_raises_no_alarm(monitor):
    times, values, _ = machine()
    values["a"][598:612] = np.nan
    assert not monitor().run(times, values)


def test_what_upsets_unrelated_signals_one_after_another_is_one_incident(tmp_path):
    times, random = np.arange(400) / RATE, np.random.default_rng(0)
    onsets = {"roll": 10.0, "pitch": 10.2, "lift": 14.0}
    steady = {
        "signals": {name: {} for name in onsets},
        "models": {name: {"type": "relation", "output": name, "noise": 0.1} for name in onsets},
        "detectors": {name: {"type": "kalman_window", "model": name} for name in onsets},
    }
    (tmp_path / "m.yaml").write_text(yaml.safe_dump({"version": 1, "rate": RATE} | steady))
    monitor = load_monitor(tmp_path / "m.yaml")
    monitor.run(times, {n: random.normal(0, 0.1, 400) + (times >= t) for n, t in onsets.items()})
    (incident,) = monitor.incidents
    assert (incident.suspects, set(incident.detectors)) == ((), onsets.keys())


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"terms": {"a * c": 1}}, 'model.terms: "a * c" names c, which is not in inputs'),
        ({"terms": {"y": 1}}, "names y, which is not in inputs"),
        ({"terms": {"a * rate(b)": 1}}, "Put those outermost"),
        ({"errors": {"a +": 1}}, 'model.errors: "a +" ends too soon'),
        ({"terms": {"1 / a": 1}}, "are not finite at a = 0, b = 0"),
        ({"ranges": {"a": [1, 1]}}, "ranges.a must be two rising numbers"),
        ({"ranges": {"y": [0, 1]}}, "ranges names y, which is not in inputs"),
        ({"inputs": ["a", "b", "y"]}, "uses y a second time"),
    ],
)
def test_a_mistake_is_named(changes, message):
    with pytest.raises(InputError) as caught:
        parse_monitor(content(**changes), "m")
    assert message in str(caught.value)
