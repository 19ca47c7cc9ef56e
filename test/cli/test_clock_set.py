"""Recordings of 20 s at 10 Hz, whose value counts the samples, and whose clock is set."""

import json
import re

import pytest
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_typestore

from fault_detection_ros.cli.main import main
from fault_detection_ros.recordings.opening import open_recording
from fault_detection_ros.signals.signal import Signal

SECOND = 10**9
START = 1_700_000_000
KIND = "sensor_msgs/msg/Temperature"
MONITOR = """
version: 1
rate: 10
signals: {a: {topic: /a, field: temperature}}
model: {type: linear, outputs: [a], A: [[1]], C: [[1]], Q: [100], R: [100]}
detectors: {bias: {type: kalman_window, window: 2}}
"""
FORMS = ["MCAP", "SQLITE3", "ros1.bag", "table.csv"]
# By the sample at which it happens, how many seconds the clock is set.
SETS = {
    "forwards": {20: 10**8},
    "back into the same times": {80: -5},
    "several": {20: -3600, 70: 10**7, 120: -7, 160: 7},
}


def record(folder, form, sets, stamp_sets=None, lost=(), topics=("/a",), order=None):
    def clock(k, steps):
        return (START + sum(by for at, by in steps.items() if k >= at)) * SECOND + k * SECOND // 10

    path, samples = folder / form, [k for k in range(200) if k not in lost]
    if form.endswith("csv"):
        rows = (f"{clock(k, sets) / SECOND:.1f},{k}\n" for k in samples)
        path.write_text("time,a\n" + "".join(rows))
        return path
    old = form.endswith("bag")
    store = get_typestore(Stores.ROS1_NOETIC if old else Stores.ROS2_HUMBLE)
    if old:
        writer = rosbag1.Writer(path)
        writer.chunk_threshold = 2000
    else:
        writer = rosbag2.Writer(path, version=8, storage_plugin=rosbag2.StoragePlugin[form])
    with writer:
        links = {topic: writer.add_connection(topic, KIND, typestore=store) for topic in topics}
        for k, topic in sorted(((k, topic) for k in samples for topic in topics), key=order):
            stamp = divmod(clock(k, sets if stamp_sets is None else stamp_sets), SECOND)
            time = store.types["builtin_interfaces/msg/Time"](*stamp)
            header = store.types["std_msgs/msg/Header"](*[k][:old], time, "")
            serialise = store.serialize_ros1 if old else store.serialize_cdr
            data = serialise(store.types[KIND](header, float(k), 0.0), KIND)
            writer.write(links[topic], clock(k, sets), data)
    return path


def values(path, start=None, end=None):
    with open_recording(path) as recording:
        _, readings = recording.read({"a": Signal("/a", "temperature")}, start, end)
        return [reading.values[0] for reading in readings]


def duration(path):
    with open_recording(path) as recording:
        return recording.summarise().duration


def replayed_seconds(path, capsys, *options):
    (path.parent / "monitor.yaml").write_text(MONITOR)
    main(["replay", str(path.parent / "monitor.yaml"), str(path), *options])
    return float(re.search(r"% of (\S+) s", capsys.readouterr().out)[1])


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("sets", SETS.values(), ids=SETS)
def test_every_command_goes_by_elapsed_time(tmp_path, capsys, form, sets):
    path = record(tmp_path, form, sets)
    assert values(path) == list(range(200))
    assert values(path, 5, 17) == list(range(50, 171))
    assert main(["inspect", str(path), "--json"]) == 0
    output = capsys.readouterr()
    assert json.loads(output.out)["topics"][0]["rate"] == pytest.approx(10)
    assert "the clock was set" in output.err
    assert replayed_seconds(path, capsys) == 20
    assert replayed_seconds(path, capsys, "--start", "5", "--end", "16.95") == 12
    copy = tmp_path / f"copy_{form}"
    fault = "--signal a --kind bias --size 1000 --at 9 --until 11 --monitor"
    assert (
        main(["inject", str(path), "-o", str(copy), *fault.split(), f"{tmp_path}/monitor.yaml"])
        == 0
    )
    assert values(copy) == [k + 1000 * (90 <= k < 110) for k in range(200)]


@pytest.mark.parametrize("form", FORMS)
def test_a_pause_counts_as_time_beside_a_set(tmp_path, capsys, form):
    path = record(tmp_path, form, {20: 10**8}, lost=range(50, 180))
    assert values(path, 4.8, 18.1) == [48, 49, 180, 181]
    assert replayed_seconds(path, capsys) == 20


@pytest.mark.parametrize(
    ("stamp_sets", "expected"),
    [
        pytest.param({}, 19.9, id="stamps run on"),
        pytest.param({0: 600}, 19.9, id="stamps were right all along"),
        pytest.param({100: 600}, 619.9, id="stamps pause too"),
        pytest.param({0: 1 - START}, 619.9, id="a simulator is paused"),
    ],
)
def test_stamps_tell_a_short_set_from_a_pause(tmp_path, stamp_sets, expected):
    assert duration(record(tmp_path, "MCAP", {100: 600}, stamp_sets)) == pytest.approx(expected)


@pytest.mark.parametrize("form", FORMS[:3])
@pytest.mark.parametrize("sets", [{}, SETS["forwards"]])
def test_topics_stored_one_after_another_share_their_time(tmp_path, form, sets):
    path = record(tmp_path, form, sets, topics=("/a", "/b"), order=lambda each: each[::-1])
    assert duration(path) == pytest.approx(19.9)
    assert values(path, 5, 6) == list(range(50, 61))


@pytest.mark.parametrize("form", FORMS[:2])
def test_a_set_is_found_in_a_split_bag_and_one_that_is_cut_short(tmp_path, form):
    for number, lost in enumerate([range(100, 200), range(100)]):
        (tmp_path / str(number)).mkdir()
        part = record(tmp_path / str(number), form, {50: -4, 100: -4, 150: -4}, lost=lost)
        [file] = part.glob(f"{form}*")
        (tmp_path / "bag").mkdir(exist_ok=True)
        (tmp_path / "bag" / f"run_{number}{file.suffix}").write_bytes(file.read_bytes())
    assert values(tmp_path / "bag", 4, 16) == list(range(40, 161))
    last = tmp_path / "bag" / f"run_1{file.suffix}"
    last.write_bytes(last.read_bytes()[:-20])
    assert values(tmp_path / "bag", 4, 11) == list(range(40, 111))


def test_progress_is_the_share_of_elapsed_time(tmp_path, monkeypatch):
    monkeypatch.setattr("fault_detection_ros.recordings.bags.recording.BLOCK", 50)
    with open_recording(record(tmp_path, "MCAP", SETS["several"])) as recording:
        _, blocks = recording.read_blocks({"a": Signal("/a", "temperature")})
        shares = [recording.progress for _ in blocks]
    assert shares == pytest.approx([0.25, 0.5, 0.75, 1], abs=0.01)


def test_a_fault_that_would_end_before_it_starts_is_refused(tmp_path, capsys):
    path = record(tmp_path, "table.csv", {100: -3600})
    fault = "--signal a --kind stuck --at 9 --until 11"
    assert main(["inject", str(path), "-o", str(tmp_path / "copy.csv"), *fault.split()]) == 2
    assert "set back during the fault" in capsys.readouterr().err


def test_a_table_of_one_series_after_another_goes_by_elapsed_time(tmp_path):
    rows = [f"{k / 10 + 10**8 * (k >= 20):.1f},/a.{f},{k}\n" for f in "xy" for k in range(50)]
    (path := tmp_path / "long.csv").write_text("time,topic,value\n" + "".join(rows))
    assert duration(path) == pytest.approx(4.9)
    fault = "--topic /a --kind stuck --at 3"
    assert main(["inject", str(path), "-o", str(tmp_path / "copy.csv"), *fault.split()]) == 0
    lines = (tmp_path / "copy.csv").read_text().splitlines()[1:]
    assert [int(line.split(",")[2]) for line in lines] == [min(k, 30) for k in range(50)] * 2


@pytest.mark.parametrize("form", ["MCAP", "table.csv"])
@pytest.mark.parametrize("step", [10**8, -3600])
def test_an_event_is_timed_without_the_step(tmp_path, capsys, form, step):
    path, monitor = record(tmp_path, form, {20: step}), tmp_path / "monitor.yaml"
    monitor.write_text(MONITOR.replace("temperature}", "temperature, range: [0, 149.5]}"))
    main(["replay", str(monitor), str(path)])
    assert "(15.00 s in), not cleared  [inputs] a is out of range" in capsys.readouterr().out


@pytest.mark.parametrize("form", FORMS[:3])
def test_a_bag_survives_a_clock_that_is_set_an_hour_forwards_with_its_stamps(tmp_path, form):
    path = record(tmp_path, form, {20: 3600})
    assert duration(path) == pytest.approx(19.9)
    assert values(path, 5, 17) == list(range(50, 171))
