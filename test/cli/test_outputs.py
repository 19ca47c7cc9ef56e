"""What each command's outputs may replace."""

import stat

import numpy as np
import pytest

from fault_detection_ros.cli.main import main
from support.machines import write_csv

MONITOR = """version: 1
rate: 10
signals: {y: {}}
model: {type: linear, outputs: [y], A: [[0]], C: [[1]], Q: [0.5], R: [0.5]}
detectors: {bias: {type: kalman_window}}
"""
TUNE = "tune chart.yaml --labels faults.csv --particles 2 --iterations 1"
INJECT = "inject run.csv --signal y --kind bias --size 1 --at 1"
# Each ends with the name of the output.
COMMANDS = [
    "replay m.yaml run.csv --report out.html",
    "replay m.yaml run.csv --samples out.csv",
    "evaluate m.yaml set.csv --report out.html",
    "fit m.yaml run.csv --keep-model -o out.yaml",
    "fit m.yaml run.csv --keep-model -o fitted.yaml --report out.html",
    f"{TUNE} -o out.yaml",
    *(f"{TUNE} -o tuned.yaml --plot out.{suffix}" for suffix in ("png", "svg", "pdf")),
    f"{INJECT} -o out.csv",
]
OTHERS = [
    "reproduce --report out.html",
    "demo --report out.html",
    "simulate vehicle -o out",
    "replay m.yaml run.csv --output-bag out",
    f"{INJECT} --labels set.csv -o out.csv",
]
USERS_OWN = {
    ".csv": b"time,y\n0,1\n1,2\n",
    ".yaml": MONITOR.encode(),
    ".html": b'<!DOCTYPE html>\n<html lang="en">\n<head>\n<title>Notes</title>',
    ".png": b"\x89PNG\r\n\x1a\n",
    ".svg": b'<?xml version="1.0"?><svg/>',
    ".pdf": b"%PDF-1.4",
    "": b"notes",
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "m.yaml").write_text(MONITOR)
    (tmp_path / "set.csv").write_text("recording,fault,start,end\nrun.csv,,,\n")
    noise = np.random.default_rng(0).normal(size=1500)
    write_csv(tmp_path / "run.csv", np.arange(1500) / 10, {"y": noise})
    (tmp_path / "chart.yaml").write_text(MONITOR.replace("kalman_window", "dewma_chart"))
    rows = "".join(f"run.csv,y,{start},{start + 5}\n" for start in (40, 80, 135))
    (tmp_path / "faults.csv").write_text(f"recording,fault,start,end\n{rows}")


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize("command", COMMANDS + OTHERS)
def test_a_recording_or_a_users_own_file_is_not_replaced(command, tmp_path, capsys):
    output = tmp_path / command.split()[-1]
    for content in (USERS_OWN[".csv"], USERS_OWN[output.suffix]):
        output.write_bytes(content)
        before = contents(tmp_path)
        assert main(command.split()) == 2
        out, err = capsys.readouterr()
        assert out == ""
        assert f"cannot write {output.name}: it exists" in err
        assert contents(tmp_path) == before


@pytest.mark.parametrize("command", COMMANDS)
def test_earlier_output_is_replaced_with_its_mode_unless_read_only(command, tmp_path, capsys):
    output = tmp_path / command.split()[-1]
    assert main(command.split()) == 0
    output.chmod(0o640)
    first = output.stat().st_ino
    assert main(command.split()) == 0
    assert output.stat().st_ino != first
    assert stat.S_IMODE(output.stat().st_mode) == 0o640
    output.chmod(0o444)
    before = contents(tmp_path)
    assert main(command.split()) == 2
    assert f"cannot write {output.name}: it is read-only" in capsys.readouterr().err
    assert contents(tmp_path) == before


@pytest.mark.parametrize("row", ["out.csv,,,", "out.csv,y,1,"])
def test_labels_that_a_user_wrote_do_not_make_a_recording_a_copy(tmp_path, row):
    (tmp_path / "out.csv").write_bytes(USERS_OWN[".csv"])
    (tmp_path / "out.labels.csv").write_text(f"recording,fault,start,end\n{row}\n")
    before = contents(tmp_path)
    assert main(f"{INJECT} -o out.csv".split()) == 2
    assert contents(tmp_path) == before


def test_read_only_labels_gain_no_row(tmp_path):
    (tmp_path / "set.csv").chmod(0o444)
    before = contents(tmp_path)
    assert main(f"{INJECT} -o out.csv --labels set.csv".split()) == 2
    assert contents(tmp_path) == before
