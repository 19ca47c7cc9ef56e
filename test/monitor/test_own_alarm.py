"""An event describes its own alarm."""

import numpy as np
import pytest
import yaml

from fault_detection_ros import Diagnosis, Verdict, load_monitor
from fault_detection_ros.cli.main import main
from support.contract import FAMILIES, RATE, drive, write_monitor
from support.machines import write_csv
from support.scripted_monitor import feed, scripted_monitor, stepping


def monitor_of(tmp_path, family, **keys):
    path = write_monitor(tmp_path / "machine.yaml", [family])
    content = yaml.safe_load(path.read_text())
    content["detectors"][family] |= {"alarm": {"clear": 0.1}, **keys}
    path.write_text(yaml.safe_dump(content))
    return load_monitor(path)


@pytest.mark.parametrize("family", ["kalman_window", "dewma_chart", "abrupt_input"])
def test_a_sensor_that_goes_dead_keeps_the_onset_at_which_it_did(tmp_path, family):
    times, values = drive(1100)
    values["y1"][400:] = 0
    first, *_ = monitor_of(tmp_path, family).run(times, values)
    assert times[398] <= first.onset <= first.time


@pytest.mark.parametrize(
    ("family", "keys"),
    [("kalman_window", {"window": 5}), ("dewma_chart", {"smoothing": 0.3, "mean_only": True})],
)
def test_faults_in_quick_succession_each_get_their_own_size_and_onset(tmp_path, family, keys):
    times, values = drive(700)
    faults = {300: 0.45, 380: 0.3, 460: -0.3, 540: 0.4}
    for start, size in faults.items():
        values["y3"][start : start + 20] += size
    events = monitor_of(tmp_path, family, **keys).run(times, values)
    assert [event.onset for event in events] == pytest.approx(times[list(faults)], abs=1.5 / RATE)
    assert [event.size["y3"] for event in events] == pytest.approx(list(faults.values()), abs=0.04)


def test_no_detector_can_give_an_event_a_later_onset_or_that_of_the_last():
    onsets = [0.0, 0.1, None, 0.0, 0.2]

    def step(sample):
        onset = onsets[sample.index]
        return Verdict(0 if onset is None else 2, 1, diagnosis=Diagnosis(("a",), onset=onset))

    monitor = scripted_monitor({"clear": 0}, scripted=stepping(step))
    raised, cleared, again = feed(monitor, [0] * 4)
    assert (raised.onset, cleared.onset, again.onset) == (0.0, 0.0, None)
    feed(monitor, [0], start=0.4)
    assert monitor.active_events[0].onset == 0.2


@pytest.mark.parametrize("family", FAMILIES)
def test_an_alarm_names_a_command_whose_column_has_stopped(tmp_path, capsys, family):
    times, values = drive(500)
    values["u1"][300:] = np.nan
    table = write_csv(tmp_path / "run.csv", times, values)
    table.write_text(table.read_text().replace("nan", ""))
    main(["replay", str(write_monitor(tmp_path / "machine.yaml", [family])), str(table)])
    for printed in capsys.readouterr():
        assert "u1 has stopped coming, and its held value may be to blame" in printed
