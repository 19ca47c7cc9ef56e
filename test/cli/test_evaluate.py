import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
import yaml

from fault_detection_ros.cli.main import main
from fault_detection_ros.yaml_file import config_folder
from support import two_models

MONITOR = """
version: 1
rate: 10
signals: {y: {}}
model: {type: linear, outputs: [y], A: [[0]], C: [[1]], Q: [0.01], R: [1]}
detectors: {bias: {type: kalman_window, window: 5}}
"""


@pytest.fixture
def command(tmp_path):
    (tmp_path / "m.yaml").write_text(MONITOR)
    for name, size in (("healthy", 0), ("faulty", 100)):
        rows = (f"{k / 10},{size * (k >= 50)}\n" for k in range(100))
        (tmp_path / f"{name}.csv").write_text("time,y\n" + "".join(rows))
    (tmp_path / "bad.csv").write_text("time,x\n0,1\n")
    (tmp_path / "labels.csv").write_text(
        "recording,fault,start,end\nbad.csv,y,0,\nhealthy.csv,,,\nfaulty.csv,y,5,\n"
    )
    return ["evaluate", str(tmp_path / "m.yaml"), str(tmp_path / "labels.csv")]


def test_a_bad_recording_is_reported_and_the_others_count(command, capsys):
    assert main(command) == 2
    printed = capsys.readouterr()
    assert "error: bad.csv has no column y" in printed.err
    assert "1 fault in 2 recordings; NOT SCORED: 1 fault in 1 more" in printed.out


def test_the_json_has_the_documented_keys_and_is_the_same_for_any_jobs(command, capsys):
    assert main([*command, "--json"]) == 2
    alone = capsys.readouterr()
    assert main([*command, "--json", "--jobs", "2"]) == 2
    assert capsys.readouterr() == alone
    result = json.loads(alone.out)
    assert (result["version"], result["complete"], result["unscored_faults"]) == (1, False, 1)
    assert result["detectors"]["bias"]["detections"] == 1
    page = (Path(__file__).parents[2] / "docs/evaluate.md").read_text(encoding="utf-8")
    score, recording = result["overall"], result["recordings"][2]
    own = recording["overall"]
    parts = result, score, score["by_recording"], recording, own, own["faults"][0]
    assert [key for part in parts for key in part if f"`{key}`" not in page] == []


@pytest.mark.parametrize(
    ("fault", "meant"),
    [
        ("Speed", True),
        ("SPEED", True),
        ("sped", True),
        ("y", True),
        ("speed", False),
        ("ice", False),
    ],
)
def test_a_label_that_nearly_names_a_signal_is_warned_of(command, tmp_path, capsys, fault, meant):
    monitor = MONITOR.replace("y: {}", "speed: {column: y}").replace("[y]", "[speed]")
    (tmp_path / "m.yaml").write_text(monitor)
    (tmp_path / "labels.csv").write_text(f"recording,fault,start,end\nfaulty.csv,{fault},5,\n")
    assert main(command) == 0
    assert ("not graded. Did you mean speed?" in capsys.readouterr().err) == meant


@pytest.mark.skipif(not Path("/proc/self/task").exists(), reason="finds children in /proc")
def test_ctrl_c_leaves_no_children(command, tmp_path):
    rows = "time,y\n" + "".join(f"{k / 10},0\n" for k in range(200_000))
    for name in ("bad", "healthy"):
        (tmp_path / f"{name}.csv").write_text(rows)
    words = [sys.executable, "-m", "fault_detection_ros", *command, "--jobs", "2"]

    def workers(parent):
        found = []
        for folder in Path("/proc").glob("[0-9]*"):
            try:
                if (
                    os.getpgid(int(folder.name)) == parent
                    and b"spawn_main" in (folder / "cmdline").read_bytes()
                ):
                    found.append(folder)
            except OSError:
                continue
        return found

    with subprocess.Popen(
        words,
        stderr=subprocess.PIPE,
        start_new_session=True,
        # A shell has the jobs that it runs in the background ignore Ctrl-C.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # noqa: PLW1509
    ) as process:
        while len(workers(process.pid)) < 2:
            assert process.poll() is None
            time.sleep(0.05)
        time.sleep(0.5)
        os.killpg(process.pid, signal.SIGINT)
        assert process.communicate(timeout=60) == (None, b"")
    assert (process.returncode, workers(process.pid)) == (130, [])


def test_every_step_on_the_real_servo_is_found(data, capsys):
    words = [str(config_folder() / "servo.yaml"), str(data / "servo/labels.csv"), "--end", "3"]
    assert main(["evaluate", *words, "--json"]) == 0
    score = json.loads(capsys.readouterr().out)["overall"]
    assert (score["faults"], score["detections"], score["false_alarms"]) == (3, 3, 0)
    assert score["delay"]["max"] == pytest.approx(0.025)  # the monitor's look-ahead


@pytest.mark.parametrize("jobs", ["1", "2"])
def test_models_at_different_rates_each_score_as_they_would_alone(command, tmp_path, capsys, jobs):
    def scores(*names):
        base = yaml.safe_load(MONITOR)
        model, bias = base.pop("model"), base["detectors"]["bias"]
        models = {n: model | {"outputs": [n], "rate": {"y": 10, "z": 2}[n]} for n in names}
        base |= {"signals": {"y": {}, "z": {}}, "models": models}
        base["detectors"] = {name: bias | {"model": name} for name in names}
        (tmp_path / "m.yaml").write_text(yaml.safe_dump(base))
        assert main([*command, "--json", "--jobs", jobs]) == 0
        return json.loads(capsys.readouterr().out)

    for name, size in (("healthy", 0), ("faulty", 100)):
        rows = (f"{k / 10},{size * (50 <= k < 70)},{size * (k >= 200)}\n" for k in range(300))
        (tmp_path / f"{name}.csv").write_text("time,y,z\n" + "".join(rows))
    (tmp_path / "labels.csv").write_text(
        "recording,fault,start,end\nhealthy.csv,,,\nfaulty.csv,y,5,7\nfaulty.csv,z,20,\n"
    )
    both = scores("y", "z")
    assert (both["overall"]["detections"], both["overall"]["false_alarms"]) == (2, 0)
    for name in "yz":
        together, alone = both["detectors"][name], scores(name)["detectors"][name]
        # The data ends a period after the last sample of whichever model ends last.
        seconds = pytest.approx(alone.pop("healthy_seconds"), abs=0.5)
        assert together.pop("healthy_seconds") == seconds
        assert together == alone
        assert together["detections"] == 1


@pytest.fixture
def machine(tmp_path):
    """Evaluate two models with two detectors each. The sensor b fails at 5 s, and a at 12 s."""
    faults = {"jam": {"affects": ["fast"]}}
    content = two_models.content(faults=faults)
    content["detectors"] |= {f"{n}2": d | {"window": 8} for n, d in content["detectors"].items()}
    monitor = two_models.write_monitor(tmp_path / "m.yaml", content)
    two_models.write_table(tmp_path / "run.csv", *two_models.drive(b=(5, 99), a=(12, 99)))

    def evaluate(*rows, options=("--json",)):
        lines = ["recording,fault,start,end,kind", *(f"run.csv,{row}" for row in rows)]
        (tmp_path / "labels.csv").write_text("\n".join(lines))
        assert main(["evaluate", str(monitor), str(tmp_path / "labels.csv"), *options]) == 0

    return evaluate


def test_a_false_incident_counts_once_however_many_detectors_alarm(machine, capsys):
    machine(",,,")
    result = json.loads(capsys.readouterr().out)
    for each in (result, result["recordings"][0]):
        assert each["incidents"].keys() == each["overall"].keys()
    assert (result["incidents"]["false_alarms"], result["overall"]["false_alarms"]) == (2, 4)


def test_incidents_are_graded_on_signals_declared_faults_and_kinds(machine, capsys):
    rows = "b,5,,bias", "jam,12,,", "u,18,,pulse"
    machine(*rows)
    out, err = capsys.readouterr()
    result = json.loads(out)
    b, jam, u = result["recordings"][0]["incidents"]["faults"]
    assert (jam["isolation"], jam["kind"], err) == ("among", None, "")
    assert (b["isolation"], b["kind"], b["named_kind"]) == ("right", "bias", "bias")
    assert (jam["alarm"], jam["delay"]) == pytest.approx((12, 0), abs=0.2)
    assert (u["outcome"], u["kind"]) == ("masked", "spike")
    assert result["recordings"][0]["overall"]["faults"][1]["isolation"] is None

    machine(*rows, options=())
    _, first, named, kinds, *_ = capsys.readouterr().out.split("\n\n")
    assert first.startswith("Incidents\n")
    assert [" ".join(row.split()[:6]) for row in named.splitlines()[3:6]] == [
        "b 1 0 0 0 0",
        "jam 0 1 0 0 0",
        "u 0 0 0 0 1",
    ]
    assert " b (1)\n" in named
    assert kinds.splitlines()[3].split() == ["bias", "1", "0", "0"]


@pytest.mark.parametrize(("kind", "named"), [("stuck", "frozen"), ("dropout", "silent")])
def test_the_kind_that_inject_put_in_is_scored(tmp_path, capsys, kind, named):
    monitor = str(two_models.write_monitor(tmp_path / "m.yaml"))
    run = two_models.write_table(tmp_path / "run.csv", *two_models.drive())
    labels = str(tmp_path / "set.csv")
    for signal_name in "ab":  # the first makes the labels, and the second adds to them
        words = ["--signal", signal_name, "--kind", kind, "--at", "10", "--labels", labels]
        assert main(["inject", str(run), "-o", str(tmp_path / f"{signal_name}.csv"), *words]) == 0
    capsys.readouterr()
    assert main(["evaluate", monitor, labels, "--json", "--jobs", "2"]) == 0
    kinds = json.loads(capsys.readouterr().out)["incidents"]["kinds"]
    assert kinds == [{"kind": named, "named_kind": named, "count": 2}]


def test_the_tables_count_the_events_of_signal_health(command, tmp_path, capsys):
    (tmp_path / "m.yaml").write_text(MONITOR.replace("y: {}", "y: {range: [-10, 10]}"))
    main(command)
    faults = capsys.readouterr().out.split("\nFaults\n")[1].splitlines()[2:4]
    assert [row.split()[:3] for row in faults] == [["bias", "0", "1"], ["(overall)", "1", "0"]]
