import csv
import json
import math
import re
from pathlib import Path

import numpy as np
import pytest
import yaml

from fault_detection_ros.cli.main import main
from fault_detection_ros.monitor.diagnostics import Level
from fault_detection_ros.monitor.monitor import Monitor, load_monitor
from fault_detection_ros.monitor.pipeline import Pipeline
from fault_detection_ros.monitor.runner import Runner
from fault_detection_ros.monitor.status import State
from fault_detection_ros.monitor.watchdog import Watchdog
from fault_detection_ros.signals.signal import Reading, Source
from support.derived import sum_content, sum_monitor

WHEELS = {"left": {}, "right": {}, "gyro": {}}
TURN = WHEELS | {"turn": {"expression": "(right - left) / 0.2", "unit": "rad/s"}}


def drive(samples=400, bias=0.0):
    """Return times and signals. From half-way, the left wheel reads too high by `bias`."""
    rng, times = np.random.default_rng(0), np.arange(samples) / 10
    left, right = rng.normal(size=(2, samples))
    gyro = (right - left) / 0.2 + rng.normal(0, 0.05, samples)
    return times, {"left": left + bias * (times >= samples / 20), "right": right, "gyro": gyro}


def write(folder, content, times, signals):
    (folder / "monitor.yaml").write_text(yaml.safe_dump(content, sort_keys=False))
    table, header = np.column_stack([times, *signals.values()]), ",".join(["time", *signals])
    np.savetxt(folder / "run.csv", table, delimiter=",", header=header, comments="")
    return str(folder / "monitor.yaml"), str(folder / "run.csv")


def test_a_fault_is_blamed_on_the_sources_with_the_size_that_each_would_have():
    monitor = Monitor(sum_monitor(TURN, ["turn"], ["gyro"]))
    assert monitor.signals == ("right", "left", "gyro")
    (event,) = monitor.run(*drive(bias=0.2))
    assert set(event.suspects) - {"gyro"} == {"left", "right"}
    assert (event.size["left"], event.size["right"]) == pytest.approx((0.2, -0.2), abs=0.01)
    assert event.note.startswith("the derived turn is off by -")


def test_the_documented_example_blames_the_wheels_or_the_gyro(tmp_path):
    page = (Path(__file__).parents[2] / "docs/derived-signals.md").read_text(encoding="utf-8")
    (tmp_path / "robot.yaml").write_text(re.findall(r"```yaml\n(.*?)```", page, re.DOTALL)[0])
    times, still = np.arange(100) / 20, np.zeros(100)
    values = {"left": still, "right": still + 0.16, "gyro": times < 3}
    (event,) = load_monitor(tmp_path / "robot.yaml").run(times, values)
    assert event.onset == pytest.approx(3)
    assert event.size == pytest.approx({"gyro": -1, "right": 0.16, "left": -0.16}, rel=0.01)


def test_a_source_with_no_constant_gain_gets_no_size():
    signals = WHEELS | {"turn": "(right - min(left, 99)) / 0.2"}
    (event,) = Monitor(sum_monitor(signals, ["turn"], ["gyro"])).run(*drive(bias=0.2))
    assert "left" in event.suspects
    assert "left" not in event.size


def test_a_derived_signal_can_be_a_condition():
    signals = TURN | {"effort": "abs(left)"}
    monitor = Monitor(sum_monitor(signals, ["gyro"], ["turn"], active={"effort": {"above": 1}}))
    for time, left, inactive in [(0, -2, False), (0.1, 0.5, True)]:
        monitor.step(time, {"left": left, "right": left, "gyro": 0})
        assert (monitor.statuses["bias"].state is State.INACTIVE) == inactive


def watched(file, values):
    """Feed the same values for three seconds as a node would, and return the watchdog."""
    sources = [Source(name, (name,)) for name in file.signals]
    pipeline = Pipeline(Runner(file), sources, lambda _: None)
    watchdog = Watchdog(pipeline)
    for now in range(0, 3 * 10**9, 10**8):
        for name, value in values.items():
            pipeline.push(Reading(list(file.signals).index(name), now, now, [value]))
        watchdog.advance(0.1)
    return watchdog, pipeline.runner.statuses(watchdog.silent())["bias"]


def test_a_command_that_has_timed_out_is_healthy_live():
    signals = {"y": {}, "c": {"timeout": 0.5, "after_timeout": 0}, "u": "2 * c"}
    watchdog, status = watched(sum_monitor(signals, inputs="u"), {"y": 0.0})
    assert status.state is State.OK
    assert watchdog.diagnostic({}, {"c": "it has no publisher"}).level is Level.OK


@pytest.mark.parametrize("values", [{"a": 1.0, "b": 0.0}, {"a": 1.0}])
def test_a_derived_output_without_a_value_is_not_ok_live(values):
    _, status = watched(sum_monitor({"a": {}, "b": {}, "y": "a / b"}), values)
    assert status.state is State.NO_DATA


def test_replay_reads_the_sources_and_shows_the_derived_signal(tmp_path, capsys):
    times, signals = drive(bias=0.2)
    files = write(tmp_path, sum_content(TURN, ["gyro"], ["turn"]), times, signals)
    outputs = ["--samples", str(tmp_path / "s.csv"), "--report", str(tmp_path / "r.html")]
    main(["replay", *files, "--json", *outputs])
    (event,) = json.loads(capsys.readouterr().out)["events"]
    assert 20 <= event["time"] < 21
    with (tmp_path / "s.csv").open() as file:
        shown = [float(row["turn"]) for row in csv.DictReader(file)]
    assert shown == pytest.approx((signals["right"] - signals["left"]) / 0.2)


def test_fit_learns_offsets_and_delays_without_changing_what_signals_mean(tmp_path):
    rng, times = np.random.default_rng(0), np.arange(900) / 10
    command, speed = np.repeat(rng.uniform(-1, 1, 180), 5), np.full(900, 3.0)
    for k in range(4, 900):
        speed[k] = 0.6 * speed[k - 1] + 0.4 * (3 + command[k - 4] ** 3)
    signals = {"c": {}, "y": {"range": [1.5, 4.5]}, "u": {"expression": "c^3"}}
    draft = {"rate": 10, "signals": signals, "model": {"inputs": ["u"], "outputs": ["y"]}}
    data = {"c": command, "y": speed + rng.normal(0, 0.01, 900)}
    fitted = tmp_path / "fitted.yaml"
    assert main(["fit", *write(tmp_path, draft, times, data), "-o", str(fitted)]) == 0
    content = yaml.safe_load(fitted.read_text())
    assert content["signals"]["y"] == signals["y"]
    assert content["signals"]["u"]["expression"] == "c^3"
    assert math.isclose(content["signals"]["u"]["delay"], 0.3)
    assert content["model"]["offsets"]["y"] == pytest.approx(-3, abs=0.2)
    assert main(["replay", str(fitted), str(tmp_path / "run.csv")]) == 0
