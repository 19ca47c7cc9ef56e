import numpy as np
import pytest

from fault_detection_ros.errors import InputError
from fault_detection_ros.monitor.status import State
from fault_detection_ros.papers.abrupt_input_runs import simulate
from fault_detection_ros.papers.abrupt_input_steps import Cart
from support.abrupt_input import AXIS, CART, CHAIN, LAG, Machine
from support.linear_runs import as_samples

DELAYED = {
    "A": [[0, 0, 0, 0], [1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 0.5, 0.9]],
    "B": [[1], [0], [0], [0]],
    "C": [[0, 0, 0, 1]],
    "Q": [0, 0, 0, 1e-3],
    "R": [1e-2],
}
TWO_LAGS = {"A": np.diag([0.9, 0.7]), "B": np.eye(2), "C": np.eye(2), "Q": [1e-3] * 2}
TWO_LAGS["R"] = [1e-2] * 2

# The model, its rate, and a clear fault of an input and of a sensor.
MACHINES = {
    "three integrators": (CHAIN, 10, 12, 10),
    "one sensor": (LAG, 10, 4, 2),
    "with D": ({**LAG, "D": [[1]]}, 10, 4, 2),
    "two sensors": (CART, 10, 20, 2),
    "delayed": (DELAYED, 10, 4, 2),
    "continuous": (AXIS, 100, 5, 0.01),
}


def told(machine, events):
    return [(e.kind, e.suspects, machine.sample(e.onset)) for e in events]


def assert_sized(event, name, size):
    assert abs(event.size[name] - size) < 4 * event.size_std[name] < abs(size) / 2


@pytest.mark.parametrize("name", MACHINES)
def test_each_kind_of_fault_is_an_event_of_its_own(name):
    model, rate, push, error = MACHINES[name]
    machine = Machine(model, rate, clear=10 / rate)
    faults = [
        ("y1", 50, 1, error),
        ("u1", 100, 1, push),
        ("u1", 150, 60, -push),
        ("y1", 270, 60, error),
        ("u1", 390, 5, push),
    ]
    events = machine.events(machine.record(450, faults, state=1e6))
    kinds = ["outlier", "pulse", "step", "bias", "step"]
    assert told(machine, events) == [
        (kind, (signal,), first) for kind, (signal, first, _, _) in zip(kinds, faults, strict=True)
    ]
    lag = machine.detector().look_ahead
    for event, (signal, first, samples, size) in zip(events, faults, strict=True):
        assert_sized(event, signal, size)
        assert machine.sample(event.time) == first + lag
        assert 0 <= machine.sample(event.end) - (first + samples + lag + 10) <= 2


@pytest.mark.parametrize("name", MACHINES)
def test_a_healthy_machine_far_from_zero_is_quiet_through_lost_messages(name):
    machine = Machine(*MACHINES[name][:2])
    signals, random = machine.record(600, state=1e6), np.random.default_rng(0)
    for values in signals.values():
        values[20:][random.random(580) < 0.1] = np.nan
    signals[machine.outputs[-1]][:40] = np.nan
    assert machine.events(signals) == []


def test_false_alarms_are_no_more_frequent_than_asked():
    machine = Machine(LAG, clear=0, false_alarm_probability=2e-3)
    assert 10 <= len(machine.events(machine.record(5000))) <= 4 * 2e-3 * 5000


def test_a_change_of_command_that_was_lost_is_no_pulse():
    machine = Machine(LAG)
    signals = machine.record(200, commands=10.0 * (np.arange(200)[:, None] >= 100))
    signals["u1"][100:103] = np.nan
    assert machine.events(signals) == []


def test_faults_are_found_with_a_slow_sensor():
    machine = Machine(CART)
    signals = machine.record(300, [("u1", 101, 100, 10)])
    signals["y2"][np.arange(300) % 3 > 0] = np.nan
    (event,) = machine.events(signals)
    assert told(machine, [event]) == [("step", ("u1",), 101)]
    assert_sized(event, "u1", 10)
    assert event.end is not None


def test_a_step_on_a_varying_model_is_sized():
    cart, k = Cart(1.0), np.arange(300)[:, None]
    cart.inputs, cart.outputs = ("u1",), ("y1", "y2")
    systems = [cart.matrices(sample) for sample in as_samples(np.zeros((300, 2)))]
    commands, step = 10 * np.sin(0.1 * k), 4.0 * ((k >= 100) & (k < 200))
    run = simulate(systems, commands, step, np.zeros(2), 1, np.random.default_rng(0))
    signals = {"u1": commands[:, 0], "y1": run.outputs[:, 0, 0], "y2": run.outputs[:, 0, 1]}
    (event,) = Machine(CART).events(signals, cart)
    assert (event.kind, event.suspects) == ("step", ("u1",))
    assert (event.onset, event.end) == pytest.approx((10, 22), abs=0.25)
    assert_sized(event, "u1", 4)


def test_a_step_too_slow_for_the_window_is_still_a_step():
    machine = Machine({**AXIS, "Q": [0, 1e-3], "R": [1e-4]}, 1000, clear=0.1)
    (event,) = machine.events(machine.record(3500, [("u1", 1000, 1500, 2)]))
    assert (event.kind, event.suspects) == ("step", ("u1",))
    assert event.time - 1 > 2 * machine.detector().look_ahead / 1000
    assert event.onset == pytest.approx(1, abs=0.06)
    assert event.size["u1"] == pytest.approx(2, rel=0.1)
    assert 2.5 < event.end < 3.2


def test_the_smallest_step_that_it_promises_is_found():
    machine = Machine(CART)
    size = machine.detector().smallest_faults()["u1"]
    for share, expected in ((1, range(8, 11)), (0.4, range(3))):
        records = (machine.record(93, [("u1", 50, 43, share * size)], seed) for seed in range(10))
        assert sum(bool(machine.events(signals)) for signals in records) in expected


def test_many_faults_in_a_row_are_all_found():
    machine = Machine(TWO_LAGS)
    faults = [(f"u{1 + i % 2}", 40 + 45 * i, 20 if i % 3 else 1, 3 * (-1) ** i) for i in range(20)]
    assert told(machine, machine.events(machine.record(960, faults))) == [
        ("step" if samples > 1 else "pulse", (name,), first) for name, first, samples, _ in faults
    ]


def test_inputs_that_act_alike_are_both_suspects():
    machine = Machine({**LAG, "B": [[0.5, 1.0]]})
    (event,) = machine.events(machine.record(200, [("u1", 50, 80, 4)]))
    assert event.size == pytest.approx({"u1": 4, "u2": 2}, rel=0.03)
    assert event.end is not None


def test_two_inputs_that_fail_together_are_both_sized():
    machine = Machine(TWO_LAGS)
    (event,) = machine.events(machine.record(200, [("u1", 50, 80, 2), ("u2", 50, 80, -1)]))
    assert event.size == pytest.approx({"u1": 2, "u2": -1}, rel=0.03)
    assert "several signals" in event.note
    assert event.end is not None


def test_a_fault_that_another_would_mimic_names_both():
    machine = Machine(CHAIN)
    (event,) = machine.events(machine.record(100, [("y2", 50, 50, 14)]))
    assert (event.suspects, event.note) == (("u3", "y2"), "it may instead be bias on y2")
    assert any("bias on y2 for pulses on u3" in caveat for caveat in machine.detector().caveats)


def test_faults_within_the_clearing_time_share_an_event_that_names_them_all():
    faults = [("y2", 50, 1, 3), ("u1", 55, 1, 3)]
    (event,) = Machine(TWO_LAGS).events(Machine(TWO_LAGS).record(100, faults))
    assert (event.kind, event.suspects, event.note) == ("pulse", ("u1",), "also outlier on y2")
    prompt = Machine(TWO_LAGS, clear=0)
    assert told(prompt, prompt.events(prompt.record(100, faults))) == [
        ("outlier", ("y2",), 50),
        ("pulse", ("u1",), 55),
    ]


@pytest.mark.parametrize("garbage", [5, 1e100])
def test_a_bad_reading_in_the_look_ahead_does_not_spoil_the_next_fault(garbage):
    machine = Machine(LAG, clear=0)
    events = machine.events(machine.record(100, [("y1", 50, 1, garbage), ("u1", 54, 1, 4)]))
    assert told(machine, events) == [("outlier", ("y1",), 50), ("pulse", ("u1",), 54)]
    assert_sized(events[1], "u1", 4)


@pytest.mark.parametrize("name", ["one sensor", "two sensors", "continuous"])
@pytest.mark.parametrize("failure", ["noisy", "garbage"])
def test_it_recovers_from_a_failed_sensor_and_finds_the_next_fault(name, failure):
    model, rate, push, error = MACHINES[name]
    machine = Machine(model, rate, clear=10 / rate)
    signals = machine.record(300, [("u1", 250, 1, push)])
    noise = np.random.default_rng(0).normal(size=60)
    signals["y1"][50:110] += error * noise if failure == "noisy" else 1e30
    *during, last = machine.events(signals)
    assert "y1" in during[0].suspects
    assert machine.sample(during[-1].end) < 180
    assert told(machine, [last]) == [("pulse", ("u1",), 250)]


@pytest.mark.parametrize("name", ["one sensor", "two sensors", "continuous"])
def test_a_lasting_sensor_bias_keeps_its_alarm(name):
    model, rate, _, error = MACHINES[name]
    machine = Machine(model, rate, clear=0)
    (event,) = machine.events(machine.record(600, [("y1", 50, 600, error)]))
    assert (event.kind, event.suspects, event.end) == ("bias", ("y1",), None)


def test_a_bad_first_reading_leaves_no_lasting_alarm():
    machine = Machine(AXIS, 100, clear=0.1)
    events = machine.events(machine.record(200, [("y1", 0, 1, 5.0)]))
    assert all(event.end is not None and event.end < 1 for event in events)


@pytest.mark.parametrize(("samples", "lasts"), [(400, True), (70, False)])
def test_a_step_is_remembered_across_a_gap_and_checked_again(samples, lasts):
    machine, kept = Machine(LAG), np.r_[:100, 150:300]
    signals = machine.record(300, [("u1", 50, samples, 2)])
    (event,) = machine.monitor().run(kept / 10, {name: x[kept] for name, x in signals.items()})
    assert (event.suspects, event.onset, event.end is None) == (("u1",), 5, lasts)


def test_a_reset_accepts_a_shifted_position():
    machine = Machine(AXIS, 100)
    monitor, signals = machine.monitor(), machine.record(200, [("y1", 50, 150, 0.01)])
    for part, state in ((np.r_[:100], State.FAULT), (np.r_[100:200], State.OK)):
        monitor.run(part / 100, {name: x[part] for name, x in signals.items()})
        assert monitor.statuses["drive"].state is state
        monitor.reset()


def test_a_fault_below_the_smallest_that_matters_is_followed_in_silence():
    machine = Machine(LAG, smallest_fault={"u1": 3})
    faults = [("u1", 50, 400, 1), ("u1", 100, 1, 2), ("u1", 200, 100, 4)]
    (event,) = machine.events(machine.record(400, faults))
    assert (event.onset, event.end) == pytest.approx((20, 32), abs=0.15)
    assert event.size["u1"] == pytest.approx(5, abs=0.1)


def test_it_gives_no_verdict_without_readings():
    detector, outputs = Machine(LAG).detector(), np.zeros((60, 1))
    outputs[30:] = np.nan
    verdicts = [detector.step(sample) for sample in as_samples(outputs, np.zeros((60, 1)))]
    assert [k for k, verdict in enumerate(verdicts) if verdict] == list(range(11, 40))


def test_an_input_that_reaches_no_output_is_named():
    detector = Machine({**LAG, "B": [[0.5, 0]]}).detector()
    assert detector.caveats == ("cannot see u2: it reaches no output",)
    assert list(detector.smallest_faults()) == ["u1"]


@pytest.mark.parametrize(
    ("model", "settings", "reason"),
    [
        ({"A": [[0.9]], "C": [[1]], "Q": [1], "R": [1]}, {}, "the model has none"),
        ({**LAG, "B": [[0]]}, {}, "no input reaches any output"),
        ({**LAG, "R": [0]}, {}, "R must be positive definite"),
        ({**LAG, "A": [[5]]}, {}, "so unstable"),
        ({**CART, "A": [[2, 0], [0, 0.9]], "C": [[0, 1]], "R": [1]}, {}, "no output measures"),
        (CHAIN, {"look_ahead": 0}, "look_ahead must be at least 1"),
        (DELAYED, {"look_ahead": 4}, "above 4, the samples that u1 takes"),
        ({**LAG, "B": [[1, 2]]}, {"pulse_fit": "all"}, "pulse_fit cannot be all"),
        (LAG, {"smallest_fault": {"u11": 1}}, "Did you mean u1"),
    ],
)
def test_what_does_not_suit_is_refused_with_the_reason(model, settings, reason):
    with pytest.raises(InputError, match=reason):
        Machine(model, **settings).detector()
