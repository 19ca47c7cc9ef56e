import json
from dataclasses import replace

import numpy as np
import pytest
import yaml

from fault_detection_ros import State
from fault_detection_ros.cli.main import main
from fault_detection_ros.detectors.zonotope_bank.detector import ZonotopeBank
from fault_detection_ros.papers.zonotope_bank_runs import PUBLISHED, fly
from fault_detection_ros.plants import vtol
from support.bounded_machines import RATE, random_machine
from support.vtol import AIRCRAFT, THREE_ACTUATORS, with_inputs


def rows(machine, *stretches):
    """Return the signals of a run made of stretches, each a length and a fault."""
    faults = [np.zeros(len(machine.inputs)) + f for length, f in stretches for _ in range(length)]
    return [values for _, values in machine.run(np.random.default_rng(0), faults)]


def feed(monitor, rows, start=0):
    for k, values in enumerate(rows, start):
        monitor.step(k / RATE, values)
    return monitor.active_events


@pytest.fixture
def replay(tmp_path, capsys):
    def run(machine, rows, **keys):
        (tmp_path / "bank.yaml").write_text(yaml.safe_dump(machine.monitor_file(**keys)))
        table = [[k / RATE, *row.values()] for k, row in enumerate(rows)]
        header = ",".join(["time", *rows[0]])
        np.savetxt(tmp_path / "run.csv", table, delimiter=",", header=header, comments="")
        files = [str(tmp_path / name) for name in ("bank.yaml", "run.csv")]
        assert main(["replay", *files, "--json"]) == 0
        result = json.loads(capsys.readouterr().out)
        assert result["warnings"] == []
        return result["events"]

    return run


def test_a_healthy_run_has_no_event(replay):
    assert replay(AIRCRAFT, rows(AIRCRAFT, (100, 0))) == []


@pytest.mark.parametrize("sign", [1, -1])
def test_one_fault_gives_one_suspect_with_its_size_and_stays_latched(replay, sign):
    (event,) = replay(AIRCRAFT, rows(AIRCRAFT, (20, 0), (20, [0, 4 * sign]), (60, 0)))
    assert event == {
        "detector": "bank",
        "time": pytest.approx(2.1),
        "end": None,
        "suspects": ["u1"],
        "kind": "actuator fault",
        "size": {"u1": pytest.approx(4 * sign, rel=0.1)},
    }


def test_one_fault_leaves_two_pairs_as_candidates(replay):
    run = rows(THREE_ACTUATORS, (20, 0), (20, [0, 0, 4]))
    (event,) = replay(THREE_ACTUATORS, run, simultaneous=2)
    assert sorted(event["suspects"]) == ["u0", "u1", "u2"]
    assert event["note"] == "the faults lie within u0 with u2, or u1 with u2"
    assert event["size"] == pytest.approx({"u0": 0, "u1": 0, "u2": 4}, abs=0.4)


@pytest.mark.parametrize(("actuators", "offset"), [(0, 1), ([6, -6], 0)])
def test_a_sensor_fault_or_one_fault_too_many_is_outside_the_model(replay, actuators, offset):
    run = rows(AIRCRAFT, (20, 0), (20, actuators))
    for row in run[20:]:
        row["y0"] += offset
    (event,) = replay(AIRCRAFT, run)
    assert (event["kind"], event["suspects"]) == ("fault outside the model", [])
    assert "every filter has alarmed" in event["note"]


def test_a_single_input_is_told_from_a_sensor(replay):
    machine = with_inputs(vtol.B[:, 0])
    (event,) = replay(machine, rows(machine, (20, 0), (20, 4)))
    assert event["size"] == {"u0": pytest.approx(4, rel=0.1)}
    run = rows(machine, (40, 0))
    run[20]["y0"] += 1
    assert [event["kind"] for event in replay(machine, run)] == ["fault outside the model"]


def test_without_the_latch_each_fault_is_its_own_event(replay):
    run = rows(AIRCRAFT, (20, 0), (3, [6, 0]), (40, 0), (3, [0, -6]), (40, 0))
    events = replay(AIRCRAFT, run, alarm={"latch": False})
    assert [event["suspects"] for event in events] == [["u0"], ["u1"]]
    assert all(event["end"] > event["time"] for event in events)


def test_a_refuted_filter_stays_refuted_across_a_gap_until_a_reset():
    monitor = AIRCRAFT.monitor()
    (first,) = feed(monitor, rows(AIRCRAFT, (20, 0), (3, [6, 0])))
    (event,) = feed(monitor, rows(AIRCRAFT, (40, 0)), start=1000)
    assert (event.id, event.suspects) == (first.id, ("u0",))
    other = rows(AIRCRAFT, (20, 0), (3, [0, 6]))
    assert [event.kind for event in feed(monitor, other, start=2000)] == ["fault outside the model"]
    assert [event.id for event in monitor.reset()] == [first.id]
    assert feed(monitor, other[:20], start=2023) == []
    assert monitor.statuses["bank"].state is State.OK
    assert [event.suspects for event in feed(monitor, other[20:], start=2043)] == [("u1",)]


def test_the_sample_after_a_lost_command_is_not_passed():
    monitor, run = AIRCRAFT.monitor(), rows(AIRCRAFT, (12, 0))
    del run[9]["u0"]
    feed(monitor, run[:11])
    assert monitor.verdicts["bank"] is None
    feed(monitor, run[11:], start=11)
    assert monitor.verdicts["bank"].ratio < 1


def test_two_sensors_that_disagree_from_the_first_sample_alarm_at_once():
    machine = random_machine(np.random.default_rng(0), outputs=4)
    machine = replace(machine, C=machine.C[[0, 1, 2, 0]], stated=True)
    (row,) = rows(machine, (1, 0))
    (event,) = feed(machine.monitor(exact=True), [row | {"y3": row["y3"] + 1}])
    assert event.kind == "fault outside the model"


def test_a_fault_is_sized_although_a_state_is_never_measured():
    machine = replace(
        with_inputs([1, 0, 0, 0], [0, 1, 0, 0]),
        A=np.array([[0.9, 0, 0, 0], [0, 0.8, 0, 0], [0, 0.1, 0.7, 0], [0.1, 0, 0, 1]]),
        C=np.eye(4)[[0, 1, 2, 2]],
    )
    (event,) = feed(machine.monitor(), rows(machine, (20, 0), (20, [0, 1])))
    assert event.size == {"u1": pytest.approx(1, rel=0.05)}


@pytest.mark.parametrize(("fault", "name"), [((2, 0), "actuator_1"), ((0, 1), "actuator_2")])
def test_the_diagnosis_outlasts_the_alarms_of_the_papers_cases(fault, name):
    *_, last = map(ZonotopeBank(vtol.paper_model(), PUBLISHED).step, fly(fault, 1001))
    assert last.ratio < 1
    assert last.diagnosis.suspects == (name,)


@pytest.mark.parametrize("pair", [(0, 1), (0, 2), (1, 2)])
def test_a_clean_double_fault_refutes_both_other_pairs_at_once(pair):
    keys = {"mode": "published", "S": PUBLISHED.S.tolist(), "simultaneous": 2}
    monitor, state = THREE_ACTUATORS.monitor(**keys), vtol.FIRST_STATE
    for k in range(150):
        values = dict(zip(monitor.signals, [*vtol.C @ state, 0, 0, 0], strict=True))
        monitor.step(k / RATE, values)
        expected = [tuple(f"u{i}" for i in pair)] * (k >= 102)
        assert [event.suspects for event in monitor.active_events] == expected
        fault = THREE_ACTUATORS.B[:, pair] @ [2, 2] * (k > 100)
        state = vtol.A @ state + fault + 0.01 * np.sin(0.05 * k)
