from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from fault_detection_ros import load_monitor
from fault_detection_ros.monitor.file import read_monitor_file
from fault_detection_ros.plants.scenario import read_scenario
from fault_detection_ros.plants.simulation import Simulation
from fault_detection_ros.plants.vtol import VtolPlant, VtolSettings, paper_model


def test_the_shipped_monitor_file_holds_the_plants_model():
    ours, paper = (
        read_monitor_file(read_scenario("vtol").monitor).models["model"].model,
        paper_model(),
    )
    for matrix, expected in zip(ours.nominal, paper.nominal, strict=True):
        assert_array_equal(matrix, expected)
    assert_array_equal(ours.bounds.A, paper.bounds.A)


@pytest.mark.parametrize("noise", ["clean", "noisy", "vertex"])
def test_the_regulator_keeps_the_readings_small_under_a_lasting_fault(noise):
    plant = VtolPlant(VtolSettings(noise), np.random.default_rng(0))
    readings = [plant.step(k, plant.command(k) + np.array([4, 0])) for k in range(3000)]
    assert np.abs(readings).max() < 2


@pytest.mark.parametrize("noise", ["noisy", "vertex"])
@pytest.mark.parametrize(("name", "faulty"), [("vtol", "actuator_1"), ("vtol_2", "actuator_2")])
def test_a_scenarios_fault_is_too_large_for_any_noise_to_hide(name, faulty, noise):
    scenario = replace(read_scenario(name), settings=VtolSettings(noise))
    simulation, monitor = Simulation(scenario), load_monitor(scenario.monitor)
    for k in range(330):
        monitor.step(k / 100, simulation.step())
        if k <= 300:
            assert monitor.detectors["bank"].smallest_faults()[faulty] < scenario.faults[0].size
    (event,) = monitor.active_events
    assert (event.time, event.suspects) == (3.01, (faulty,))
