import pytest

from fault_detection_ros.commissioning.check.point import operating_point
from fault_detection_ros.commissioning.check.structure import Lookalikes, Structure
from fault_detection_ros.monitor.file import parse_monitor, read_monitor_file
from fault_detection_ros.yaml_file import config_folder, read_yaml
from support.checked_machines import LAG, write_monitor


def structure(folder, model):
    entry = read_monitor_file(write_monitor(folder, model)).models["model"]
    return Structure(operating_point(entry.model, {}))


def test_parallel_actuators_never_differ_and_their_only_sensor_differs_at_the_onset(tmp_path):
    found = structure(tmp_path, LAG | {"inputs": ["u", "v"], "B": [[1, -40]]}).lookalikes()
    assert found == [Lookalikes(("u", "v"), "never"), Lookalikes(("y", "u", "v"), "onset")]


@pytest.mark.parametrize(("sensors", "expected"), [("ab", [("a", "b")]), ("abc", [])])
def test_it_takes_three_sensors_of_one_quantity_to_name_the_faulty_one(tmp_path, sensors, expected):
    n = len(sensors)
    model = {"outputs": list(sensors), "A": [[1]], "C": [[1]] * n, "Q": [1], "R": [1] * n}
    assert [group.signals for group in structure(tmp_path, model).lookalikes()] == expected


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
def test_the_only_sensor_of_a_position_fades_in_any_unit(tmp_path, unit):
    axis = {"A": [[1, 1e-3], [0, 0.999]], "B": [[0], [1e-3]], "C": [[unit, 0]], "Q": [0, 1]}
    found = structure(tmp_path, LAG | axis | {"R": [unit**2]})
    assert (found.fades("y"), found.fades("u"), found.lookalikes()) == (True, False, [])


def test_a_varying_model_names_its_nominal_point():
    content = read_yaml(config_folder() / "vehicle.yaml")
    content["signals"]["v"] = {}
    content["model"] |= {"speed": "v", "design_speed": 12.34}
    model = parse_monitor(content, "car.yaml").models["model"].model
    assert "(v = 12.34)" in operating_point(model, {}).description
