import dataclasses

import numpy as np
import pytest

from fault_detection_ros.cli.main import main
from fault_detection_ros.commissioning.records import judge, read_record, simulate_record
from fault_detection_ros.errors import InputError
from fault_detection_ros.monitor.file import read_monitor_file
from fault_detection_ros.monitor.results import Results
from fault_detection_ros.monitor.runner import Runner
from fault_detection_ros.plants.scenario import read_scenario
from fault_detection_ros.plants.simulation import Simulation
from fault_detection_ros.recordings.labels.labels import Label, read_labels
from fault_detection_ros.recordings.opening import open_recording
from fault_detection_ros.replay.replay import replay
from fault_detection_ros.signals.sampling import Sampling
from fault_detection_ros.signals.signal import Signal
from fault_detection_ros.signals.timing import Timing

SCENARIO = read_scenario("vehicle")
FILE = read_monitor_file(SCENARIO.monitor)


def test_a_simulation_gives_the_rows_and_the_events_of_its_bag(tmp_path):
    assert main(["simulate", "vehicle", "-o", str(tmp_path / "bag")]) == 0
    ((path, faults),) = read_labels(tmp_path / "bag/labels.csv")
    blocks = []
    with open_recording(path) as recording:
        read = read_record(recording, FILE.models["model"], faults)
        replayed = replay(Runner(FILE), recording, consumers=[blocks.append])
    simulated = simulate_record("car", Simulation(SCENARIO), FILE.models["model"])
    np.testing.assert_array_equal(simulated.times, read.times)
    np.testing.assert_array_equal(simulated.values, read.values)
    assert simulated.faulty().tolist() == read.faulty().tolist() == [False] * 80 + [True] * 120
    judgement = judge(FILE, "bias", simulated)
    assert judgement.events == replayed.events != []
    ratios = Results.join(blocks).evidence("bias").ratios
    np.testing.assert_allclose(judgement.evidence.ratios, ratios, rtol=1e-9)


def test_rows_need_no_model_and_show_gaps(tmp_path):
    later = "".join(f"{9 + k / 10},5\n" for k in range(20))
    (tmp_path / "run.csv").write_text(f"time,speed\n0,1\n0.1,2\n0.3,4\n{later}")
    sampling = Sampling({"speed": Signal(scale=10)}, ("speed",), (), (), {}, Timing.at_rate(10))
    faults = [Label("run.csv", "speed", 0.1, 0.3), Label("run.csv", "speed", 50.0)]
    with open_recording(tmp_path / "run.csv") as recording:
        record = read_record(recording, sampling, faults)
    np.testing.assert_array_equal(record.values[:, 0], [1, 2, np.nan, 4, *[5] * 20])
    assert np.flatnonzero(record.afresh).tolist() == [4]
    assert np.flatnonzero(record.faulty()).tolist() == [1, 2]
    assert record.part(slice(2, 6)).faulty().tolist() == [True, False, False, False]
    assert "at 50.0 s falls on no sample" in record.warnings[-1]


def test_the_detector_restarts_where_the_record_does():
    record = simulate_record("car", Simulation(SCENARIO), FILE.models["model"])
    record.afresh[120] = True
    assert np.flatnonzero(judge(FILE, "bias", record).evidence.restarted).tolist() == [0, 120]


def test_a_sensor_that_falls_silent_is_reported():
    record = simulate_record("car", Simulation(SCENARIO), FILE.models["model"])
    record.values[100:, record.signals.index("yaw_rate")] = np.nan
    # Ten seconds without a value, of which the first is within its patience.
    assert "yaw_rate was silent for 9 s in all" in judge(FILE, "bias", record).warnings


def test_a_signal_that_the_plant_does_not_publish_is_refused():
    signals = {**FILE.signals, "yaw_rate": Signal(topic="imu", field="angular_velocity.x")}
    sampling = dataclasses.replace(FILE.models["model"], signals=signals)
    with pytest.raises(InputError, match=r"yaw_rate: .* Did you mean angular_velocity\.z"):
        simulate_record("car", Simulation(SCENARIO), sampling)
