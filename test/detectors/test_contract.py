"""What every family promises, given only its `type`. Live against replay is in test/nodes."""

import numpy as np
import pytest

from fault_detection_ros import State, load_monitor
from support.contract import FAMILIES, INPUTS, OUTPUTS, RATE, drive, write_monitor


@pytest.fixture(params=FAMILIES)
def new(request, tmp_path):
    path = write_monitor(tmp_path / "machine.yaml", [request.param])
    return lambda: load_monitor(path)


def trace(monitor, times, values):
    """Return each sample's ratio, NaN without a verdict, and the events that it changed."""
    ratios, changes = [], []
    for k, time in enumerate(times):
        changes.append(monitor.step(time, {name: column[k] for name, column in values.items()}))
        (verdict,) = monitor.verdicts.values()
        ratios.append(verdict.ratio if verdict else np.nan)
    return np.array(ratios), changes


def state(monitor):
    (status,) = monitor.statuses.values()
    return status.state


def test_there_are_five_families():
    assert len(FAMILIES) == 5


def test_it_is_quiet_on_healthy_data_and_not_for_lack_of_verdicts(new):
    monitor = new()
    assert state(monitor) is not State.OK
    ratios, changes = trace(monitor, *drive(4000))
    assert not any(changes)
    assert np.isfinite(ratios[200:]).all()
    assert state(monitor) is State.OK


@pytest.mark.parametrize("fault", INPUTS + OUTPUTS)
def test_a_large_fault_raises_an_alarm_soon_after_it_begins(new, fault):
    monitor = new()
    times, values = drive(400, fault=fault, onset=300)
    first, *_ = monitor.run(times, values)
    assert times[300] <= first.time <= times[300] + 0.5
    assert state(monitor) is State.FAULT


def test_later_samples_never_change_earlier_verdicts(new):
    healthy, _ = trace(new(), *drive(320))
    faulty, _ = trace(new(), *drive(320, fault="y1", onset=280))
    np.testing.assert_array_equal(faulty[:280], healthy[:280])
    assert not np.array_equal(faulty[280:], healthy[280:])


def test_the_same_data_gives_the_same_result(new):
    data = drive(300, fault="u1", onset=250)
    (ratios, changes), (again, changes_again) = trace(new(), *data), trace(new(), *data)
    np.testing.assert_array_equal(ratios, again)
    assert changes == changes_again
    assert any(changes)


def test_after_a_reset_it_is_as_good_as_new(new):
    used = new()
    used.run(*drive(300, seed=1, fault="u2", onset=250))
    assert [event.end is not None for event in used.reset()] == [True]
    assert state(used) is State.WARMING_UP
    times, values = drive(300)
    after, changes = trace(used, times + 300 / RATE, values)
    np.testing.assert_allclose(after, trace(new(), times, values)[0], rtol=1e-6, atol=1e-9)
    assert not any(changes)


def test_missing_samples_raise_no_alarm_and_hide_no_fault(new):
    times, values = drive(1800, fault="u1", onset=1600)
    random = np.random.default_rng(2)
    for name in OUTPUTS:
        values[name][random.random(1800) < 0.03] = np.nan
    values["u2"][[298, 299, 300, 301, 500]] = np.nan  # it jumps at 300
    values["y2"][600:800] = np.nan
    kept = np.ones(1800, bool)
    kept[[400, 450, 451, *range(900, 920), *range(1000, 1200)]] = False
    first, *_ = new().run(times[kept], {name: column[kept] for name, column in values.items()})
    assert times[1600] <= first.time <= times[1600] + 1


def test_it_is_not_ok_while_the_sensors_are_silent(new):
    monitor = new()
    times, values = drive(400)
    for name in OUTPUTS:
        values[name][300:] = np.nan
    assert monitor.run(times, values) == []
    assert state(monitor) is State.NO_DATA


def test_a_late_first_reading_of_a_distant_state_is_no_fault(new):
    times, values = drive(400)
    for name in OUTPUTS:
        values[name][:40] = np.nan
    monitor = new()
    assert monitor.run(times, values) == []
    assert state(monitor) is State.OK


def test_a_wild_reading_is_reported_and_breaks_nothing(new):
    monitor = new()
    times, values = drive(1500)
    values["y3"][300] = 1e12
    first, *_ = monitor.run(times[:1200], {name: x[:1200] for name, x in values.items()})
    assert times[300] <= first.time <= times[300] + 0.5
    if monitor.detectors.copy().popitem()[1].latches:
        monitor.reset()
    assert monitor.run(times[1200:], {name: x[1200:] for name, x in values.items()}) == []
    assert state(monitor) is State.OK
