"""config/racecar.yaml on the real recording, and the command in docs/racecar.md that makes it."""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest
import yaml

from fault_detection_ros import load_monitor
from fault_detection_ros.cli.main import main

ROOT = Path(__file__).parents[1]
CONFIG = ROOT / "config/racecar.yaml"
BICYCLE = """
version: 1
rate: 25
signals: {steering: {offset: -0.00136, delay: 0.16}, speed: {}, yaw_rate: {offset: -0.00516}}
model:
  {type: bicycle, inputs: [steering], outputs: [yaw_rate], speed: speed, mass: 1501, R: [1.951e-05],
   yaw_inertia: 3693, front_length: 1.515, rear_length: 1.422, front_stiffness: 59150,
   rear_stiffness: 83160, disturbance: [0.01475, 0.005742], design_speed: 13.16}
detectors:
  bias: {type: kalman_window, window: 25, threshold: 557.542,
         manoeuvres: {memory: 1.0, change: {steering: 0.0155, speed: 1.2}}}
"""


@pytest.fixture
def second_half(data):
    table = np.loadtxt(data / "racecar/run.csv", delimiter=",", usecols=(0, 3, 6, 7))
    times, speed, steering, yaw_rate = table[238 * 25 :].T
    return times, {"speed": speed, "steering": steering, "yaw_rate": yaw_rate}


def test_the_unseen_half_raises_at_most_one_event(second_half):
    assert len(load_monitor(CONFIG).run(*second_half)) <= 1


@pytest.mark.parametrize("bias", [0.1, -0.1])
def test_a_bias_is_found_within_two_seconds_at_four_onsets_in_five(second_half, bias):
    times, values = second_half
    found = []
    for onset in range(150, len(times) - 50, 125):
        rows = slice(onset - 150, onset + 50)
        trial = {name: column[rows].copy() for name, column in values.items()}
        trial["yaw_rate"][150:] += bias
        events = load_monitor(CONFIG).run(times[rows], trial)
        found.append(bool(events) and events[0].time > times[onset] - 0.02)
    assert np.mean(found) >= 0.8


def test_a_gain_stays_one_incident_from_one_bend_to_the_next(data, tmp_path):
    (tmp_path / "bicycle.yaml").write_text(BICYCLE)
    table = np.loadtxt(data / "racecar/run.csv", delimiter=",", usecols=(0, 3, 6, 7))
    times, speed, steering, yaw_rate = table[190 * 25 : 220 * 25].T
    yaw_rate = yaw_rate * np.where(times - times[0] >= 10, 2, 1)
    monitor = load_monitor(tmp_path / "bicycle.yaml")
    events = monitor.run(times, {"speed": speed, "steering": steering, "yaw_rate": yaw_rate})
    assert events[-1].time - events[-2].end > 1.5
    (incident,) = monitor.incidents
    assert "yaw_rate" in incident.suspects


def leaves(value, path=""):
    if not isinstance(value, (dict, list)):
        return {path: value}
    items = value.items() if isinstance(value, dict) else enumerate(value)
    return {k: v for key, item in items for k, v in leaves(item, f"{path}/{key}").items()}


def test_the_documented_command_makes_the_config(data, tmp_path, monkeypatch):
    (command,) = re.findall(
        r"^ +fault-detection (fit .*)", (ROOT / "docs/racecar.md").read_text(), re.MULTILINE
    )
    output = tmp_path / "racecar.yaml"
    places = {"run.csv": data / "racecar/run.csv", "config/racecar.yaml": output}
    monkeypatch.chdir(ROOT)
    assert main([str(places.get(word, word)) for word in shlex.split(command)]) == 0
    made, committed = (leaves(yaml.safe_load(path.read_text())) for path in (output, CONFIG))
    assert made == {
        key: value if isinstance(value, str) else pytest.approx(value, rel=0.1)
        for key, value in committed.items()
    }
