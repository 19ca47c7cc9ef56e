"""Recording a simulated plant."""

from __future__ import annotations

from pathlib import Path

from fault_detection_ros.plants.messages import messages
from fault_detection_ros.plants.simulation import Simulation
from fault_detection_ros.recordings.bags.writer import BagWriter
from fault_detection_ros.signals.signal import NANOSECONDS


def record_simulation(simulation: Simulation, folder: Path, name: str) -> None:
    """Run a simulation to its end, and write what its plant publishes into an empty folder."""
    with BagWriter(folder, name) as bag:
        while simulation.index < simulation.length:
            stamp = round(simulation.time * NANOSECONDS)
            for topic, fields in messages(simulation.plant.topics, simulation.step(), stamp):
                bag.write("/" + topic.name.lstrip("/"), topic.type, stamp, fields)
