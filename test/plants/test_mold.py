import numpy as np
import pytest

from fault_detection_ros import load_monitor
from fault_detection_ros.plants.mold import MoldPlant
from fault_detection_ros.plants.scenario import read_scenario
from fault_detection_ros.plants.simulation import Simulation
from support.mold import mold_run


def test_the_mold_settles_on_two_strokes_a_second():
    displacement, _, speed, i_q, i_d = mold_run(4500)[1][1500:].T
    assert speed.mean() == pytest.approx(120 * 5.1, abs=0.5)
    assert np.ptp(speed) / 2 == pytest.approx(14, abs=2)
    assert (displacement.min(), displacement.max()) == pytest.approx((-3, 3), abs=0.005)
    assert i_q.mean() == pytest.approx(4.69, abs=0.05)
    assert np.abs(i_d).max() < 0.05


@pytest.mark.parametrize(
    ("name", "kind", "size"),
    [
        ("mold", "bias", {"displacement": 0.08}),
        ("mold_variance", "variance change", {}),
        ("mold_both", "variance change and bias", {"displacement": 0.08}),
    ],
)
def test_each_scenario_raises_one_alarm_that_describes_its_fault(name, kind, size):
    scenario = read_scenario(name)
    simulation = Simulation(scenario)
    rows = [simulation.step() for _ in range(simulation.length)]
    values = {signal: [row[signal] for row in rows] for signal in rows[0]}
    (event,) = load_monitor(scenario.monitor).run(np.arange(len(rows)) / 1000, values)
    assert (event.suspects, event.kind, event.end) == (("displacement",), kind, None)
    assert event.size == pytest.approx(size, abs=0.012)
    assert 4 <= event.time < 4.2
    assert event.onset == pytest.approx(4, abs=0.03)


@pytest.mark.parametrize("gap", [200, 600])
def test_a_gap_in_the_data_neither_alarms_nor_moves_the_blame(gap):
    kept = np.r_[1000:1500, 1500 + gap : 1700 + gap]
    for bias, expected in ((0.0, set()), (0.08, {("displacement",)})):
        monitor = load_monitor(read_scenario("mold").monitor)
        readings = mold_run(4500)[0].copy()
        readings[1200:, 0] += bias
        rows = (dict(zip(MoldPlant.sensors, row, strict=True)) for row in readings[kept])
        events = [event for step in map(monitor.step, kept / 1000, rows) for event in step]
        assert {event.suspects for event in events} == expected
