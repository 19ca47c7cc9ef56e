"""One incident for each thing that goes wrong, on random machines with faults in their physics."""

import numpy as np
import pytest

from fault_detection_ros.faults.fault import Fault
from support.random_machines import Machine

ONE = ["kalman_window"]


def incidents(*faults, seed=1, families=ONE, seconds=12, **run):
    machine = Machine.random(seed)
    monitor = machine.monitor(families)
    monitor.run(*machine.run(seconds, *faults, **run))
    return monitor.incidents


def brief(found):
    return [(each.suspects, each.kind) for each in found]


@pytest.mark.parametrize("signal", ["y2", "u1"])
@pytest.mark.parametrize(
    ("kind", "size", "named"),
    [
        ("bias", -1.0, "bias"),
        ("drift", 0.5, "drift"),
        ("gain", 0.3, "gain"),
        ("gain", 3.0, "gain"),
        ("gain", -1.0, "gain"),
        ("noise", 1.0, "noise"),
        ("pulse", 8.0, "spike"),
    ],
)
def test_the_signal_kind_and_size_are_those_put_in(signal, kind, size, named):
    (incident,) = incidents(Fault(signal, kind, size, 5))
    assert (incident.suspects, incident.kind) == ((signal,), named)
    assert incident.size == {signal: pytest.approx(size, rel=0.15)}


def test_a_gain_is_found_whether_or_not_it_scales_the_noise():
    (incident,) = incidents(Fault("y1", "gain", 0.4, 5), scaled_noise=False)
    assert incident.size == {"y1": pytest.approx(0.4, abs=0.03)}
    assert incident.summary == f"y1 reads {1 - incident.size['y1']:.0%} too low"


def test_a_shape_that_is_none_of_the_kinds_is_a_fault():
    (incident,) = incidents(Fault("y3", "sine", 1.0, 5, frequency=1.0))
    assert (incident.suspects, incident.kind, incident.size) == (("y3",), "fault", {})


def test_a_sensor_that_drops_to_zero_is_frozen():
    assert brief(incidents(Fault("y3", "stuck", 0.0, 5))) == [(("y3",), "frozen")]


def test_the_alarms_of_four_families_are_one_incident_from_the_first_to_the_last():
    machine = Machine.random(1)
    monitor = machine.monitor()
    events = monitor.run(*machine.run(14, Fault("u2", "bias", 1.0, 5, 8)))
    (incident,) = monitor.incidents
    assert {each.detector for each in events} == set(incident.detectors) == set(monitor.detectors)
    assert incident.time == min(each.time for each in events)
    assert incident.end == max(each.end for each in events)
    assert incident.size == {"u2": pytest.approx(1, rel=0.05)}
    assert incident.summary.endswith("more than commanded")


def test_a_healthy_machine_has_none():
    assert incidents(seconds=60) == []


@pytest.mark.parametrize("end", [None, 9], ids=["both last", "the cause changes"])
def test_a_second_fault_under_the_same_alarm_is_a_second_incident(end):
    first, second = incidents(
        Fault("y1", "bias", 1, 4, end), Fault("u2", "bias", -1, 9), seconds=15
    )
    assert brief([first, second]) == [(("y1",), "bias"), (("u2",), "bias")]
    assert (first.size["y1"], second.size["u2"]) == pytest.approx((1, -1), rel=0.05)
    assert 9 <= second.time <= 10.1
    assert second.end is None
    assert first.end is None if end is None else 9 <= first.end <= 12


def test_a_second_fault_within_the_first_window_leaves_the_first_its_name():
    found = incidents(Fault("y1", "bias", 1, 5), Fault("y3", "bias", 1, 5.8))
    assert brief(found) == [(("y1",), "bias"), (("y3",), "bias")]


def test_two_faults_at_one_instant_blame_nobody():
    (incident,) = incidents(Fault("y1", "bias", 1, 5), Fault("y2", "noise", 1, 5))
    assert incident.suspects == ()
    assert incident.summary == "no single fault explains the alarms of kalman_window"


def test_actuators_that_act_alike_are_both_suspects():
    machine = Machine.random(1)
    machine.B[:, 1] = -2 * machine.B[:, 0]
    monitor = machine.monitor(ONE)
    monitor.run(*machine.run(12, Fault("u1", "bias", 1, 5)))
    (incident,) = monitor.incidents
    assert incident.size == pytest.approx({"u1": 1, "u2": -0.5}, rel=0.05)
    assert incident.summary.endswith("the evidence does not tell which")


def test_a_frozen_sensor_explains_the_alarms_and_hides_no_other_fault():
    found = incidents(Fault("y1", "stuck", None, 4), Fault("y4", "bias", 1, 9))
    assert brief(found) == [(("y1",), "frozen"), (("y4",), "bias")]
    assert found[0].detectors == ("inputs", "kalman_window")


@pytest.mark.parametrize("size", [1e6, 1e30, 1e300])
def test_a_wild_reading_is_put_on_its_sensor(size):
    (incident,) = incidents(Fault("y1", "pulse", size, 5))
    assert incident.suspects == ("y1",)
    assert np.isfinite(list(incident.size.values())).all()


def test_a_reset_ends_an_incident_and_a_lasting_fault_raises_the_next():
    machine = Machine.random(1)
    monitor, (times, values) = machine.monitor(ONE), machine.run(14, Fault("y1", "bias", 1, 4))
    monitor.run(times[:400], {name: x[:400] for name, x in values.items()})
    monitor.reset()
    assert [each.end for each in monitor.incidents] == [times[399]]
    monitor.run(times[400:], {name: x[400:] for name, x in values.items()})
    assert brief(monitor.incidents) == 2 * [(("y1",), "bias")]


def test_each_pass_of_a_looped_recording_has_its_own_incident():
    machine = Machine.random(1)
    monitor, (times, values) = machine.monitor(ONE), machine.run(8, Fault("u1", "bias", 1, 4))
    monitor.run(np.tile(times, 2), {name: np.tile(x, 2) for name, x in values.items()})
    first, second = monitor.incidents
    assert (first.end, second.end) == (times[-1], None)
    assert (first.time, first.suspects) == (second.time, ("u1",))
    assert (first.size["u1"], second.size["u1"]) == pytest.approx((1, 1), rel=0.05)


def test_a_clock_that_is_set_a_year_ahead_does_not_stall_an_open_incident():
    machine = Machine.random(1)
    monitor, (times, values) = machine.monitor(ONE), machine.run(12, Fault("y1", "bias", 1, 4))
    monitor.run(times + 3e7 * (times > 8), values)
    assert brief(monitor.incidents) == [(("y1",), "bias")]


def test_what_is_kept_does_not_grow_with_the_run():
    machine = Machine.random(1)
    monitor, (times, values) = machine.monitor(ONE), machine.run(80, Fault("y1", "bias", 1, 60))
    (history,), most = monitor._runner.diagnoser.histories.values(), 0
    for k, time in enumerate(times):
        monitor.step(time, {name: x[k] for name, x in values.items()})
        most = max(most, len(history.entries))
    assert 512 < most < 1200
