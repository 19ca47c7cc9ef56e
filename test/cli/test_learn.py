"""`learn` from end to end, on machines whose relations and faults the tests put in."""

import contextlib
import io
import json
import re

import numpy as np
import pytest
import yaml

from fault_detection_ros import load_monitor
from fault_detection_ros.cli.main import main
from support import machines, redundant
from support.report_file import charts


def command(*words, status=0):
    with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.redirect_stderr(out):
        assert main(list(map(str, words))) == status, out.getvalue()
    return out.getvalue()


def learn(folder, times, values, *options, status=0):
    """Return the monitor's path, and all that was printed, on one line."""
    table, path = machines.write_csv(folder / "run.csv", times, values), folder / "learnt.yaml"
    return path, " ".join(command("learn", table, "-o", path, *options, status=status).split())


def relations(path):
    return list(yaml.safe_load(path.read_text())["models"].values())


def incidents(path, times, values):
    monitor = load_monitor(path)
    monitor.run(times, {name: values[name] for name in monitor.signals})
    return monitor.incidents


@pytest.fixture(scope="module")
def rover(tmp_path_factory):
    folder = tmp_path_factory.mktemp("rover")
    return learn(folder, *redundant.run(redundant.rover, 4, 0), "--report", folder / "page.html")


def test_the_true_relations_are_found_with_their_lags_and_delays(rover):
    found = {
        (each["output"], *sorted(each.get("inputs", ()))): each for each in relations(rover[0])
    }
    assert found["gyro", "left", "right"]["terms"] == pytest.approx(
        {"left": -2.5, "right": 2.5}, 0.02
    )
    assert found["supply",]["constant"] == pytest.approx(24, abs=0.02)
    commanded = [each for key, each in found.items() if set(key[1:]) == {"forward_cmd", "turn_cmd"}]
    assert commanded
    for each in commanded:
        assert each["delays"] == {"forward_cmd": 0.2, "turn_cmd": 0.2}
        lags = [float(re.fullmatch(r"lowpass\(.*, (.*)\)", term)[1]) for term in each["terms"]]
        assert lags == pytest.approx([0.3] * len(lags), abs=0.04)


def test_products_are_found(tmp_path):
    path, _ = learn(tmp_path, *redundant.run(redundant.pump, 3, 0))
    first = {each["output"]: each.get("terms") for each in reversed(relations(path))}
    assert first["flow"] == pytest.approx({"valve * speed": 1}, 0.02)
    assert first["pressure"] == pytest.approx({"speed^2": 1}, 0.02)


def test_the_summary_says_what_was_taken_for_what_and_what_nothing_checks(rover):
    path, said = rover
    assert "Taken for commands: forward_cmd, turn_cmd." in said
    assert (
        "clocks and counters (uptime, packet); constants (mode); covariances (covariance)" in said
    )
    assert "Checked only for freezing and silence: drift, sway." in said
    assert re.search(r"gyro = -2.\d+ left \+ 2.\d+ right", said)
    assert {"gyro", "supply"} <= {each["title"] for each in charts(path.with_name("page.html"))}


def test_it_is_quiet_on_a_new_run(rover):
    assert len(incidents(rover[0], *redundant.run(redundant.rover, 10, 1))) <= 1


@pytest.mark.parametrize("signal", ["left", "right", "gyro", "sideways", "supply"])
def test_the_smallest_fault_is_honest_and_a_larger_one_is_named_alone(rover, signal):
    path, said = rover
    smallest = float(re.search(rf" {signal} ([\d.]+) ", said.partition("Smallest fault")[2])[1])
    times, values = redundant.run(redundant.rover, 1, 2)

    def trial(size, onset):
        rows = slice(onset - 100, onset + 41)
        part = {name: column[rows].copy() for name, column in values.items()}
        part[signal][100:] += size
        return incidents(path, times[rows], part)

    onsets = range(100, 1100, 200)
    assert sum(bool(trial(1.3 * smallest, onset)) for onset in onsets) >= 4
    assert sum(bool(trial(0.4 * smallest, onset)) for onset in onsets) <= 1
    assert [each.suspects for each in trial(4 * smallest, 500)] == [(signal,)]


def test_fit_refits_the_file_to_another_machine_and_check_says_what_it_assumes(rover, tmp_path):
    times, values = redundant.run(redundant.rover, 1.5, 3)
    table = machines.write_csv(tmp_path / "wider.csv", times, values | {"gyro": values["gyro"] / 2})
    content = yaml.safe_load(rover[0].read_text())
    content |= {key: {"gyro": content[key]["gyro"]} for key in ("models", "detectors")}
    (tmp_path / "edited.yaml").write_text(yaml.safe_dump(content))
    command("fit", tmp_path / "edited.yaml", table, "-o", tmp_path / "refitted.yaml")
    (relation,) = relations(tmp_path / "refitted.yaml")
    assert relation["terms"] == pytest.approx({"left": -1.25, "right": 1.25}, 0.03)
    notes = json.loads(command("check", tmp_path / "refitted.yaml", "--json").splitlines()[0])[
        "notes"
    ]
    assert any("assume white noise at one operating point" in note for note in notes)


def test_replay_says_for_how_long_it_could_not_judge(rover, tmp_path):
    times, values = redundant.run(redundant.rover, 0.5, 4)
    for name in ("forward_cmd", "left", "right"):
        values[name] = values[name] + 5
    table = machines.write_csv(tmp_path / "fast.csv", times, values)
    found = json.loads(command("replay", rover[0], table, "--json").splitlines()[-1])
    assert found["incidents"] == []
    assert found["checked"] == 0  # though the steady signal was
    assert any("far from all that the model has learnt for 30 s" in w for w in found["warnings"])


def pair(minutes=2, seed=0):
    """A motor, and two sensors of its speed."""
    random, length = np.random.default_rng(seed), round(minutes * 60 * machines.RATE)
    speed = redundant.lag(u := machines.steps(random, length), 0.4)
    noise = random.normal(0, 0.02, (2, length))
    return np.arange(length) / machines.RATE, {
        "u": u,
        "a": speed + noise[0],
        "b": 2 * speed + noise[1],
    }


def test_a_fault_in_the_healthy_data_is_left_out_and_then_found(tmp_path):
    times, values = pair()
    values["b"][1000:1160] += 0.6
    path, said = learn(tmp_path, times, values)
    start, end = map(
        float, re.search(r"something is wrong with .* from (\S+) s to (\S+) s", said).groups()
    )
    assert (start, end) == pytest.approx((50, 58), abs=1.2)
    (incident,) = incidents(path, times, values)
    assert (incident.suspects, round(incident.time)) == (("b",), 50)


def test_labels_and_their_margins_are_left_out(tmp_path):
    (tmp_path / "labels.csv").write_text("recording,fault,start,end\nrun.csv,bump,30,40\n")
    options = "--labels", tmp_path / "labels.csv", "--early", 5, "--late", 15
    assert "from 90 s of healthy data" in learn(tmp_path, *pair(), *options)[1]


def test_a_copy_neither_checks_nor_clears_its_source(tmp_path):
    times, values = pair()
    path, said = learn(tmp_path, times, values | {"c": 3 * values["a"]})
    copies = [each for each in relations(path) if each.get("copy")]
    assert [(each["output"], each["inputs"]) for each in copies] == [("c", ["a"])]
    assert said.count("(a copy)") == 1
    times, values = pair(0.5, seed=1)
    values["a"][300:] += 0.3
    (incident,) = incidents(path, times, values | {"c": 3 * values["a"]})
    assert incident.suspects == ("a",)


def test_a_heading_and_a_counter_are_used_through_their_rates(tmp_path):
    times, values = pair()
    speed = redundant.lag(values["u"], 0.4)
    turned = np.cumsum(speed + 0.5) / machines.RATE
    poses = {
        "phi": (np.degrees(turned) + 180) % 360 - 180,
        "count": np.round(9000 * turned) % 65536,
    }
    path, _ = learn(tmp_path, times, values | poses)
    signals = yaml.safe_load(path.read_text())["signals"]
    assert (signals["phi"], signals["count"]) == ({"wrap": 360}, {"bits": 16})
    used = {name for each in relations(path) for name in (each["output"], *each.get("inputs", ()))}
    assert {"phi_rate", "count_rate"} <= used
    assert not used & poses.keys()


def test_a_table_keeps_its_own_headings_and_patterns_choose_among_them(tmp_path):
    times, values = pair(1)
    named = {"motor cmd": values["u"], "speed [m/s]": values["a"], "spare": values["b"]}
    table = machines.write_csv(tmp_path / "run.csv", times, named)
    table.write_text(table.read_text().replace("time", "Zeit", 1))
    words = "learn", table, "-o", tmp_path / "m.yaml", "--time-column", "Zeit"
    command(*words, "--only", "s*", "--only", "motor*", "--skip", "spa?e")
    content = yaml.safe_load((tmp_path / "m.yaml").read_text())
    assert content["time_column"] == "Zeit"
    assert content["signals"] == {
        "motor_cmd": {"column": "motor cmd"},
        "speed": {"column": "speed [m/s]", "unit": "m/s"},
    }
    assert "--skip sparr matches nothing. Did you mean spare?" in command(
        *words, "--skip", "sparr", status=2
    )


def test_a_switch_is_a_command_and_any_other_signal_can_be_made_one(tmp_path):
    times, values = pair(1)
    valve = (values["u"] > 0).astype(float)
    flow = redundant.lag(valve, 0.4) + values["b"] - 2 * values["a"]
    _, said = learn(
        tmp_path, times, {"valve": valve, "flow": flow, "x1": values["a"]}, "--command", "x1"
    )
    assert "Taken for commands: valve, x1." in said
    assert re.search(r"flow = \S+ lowpass\(valve", said)


def test_a_refit_on_data_with_a_fault_says_when_it_was(tmp_path):
    times, values = pair()
    path, _ = learn(tmp_path, times, values)
    values["b"][1000:1160] += 0.6
    table = machines.write_csv(tmp_path / "faulty.csv", times, values)
    said = command("fit", path, table, "-o", tmp_path / "refitted.yaml")
    assert re.search(r"errors of b from (49|50)\S+ s to 58\S+ s in faulty.csv stand far out", said)


def test_short_data_gives_a_monitor_and_a_warning(tmp_path):
    path, said = learn(tmp_path, *pair(0.3))
    assert "too short to support 1 false alarm per hour" in said
    assert relations(path)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"a": np.ones(400)}, "has no sensor whose readings change (left out: constants)"),
        ({"a": np.cos(np.arange(400) / 90)}, "no signal follows from the others"),
        ({"a": np.sin(np.arange(40) ** 2)}, "the data is too short"),
    ],
)
def test_data_with_nothing_to_learn_is_refused_and_nothing_is_written(tmp_path, columns, message):
    path, said = learn(tmp_path, np.arange(len(columns["a"])) / 20, columns, status=2)
    assert message in said
    assert not path.exists()


def test_a_real_robot_is_learnt_without_its_being_picked_up(data, tmp_path):
    said = command("learn", data / "turtlebot3_second", "-o", tmp_path / "robot.yaml")
    start, end = map(
        float, re.search(r"something is wrong .* from (\S+) s to (\S+) s", said).groups()
    )
    assert (start, end) == pytest.approx((33.9, 45.6), abs=1)  # as labelled
    found = relations(tmp_path / "robot.yaml")
    (odometry,) = (each for each in found if each["output"] == "odom_angular_z")
    assert odometry["copy"]
    assert "gyro_z" in odometry["inputs"]
    assert any(each["output"] == "gyro_z" and not each.get("copy") for each in found)
    printed = command("replay", tmp_path / "robot.yaml", data / "turtlebot3", "--json")
    first = json.loads(printed.splitlines()[-1])["incidents"][0]
    assert 1762444852.2 - 0.5 < first["time"] < 1762444852.2 + 2  # the collision
