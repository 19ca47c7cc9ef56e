"""The machine that suits every family, as a plugin for the plant node."""

import numpy as np
import yaml

from fault_detection_ros.plants.plant import Plant, Topic
from support.contract import CUT, DISTURBANCE, INPUTS, NOISE, OUTPUTS, RATE, A, B, write_monitor

TOPICS = {"commands": INPUTS, "readings": OUTPUTS}


class ContractPlant(Plant):
    """Its commands never rest, so a reading beside the wrong command looks like a fault."""

    rate = RATE
    commands, sensors = tuple(INPUTS), tuple(OUTPUTS)
    topics = tuple(
        Topic(topic, "sensor_msgs/msg/JointState", {f"effort[{name}]": name for name in names})
        for topic, names in TOPICS.items()
    )
    _state = np.zeros(3)

    def command(self, index):
        return np.array([np.sin(0.05 * index), np.sign(np.sin(0.021 * index))])

    def step(self, index, applied):
        w, v = np.clip(self.random.standard_normal((2, 3)), -CUT, CUT)
        readings = self._state + NOISE * v
        self._state = A @ self._state + B @ applied + DISTURBANCE * w
        return readings


def write_machine(folder, families):
    """Return a scenario and its monitor. The plant is found by a Python that runs in `folder`."""
    plugin = folder / "contract_plant-1.0.dist-info"
    plugin.mkdir()
    (plugin / "METADATA").write_text("Name: contract_plant\nVersion: 1.0\n")
    (plugin / "entry_points.txt").write_text(
        f"[fault_detection_ros.plants]\ncontract = {__name__}:ContractPlant\n"
    )
    scenario = folder / "scenario.yaml"
    scenario.write_text("version: 1\nplant: {type: contract}\nduration: 1000\n")

    monitor = write_monitor(folder / "monitor.yaml", families)
    content = yaml.safe_load(monitor.read_text())
    for topic, names in TOPICS.items():
        for name in names:
            content["signals"][name]["topic"] = topic
    monitor.write_text(yaml.safe_dump(content, sort_keys=False))
    return scenario, monitor
