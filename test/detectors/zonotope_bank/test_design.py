from dataclasses import replace

import numpy as np
import pytest

from fault_detection_ros import InputError, State
from fault_detection_ros.plants.vtol import B
from support.bounded_machines import RATE, Machine, bank_monitor, random_machine
from support.vtol import AIRCRAFT, THREE_ACTUATORS, with_inputs


def hidden_mode(pole):
    """Return a machine whose third state cannot be told from a fault of its actuator."""
    A = np.array([[0.5, 0, 1], [0, 0.5, 0], [0, 0, pole]])
    small = np.full(3, 0.01)
    error = np.outer([0, 1, 1], [0, 0, 0.01])
    first, drive = np.full(3, 0.01), np.ones(1)
    matrices = A, np.eye(3, 1), np.eye(2, 3), np.zeros((2, 1))
    return Machine(*matrices, small, small[:2], error, first, drive, stated=True)


REFUSED = [
    (with_inputs(B[:, 0], [0, 0, 0, 0]), {}, "u1 cannot be decoupled: C B lacks full column rank"),
    (with_inputs(B[:, 0], -2 * B[:, 0]), {}, "u1 cannot be isolated from one in u0"),
    (with_inputs(B[:, 0], 2 * B[:, 0]), {"simultaneous": 2}, "u0 and u1 cannot be decoupled"),
    (
        with_inputs(*B.T, B @ [1, 1]),
        {"simultaneous": 2},
        "u2 cannot be isolated from one in u0 and",
    ),
    (with_inputs(*np.eye(4)), {"simultaneous": 4}, "no reading left to test, with only 4 outputs"),
    (with_inputs(*np.ones((12, 4))), {"simultaneous": 2}, "66 filters, and the limit is 64"),
    (AIRCRAFT, {"simultaneous": 3}, "watches only 2 actuators"),
    (AIRCRAFT, {"actuators": ["u2"]}, "actuators names u2, which is not one of the model's inputs"),
    (AIRCRAFT, {"actuators": ["u0", "u0"]}, "names an input twice"),
    (AIRCRAFT, {"columns": 4}, "columns must be above 4"),
    (AIRCRAFT, {"S": [[0] * 4] * 4}, "S is used only with mode: published"),
    (AIRCRAFT, {"mode": "published", "S": [[0] * 3] * 4}, "S has 3 columns, but it has 4 outputs"),
    (replace(AIRCRAFT, D=np.eye(4, 2)), {"mode": "published"}, "needs a model without D"),
    (hidden_mode(1.2), {}, "the filter for u0 cannot keep the state bounded"),
    (hidden_mode(0.995), {}, "the filter for u0 cannot keep the state bounded"),
    (replace(hidden_mode(0.5), stated=False), {}, "give model.bounds.initial_state"),
]


@pytest.mark.parametrize(("machine", "keys", "reason"), REFUSED, ids=[row[2] for row in REFUSED])
def test_a_bank_that_cannot_do_its_job_is_refused_with_the_reason(machine, keys, reason):
    with pytest.raises(InputError, match=f"^machine.yaml: detectors.bank.*{reason}"):
        machine.monitor(**keys)


@pytest.mark.parametrize(
    ("keys", "reason"),
    [({}, "the model has none"), ({"inputs": ["u"], "B": [[1]]}, "model.bounds is missing")],
)
def test_a_model_without_inputs_or_bounds_is_refused(keys, reason):
    model = {"type": "linear", "outputs": ["y"], "A": [[0.5]], "C": [[1]], "Q": [1], "R": [1]}
    with pytest.raises(InputError, match=reason):
        bank_monitor(model | keys, ["u", "y"])


def test_a_bank_that_needs_its_stated_start_says_so_and_is_not_ok_without_it():
    monitor = hidden_mode(0.5).monitor()
    assert "a gap or a reset ends its verdicts" in monitor.detectors["bank"].caveats[0]
    states = []
    for k in range(60):
        if k == 30:
            monitor.reset()
        monitor.step(k / RATE, dict.fromkeys(monitor.signals, 0.0))
        states.append(monitor.statuses["bank"].state)
    assert states == [State.OK] * 30 + [State.WARMING_UP] * 30


@pytest.mark.parametrize(
    ("keys", "names"),
    [
        ({}, ["u0", "u1", "u2"]),
        ({"simultaneous": 2}, ["u0+u1", "u0+u2", "u1+u2"]),
        ({"actuators": ["u2"]}, ["u2", "healthy"]),
    ],
)
def test_there_is_one_filter_per_set_of_actuators(keys, names):
    design = THREE_ACTUATORS.monitor(**keys).detectors["bank"].design
    assert [hypothesis.name for hypothesis in design.hypotheses] == names


@pytest.mark.parametrize("keys", [{}, {"mode": "published", "S": [[0.1, 0, -0.1]] * 3}])
def test_the_smallest_fault_alarms_at_once_and_a_tenth_of_it_does_not(keys):
    random = np.random.default_rng(0)
    machine = replace(random_machine(random), error=np.zeros((3, 3)))
    monitor = machine.monitor(**keys)
    smallest = monitor.detectors["bank"].smallest_faults()
    alarmed = {1: [], 0.1: []}
    for share, results in alarmed.items():
        for trial in range(12):
            faults, index = np.zeros((20, 2)), trial % 2
            faults[-2, index] = random.choice([-share, share]) * smallest[f"u{index}"]
            monitor.reset()
            for k, (_, values) in enumerate(machine.run(random, faults)):
                monitor.step(k / RATE, values)
            results.append(bool(monitor.active_events))
    assert all(alarmed[1])
    assert np.mean(alarmed[0.1]) < 0.5
