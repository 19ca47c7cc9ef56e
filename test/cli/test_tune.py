import re

import numpy as np
import pytest
import yaml

from fault_detection_ros import load_monitor
from fault_detection_ros.cli.main import main
from fault_detection_ros.yaml_file import config_folder, read_yaml

MONITOR = """\
version: 1
rate: 10
signals: {level: {}}
model: {type: linear, outputs: [level], A: [[0.5]], C: [[1]], Q: [0.01], R: [1]}
detectors:
  chart: {type: dewma_chart, smoothing: 0.9, limit: 100}
  bias: {type: kalman_window}
"""
TUNE = "tune tank.yaml --labels labels.csv -o out.yaml --particles 15 --iterations 10"
TIMES = np.arange(1500) / 10


def levels(seed):
    return np.random.default_rng(seed).standard_normal(1500) + 2 * (TIMES >= 100)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "tank.yaml").write_text(MONITOR)
    for seed, name in enumerate(("a.csv", "b.csv")):
        table = np.column_stack([TIMES, levels(seed)])
        np.savetxt(name, table, "%.17g", ",", header="time,level", comments="")
    for name, rows in {
        "labels": "a.csv,level,100,\nb.csv,level,100,",
        "one": "a.csv,level,100,",
        "healthy": "a.csv,,,",
        "late": "a.csv,level,1700000000,",
    }.items():
        (tmp_path / f"{name}.csv").write_text(f"recording,fault,start,end\n{rows}\n")
    return tmp_path


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_declared_faults_are_kept_and_a_wrong_one_is_refused(folder, capsys):
    (folder / "tank.yaml").write_text(MONITOR + "faults: {leak: {affects: [chat]}}")
    assert main(TUNE.split()) == 2
    assert "faults.leak.affects names chat" in capsys.readouterr().err
    faults = {"leak": {"affects": ["bias"], "advice": "Shut the valve: #2, then call."}}
    (folder / "tank.yaml").write_text(MONITOR + yaml.safe_dump({"faults": faults}))
    assert main(TUNE.split()) == 0
    assert read_yaml(folder / "out.yaml")["faults"] == faults


def test_the_score_is_what_the_written_monitor_does_on_the_recording_held_back(folder, capsys):
    before = contents(folder)
    assert main(TUNE.split()) == 0
    out, err = capsys.readouterr()
    monitor, over = load_monitor("out.yaml"), []
    for time, level in zip(TIMES, levels(1), strict=True):
        monitor.step(time, {"level": level})
        verdict = monitor.verdicts["chart"]
        over.append(verdict.ratio > 1 if verdict else np.nan)
    missed, false = 100 - 100 * np.mean(over[1000:]), 100 * np.nanmean(over[:1000])
    held = out.partition("Data held back")[2]
    assert re.search(rf"chosen +\S+ +\S+ +{missed:.2f} +{false:.2f} ", held)
    assert re.search(r"as it was +0\.9 +100 +100\.00 +0\.00 ", held)
    assert missed + false < 5
    assert "--max-false-alarms" in err
    assert before.items() < contents(folder).items()
    assert (folder / "out.png").read_bytes().startswith(b"\x89PNG")
    written, original = read_yaml(folder / "out.yaml"), read_yaml(folder / "tank.yaml")
    written["detectors"]["chart"].update(smoothing=0.9, limit=100)
    assert written == original | {"name": "tank"}


def test_a_capped_tuning_is_repeatable_and_finds_only_the_fault(folder, capsys):
    texts = []
    for _ in range(2):
        extra = "--labels one.csv --max-false-alarms 0.01 --plot front.svg"
        assert main(f"{TUNE} {extra}".split()) == 0
        texts.append((folder / "out.yaml").read_text())
    assert texts[0] == texts[1]
    assert "leaves out its onset" in " ".join(capsys.readouterr().out.split())
    assert "<svg" in (folder / "front.svg").read_text()
    events = load_monitor("out.yaml").run(TIMES, {"level": levels(2)})
    assert 100 < min(event.time for event in events if event.detector == "chart") < 110


def test_a_scenario_is_scored_on_other_seeds(folder, capsys):
    (folder / "short.yaml").write_text(
        f"version: 1\nplant: {{type: mold}}\nmonitor: {config_folder() / 'mold.yaml'}\n"
        "duration: 1\nfaults: [{signal: displacement, kind: bias, size: 0.08, start: 0.6}]"
    )
    command = "tune --scenario short.yaml -o out.yaml --runs 1 --seed 4 --iterations 5"
    assert main(command.split()) == 0
    out = capsys.readouterr().out
    assert "1 other run, from seed 5" in out
    tuned, held = re.findall(r"chosen (.*)", out)
    assert tuned.split() != held.split()
    assert load_monitor("out.yaml").detectors["chart"].limit == float(held.split()[1])


@pytest.mark.parametrize(
    ("command", "message"),
    [
        (f"{TUNE} --detector bias", "bias is kalman_window, which cannot be tuned"),
        (f"{TUNE} --detector chrt", "Did you mean chart?"),
        (f"{TUNE} -o tank.yaml", "it is the input tank.yaml"),
        (f"{TUNE} -o b.csv", "it is the input b.csv"),
        (f"{TUNE} -o out.png", "cannot be both"),
        (f"{TUNE} --plot front.txt", "must end in .png"),
        (f"{TUNE} --plot nowhere/front.png", "there is no folder nowhere"),
        (f"{TUNE} --labels healthy.csv", "healthy.csv has no fault"),
        (f"{TUNE} --labels late.csv", "needs both healthy and faulty samples"),
        (f"{TUNE} --runs 2", "--runs is for --scenario"),
        ("tune --labels labels.csv -o out.yaml", "name the monitor file"),
        ("tune --scenario mold --end 3 -o out.yaml", "are for recordings"),
        ("tune --scenario vehicle -o out.yaml", "cannot be tuned"),
    ],
)
def test_bad_input_is_refused_and_nothing_is_written(folder, capsys, command, message):
    before = contents(folder)
    assert main(command.split()) == 2
    assert message in capsys.readouterr().err
    assert contents(folder) == before


def test_a_chart_among_several_models_is_tuned_as_it_would_be_alone(folder, capsys):
    assert main(TUNE.split()) == 0
    alone = capsys.readouterr().out
    data = read_yaml(folder / "tank.yaml")
    tank = data.pop("model")
    data |= {"rate": 2, "signals": {"level": {}, "flow": {}}}
    data["models"] = {"pump": tank | {"outputs": ["flow"]}, "tank": tank | {"rate": 10}}
    data["detectors"]["bias"]["model"], data["detectors"]["chart"]["model"] = "pump", "tank"
    (folder / "tank.yaml").write_text(yaml.safe_dump(data))
    assert main(TUNE.split()) == 0
    assert capsys.readouterr().out == alone
    assert read_yaml(folder / "out.yaml")["models"] == data["models"]

    with (folder / "labels.csv").open("a") as labels:
        labels.write("a.csv,flow,20,50\n")
    assert main(TUNE.split()) == 0
    healthy, faulty = re.findall(r"Tuning data: (\S+) s healthy, (\S+) s faulty", alone)[0]
    assert f"{float(healthy) - 30:.4g} s healthy, {faulty} s faulty" in capsys.readouterr().out
