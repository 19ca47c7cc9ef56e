import dataclasses

import numpy as np
import pytest

from fault_detection_ros import load_monitor
from fault_detection_ros.errors import InputError
from fault_detection_ros.faults.fault import Fault, parse_fault
from fault_detection_ros.faults.injector import Injector
from fault_detection_ros.papers import wavelet_parity_runs as runs
from fault_detection_ros.plants.scenario import read_scenario
from fault_detection_ros.plants.simulation import Simulation
from fault_detection_ros.plants.varying import VaryingPlant, VaryingPlantSettings


def record(scenario):
    simulation = Simulation(scenario)
    rows = [simulation.step() for _ in range(simulation.length)]
    signals = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    return np.arange(len(rows)) / simulation.plant.rate, signals


def test_the_fault_acts_on_the_output_at_once_and_on_the_state_after():
    plant = VaryingPlant(VaryingPlantSettings(noise=0, ripple=0), np.random.default_rng(0))
    readings = [plant.step(k, np.array([0.0, f])) for k, f in enumerate([1.0, 0.0])]
    np.testing.assert_allclose(readings, [[0.6, 0], [1, 1]])


def test_the_plant_is_that_of_the_experiment():
    plant, fault = VaryingPlant(VaryingPlantSettings(), np.random.default_rng(3)), runs.sine_fault()
    readings = [plant.step(k, np.array([1.0, f]))[0] for k, f in enumerate(fault)]
    np.testing.assert_allclose(readings, runs.simulate(fault, 1, 3)[:, 0], atol=1e-9)


@pytest.mark.parametrize("name", ["varying", "varying_sine"])
def test_each_fault_of_a_scenario_is_one_event(name):
    scenario = read_scenario(name)
    events = load_monitor(scenario.monitor).run(*record(scenario))
    assert len(events) == len(scenario.faults)
    for event, fault in zip(events, scenario.faults, strict=True):
        assert fault.start <= event.time < fault.start + 1
        assert "f" in event.suspects


def test_a_monitor_may_start_late_and_lose_messages():
    """The large command makes the states large, so that a wrong A(k) would show."""
    plant = VaryingPlant(VaryingPlantSettings(), np.random.default_rng(0))
    y, step = np.array([plant.step(k, np.array([1e3, 0])) for k in range(600)]).T
    kept = np.random.default_rng(0).random(600) > 0.05
    signals = {
        "u": np.full(600, 1e3),
        "f": np.zeros(600),
        "y": y + 20 * (step >= 550),
        "step": step,
    }
    signals = {name: np.where(kept, x, np.nan)[137:] for name, x in signals.items()}
    signals["step"][20::50] = np.nan
    events = load_monitor(read_scenario("varying").monitor).run(step[137:] / 50, signals)
    assert 11 <= events[0].time < 11.5


def test_a_sine_rises_from_zero_at_its_start():
    injector = Injector(parse_fault("y sine 2 0.25", start=1.0), np.random.default_rng(0))
    values = [injector.apply(time, 10.0) for time in range(5)]
    assert values == pytest.approx([10, 10, 12, 10, 8])


def test_only_a_sine_has_a_frequency_and_it_needs_one():
    with pytest.raises(InputError, match="frequency is missing"):
        parse_fault("y sine 2", start=0.0)
    with pytest.raises(InputError, match="frequency means nothing for a bias"):
        dataclasses.replace(Fault("y", "bias", 1.0), frequency=1.0)
