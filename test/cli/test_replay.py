import csv
import json
import math
import shutil
from pathlib import Path

import numpy as np
import pytest
from rosbags import rosbag1
from rosbags.highlevel import AnyReader
from rosbags.typesys import Stores, get_typestore

from fault_detection_ros.cli.main import main
from fault_detection_ros.recordings.bags.writer import BagWriter
from fault_detection_ros.yaml_file import config_folder

CONFIG = Path(__file__).resolve().parents[2] / "config" / "turtlebot3.yaml"
GLITCH = 1762444861.78
GYRO, ODOMETRY = "gyro_yaw_rate", "odometry_yaw_rate"


@pytest.fixture
def replay(capsys):
    def run(*words):
        status = main(["replay", *map(str, words)])
        return status, *capsys.readouterr()

    return run


@pytest.fixture
def result(replay):
    def run(*words, monitor=CONFIG):
        status, out, _ = replay(monitor, *words, "--json")
        assert status == 0
        return json.loads(out)

    return run


@pytest.fixture(scope="module")
def bag(data):
    return data / "turtlebot3"


@pytest.fixture(scope="module")
def stored(bag):
    """The topic, type, arrival time and message of the two sensors, as rosbags reads them."""
    with AnyReader([bag], default_typestore=get_typestore(Stores.ROS2_HUMBLE)) as reader:
        wanted = [each for each in reader.connections if each.topic in ("/imu", "/odom")]
        return [
            (each.topic, each.msgtype, time, reader.deserialize(raw, each.msgtype))
            for each, time, raw in reader.messages(wanted)
        ]


@pytest.fixture(scope="module")
def healthy(stored):
    """The gyro's and the odometry's rates, with the glitch's false turn taken out."""
    gyro, odometry = (
        np.array([yaw_rate(message) for topic, _, _, message in stored if topic == wanted])
        for wanted in ("/imu", "/odom")
    )
    return gyro, np.where(odometry > 100, odometry - math.tau * 20, odometry)


def yaw_rate(message):
    return (
        message.twist.twist.angular if hasattr(message, "twist") else message.angular_velocity
    ).z


def write_rates(path, gyro, odometry):
    rows = (f"{k / 20},{a},{b}\n" for k, (a, b) in enumerate(zip(gyro, odometry, strict=True)))
    path.write_text(f"time,{GYRO},{ODOMETRY}\n" + "".join(rows))
    return path


def write_csv(folder, stored):
    lines = [f"time,{GYRO},{ODOMETRY}\n"]
    for topic, _, _, message in stored:
        stamp, rate = message.header.stamp, yaw_rate(message)
        cells = f"{rate!r}," if topic == "/imu" else f",{rate!r}"
        lines.append(f"{stamp.sec}.{stamp.nanosec:09},{cells}\n")
    (folder / "run.csv").write_text("".join(lines))
    return folder / "run.csv"


def write_mcap(folder, stored):
    with BagWriter(folder, "run") as writer:
        for topic, kind, time, message in stored:
            stamp, rate = message.header.stamp, {"z": yaw_rate(message)}
            fields = {"header": {"stamp": {"sec": stamp.sec, "nanosec": stamp.nanosec}}}
            if topic == "/imu":
                fields["angular_velocity"] = rate
            else:
                fields["twist"] = {"twist": {"angular": rate}}
            writer.write(topic, kind, time, fields)
    return folder


def write_ros1(folder, stored):
    ros1, ros2 = get_typestore(Stores.ROS1_NOETIC), get_typestore(Stores.ROS2_HUMBLE)
    with rosbag1.Writer(folder / "run.bag") as writer:
        kinds = {topic: kind for topic, kind, _, _ in stored}
        connections = {t: writer.add_connection(t, k, typestore=ros1) for t, k in kinds.items()}
        for topic, kind, time, message in stored:
            raw = ros2.cdr_to_ros1(ros2.serialize_cdr(message, kind), kind)
            writer.write(connections[topic], time, raw)
    return folder / "run.bag"


def read_table(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def test_the_odometry_glitch_is_the_only_event(replay, bag):
    status, out, err = replay(CONFIG, bag)
    summary, incident, event = out.splitlines()
    assert (status, err) == (0, "")
    assert (
        summary
        == "turtlebot3: 1 incident from 1 event in 710 samples (checked for 95.7% of 35.5 s)"
    )
    assert incident.startswith(f"  {GLITCH:.3f}")
    assert ODOMETRY in incident.partition("ERROR: ")[2]
    assert f"{GLITCH:.3f}" in event
    assert event.endswith(f"rad/s on {ODOMETRY}")


def test_json_has_the_documented_form(result, bag):
    found = result(bag)
    (event,), (incident,) = found.pop("events"), found.pop("incidents")
    assert (incident["time"], incident["end"]) == (event["time"], event["end"])
    assert ODOMETRY in incident["suspects"]
    assert found == {
        "version": 1,
        "recording": "turtlebot3",
        "samples": 710,
        "seconds": 35.5,
        "checked": pytest.approx(680 / 710, abs=1e-6),  # all but the window's 30 samples
        "inactive": 0,
        "complete": True,
        "warnings": [],
    }
    assert list(event)[:4] == ["detector", "time", "end", "suspects"]
    assert (event["detector"], event["suspects"]) == ("yaw_rate", [ODOMETRY])
    assert event["time"] == event["onset"] == pytest.approx(GLITCH, abs=0.005)
    assert event["end"] == pytest.approx(GLITCH + 30 / 20 + 1, abs=0.03)  # window, then clear
    assert event["size"] == {ODOMETRY: pytest.approx(math.tau * 20, abs=1.5)}  # a turn in a sample


def test_an_alarm_that_lasts_has_no_end(result, bag):
    assert [event["end"] for event in result(bag, "--end", 30)["events"]] == [None]


def test_samples_hold_every_reading_once_and_the_ratio(result, bag, stored, tmp_path):
    result(bag, "--samples", tmp_path / "samples.csv")
    rows = read_table(tmp_path / "samples.csv")
    assert list(rows[0])[:2] == ["time", "yaw_rate.ratio"]
    for name, wanted in ((GYRO, "/imu"), (ODOMETRY, "/odom")):
        rates = [yaw_rate(message) for topic, _, _, message in stored if topic == wanted]
        assert [float(row[name]) for row in rows] == pytest.approx(rates)
    assert rows[0]["yaw_rate.ratio"] == ""
    over = [float(row["time"]) for row in rows if float(row["yaw_rate.ratio"] or 0) > 1]
    assert over[0] == pytest.approx(GLITCH, abs=0.005)


@pytest.mark.parametrize(
    ("part", "seconds", "status"),
    [(["--end", 25], 25, 0), (["--start", 25], 10.5, 1), (["--start", 30, "--end", 34], 4, 0)],
)
def test_fail_on_fault_judges_the_part_chosen(replay, bag, part, seconds, status):
    found, out, _ = replay(CONFIG, bag, *part, "--fail-on-fault", "--json")
    assert found == status
    assert json.loads(out)["samples"] == pytest.approx(20 * seconds, abs=4)


def test_several_recordings_give_a_line_each_and_a_bad_one_stops_no_other(replay, bag, tmp_path):
    still = write_rates(tmp_path / "still.csv", [0] * 50, [0] * 50)
    status, out, err = replay(CONFIG, bag, tmp_path / "gone", still, "--json", "--fail-on-fault")
    lines = [json.loads(line) for line in out.splitlines()]
    assert [(line["recording"], len(line["events"])) for line in lines] == [
        ("turtlebot3", 1),
        ("still.csv", 0),
    ]
    assert status == 2
    assert "gone" in err


@pytest.mark.parametrize("write", [write_csv, write_mcap, write_ros1])
def test_every_format_gives_the_result_of_sqlite3(result, bag, stored, write, tmp_path):
    assert result(write(tmp_path, stored)) | {"recording": "turtlebot3"} == result(bag)


@pytest.mark.parametrize("topic", ["/imu", "/odom"])
@pytest.mark.parametrize("missed", [1, 200])
def test_either_topic_may_start_later(result, stored, topic, missed, tmp_path):
    kept = [each for k, each in enumerate(stored) if each[0] != topic or k >= 2 * missed]
    (event,) = result(write_csv(tmp_path, kept))["events"]
    assert (event["time"], event["suspects"]) == (pytest.approx(GLITCH, abs=0.005), [ODOMETRY])


@pytest.mark.parametrize(
    "drive",
    [
        lambda gyro, odometry: (2 * gyro, 2 * odometry),
        lambda gyro, odometry: (gyro[1:], odometry[:-1]),
        lambda gyro, odometry: (gyro[:-1], odometry[1:]),
        lambda gyro, odometry: (gyro[560:], odometry[560:]),
        lambda gyro, odometry: (np.r_[[0.02] * 3000, gyro], np.r_[[0] * 3000, odometry]),
    ],
    ids=["twice as fast", "odometry lags", "gyro lags", "starts in a turn", "long standstill"],
)
def test_other_healthy_drives_stay_under_half_the_threshold(result, healthy, drive, tmp_path):
    result(write_rates(tmp_path / "run.csv", *drive(*healthy)), "--samples", tmp_path / "out.csv")
    ratios = [float(row["yaw_rate.ratio"] or 0) for row in read_table(tmp_path / "out.csv")]
    assert 0 < max(ratios) < 0.5


@pytest.mark.parametrize(
    ("onset", "fault", "suspects"),
    [
        (200, lambda gyro: gyro + 0.5, [GYRO, ODOMETRY]),
        (200, lambda gyro: np.r_[gyro[0] - 30 * 0.5, gyro[1:]], [GYRO]),
        (560, lambda gyro: 0 * gyro, [GYRO, ODOMETRY]),
    ],
    ids=["small bias", "spike", "stuck in a turn"],
)
def test_a_faulty_gyro_is_seen_within_a_window(result, healthy, onset, fault, suspects, tmp_path):
    gyro, odometry = healthy
    gyro = np.r_[gyro[:onset], fault(gyro[onset:])]
    event = result(write_rates(tmp_path / "run.csv", gyro, odometry))["events"][0]
    assert onset <= event["time"] * 20 <= onset + 30
    assert event["suspects"] == suspects


def test_a_recording_that_is_cut_short_is_marked_incomplete(replay, stored, tmp_path):
    path = write_csv(tmp_path, stored)
    path.write_text(path.read_text() + "17624448")
    status, out, err = replay(CONFIG, path, "--json")
    found = json.loads(out)
    assert (status, found["complete"], len(found["events"])) == (0, False, 1)
    assert err.splitlines() == [f"warning: run.csv: {warning}" for warning in found["warnings"]]


def test_too_short_a_recording_is_not_called_healthy(replay, tmp_path):
    _, out, err = replay(CONFIG, write_rates(tmp_path / "run.csv", [0] * 5, [0] * 5))
    assert out.startswith("run.csv: no verdict in 5 samples")
    assert "never had enough data" in err


def test_a_flight_with_mixed_rates_loses_no_slow_reading(result, data, tmp_path):
    monitor = tmp_path / "aircraft.yaml"
    monitor.write_text(
        "version: 1\nrate: 20\ndetectors: {jump: {type: kalman_window, window: 10}}\n"
        "signals:\n"
        "  yaw: {topic: /nav/yaw, field: measured, wrap: 360}\n"
        "  speed: {topic: /air_data, field: airspeed}\n"
        "model: {type: linear, outputs: [yaw, speed], A: [[1, 0], [0, 1]], C: [[1, 0], [0, 1]],\n"
        "        Q: [25, 1], R: [4, 1]}\n"
    )
    flight, table = data / "aircraft" / "flight_01", tmp_path / "out.csv"
    found = result(flight, "--samples", table, monitor=monitor)
    assert found["samples"] == pytest.approx(132.3 * 20, abs=3)
    assert sum(bool(row["speed"]) for row in read_table(table)) == 328
    assert found["events"] == []
    monitor.write_text(monitor.read_text().replace(", wrap: 360", ""))
    assert result(flight, monitor=monitor)["events"]


def assert_refused(outcome, *words):
    status, out, err = outcome
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert err.startswith("error: ")
    assert all(word in err for word in words), err


@pytest.mark.parametrize(
    ("right", "wrong", "words"),
    [
        ("rate: 20", "rte: 20", ["robot.yaml", "rte", "rate"]),
        ("C: [[1], [1]]", "C: [[1, 0], [1, 0]]", ["robot.yaml", "model.C"]),
        ("A: [[1]]", "A: [[1]", ["robot.yaml", "line"]),
        ("topic: imu", "topic: imuu", ["turtlebot3", "imuu", "/imu?"]),
        ("angular_velocity.z", "angular_velocty.z", ["/imu", "angular_velocity.z"]),
    ],
)
def test_a_bad_monitor_file_gets_one_message(replay, bag, right, wrong, words, tmp_path):
    (tmp_path / "robot.yaml").write_text(CONFIG.read_text().replace(right, wrong))
    assert_refused(replay(tmp_path / "robot.yaml", bag), *words)


@pytest.mark.parametrize(
    "content",
    [
        None,
        b"",
        bytes(range(256)),
        b"time,speed\n0,1\n",
        f"time,{GYRO},{ODOMETRY}\n0,0,0\n0.05,0,oops\n".encode(),
    ],
)
def test_a_bad_recording_gets_one_message_and_leaves_no_output(replay, content, tmp_path):
    if content is not None:
        (tmp_path / "run_07").write_bytes(content)
    assert_refused(replay(CONFIG, tmp_path / "run_07", "--samples", tmp_path / "out.csv"), "run_07")
    assert {path.name for path in tmp_path.iterdir()} <= {"run_07"}


def test_options_that_cannot_be_met_get_one_message(replay, bag, tmp_path):
    monitor = Path(shutil.copy(CONFIG, tmp_path))
    assert_refused(replay(monitor, bag, "--start", 100), "--start")
    assert_refused(replay(monitor, bag, bag, "--start", 9, "--end", 3), "--start", "--end")
    assert_refused(replay(monitor, bag, bag, "--samples", tmp_path / "out.csv"), "--samples")
    assert_refused(replay(monitor, bag, "--samples", monitor), "turtlebot3.yaml")
    assert monitor.read_text() == CONFIG.read_text()


def test_a_recording_too_short_for_a_verdict_does_not_pass(data, capsys):
    monitor = config_folder() / "turtlebot3.yaml"
    arguments = ["replay", str(monitor), str(data / "turtlebot3"), "--end", "0.5"]
    assert main(arguments) == 0
    assert main([*arguments, "--fail-on-fault"]) == 2
    assert "nothing was checked" in capsys.readouterr().err


def test_a_command_written_only_when_it_changes_acts_in_its_own_row(tmp_path, capsys):
    (tmp_path / "m.yaml").write_text(
        "{version: 1, rate: 10, signals: {u: {}, y: {}}, detectors: {bias: {type: kalman_window,"
        " window: 1}}, model: {type: linear, inputs: [u], outputs: [y], A: [[0]], B: [[0]],"
        " C: [[0]], D: [[1]], Q: [1], R: [1e-6]}}"
    )
    changes = [0, 40, 110, 135, 220, 241, 300]
    level = [sum(k >= change for change in changes) for k in range(340)]
    rows = (f"{k / 10},{y if k in changes else ''},{y}" for k, y in enumerate(level))
    (tmp_path / "run.csv").write_text("\n".join(["time,u,y", *rows]))
    words = ["replay", str(tmp_path / "m.yaml"), str(tmp_path / "run.csv"), "--fail-on-fault"]
    assert main(words) == 0
