"""Labels are on the monitor's clock, also where that is not the header stamps as recorded."""

import pytest
import yaml

from fault_detection_ros.cli.main import main
from fault_detection_ros.recordings.bags.writer import BagWriter
from fault_detection_ros.recordings.labels.labels import read_labels

SECOND = 10**9
SIGNALS = {
    "gyro": {"topic": "imu", "field": "angular_velocity.z"},
    "x": {"topic": "tf", "field": "transforms[base].transform.translation.x"},
    "command": {"topic": "command", "field": "data"},
}


def write_bag(folder):
    """Messages arrive from 1000 s, and are stamped from 100 s, or 300 s for another frame."""

    def header(time):
        return {"stamp": dict(zip(("sec", "nanosec"), divmod(time, SECOND), strict=True))}

    folder.mkdir()
    with BagWriter(folder, folder.name) as bag:
        for k in range(100):
            arrival = 1000 * SECOND + k * SECOND // 10
            bag.write("/command", "std_msgs/msg/Float64", arrival, {"data": 1.0})
            imu = {"header": header(arrival - 900 * SECOND)}
            bag.write("/imu", "sensor_msgs/msg/Imu", arrival, imu)
            for frame, lag in (("other", 700), ("base", 900)):
                each = {"header": header(arrival - lag * SECOND), "child_frame_id": frame}
                bag.write("/tf", "tf2_msgs/msg/TFMessage", arrival, {"transforms": [each]})
    return folder


def inject(recording, sensor, faulty, offsets, kind=("bias", "--size", "1")):
    """Return the start and end of the label of a fault from 4 to 6 s."""
    signals = {name: keys | {"time_offset": offsets.get(name, 0)} for name, keys in SIGNALS.items()}
    model = {"type": "linear", "inputs": ["command"], "outputs": [sensor]}
    model |= {"A": [[0]], "B": [[1]], "C": [[1]], "Q": [1], "R": [1]}
    data = {"version": 1, "rate": 10, "signals": signals, "model": model}
    monitor, labels = recording.with_name("m.yaml"), recording.with_name("labels.csv")
    monitor.write_text(yaml.safe_dump(data | {"detectors": {"d": {"type": "kalman_window"}}}))
    command = ["inject", recording, "-o", recording.with_stem("copy"), "--labels", labels]
    command += ["--monitor", monitor, "--signal", faulty, "--kind", *kind, "--at", 4, "--until", 6]
    assert main(list(map(str, command))) == 0
    (label,) = read_labels(labels)[0].faults
    return label.start, label.end


@pytest.mark.parametrize(
    ("sensor", "faulty", "offsets", "start"),
    [
        ("gyro", "gyro", {"gyro": -5}, 99),
        ("gyro", "command", {"gyro": -5}, 99),
        ("gyro", "command", {"command": 0.3}, 104.3),
        ("x", "x", {}, 104),
        ("x", "command", {"x": 2}, 106),
    ],
)
def test_in_a_bag(tmp_path, sensor, faulty, offsets, start):
    span = inject(write_bag(tmp_path / "run"), sensor, faulty, offsets)
    assert span == pytest.approx((start, start + 2))


def test_in_a_table(tmp_path):
    table = tmp_path / "run.csv"
    table.write_text("time,gyro,command\n" + "".join(f"{k / 10},0,0\n" for k in range(100)))
    assert inject(table, "gyro", "gyro", {"gyro": -0.3}) == pytest.approx((3.7, 5.7))


def test_a_dropout_names_a_bystander_that_is_in_no_model(tmp_path, capsys, monkeypatch):
    monkeypatch.setitem(SIGNALS, "roll", {"topic": "imu", "field": "angular_velocity.x"})
    inject(write_bag(tmp_path / "run"), "gyro", "gyro", {}, ["dropout"])
    assert "imu also has roll" in capsys.readouterr().err
