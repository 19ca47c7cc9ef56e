import json

import pytest

from fault_detection_ros.cli.main import main
from fault_detection_ros.yaml_file import config_folder


def simulate(bag, *options, scenario="vehicle"):
    bag.parent.mkdir(exist_ok=True)
    assert main(["simulate", str(scenario), "-o", str(bag), *options]) == 0
    return {path.name: path.read_bytes() for path in bag.iterdir()}


def replay(bag, capsys):
    capsys.readouterr()
    assert main(["replay", str(config_folder() / "vehicle.yaml"), str(bag), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def scenario_with(folder, *faults):
    path = folder / "drive.yaml"
    path.write_text(
        f"version: 1\nplant: {{type: vehicle}}\nduration: 20\nfaults: [{', '.join(faults)}]"
    )
    return path


def test_replay_finds_the_fault_that_the_labels_list(tmp_path, capsys):
    files = simulate(tmp_path / "run")
    assert files["labels.csv"] == b"recording,fault,start,end\n.,yaw_rate,8.0,\n"
    result = replay(tmp_path / "run", capsys)
    assert (result["samples"], result["complete"], result["warnings"]) == (200, True, [])
    (event,) = result["events"]
    assert event["suspects"] == ["yaw_rate"]
    assert 8 <= event["time"] <= 8 + 6.6  # within one window
    assert event["size"]["yaw_rate"] == pytest.approx(0.3, abs=4 * event["size_std"]["yaw_rate"])


def test_a_healthy_run_is_labelled_so_and_raises_nothing(tmp_path, capsys):
    files = simulate(tmp_path / "run", "--healthy", "--duration", "30")
    assert files["labels.csv"] == b"recording,fault,start,end\n.,,,\n"
    result = replay(tmp_path / "run", capsys)
    assert (result["samples"], result["events"], result["warnings"]) == (300, [], [])


def test_the_seed_decides_every_byte(tmp_path):
    first, again, other = (
        simulate(tmp_path / folder / "run", "--seed", seed, "--duration", "1")
        for folder, seed in (("a", "1"), ("b", "1"), ("c", "2"))
    )
    assert first == again != other


def test_labels_give_the_samples_really_spoilt_and_a_fault_on_none_is_warned_of(tmp_path, capsys):
    scenario = scenario_with(
        tmp_path,
        "{signal: steering, kind: pulse, size: 1, start: 1.01}",
        "{signal: yaw_rate, kind: stuck, start: 2, end: 3}",
        "{signal: speed, kind: dropout, start: 99}",
    )
    labels = simulate(tmp_path / "run", scenario=scenario)["labels.csv"]
    assert labels.splitlines()[1:] == [b".,steering,1.1,1.2", b".,yaw_rate,2.0,3.0"]
    assert "the dropout on speed at 99 s falls on no sample" in capsys.readouterr().err


def test_a_dropout_shows_in_replay_as_a_silent_sensor(tmp_path, capsys):
    scenario = scenario_with(tmp_path, "{signal: yaw_rate, kind: dropout, start: 10, end: 15}")
    simulate(tmp_path / "run", scenario=scenario)
    result = replay(tmp_path / "run", capsys)
    assert result["events"] == []
    assert any("yaw_rate was silent" in warning for warning in result["warnings"])


def test_an_existing_bag_is_left_as_it_is(tmp_path, capsys):
    before = simulate(tmp_path / "run", "--duration", "1")
    assert main(["simulate", "vehicle", "-o", str(tmp_path / "run")]) == 2
    assert "it exists" in capsys.readouterr().err
    assert {path.name: path.read_bytes() for path in (tmp_path / "run").iterdir()} == before


@pytest.mark.parametrize(
    ("option", "message"), [("--seed=-1", "0 or more"), ("--duration=0.01", "than one sample")]
)
def test_a_bad_option_writes_nothing(tmp_path, capsys, option, message):
    assert main(["simulate", "vehicle", "-o", str(tmp_path / "run"), option]) == 2
    assert message in capsys.readouterr().err
    assert list(tmp_path.iterdir()) == []
