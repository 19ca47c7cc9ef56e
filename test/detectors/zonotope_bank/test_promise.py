"""No false alarm while the bounds hold, and no alarm ever from the filter that matches a fault."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from fault_detection_ros import InputError, LinearModel, Sample, State
from fault_detection_ros.detectors.zonotope_bank.detector import ZonotopeBank
from fault_detection_ros.detectors.zonotope_bank.settings import ZonotopeBankSettings
from fault_detection_ros.models.bicycle import bicycle_matrices
from fault_detection_ros.models.model import Bounds, ModelSettings
from fault_detection_ros.plants.vehicle import PAPER_CAR
from support.bounded_machines import RATE, bank_monitor, random_machine

SEEDS = range(2)
LENGTH, MISHAPS = 220, 160


def few_sensors(random):
    return random_machine(random, states=4, outputs=3)


def repeated_sensor(random):
    machine = random_machine(random, outputs=4)
    return replace(machine, C=machine.C[[0, 1, 2, 0]])


def feedthrough(random):
    machine = random_machine(random, outputs=4)
    return replace(machine, D=random.standard_normal((4, 2)) * [1, random.integers(2)])


def odd_units(random):
    return few_sensors(random).in_units(*(10 ** random.uniform(-9, 9, n) for n in (4, 2, 3)))


def large_states(random):
    machine = few_sensors(random)
    error = machine.error * random.integers(2)
    return replace(machine, first=machine.first * 1e9, drive=machine.drive * 1e9, error=error)


def no_noise(random):
    machine = few_sensors(random)
    return replace(machine, disturbance=np.zeros(4), noise=np.zeros(3), error=np.zeros((4, 4)))


def unmeasured_integrator(random):
    machine = few_sensors(random)
    seen = np.array([1, 1, 1, 0])
    A = machine.A * seen + np.diag(1 - seen)
    return replace(machine, A=A, C=machine.C * seen, error=machine.error * seen)


def stated_start(random):
    return replace(few_sensors(random), stated=True)


CASES = {
    "tight": (random_machine, {}),
    "published": (random_machine, {"mode": "published"}),
    "published with S": (random_machine, {"mode": "published", "S": [[0.02, -0.01, 0]] * 3}),
    "published and exact": (repeated_sensor, {"mode": "published", "exact": True}),
    "exact": (random_machine, {"exact": True, "columns": 10}),
    "one input": (lambda random: random_machine(random, inputs=1, outputs=2), {}),
    "pairs": (lambda random: random_machine(random, 4, 3, 4), {"simultaneous": 2}),
    "few sensors": (few_sensors, {}),
    "repeated sensor": (repeated_sensor, {}),
    "feedthrough": (feedthrough, {}),
    "odd units": (odd_units, {}),
    "large states": (large_states, {}),
    "no noise": (no_noise, {}),
    "unmeasured integrator": (unmeasured_integrator, {}),
    "stated start": (stated_start, {}),
}


def accepted(build, keys, random):
    """Draw until the bank takes a machine: some are too poorly measured for their model error."""
    for _ in range(5):
        machine = build(random)
        try:
            monitor = machine.monitor(**keys)
        except InputError as error:
            if "cannot keep the state bounded" not in str(error):
                raise
            continue
        if not monitor.detectors["bank"].caveats:
            return machine, monitor
    pytest.fail("five machines in a row were refused")


def mishaps(random, machine):
    """Return what is lost by sample: some names, or None for the whole row."""
    kinds = [
        (1, machine.outputs[:1]),
        (12, machine.outputs[-1:]),
        (1, machine.outputs),
        (25, machine.outputs),
        (1, machine.inputs[:1]),
        (4, machine.inputs),
        (2, None),
        (22, None),  # longer than max_gap
    ]
    lost, k = {}, int(random.integers(1, 6))
    for kind in random.permutation(len(kinds)):
        length, names = kinds[kind]
        lost |= dict.fromkeys(range(k, k + length), names)
        k += length + int(random.integers(2, 11))
    return lost


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("case", CASES)
def test_only_a_fault_alarms_and_never_in_its_own_filter(case, seed):
    random = np.random.default_rng([seed, *case.encode()])
    machine, monitor = accepted(*CASES[case], random)
    bank = monitor.detectors["bank"]
    index = random.integers(len(machine.inputs))
    faulty = bank.design.hypotheses[index]
    # The faults are wild, and the data is as poor during them as before.
    faults = random.choice([-1, 1], (2 * LENGTH, len(machine.inputs))) * machine.drive
    faults *= 10 ** random.uniform(-2, 5, faults.shape) * np.isin(machine.inputs, faulty.inputs)
    faults[:LENGTH] = 0
    lost = mishaps(random, machine)
    lost |= {LENGTH + k: names for k, names in mishaps(random, machine).items()}
    resets = random.integers(MISHAPS, size=2) + np.array([0, LENGTH])

    for k, (state, values) in enumerate(machine.run(random, faults)):
        if k in resets:
            monitor.reset()
        if (names := lost.get(k, ())) is None:
            continue
        monitor.step(k / RATE, {name: values[name] for name in values if name not in names})
        verdict = monitor.verdicts["bank"]
        assert "failed" not in monitor.statuses["bank"].message
        if k < LENGTH:
            assert [event for event in monitor.active_events if event.kind != "silent"] == []
        if MISHAPS + 20 < k < LENGTH:
            assert monitor.statuses["bank"].state is State.OK
            assert verdict is not None
        if verdict:
            assert not verdict.details[bank.detail_names.index(f"{faulty.name}.latched")]
        if enclosure := bank.filters[index].enclosure():
            centre, H = enclosure
            reach = np.abs(H).sum(axis=1) * (1 + 1e-9) + 1e-10 * np.abs(state)
            assert (np.abs(state - centre) <= reach).all()
    (event,) = monitor.active_events
    assert event.suspects == faulty.inputs


def test_the_verdicts_do_not_depend_on_the_units():
    random = np.random.default_rng(0)
    machine = few_sensors(random)
    other = machine.in_units(*(10 ** random.uniform(-9, 9, n) for n in (4, 2, 3)))
    ratios = []
    for each in (machine, other):
        monitor = each.monitor()
        for k, (_, values) in enumerate(each.run(np.random.default_rng(1), np.zeros((60, 2)))):
            monitor.step(k / RATE, values)
            ratios += [monitor.verdicts["bank"].ratio] if k >= 10 else []
    assert_allclose(ratios[:50], ratios[50:], rtol=1e-5)
    assert max(ratios) > 0.3


@pytest.mark.parametrize("seed", SEEDS)
def test_a_car_is_quiet_through_standstill_and_its_steering_fault_is_named(seed):
    random = np.random.default_rng(seed)
    outputs, w, v = ["lateral_accel", "yaw_rate"], np.array([1e-4, 1e-3]), np.array([0.05, 0.002])
    physics = "mass yaw_inertia front_length rear_length front_stiffness rear_stiffness"
    model = {key: getattr(PAPER_CAR, key) for key in physics.split()} | {
        "type": "bicycle",
        "inputs": ["steering"],
        "outputs": outputs,
        "speed": "speed",
        "disturbance": [1, 1],
        "R": [1, 1],
        "bounds": {"disturbance": w.tolist(), "noise": v.tolist(), "A": [[0.002, 0], [0, 0.002]]},
    }
    monitor = bank_monitor(model, [*outputs, "steering", "speed"])
    speeds = np.interp(np.arange(300), [0, 60, 90, 120, 150, 220], [20, 0, 0, -5, 0, 15]).round(2)
    state = np.array([0.01, 0.1])
    for k, speed in enumerate(speeds):
        A, B, C, D, *_ = bicycle_matrices(PAPER_CAR, 1 / RATE, speed)
        signs, command = random.choice([-1, 1], (3, 2)), 0.05 * np.sin(0.1 * k)
        applied = [command + 0.05 * (k >= 250)]
        values = dict(zip(outputs, C @ state + D @ applied + v * signs[0], strict=True))
        monitor.step(k / RATE, values | {"steering": command, "speed": speed})
        state = A @ state + 0.002 * signs[1] * state + B @ applied + w * signs[2]
        if 5 < k < 250:
            assert monitor.verdicts["bank"].ratio <= 1
    (event,) = monitor.active_events
    assert (event.time, event.suspects) == (25.0, ("steering",))
    assert event.size["steering"] == pytest.approx(0.05, rel=0.1)


def test_a_feedthrough_that_the_nominal_model_lacks_does_not_refute_its_own_filter():
    random = np.random.default_rng(0)
    machine = random_machine(random, outputs=4)
    nominal = machine.monitor().detectors["bank"].model.nominal
    machine = replace(machine, D=np.eye(4, 2))

    class Varying(LinearModel):
        def matrices(self, sample):
            return nominal._replace(D=machine.D)

    bounds = Bounds(machine.disturbance, machine.noise, A=machine.error)
    keys = ModelSettings(inputs=("u0", "u1"), outputs=tuple(machine.outputs), bounds=bounds)
    bank = ZonotopeBank(Varying(keys, 1 / RATE, nominal), ZonotopeBankSettings())
    for k, (_, values) in enumerate(machine.run(random, [[0, 0]] * 20 + [[50, 0]] * 20)):
        inputs, outputs = np.split(np.array(list(values.values())), [2])
        verdict = bank.step(Sample(k / RATE, k, inputs, outputs, np.zeros(0)))
    assert verdict.diagnosis.suspects == ("u0",)
