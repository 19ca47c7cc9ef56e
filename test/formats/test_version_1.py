"""What users stored with version 1 of each format still opens, and means what it meant.

The files in v1/ are frozen, and `stored.json` holds what their release made of them. If a test
here fails, mend the code. A new format gets a folder of its own.
"""

import json
from pathlib import Path

import numpy as np
import pytest
from mcap.reader import make_reader
from mcap.writer import Writer

from fault_detection_ros.cli.main import main
from fault_detection_ros.monitor.file import read_monitor_file
from fault_detection_ros.plants.scenario import read_scenario
from fault_detection_ros.recordings.bags.writer import BagWriter
from fault_detection_ros.recordings.labels.labels import read_labels
from fault_detection_ros.recordings.opening import open_recording
from fault_detection_ros.signals.sample import Sample
from fault_detection_ros.signals.signal import Signal

V1 = Path(__file__).parent / "v1"
MSG = Path(__file__).parents[2] / "msg"
STORED = json.loads((V1 / "stored.json").read_text(encoding="utf-8"))
MESSAGES = json.loads((V1 / "messages.json").read_text(encoding="utf-8"))


def events(name, capsys):
    assert main(["replay", str(V1 / name), str(V1 / "run.csv"), "--json"]) == 0
    return json.loads(capsys.readouterr().out)["events"]


def behaviour(name):
    """Return the model's f, h, Q and R at one point."""
    model = read_monitor_file(V1 / name).models["model"].model
    inputs, outputs = np.arange(1.0, len(model.inputs) + 1), np.zeros(len(model.outputs))
    sample = Sample(0.0, 0, inputs, outputs, np.full(len(model.schedule), 12.0))
    state = np.arange(1, model.states + 1)[None] / 10
    parts = model.advance(state, sample, sample), model.measure(state, sample), *model.noise(sample)
    return np.concatenate([part.ravel() for part in parts]).tolist()


@pytest.mark.parametrize("name", STORED["events"])
def test_a_monitor_file_gives_the_stored_events(name, capsys):
    # In run.csv, the input left is 1.5 more than commanded from 113 s on.
    for event, stored in zip(events(name, capsys), STORED["events"][name], strict=True):
        assert {key: event[key] for key in stored} == stored | {
            key: pytest.approx(stored[key], rel=1e-4 if key == "size" else 1e-9)
            for key in stored.keys() & {"time", "size"}
        }


def test_declared_faults_give_their_severity_and_advice(capsys):
    assert main(["replay", str(V1 / "faults.yaml"), str(V1 / "run.csv"), "--json"]) == 0
    (incident,) = json.loads(capsys.readouterr().out)["incidents"]
    assert (incident["suspects"], incident["severity"]) == (["left"], "warning")
    assert incident["size"] == {"left": pytest.approx(1.5, abs=0.05)}
    assert incident["summary"].endswith("Check the left motor.")


@pytest.mark.parametrize("name", STORED["models"])
def test_a_model_behaves_as_it_did(name):
    assert behaviour(name) == pytest.approx(STORED["models"][name], rel=1e-9, abs=1e-15)


def test_a_labels_file_lists_the_same_faults():
    faults = ("run.csv", "left", 113.0, None), ("run.csv", '=knock, "hard"', 102.5, 103.25)
    assert read_labels(V1 / "labels.csv") == [(V1 / "run.csv", faults), (V1, ())]


def test_a_scenario_gives_the_same_run(tmp_path):
    scenario = read_scenario(str(V1 / "scenario.yaml"))
    assert (scenario.monitor, scenario.seed) == ((V1 / "kalman_window.yaml").resolve(), 4)
    assert main(["simulate", str(V1 / "scenario.yaml"), "-o", str(tmp_path)]) == 0
    assert [fault[1:] for fault in read_labels(tmp_path / "labels.csv")[0].faults] == [
        ("yaw_rate", 1.0, 1.5),
        ("lateral_accel", 2.0, None),
        ("steering", 0.5, 0.6),
    ]
    signals = {
        "gyro": Signal("/imu", "angular_velocity.z"),
        "speed": Signal("/velocity", "twist.linear.x"),
    }
    with open_recording(tmp_path) as recording:
        readings = list(recording.read(signals)[1])
    gyro, speed = ([each.values[0] for each in readings if each.source == i] for i in (0, 1))
    assert gyro[10:15] == [0.25] * 5
    assert speed == pytest.approx(30 + 5 * np.sin(2 * np.pi * np.arange(30) / 200))


@pytest.mark.parametrize("name", MESSAGES)
def test_a_message_keeps_its_fields(name):
    # ROS cannot play a recorded message into a type that has gained, lost or renamed a field.
    lines = (MSG / f"{name}.msg").read_text(encoding="utf-8").splitlines()
    fields = (" ".join(line.partition("#")[0].split()) for line in lines)
    assert list(filter(None, fields)) == MESSAGES[name]["definition"]


def test_messages_are_written_with_the_stored_bytes(tmp_path):
    with BagWriter(tmp_path, "run") as bag:
        for name, stored in MESSAGES.items():
            bag.write(f"/{name}", f"fault_detection_ros/msg/{name}", 1, stored["fields"])
    with (tmp_path / "run_0.mcap").open("rb") as file:
        written = [message.data.hex() for _, _, message in make_reader(file).iter_messages()]
    assert written == [stored["cdr"] for stored in MESSAGES.values()]


def numbers(value, path=""):
    """Yield each number in nested fields, with the path by which a signal names it."""
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from numbers(inner, f"{path}.{key}".lstrip("."))
    elif isinstance(value, list):
        for index, inner in enumerate(value):
            yield from numbers(inner, f"{path}[{index}]")
    elif not isinstance(value, str):
        yield path, value


@pytest.mark.parametrize("name", MESSAGES)
def test_a_stored_message_is_read_from_a_bag(name, tmp_path):
    stored = MESSAGES[name]
    with (tmp_path / "run.mcap").open("wb") as file:
        writer, definition = Writer(file), "\n".join(stored["definition"]).encode()
        writer.start("ros2")
        schema = writer.register_schema(f"fault_detection_ros/msg/{name}", "ros2msg", definition)
        channel = writer.register_channel("/old", "cdr", schema)
        writer.add_message(channel, 1, bytes.fromhex(stored["cdr"]), 1)
        writer.finish()
    expected = dict(numbers(stored["fields"]))
    with open_recording(tmp_path / "run.mcap") as recording:
        (reading,) = recording.read({path: Signal("/old", path) for path in expected})[1]
    assert list(reading.values) == list(expected.values())
