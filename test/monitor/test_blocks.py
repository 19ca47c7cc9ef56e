"""Arrays and recordings give what their samples give one at a time."""

import dataclasses

import numpy as np
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from fault_detection_ros import load_monitor
from fault_detection_ros.detectors.kalman_window.detector import KalmanWindow
from fault_detection_ros.monitor.file import read_monitor_file
from fault_detection_ros.monitor.results import Results
from fault_detection_ros.monitor.runner import Runner
from fault_detection_ros.recordings.opening import open_recording
from fault_detection_ros.replay.replay import replay
from support.contract import FAMILIES, INPUTS, OUTPUTS, RATE, drive, write_monitor
from support.two_models import Singly

LENGTH = 2500


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("blocks")


def random_monitor(folder, rng):
    """Two touchy detectors that take blocks and one that does not, with any of the options."""
    path = write_monitor(folder / "machine.yaml", [])
    content = yaml.safe_load(path.read_text())
    touchy = {"type": "kalman_window", "false_alarm_probability": 1e-3}
    content["detectors"] = {
        "short": touchy | {"window": int(rng.integers(1, 8)), "alarm": {"clear": 0.1}},
        "sums": touchy | {"test": "cusum"},
        "long": touchy | {"window": 60, "alarm": {"confirm": 0.1, "settle": 0.5}},
    }
    if rng.random() < 0.4:
        content["detectors"]["short"]["manoeuvres"] = {"change": {"u2": 50}, "memory": 3}
    if rng.random() < 0.4:
        content["active"] = {"u1": {"above": -0.999}}
    if rng.random() < 0.4:
        content["signals"]["y1"]["wrap"] = 1000
    content["signals"]["y2"] |= {"scale": -2, "offset": 1}
    content["signals"]["u1"]["delay"] = (delay := int(rng.choice([0, 3]))) / RATE
    path.write_text(yaml.safe_dump(content, sort_keys=False))
    return path, delay


def flawed_drive(rng, delay):
    times, values = drive(LENGTH, seed=int(rng.integers(1000)))
    values["y2"] = (values["y2"] - 1) / -2
    values["u1"] = np.roll(values["u1"], -delay)
    for start in rng.integers(LENGTH, size=3):
        values[rng.choice(INPUTS + OUTPUTS)][start : start + rng.integers(1, 150)] += 0.1
    for start in rng.integers(LENGTH, size=3):
        flaw = rng.choice([np.nan, np.nan, np.inf, 1e300])
        values[rng.choice(INPUTS + OUTPUTS)][start : start + rng.integers(1, 4)] = flaw
    times += rng.choice([0, 0.1, 0.2]) * rng.uniform(-1, 1, LENGTH) / RATE
    times[rng.integers(LENGTH) :] += rng.choice([0, 1 / RATE, 5, -5])
    return times, values


def assert_same(events, expected):
    assert len(events) == len(expected)
    for event, other in zip(events, expected, strict=True):
        assert event.size == pytest.approx(other.size, rel=1e-7)
        assert event.size_std == pytest.approx(other.size_std, rel=1e-7)
        assert dataclasses.replace(event, size=other.size, size_std=other.size_std) == other


def assert_same_incidents(incidents, expected):
    assert len(incidents) == len(expected)
    for incident, other in zip(incidents, expected, strict=True):
        assert incident.size == pytest.approx(other.size, rel=1e-7)
        assert dataclasses.replace(incident, size=other.size) == other


def compare_with_steps(path, times, values):
    """Return the events, having checked them and the monitor's state against single steps."""
    whole, single, expected = load_monitor(path), load_monitor(path), {}
    events = whole.run(times, values)
    for k, time in enumerate(times):
        changed = single.step(time, {name: column[k] for name, column in values.items()})
        expected |= {event.id: event for event in changed + single.active_events}
    assert_same(events, [expected[key] for key in sorted(expected)])
    assert_same_incidents(whole.incidents, single.incidents)
    # A lost command is doubted by how much it used to change, so that must have been learnt too.
    for monitor in (whole, single):
        monitor.step(times[-1] + 1 / RATE, {name: values[name][-1] for name in OUTPUTS})
    assert whole.statuses == single.statuses
    ratios = ([v.ratio if v else np.nan for v in m.verdicts.values()] for m in (whole, single))
    np.testing.assert_allclose(*ratios, rtol=1e-6)
    return events


@settings(max_examples=6)
@given(st.integers(0, 2**32))
def test_arrays_give_the_events_of_single_steps(folder, seed):
    rng = np.random.default_rng(seed)
    path, delay = random_monitor(folder, rng)
    assert compare_with_steps(path, *flawed_drive(rng, delay))


def test_every_family_gets_the_same_samples_from_arrays(tmp_path):
    path = write_monitor(tmp_path / "machine.yaml", FAMILIES)
    events = compare_with_steps(path, *drive(400, fault="u1", onset=330))
    assert {event.detector for event in events} == set(FAMILIES)


def test_a_clock_that_runs_slow_skips_the_same_periods(tmp_path):
    times, values = drive(600)
    path = write_monitor(tmp_path / "machine.yaml", ["kalman_window"])
    assert compare_with_steps(path, 1.07 * times, values)


def test_healthy_arrays_are_mostly_taken_in_blocks(tmp_path, monkeypatch):
    stepped, step = [], KalmanWindow.step
    monkeypatch.setattr(KalmanWindow, "step", lambda *both: stepped.append(1) or step(*both))
    monitor = load_monitor(write_monitor(tmp_path / "machine.yaml", ["kalman_window"]))
    assert monitor.run(*drive(20_000)) == []
    assert len(stepped) < 400


def assert_replays_alike(path, recording):
    replays, tables = [], []
    for node in (None, Singly()):
        runner, blocks = Runner(read_monitor_file(path)), []
        with open_recording(recording) as opened:
            replays.append(replay(runner, opened, consumers=[blocks.append], node=node))
        tables.append(Results.join(blocks).table)
    np.testing.assert_allclose(*tables, rtol=1e-6, atol=1e-9)
    blockwise, single = replays
    assert_same(blockwise.events, single.events)
    assert_same_incidents(blockwise.incidents, single.incidents)
    assert (
        dataclasses.replace(blockwise, events=single.events, incidents=single.incidents) == single
    )
    return single


@pytest.mark.parametrize("seed", range(3))
def test_a_table_replays_alike_in_blocks_and_singly(tmp_path, seed):
    rng = np.random.default_rng(seed)
    path, delay = random_monitor(tmp_path, rng)
    times, values = flawed_drive(rng, delay)
    table, header = np.column_stack([times, *values.values()]), ",".join(["time", *values])
    np.savetxt(tmp_path / "run.csv", table, "%.17g", ",", header=header, comments="")
    assert assert_replays_alike(path, tmp_path / "run.csv").events


@pytest.mark.parametrize(
    ("monitor", "recording"), [("turtlebot3", "turtlebot3"), ("aircraft", "aircraft/flight_01")]
)
def test_a_real_bag_replays_alike_in_blocks_and_singly(request, data, monitor, recording):
    path = request.config.rootpath / "config" / f"{monitor}.yaml"
    bag = next((data / recording).rglob("metadata.yaml")).parent
    assert assert_replays_alike(path, bag).events
