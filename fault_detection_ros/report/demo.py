"""The report of `demo`: its scenario, recorded and replayed."""

from __future__ import annotations

import dataclasses
import tempfile
from pathlib import Path

from fault_detection_ros.monitor.runner import Runner
from fault_detection_ros.plants.scenario import Scenario
from fault_detection_ros.plants.simulation import Simulation
from fault_detection_ros.recordings.bags.simulated import record_simulation
from fault_detection_ros.recordings.opening import open_recording
from fault_detection_ros.replay.replay import replay
from fault_detection_ros.report.collector import Collector
from fault_detection_ros.report.parts import Page
from fault_detection_ros.report.replay import replay_page
from fault_detection_ros.report.verdict import Run, duration


def demo_page(scenario: Scenario, runner: Runner) -> Page:
    """Return the page for a scenario, as a new runner sees it."""
    simulation, collector = Simulation(scenario), Collector(runner)
    with tempfile.TemporaryDirectory() as folder:
        record_simulation(simulation, Path(folder), "demo")
        with open_recording(Path(folder)) as recording:
            result = replay(
                runner, recording, consumers=[collector], on_health=[collector.on_health]
            )
    faults = [
        f"{each.fault.name} at {duration(each.began - result.start)}"
        for each in simulation.injectors
        if each.began is not None
    ]
    about = (
        f"This is a replay of the simulated scenario with the same seed ({scenario.seed}), not a "
        f"record of the live run. Faults put in: {'; '.join(faults) or 'none'}."
    )
    page = replay_page([Run(result, collector)])
    return dataclasses.replace(page, title=f"Demo: {scenario.path.stem}", about=about)
