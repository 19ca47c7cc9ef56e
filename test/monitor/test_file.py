import numpy as np
import pytest

from fault_detection_ros import InputError, load_monitor
from fault_detection_ros.monitor.alarm import AlarmSettings
from fault_detection_ros.monitor.file import read_monitor_file
from fault_detection_ros.yaml_file import config_folder

GOOD = """\
version: 1
name: vehicle
rate: 10
signals:
  steering:      {topic: /steering, field: data}
  lateral_accel: {topic: /imu, field: linear_acceleration.y, unit: m/s^2}
  yaw_rate:      {topic: /imu, field: angular_velocity.z, unit: rad/s}
model:
  type: linear
  inputs: [steering]
  outputs: [lateral_accel, yaw_rate]
  A: [[0.6333, -0.0672], [2.0570, 0.6082]]
  B: [[-0.0653], [3.4462]]
  C: [[-152.7568, 1.2493], [0, 1]]
  D: [[56], [0]]
  Q: [[0.006804, 0.009407], [0.009407, 0.020461]]
  R: [9, 0.0025]
  x0: [0, 0]
  P0: [1, 1]
detectors:
  bias: {type: kalman_window, false_alarm_probability: 1e-6, window: 66}
alarm: {confirm: 0, clear: 1.0, latch: false}
"""
DETECTOR = "bias: {type: kalman_window, false_alarm_probability: 1e-6, window: 66}"

# What is replaced, by what, and what the message must then say.
MISTAKES = [
    ("version: 1", "version: 2\nnovelty: 1", "version must be 1. If the file is from a later"),
    ("version: 1", "version: '1'", "version must be 1, without quotes"),
    ("version: 1", "", "Start the file with version: 1"),
    ("name: vehicle", "name: 7", "name must be text, not 7. Quote it."),
    ("rate: 10", "rte: 10", "rte is not a known key. Did you mean rate?"),
    ("rate: 10", "", "rate is missing. Add it: Samples per second"),
    ("rate: 10", "rate:", "rate is missing"),
    ("rate: 10", "rate: 0", "rate must be at least 1e-05, not 0"),
    ("rate: 10", "rate: 10 Hz", "rate must be a number, not '10 Hz'. Write it like"),
    ("rate: 10", "rate: 0,5", "rate must be a number, not '0,5'. Write it like -0.5"),
    ("rate: 10", "rate: true", "rate must be a number, not true"),
    ("rate: 10", "rate: .nan", "rate must be a finite number"),
    ("rate: 10", "rate: " + "9" * 5000, "rate must be a finite number"),
    ("rate: 10", "rate: 10\nrate: 20", "line 4: the key rate is given twice. Remove one."),
    ("rate: 10", "rate: 10\ntiming: {max_gap: 0.1}", "timing.max_gap must span from two"),
    (", field: data", "", "signals.steering.field is missing. Name the number"),
    ("field: data", "field: data[2]", "quote text such as 'data[2]'"),
    ("field: data", "field: data/x", "signals.steering.field 'data/x' is not a path such as"),
    ("field: data", "field: data, scale: 0", "signals.steering.scale must not be 0"),
    ("field: data", "field: data, stamp: headr", "stamp cannot be 'headr'. Did you mean header?"),
    ("/steering", "/steering-angle", "signals.steering.topic '/steering-angle' is not a ROS"),
    ("signals:", "signals:\n  'a,b': {}", "signals has the name 'a,b'"),
    ("signals:", "signals:\n  1: {}", "signals has the key 1, which is not a name. Quote it."),
    ("type: linear", "type: liner", "model.type liner is not installed. Did you mean linear?"),
    ("type: linear", "", "model.type is missing, or is not a name. Choose from"),
    ("[steering]", "steering", "inputs must be a list of names, not 'steering'. Put it in ["),
    ("[steering]", "[steer]", "inputs names steer, which is not in signals. Did you mean steering"),
    ("[steering]", "[yaw_rate]", "model.inputs uses yaw_rate a second time"),
    ("[2.0570, 0.6082]", "[2.0570]", "model.A[1] has 1 number, but row 0 has 2"),
    ("0.6082", "x", "model.A[1][1] must be a number, not 'x'"),
    ("[[56], [0]]", "[56, 0]", "model.D[0] must be a row in brackets"),
    ("  B: [[-0.0653], [3.4462]]", "", "model.B is missing, but model.inputs names 1 signal"),
    ("3], [0, 1]]", "3, 0], [0, 1, 0]]", "model.C has 3 columns, but model.A has 2 states"),
    ("[0.009407, 0.02", "[0.001, 0.02", "model.Q must be symmetric"),
    ("[9, 0.0025]", "[[1, 2], [2, 1]]", "model.R is not positive semidefinite"),
    ("[9, 0.0025]", "[9, -1]", "model.R has a negative variance"),
    ("[9, 0.0025]", "[]", "model.R is empty"),
    ("x0: [0, 0]", "x0: [0]", "model.x0 has 1 number, but the model has 2 states"),
    ("x0: [0, 0]", "bounds: {disturbance: [1, -1], noise: [1, 1]}", "disturbance[1] must be at"),
    (DETECTOR, "", "detectors is empty. Add one"),
    (DETECTOR, "bias: kalman_window", "detectors.bias must hold keys and values"),
    ("bias:", "inputs:", "detectors.inputs has the name of the inputs' own status"),
    ("bias:", "my-bias:", "detectors has the name 'my-bias', which cannot name a ROS node"),
    ("1e-6", "1", "detectors.bias.false_alarm_probability must be below 1, not 1"),
    ("window: 66", "window: 6.5", "detectors.bias.window must be a whole number, not 6.5"),
    ("window: 66", "smallest_bias: {yaw: 1}", "detectors.bias: smallest_bias names yaw"),
    ("window: 66", "alarm: {lach: true}", "detectors.bias.alarm.lach is not a known key"),
    ("latch: false", "latch: no", "alarm.latch must be true or false, not 'no'"),
    ("confirm: 0", "confirm: -1", "alarm.confirm must be at least 0, not -1"),
]


@pytest.fixture
def path(tmp_path):
    (tmp_path / "robot.yaml").write_text(GOOD)
    return tmp_path / "robot.yaml"


def test_a_file_loads_as_written(path):
    file = read_monitor_file(path)
    assert (file.name, file.models["model"].timing.period) == ("vehicle", 0.1)
    assert list(file.signals) == ["lateral_accel", "yaw_rate", "steering"]
    np.testing.assert_equal(file.models["model"].model.nominal.R, [[9, 0], [0, 0.0025]])
    assert file.detectors["bias"].settings.false_alarm_probability == 1e-6
    assert file.detectors["bias"].alarm == AlarmSettings(0, 1, False)
    assert load_monitor(str(path)).detectors["bias"].window == 66


@pytest.mark.parametrize(("old", "new", "message"), MISTAKES, ids=[m[2] for m in MISTAKES])
def test_a_mistake_is_refused_with_the_file_the_key_and_the_mend(path, old, new, message):
    assert GOOD.count(old) == 1
    path.write_text(GOOD.replace(old, new))
    with pytest.raises(InputError) as error:
        load_monitor(path)
    assert str(error.value).startswith(f"{path}: ")
    assert message in str(error.value)


def test_numbers_that_defeat_the_algebra_are_refused_with_a_mend(path):
    model = "{type: linear, outputs: [a, b], A: [[0.5]], C: [[1], [1]], Q: [1e149], R: [1, 1]}"
    signals, detectors = "{a: {}, b: {}}", "{d: {type: kalman_window}}"
    path.write_text(
        f"version: 1\nrate: 1\nsignals: {signals}\nmodel: {model}\ndetectors: {detectors}"
    )
    with pytest.raises(InputError, match=r"detectors\.d: .* Check their exponents"):
        load_monitor(path)


def test_a_file_without_a_name_lends_its_own(path):
    path.write_text(GOOD.replace("name: vehicle", ""))
    assert load_monitor(path).name == "robot"


def test_one_detector_can_be_picked_by_name(path):
    path.write_text(GOOD.replace(DETECTOR, DETECTOR + "\n  quick: {type: kalman_window}"))
    file = read_monitor_file(path)
    assert list(file.only(["quick"]).detectors) == ["quick"]
    with pytest.raises(InputError, match=r"has no detector quik\. Did you mean quick"):
        file.only(["quik"])


@pytest.mark.parametrize("name", ["vehicle", "turtlebot3"])
def test_the_shipped_files_load(name):
    assert load_monitor(config_folder() / f"{name}.yaml").name == name
