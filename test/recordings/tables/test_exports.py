"""Tables as Foxglove, ulog2csv, ros2 topic echo and loggers write them."""

import json
import math
from datetime import datetime, timezone

import numpy as np
import pytest
import yaml

from fault_detection_ros import limits
from fault_detection_ros.cli.main import main
from fault_detection_ros.errors import InputError
from fault_detection_ros.monitor.file import parse_monitor
from fault_detection_ros.recordings.opening import open_recording
from fault_detection_ros.signals.signal import Signal
from fault_detection_ros.signals.time_column import TimeColumn

MS = 10**6
FOXGLOVE = "elapsed time,receive time,header.stamp,topic,value\n"
GYRO = [f"0.{n},10.{n}5,10.{n},/imu.angular_velocity.z,{n}.5\n" for n in range(1, 4)]
COMMAND = [f"0.{n},10.{n},,/cmd_vel.linear.x,{n}\n" for n in range(1, 4)]
BY_PATH = {
    "gyro": Signal(topic="/imu", field="angular_velocity.z"),
    "command": Signal(topic="cmd_vel", field="linear.x"),
}
MONITOR = {
    "version": 1,
    "rate": 10,
    "signals": {"speed": {}},
    "model": {"type": "linear", "outputs": ["speed"], "A": [[0]], "C": [[1]], "Q": [0.5], "R": [1]},
    "detectors": {"bias": {"type": "kalman_window", "window": 5}},
}


@pytest.fixture
def table(tmp_path):
    def write(content):
        (tmp_path / "run.csv").write_text(content, encoding="utf-8")
        return tmp_path / "run.csv"

    return write


def read(path, signals, *time, lenient=(), **part):
    with open_recording(path, time_column=TimeColumn(*time)) as recording:
        recording.lenient = set(lenient)
        sources, readings = recording.read(signals, **part)
        return [(*sources[r.source].signals, r.stamp, r.arrival, *r.values) for r in readings]


def speeds(path, column, *time):
    return [(stamp, x) for _, stamp, _, x in read(path, {"speed": Signal(column=column)}, *time)]


@pytest.mark.parametrize(
    "rows", [GYRO + COMMAND, COMMAND + GYRO, sorted(GYRO + COMMAND)], ids=["a", "b", "interleaved"]
)
def test_series_come_in_order_of_arrival_with_their_stamps(table, rows):
    path, expected = table(FOXGLOVE + "".join(rows).rstrip()), []
    for n in range(1, 4):
        time = (10_000 + 100 * n) * MS
        expected += [("command", None, time, n), ("gyro", time, time + 50 * MS, n + 0.5)]
    assert read(path, BY_PATH) == expected
    assert read(path, BY_PATH, start=0.1, end=0.16) == expected[2:4]
    assert read(path, {"gyro": Signal(column="/imu.angular_velocity.z")}) == expected[1::2]


def test_a_clock_that_is_reset_is_not_sorted_away(table):
    path = table("time,topic,value\n1,a,1\n1,b,2\n2,a,3\n0,a,4\n0,b,5\n")
    assert [row[-1] for row in read(path, {"a": Signal(), "b": Signal()})] == [1, 2, 3, 4, 5]


def test_inspect_lists_series_as_topics_and_fields(table, capsys):
    path = table(FOXGLOVE + "".join(GYRO + COMMAND) + "0,10.1,,left wheel,1\n")
    assert main(["inspect", str(path), "--json"]) == 0
    topics = json.loads(capsys.readouterr().out)["topics"]
    assert [(each["name"], each["messages"], each["rate"], each["fields"]) for each in topics] == [
        ("/cmd_vel", 3, 10, ["linear.x"]),
        ("/imu", 3, 10, ["angular_velocity.z"]),
        ("run.csv", 1, None, ["left wheel"]),
    ]


def test_the_column_value_can_still_be_read_whole(table):
    path = table(FOXGLOVE + "".join(COMMAND))
    assert speeds(path, "value", "elapsed time") == [(100 * MS * n, n) for n in range(1, 4)]
    with open_recording(table(FOXGLOVE + "".join(COMMAND + GYRO))) as recording:
        _, readings = recording.read({"value": Signal()})
        assert [each.values[0] for each in readings] == [1, 2, 3, 1.5, 2.5, 3.5]
        assert "several series" in recording.warnings[0]


@pytest.mark.parametrize(
    ("signal", "complaint"),
    [
        (Signal(topic="/imu", field="angular_velocity.y"), "Did you mean /imu.angular_velocity.z"),
        (BY_PATH["gyro"], "line 3, column value: 'x' is not a number"),
        (Signal(topic="/imu", field="x", where={"header.frame_id": "a"}), "signals.gyro.where"),
    ],
)
def test_a_series_that_cannot_be_read_is_explained(table, signal, complaint):
    path = table(FOXGLOVE + "".join(GYRO + COMMAND).replace("2.5", "x"))
    with pytest.raises(InputError, match=complaint):
        read(path, {"gyro": signal})


def test_the_series_of_a_table_are_limited(table):
    rows = "".join(f"0,s{n},1\n" for n in range(limits.CSV_SERIES + 1))
    with pytest.raises(InputError, match=f"over {limits.CSV_SERIES} series"):
        read(table("time,topic,value\n" + rows), {"s1": Signal()})


def test_inject_edits_one_series_and_labels_it_by_its_stamps(table, tmp_path):
    content = FOXGLOVE + "".join(COMMAND + GYRO)
    options = [
        "--topic",
        "/imu",
        "--field",
        "angular_velocity.z",
        "--kind",
        "bias",
        "--size",
        "4",
        "--at",
        "0.12",
    ]
    assert main(["inject", str(table(content)), "-o", str(tmp_path / "out.csv"), *options]) == 0
    expected = content.replace(",2.5", ",6.5").replace(",3.5", ",7.5")
    assert (tmp_path / "out.csv").read_text() == expected
    assert ",10.2" in (tmp_path / "out.labels.csv").read_text()
    assert ",10.25" not in (tmp_path / "out.labels.csv").read_text()


ECHO = "7,0,base,1.5\n7,50000000,base,2.5\n"


@pytest.mark.parametrize(
    ("content", "column", "time"),
    [
        (ECHO, 4, [(1, 2)]),
        (ECHO, 4, ["1,2"]),
        ("\ufeff" + ECHO.replace("base", ""), 4, [(1, 2)]),
        (ECHO.replace(",", ";").replace(".", ","), 4, [(1, 2)]),
        ("WARNING: topic [/imu] does not appear to be published yet\n" + ECHO, 4, [(1, 2)]),
        (ECHO + "A message was lost!!!\n\ttotal count change:1\n", 4, [(1, 2)]),
        ("sec,nanosec,frame,speed\n" + ECHO, "speed", [(1, 2)]),
        ("Run 7\nsec,nanosec,frame,speed\n" + ECHO, 4, [("sec", "nanosec")]),
        ("tv_sec,tv_usec,speed\n7,0,1.5\n7,50000,2.5\n", None, ["tv_sec,tv_usec"]),
        ("1.5 7\n2.5 7.05\n", 1, [2]),
        ("t,speed\nms,m/s\n7000,1.5\n7050,2.5\n", None, [1]),
        ("2,speed\n7,1.5\n7.05,2.5\n", None, ["2"]),
        ("timestamp,speed\n7000000,1.5\n7050000,2.5\n", None, ["timestamp", "us"]),
        ("time(ticks),speed\n7000,1.5\n7050,2.5\n", None, [None, "ms"]),
        ("TimeUS,speed\n7000000,1.5\n7050000,2.5\n", None, []),
        ("timestamp_us,speed\n7000000,1.5\n7050000,2.5\n", None, []),
        ("#timestamp [ns],speed\n7000000000,1.5\n7050000000,2.5\n", None, []),
        ("stampMs,speed\n7000,1.5\n7050,2.5\n", None, ["stampMs"]),
        ("TimeUS,Time,speed\n1,7,1.5\n2,7.05,2.5\n", None, []),
        ("time,topic,value,speed\n7,a,1,1.5\n7.05,b,1,2.5\n", None, []),
    ],
)
def test_time_and_signal_are_found_by_name_or_number(table, content, column, time):
    assert speeds(table(content), column, *time) == [(7000 * MS, 1.5), (7050 * MS, 2.5)]


@pytest.mark.parametrize(
    ("content", "column", "time", "complaint"),
    [
        (ECHO, 4, [], r"no row of column names.*\[1, 2\]"),
        (ECHO, None, [(1, 2)], "signals.speed.column as a number"),
        (ECHO, 5, [(1, 2)], "has 4 columns, but signals.speed.column is 5"),
        (ECHO, 4, [3], "no times in column 3"),
        (ECHO, 4, [(1, 9)], "no times in column 1 and 9"),
        (ECHO + "7,9,base,1,2\n", 4, [(1, 2)], "line 3 has 5 cells, but most rows have 4"),
        ("9000000000,9000000000000000000,1\n", 3, [(1, 2)], "add up to too much"),
        ("sec,nsec,speed\n1,2,3\n", None, [("sec", "nanosec")], "no column nanosec"),
        ("timestamp,speed\n0,1\n5000,1\n10000,1\n", None, ["timestamp"], "time_unit"),
    ],
)
def test_columns_that_do_not_fit_the_table_are_explained(table, content, column, time, complaint):
    with pytest.raises(InputError, match=complaint):
        speeds(table(content), column, *time)


def test_a_unit_that_contradicts_the_name_draws_a_warning(table):
    with open_recording(table("TimeUS,x\n0,1\n2,1\n"), time_column=TimeColumn(None, "ms")) as data:
        assert data.summarise().duration == 0.002
        assert data.warnings == ["column TimeUS is marked as us, but was read as ms"]


@pytest.mark.parametrize(
    "cell",
    [
        "2023/11/04/22:03:20.05",
        "2023-11-04-22-03-20-050",
        "2023_11_04-22_03_20.050000",
        "2023.11.4.22.3.20.05",
        "2023:11:04 22:03:20:050",
        "20231104T230320.05+0100",
        "20231104_220320.05",
    ],
)
def test_a_date_with_the_year_first_may_have_any_marks(table, cell):
    whole = int(datetime(2023, 11, 4, 22, 3, 20, tzinfo=timezone.utc).timestamp())
    assert speeds(table(f"time,speed\n{cell},1\n"), None) == [((whole * 1000 + 50) * MS, 1)]


@pytest.mark.parametrize(
    "content", ["time,a,b\n0,1,on\n1,2,off\n", "time,topic,value\n0,a,1\n0,b,on\n1,a,2\n1,b,off\n"]
)
def test_text_is_missing_only_for_a_lenient_signal(table, content):
    signals = {"a": Signal(), "b": Signal()}
    rows = read(table(content), signals, lenient={"b"})
    assert [x for name, *_, x in rows if name == "a"] == [1, 2]
    assert [math.isnan(x) for name, *_, x in rows if name == "b"] == [True, True]
    with pytest.raises(InputError, match="'on' is not a number"):
        read(table(content), signals, lenient={"a"})


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ({"time_column": 0}, "time_column must be at least 1"),
        ({"time_column": [1, 2, 3]}, r"time_column cannot be \[1, 2, 3\]"),
        ({"time_column": [1, 1]}, "two different ones"),
        ({"time_column": [1, 2], "time_unit": "ms"}, "time_unit is ms, but"),
        ({"time_unit": "sec"}, "time_unit cannot be 'sec'"),
        ({"signals": {"speed": {"column": 0}}}, "signals.speed.column must be at least 1"),
    ],
)
def test_wrong_keys_are_refused(keys, complaint):
    with pytest.raises(InputError, match=f"robot.yaml: .*{complaint}"):
        parse_monitor(MONITOR | keys, "robot.yaml")


def test_a_fault_injected_into_a_table_with_no_header_is_found(table, tmp_path, capsys):
    noise = np.random.default_rng(0).normal(size=100)
    rows = (f"{x:.3f},{n // 10},{n % 10 * 100 * MS}\n" for n, x in enumerate(noise))
    monitor, copy = tmp_path / "robot.yaml", str(tmp_path / "out.csv")
    keys = {"time_column": [2, 3], "signals": {"speed": {"column": 1}}}
    monitor.write_text(yaml.safe_dump(MONITOR | keys))
    fault = f"--monitor {monitor} --signal speed --kind bias --size 20 --at 5".split()
    assert main(["inject", str(table("".join(rows))), "-o", copy, *fault]) == 0
    capsys.readouterr()
    main(["replay", str(monitor), copy, "--json"])
    assert 5 <= json.loads(capsys.readouterr().out)["events"][0]["time"] < 6
