"""A command that does not come in every sample is held, and is not for that a lost one."""

import numpy as np
import pytest

from fault_detection_ros import load_monitor
from fault_detection_ros.cli.main import main
from support.contract import FAMILIES, INPUTS, NOISE, OUTPUTS, RATE, A, B, write_monitor

LENGTH, ONSET = 900, 600
STEADY = np.array([0.3, 1.0])


def cruise(sent, bias):
    """The commands stand still, and are heard in the samples `sent`. Then u1 acts too strongly."""
    state, rng = np.linalg.solve(np.eye(3) - A, B @ STEADY), np.random.default_rng(0)
    table = np.full((LENGTH, 5), np.nan)
    table[sent, :2] = STEADY
    for k in range(LENGTH):
        table[k, 2:] = state + NOISE * np.clip(rng.standard_normal(3), -3, 3)
        state = A @ state + B @ (STEADY + np.array([bias * (k >= ONSET), 0]))
    return np.arange(LENGTH) / RATE, dict(zip(INPUTS + OUTPUTS, table.T, strict=True))


def at_rate(share):
    return np.arange(0, LENGTH, 1 / share).astype(int)


def unevenly():
    samples = np.cumsum([0, *np.random.default_rng(1).integers(2, 25, LENGTH)])
    return samples[samples < LENGTH]


@pytest.mark.parametrize("sent", [at_rate(0.6), at_rate(0.8), unevenly()], ids=["30", "40", "any"])
@pytest.mark.parametrize("family", FAMILIES)
def test_it_hides_no_fault(tmp_path, family, sent):
    monitor = load_monitor(write_monitor(tmp_path / "machine.yaml", [family]))
    events = monitor.run(*cruise(sent, bias=0.15 if family == "kalman_window" else 1.0))
    assert ONSET <= events[0].time * RATE < ONSET + RATE
    assert "overdue" not in monitor.statuses[family].message


def test_commands_that_are_often_lost_are_reported(tmp_path, capsys):
    path = write_monitor(tmp_path / "machine.yaml", ["kalman_window"])
    times, values = cruise(np.arange(LENGTH) % 10 != 5, bias=0)
    monitor = load_monitor(path)
    assert monitor.run(times, values) == []
    assert "u1 and u2 are often overdue" in monitor.statuses["kalman_window"].message

    rows = (",".join(map(str, row)) for row in zip(times, *values.values(), strict=True))
    text = "\n".join([",".join(["time", *values]), *rows, ""]).replace("nan", "")
    (tmp_path / "run.csv").write_text(text)
    assert main(["replay", str(path), str(tmp_path / "run.csv")]) == 0
    assert "u1 and u2 are often overdue" in capsys.readouterr().err
