from unittest.mock import ANY

import pytest

from fault_detection_ros.commissioning.check.findings import check_monitor
from support import two_models
from support.checked_machines import WHITE, write_monitor


def test_the_sources_of_a_derived_signal_are_sized_through_their_gains(tmp_path):
    signals = {"y": {"expression": "4 * a - b / 2"}, "a": {}, "b": {}}
    findings = check_monitor(write_monitor(tmp_path, WHITE, signals=signals), 0.4)
    size, matrix = findings.signals["y"].overall.smallest, findings.matrix
    sizes = {name: row.overall.smallest for name, row in matrix.faults.items()}
    assert sizes == pytest.approx({"a": size / 4, "b": 2 * size})
    assert [(*group.signals, group.differ) for group in matrix.lookalikes] == [("a", "b", "never")]


def test_a_source_that_enters_a_model_twice_is_sized_by_its_net_effect(tmp_path):
    # The residual is y - u, in which a cancels, b counts twice and c once.
    signals = {"y": {"expression": "a + b + c"}, "u": {"expression": "a - b"}}
    signals |= {name: {} for name in "abc"}
    model = WHITE | {"inputs": ["u"], "B": [[0]], "D": [[1]]}
    rows = check_monitor(write_monitor(tmp_path, model, signals=signals), 0.4).matrix.faults
    assert rows["a"].overall.seen == "no"
    assert rows["b"].overall.smallest == pytest.approx(rows["c"].overall.smallest / 2)


def test_every_measured_signal_has_a_row_that_says_what_checks_it(tmp_path):
    model = {"type": "varying", "inputs": ["u", "f"], "outputs": ["y"], "step": "step"}
    signals = {"y": {"expression": "a * abs(a)"}, "a": {}, "step": {}, "mode": {}, "volts": {}}
    path = write_monitor(tmp_path, model, signals=signals, active={"mode": {"above": 0}})
    matrix = check_monitor(path, 0).matrix
    assert {
        n: (row.role, row.overall.seen, *row.detectors) for n, row in matrix.faults.items()
    } == {
        "a": ("sensor", "unsized", "d"),
        "u": ("actuator", ANY, "d"),
        "f": ("actuator", ANY, "d"),
        "step": ("schedule", "unsized", "d"),
        "mode": ("condition", "health"),
        "volts": ("no model", "health"),
    }
    assert matrix.varying_gain == ["a"]


def test_declared_faults_are_alike_unless_a_test_tells_them_apart(tmp_path):
    affects = {
        "stuck": ["fast", "slow"],
        "lifted": ["slow", "fast"],
        "slip": ["fast"],
        "rattle": ["keen"],
        "odd": ["keen", "slow"],
    }
    content = two_models.content(faults={name: {"affects": x} for name, x in affects.items()})
    content["detectors"]["keen"] = content["detectors"]["fast"]
    matrix = check_monitor(two_models.write_monitor(tmp_path / "m.yaml", content), 0).matrix
    assert list(matrix.faults["odd"].detectors) == ["keen", "slow"]
    assert {each.faults: each.others for each in matrix.same_tests} == {
        ("stuck", "lifted"): ("u",),
        ("slip",): ("a",),
        ("rattle",): ("slip", "a"),
        ("odd",): ("stuck", "lifted", "u"),
    }
