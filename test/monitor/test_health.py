"""The events of the detector `inputs`: sensors that are frozen, out of range or silent."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fault_detection_ros import Monitor, State, load_monitor
from fault_detection_ros.cli.main import main
from fault_detection_ros.diagnosis.events import event_json
from fault_detection_ros.monitor.file import parse_monitor
from fault_detection_ros.monitor.runner import Runner
from fault_detection_ros.recordings.opening import open_recording
from fault_detection_ros.replay.replay import replay
from support import rover
from support.two_models import Singly, content, drive, write_monitor, write_table


def monitor(slow_rate=50, **signals):
    """The two models' file, with a signal `volts` that neither names, and more keys by signal."""
    data = content(slow={"rate": slow_rate})
    data["signals"]["volts"] = {"unit": "V"}
    for name, keys in signals.items():
        data["signals"][name] |= keys
    return data


def parked():
    times, values = drive()
    for name in "ab":
        values[name] += 1 - values["u"]
    volts = 12 + np.random.default_rng(5).normal(0, 0.05, len(times))
    return times, values | {"u": np.ones(len(times)), "volts": volts}


def freeze(values, *names, rows=slice(500, 750)):
    for name in names:
        values[name][rows] = values[name][rows.start]


def brief(events):
    return [
        (e["kind"], e["suspects"], round(e["time"], 6), e["end"] and round(e["end"], 6))
        for e in events
        if e["detector"] == "inputs"
    ]


@pytest.fixture(params=["replay", "run", "step", "run at two rates"])
def found(request, tmp_path, capsys):
    """Give the events of `inputs` on some data, by each way of running a monitor."""

    def run(times, values, **signals):
        path = write_monitor(
            tmp_path / "m.yaml", monitor(10 if "two" in request.param else 50, **signals)
        )
        if request.param == "replay":
            main(
                ["replay", str(path), str(write_table(tmp_path / "a.csv", times, values)), "--json"]
            )
            return brief(json.loads(capsys.readouterr().out)["events"])
        watcher = load_monitor(path)
        if request.param != "step":
            return brief(map(event_json, watcher.run(times, values)))
        rows = (
            {n: x[k] for n, x in values.items() if not np.isnan(x[k])} for k in range(len(times))
        )
        events = {
            e.id: e for time, row in zip(times, rows, strict=True) for e in watcher.step(time, row)
        }
        return brief(map(event_json, events.values()))

    return run


@pytest.mark.parametrize("names", [["a"], ["volts"], ["a", "b", "volts"]])
def test_frozen_sensors_are_one_event_whether_or_not_a_model_uses_them(found, names):
    times, values = parked()
    freeze(values, *names)
    assert found(times, values) == [("frozen", names, 11, 15)]


def test_sensors_that_freeze_apart_are_two_events(found):
    times, values = parked()
    freeze(values, "a")
    freeze(values, "b", rows=slice(600, None))
    assert found(times, values) == [("frozen", ["a"], 11, 15), ("frozen", ["b"], 13, None)]


@pytest.mark.parametrize("found", ["replay", "step"], indirect=True)
@pytest.mark.parametrize("names", [["b"], ["volts"], ["a", "b"]])
def test_a_sensor_that_is_silent_while_others_go_on(found, names):
    times, values = parked()
    for name in names:
        values[name][501:750] = np.nan
    assert found(times, values) == [("silent", names, 11.75, 15)]


def test_a_reading_outside_its_range_after_scale(found):
    times, values = parked()
    values["volts"][[500, 520]] = 20
    keys = {"scale": 2, "range": [21, 26]}
    assert found(times, values, volts=keys) == [("out of range", ["volts"], 10, 11.4)]


def test_a_file_can_say_how_long_a_value_may_repeat(found):
    times, values = parked()
    freeze(values, "a", "volts")
    events = found(times, values, a={"frozen": False}, volts={"frozen": 3})
    assert events == [("frozen", ["volts"], 13, 15)]


def test_commands_may_stand_still_and_stop_and_everything_may_pause(found):
    times, values = parked()
    values["u"] += np.random.default_rng(9).normal(0, 1e-3, len(times))
    freeze(values, "u", rows=slice(200, 400))
    values["u"][500:] = np.nan
    times[800:] += 30
    assert found(times, values) == []


@pytest.mark.parametrize(("name", "kinds"), [("voltage", []), ("wheel", ["frozen"])])
def test_an_input_is_a_command_unless_it_is_named_as_a_sensor(name, kinds):
    model = {"type": "linear", "inputs": [name], "outputs": ["y"], "Q": [1], "R": [1]}
    data = {"version": 1, "rate": 50, "signals": {name: {}, "y": {}}}
    data |= {"model": model | {"A": [[0]], "B": [[0]], "C": [[0]]}}
    file = parse_monitor(data | {"detectors": {"any": {"type": "kalman_window"}}}, "m.yaml")
    values = dict(zip((name, "y"), np.random.default_rng(2).normal(size=(2, 500)), strict=True))
    freeze(values, name, rows=slice(300, None))
    assert [each.kind for each in Monitor(file).run(np.arange(500) / 50, values)] == kinds


@pytest.mark.parametrize("found", ["replay", "step"], indirect=True)
def test_a_signal_that_comes_in_bursts_is_not_silent_between_them(found):
    times, values = parked()
    values["volts"][times % 5 > 1] = np.nan
    assert found(times, values) == []


def test_an_unmodelled_signal_that_holds_no_number_is_warned_of(tmp_path, capsys):
    times, values = parked()
    values["volts"][600:] = np.inf
    path = write_monitor(tmp_path / "m.yaml", monitor())
    main(["replay", str(path), str(write_table(tmp_path / "a.csv", times, values)), "--json"])
    assert "volts held no number in 400 readings" in json.loads(capsys.readouterr().out)["warnings"]


def test_a_signal_that_comes_on_change_or_seldom_is_not_silent(found):
    times, values = parked()
    values["volts"][np.setdiff1d(np.arange(1000), [1, 2, 3, 9, 10, 40, 41, 42, 44, 300, 301])] = (
        np.nan
    )
    values["b"][np.arange(1000) % 100 > 0] = np.nan
    assert found(times, values) == []


def test_no_detector_is_ok_on_a_frozen_sensor_and_a_reset_ends_the_event(tmp_path):
    watcher, (times, values) = load_monitor(write_monitor(tmp_path / "m.yaml", monitor())), parked()
    values["a"][500:] = 1.00123
    (event,) = watcher.run(times, values)
    fast, slow = watcher.statuses.values()
    assert (fast.state, fast.message) == (State.DEGRADED, "a is frozen at 1.00123")
    assert slow.state is State.OK
    assert [each.id for each in watcher.reset()] == [event.id]
    assert watcher.active_events == []


@pytest.mark.parametrize("cells", [None, "", "on"], ids=["no column", "empty", "text"])
def test_a_signal_that_no_model_needs_may_be_absent(tmp_path, capsys, cells):
    table = write_table(tmp_path / "run.csv", *drive(4))
    if cells is not None:
        header, *rows = table.read_text().splitlines()
        table.write_text("\n".join([f"{header},volts", *(f"{row},{cells}" for row in rows)]))
    path = write_monitor(tmp_path / "m.yaml", monitor())
    assert main(["replay", str(path), str(table), "--json", "--fail-on-fault"]) == 0
    (warning,) = json.loads(capsys.readouterr().out)["warnings"]
    assert warning.startswith("it holds no readings of volts, which no model needs")
    assert ("has no column" in warning) == (cells is None)


@settings(max_examples=5)
@given(st.integers(0, 2**32))
def test_blocks_give_the_events_of_single_readings(tmp_path_factory, seed):
    rng, (times, values) = np.random.default_rng(seed), parked()
    for start in rng.integers(50, 1000, size=5):
        column = values[rng.choice(["a", "b", "volts"])]
        column[start : start + rng.integers(150)] = rng.choice([np.nan, column[start], 30.5])
    times[rng.integers(1000) :] += rng.choice([0, 5, -5])
    table = write_table(tmp_path_factory.mktemp("health") / "run.csv", times, values)
    file, events = parse_monitor(monitor(volts={"range": [10, 14]}), "m.yaml"), []
    for node in (None, Singly()):
        with open_recording(table) as recording:
            result = replay(Runner(file), recording, node=node)
        events.append(brief(map(event_json, result.events)))
    assert events[0] == events[1]


def test_a_driver_that_repeats_one_message_is_frozen_on_the_sensors_clock(tmp_path, capsys):
    messages = rover.drive(length=400, onset=400)
    last = {}
    for message in messages:
        message.arrival += 1000 * rover.SECOND
        if message.topic != "command" and message.k >= 200:
            kept = last.setdefault(message.topic, message)
            message.stamp, message.values = kept.stamp, kept.values
    bag = rover.write_bag(tmp_path / "run", messages)
    main(["replay", str(rover.write_monitor(tmp_path / "rover.yaml")), str(bag), "--json"])
    ((kind, suspects, time, end),) = brief(json.loads(capsys.readouterr().out)["events"])
    assert (kind, suspects, end) == ("frozen", rover.OUTPUTS, None)
    assert time == pytest.approx((rover.EPOCH + 200 * rover.PERIOD) / 1e9 + 1, abs=0.05)


def test_the_report_the_output_bag_and_evaluate_have_the_event(tmp_path, capsys):
    times, values = parked()
    freeze(values, "volts")
    path, table = (
        write_monitor(tmp_path / "m.yaml", monitor()),
        write_table(tmp_path / "run.csv", times + 100, values),
    )
    outputs = ["--report", str(tmp_path / "r.html"), "--output-bag", str(tmp_path / "out")]
    assert main(["replay", str(path), str(table), "--fail-on-fault", *outputs]) == 1
    assert "[inputs] volts is frozen at" in capsys.readouterr().out
    page = (tmp_path / "r.html").read_text()
    assert "One incident, raised at 11 s and later cleared: volts is frozen" in page
    with open_recording(tmp_path / "out") as recording:
        counts = {topic.name: topic.messages for topic in recording.summarise().topics}
    assert counts["/fault_detection/events"] == 2

    (tmp_path / "labels.csv").write_text("recording,fault,start,end\nrun.csv,volts,110,115\n")
    assert main(["evaluate", str(path), str(tmp_path / "labels.csv"), "--json"]) == 0
    (finding,) = json.loads(capsys.readouterr().out)["recordings"][0]["overall"]["faults"]
    assert (finding["delay"], finding["isolation"]) == (1, "right")
