import math

import pytest

from fault_detection_ros import InputError
from fault_detection_ros.faults.fault import Fault
from fault_detection_ros.plants.scenario import read_scenario
from fault_detection_ros.plants.simulation import Simulation

GOOD = """\
version: 1
plant: {type: vehicle, speed: 10, speed_swing: 10, swing_period: 4}
monitor: ../robot.yaml
duration: 4
faults:
  - {signal: yaw_rate, kind: bias, size: 3e-1, start: 2}
"""


def read(folder, text):
    (folder / "drive.yaml").write_text(text)
    return read_scenario(str(folder / "drive.yaml"))


def test_a_scenario_loads_with_its_monitor_relative_to_itself(tmp_path):
    scenario = read(tmp_path, GOOD)
    assert scenario.monitor == tmp_path.resolve().parent / "robot.yaml"
    assert scenario.faults == (Fault("yaw_rate", "bias", 0.3, 2.0),)


def test_the_vehicle_swings_down_to_a_standstill(tmp_path):
    simulation = Simulation(read(tmp_path, GOOD))
    rows = [simulation.step() for _ in range(simulation.length)]
    assert [row["speed"] for row in rows[::10]] == pytest.approx([10, 20, 10, 0])
    assert all(math.isfinite(value) for row in rows for value in row.values())


def test_an_unknown_scenario_suggests_a_built_in_one():
    with pytest.raises(InputError, match=r"neither a scenario nor a file\. Did you mean vehicle"):
        read_scenario("vehicel")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("duration: 4", "", "duration is missing"),
        ("duration: 4", "duration: 4\nseed: -1", "seed must be at least 0"),
        ("type: vehicle", "type: car", "plant.type car is not installed"),
        ("speed: 10", "speed: -40", "plant.speed, with its swing, must stay between"),
        ("  - {", "  {", "faults must be a list, not a map"),
        ("yaw_rate", "yawrate", "faults[0].signal: the plant has no signal yawrate"),
        ("kind: bias", "kind: offset", "faults[0].kind cannot be 'offset'. Choose from bias"),
        ("start: 2", "start: 2, end: 1", "faults[0].end must be later than start"),
    ],
)
def test_a_mistake_is_refused_with_the_file_and_the_key(tmp_path, old, new, message):
    with pytest.raises(InputError) as error:
        Simulation(read(tmp_path, GOOD.replace(old, new)))
    assert str(error.value).startswith(f"{tmp_path / 'drive.yaml'}: {message}")
