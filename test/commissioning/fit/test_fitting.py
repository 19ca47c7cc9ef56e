"""Fitting several models, and several detectors, of machines that the tests simulate."""

import numpy as np
import pytest
import yaml
from scipy.signal import lfilter

from fault_detection_ros import load_monitor
from fault_detection_ros.cli.main import main
from fault_detection_ros.commissioning.provenance import read_aims
from support import machines
from support.report_file import charts

CHAIN = {
    "signals": {"u": {}, "y": {}, "z": {}},
    "models": {
        "motor": {"inputs": ["u"], "outputs": ["y"]},
        "gear": {"inputs": ["y"], "outputs": ["z"], "rate": 10},
    },
}
TURTLEBOT = """
signals:
  forward: {topic: /cmd_vel, field: linear.x}
  turn: {topic: /cmd_vel, field: angular.z}
  left: {topic: /joint_states, field: "velocity[0]"}
  right: {topic: /joint_states, field: "velocity[1]"}
  gyro: {topic: /imu, field: angular_velocity.z}
models:
  turning: {inputs: [left, right], outputs: [gyro]}
  drive: {inputs: [forward, turn], outputs: [left, right], rate: 15}
"""


def chain(random, length):
    """The motor, and a second sensor behind a gear of 3, whose zero is off by 1."""
    inputs, outputs = machines.motor(random, length)
    return inputs, outputs | {"z": 3 * (outputs["y"] - 3) + 1 + random.normal(0, 0.05, length)}


def shaken(random, length):
    """A lag with two sensors, and rare shocks that outgrow the bounds learnt without them."""
    u = machines.steps(random, length)
    x = lfilter([0, 0.3], [1, -0.7], u)
    noise = random.normal(0, 0.02, (2, length))
    noise[0, length // 2] += 0.5
    return {"u": u}, {"y": x + noise[0], "z": 2 * x + noise[1]}


@pytest.fixture
def fit(tmp_path):
    def fit(draft, run, *options, status=0):
        paths = [tmp_path / name for name in ("draft.yaml", "run.csv", "fitted.yaml")]
        paths[0].write_text(yaml.safe_dump(draft, sort_keys=False))
        machines.write_csv(paths[1], *run)
        assert main(["fit", *map(str, (*paths[:2], "-o", paths[2], *options))]) == status
        return status or yaml.safe_load(paths[2].read_text())

    return fit


def test_two_models_that_share_a_signal_are_each_fitted_at_their_own_rate(fit, tmp_path, capsys):
    page, path = tmp_path / "page.html", tmp_path / "fitted.yaml"
    fitted = fit(CHAIN, machines.run(chain, 3, seed=1), "--report", page)
    motor, gear = fitted["models"].values()
    assert (motor["rate"], gear["rate"], fitted["signals"]) == (20, 10, CHAIN["signals"])
    assert (motor["delays"], "delays" in gear) == ({"u": 0.2}, False)
    assert motor["offsets"]["y"] == pytest.approx(-3, abs=0.02)
    assert gear["offsets"] == {"z": pytest.approx(3 * 3 - 1, abs=0.1)}
    said = capsys.readouterr().out
    for text in ("motor: u: delay 0.2 s", "from 180 s at 10 Hz", "[gear] smallest fault on z"):
        assert text in said
    assert len(charts(page)) == 4
    assert "The model gear on run.csv" in page.read_text("utf-8")

    for signal, detectors in (("u", {"motor"}), ("y", {"motor", "gear"}), ("z", {"gear"})):
        times, values = machines.run(chain, 1, seed=2)
        values[signal][900:] += 1
        events = load_monitor(path).run(times, values)
        assert {event.detector for event in events} == detectors
        assert min(event.time for event in events) >= 45

    assert {n: aim.per_hour for n, aim in read_aims(path, fitted).items()} == {
        "motor": 0.5,
        "gear": 0.5,
    }
    assert list(read_aims(path, fitted | {"models": {"motor": motor, "gear": motor}})) == ["motor"]
    assert fit(fitted, machines.run(chain, 1, seed=3), "--keep-model")["models"] == fitted["models"]


def test_a_refusal_names_the_model(fit, capsys):
    times, values = machines.run(chain, 1, seed=1)
    fit(CHAIN, (times, values | {"z": np.ones(len(times))}), "--predictor", 2, status=2)
    assert "gear: z never changes" in capsys.readouterr().err


@pytest.mark.parametrize(
    "detectors",
    [
        {name: {"type": "kalman_window", "window": n} for name, n in (("a", 3), ("b", 60))},
        {
            name: {"type": "zonotope_bank", "alarm": {"confirm": t}}
            for name, t in (("a", 0), ("b", 0), ("c", 1))
        },
    ],
    ids=["windows", "banks"],
)
def test_the_order_of_the_detectors_changes_nothing(fit, detectors):
    draft = {"signals": CHAIN["signals"], "model": {"inputs": ["u"], "outputs": ["y", "z"]}}
    run = machines.run(shaken, 1, seed=1)
    forwards = fit(draft | {"detectors": detectors}, run)
    assert fit(draft | {"detectors": dict(reversed(detectors.items()))}, run) == forwards


def test_a_second_bank_adds_no_incidents_and_so_widens_the_bounds_no_further(fit):
    draft = {"signals": CHAIN["signals"], "model": {"inputs": ["u"], "outputs": ["y", "z"]}}

    def bounds(family, names):
        detectors = {name: {"type": family} for name in names}
        return fit(draft | {"detectors": detectors}, machines.run(shaken, 1, 1))["model"]["bounds"]

    one = bounds("zonotope_bank", "a")
    assert one["noise"] > bounds("kalman_window", "a")["noise"]
    assert bounds("zonotope_bank", "ab") == one


def test_two_models_of_a_real_robot_find_its_collision_on_another_run(data, tmp_path, capsys):
    draft, path = tmp_path / "a.yaml", tmp_path / "b.yaml"
    draft.write_text(TURTLEBOT)
    words = [draft, data / "turtlebot3_second", "--labels", data / "turtlebot3_labels.csv"]
    assert main(["fit", *map(str, (*words, "-o", path))]) == 0
    capsys.readouterr()
    main(["replay", str(path), str(data / "turtlebot3"), "--json"])
    events = yaml.safe_load(capsys.readouterr().out)["events"]
    first = next(event["time"] for event in events if event["detector"] == "turning")
    assert 1762444852.2 <= first <= 1762444852.7  # as labelled
    assert main(["check", str(path), "--within", "0.5", "--json"]) == 0
    signals = yaml.safe_load(capsys.readouterr().out)["signals"]
    assert list(signals["left"]["detectors"]) == ["turning", "drive"]
