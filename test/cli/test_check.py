import json
import re
from dataclasses import replace

import pytest

from fault_detection_ros.cli.main import main
from fault_detection_ros.commissioning.check import findings
from support.checked_machines import LAG, WINDOW, write_monitor


def test_the_table_and_the_json_give_the_same_figures(tmp_path, capsys):
    detectors = {"dull": WINDOW | {"threshold": 400}, "keen": WINDOW}
    signals = {"y": {"unit": "m"}, "spare": {}}
    path = write_monitor(tmp_path, LAG, signals=signals, detectors=detectors)
    command = ["check", str(path), "--within", "0.5"]
    assert main([*command, "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    y = result["signals"]["y"]
    assert (result["version"], result["within"], y["best"]) == (1, 0.5, "keen")
    assert y["overall"]["smallest"] < y["detectors"]["dull"]["smallest"] / 2

    assert main(command) == 0
    out, err = capsys.readouterr()
    assert result["matrix"]["faults"]["y"] == y
    dull, keen = (f"{y['detectors'][name]['smallest']:.3g}" for name in detectors)
    assert re.search(rf"At twice +dull +keen\ny +sensor +yes +{keen} m .* {dull} +{keen}\n", out)
    assert "Checked only by signal health: spare." in out
    assert "within 0.5 s in about 95% of runs" in " ".join(out.split())
    assert "Cannot tell apart y, u" in out
    assert err == f"warning: {result['warnings'][0]}\n"


def test_what_is_not_sized_or_told_apart_or_checked_is_said(tmp_path, capsys):
    signals = {"y": {"expression": "a * b"}, "a": {}, "b": {}, "spare": {"frozen": False}}
    signals["horn"] = {"topic": "/cmd_vel", "field": "linear.z", "frozen": False}
    faults = {name: {"affects": ["d"]} for name in ("stuck", "slip")}
    path = write_monitor(tmp_path, LAG, signals=signals, faults=faults)
    assert main(["check", str(path), "--within", "0"]) == 0
    out = " ".join(capsys.readouterr().out.split())
    assert "a sensor not sized - - - x" in out
    assert "slip declared not sized - - - x" in out
    assert "derived signal is not constant: a, b." in out
    assert "Cannot tell stuck, slip from each other or from a, b, u:" in out
    assert "Checked only by signal health: spare. Checked by nothing: horn." in out


@pytest.mark.parametrize(("stem", "blocks"), [("y", 1), ("a_long_name_for_the_speed_of_joint_", 2)])
def test_twenty_models_fit_in_a_terminal(tmp_path, capsys, monkeypatch, stem, blocks):
    # To simulate them all takes long, so one model's figures are repeated.
    path = write_monitor(tmp_path, LAG, signals={"y": {"unit": "rad/s"}})
    one, names, rows = findings.check_monitor(path, 0.2), [f"{stem}{n}" for n in range(1, 21)], {}
    for n, name in enumerate(names, 1):
        for fault, row in zip((name, f"u{n}"), one.matrix.faults.values(), strict=True):
            rows[fault] = replace(row, best=f"d{n}", detectors={f"d{n}": row.overall})
    matrix = replace(one.matrix, faults=rows, detectors={f"d{n}": f"m{n}" for n in range(1, 21)})
    monkeypatch.setattr(findings, "check_monitor", lambda *_: replace(one, matrix=matrix))
    assert main(["check", str(path)]) == 0
    out = capsys.readouterr().out
    lines = out.splitlines()
    assert max(map(len, lines)) <= 100
    assert sum(line.startswith("Fault ") for line in lines) == blocks
    for n, name in enumerate(names, 1):
        marked = (i for i, x in enumerate(lines) if x.startswith(f"{name} ") and {*x} & {*"#^"})
        (row,) = marked
        column = re.search(r"[#^]", lines[row]).start()
        head = max(i for i in range(row) if lines[i].startswith("Fault "))
        assert int(lines[head - 1].ljust(100)[column] + lines[head][column]) == n
        assert f"{n}=d{n}" in out


@pytest.mark.parametrize(
    ("model", "detector", "options", "message"),
    [
        (LAG | {"C": [[1, 2]]}, WINDOW, [], "model.C has 2 columns"),
        (LAG, {"type": "zonotope_bank"}, [], "bounds"),
        (LAG, WINDOW, ["--within", "1e6"], "too long to simulate"),
    ],
)
def test_bad_input_gives_one_message(tmp_path, capsys, model, detector, options, message):
    assert main(["check", str(write_monitor(tmp_path, model, detector)), *options]) == 2
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1)
    assert "robot.yaml" in err
    assert message in err
