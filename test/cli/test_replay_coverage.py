"""The verdict says how much of a recording was checked, and a mostly blind one does not pass."""

import json

import numpy as np
import pytest
import yaml

from fault_detection_ros.cli.main import main
from fault_detection_ros.monitor.runner import Runner
from fault_detection_ros.recordings.opening import open_recording
from fault_detection_ros.replay.replay import replay
from support import contract, rover
from support.machines import write_csv
from support.scripted_monitor import Limit, scripted_file, stepping


def verdict(capsys, monitor, recording, *options):
    """Return the exit status, the JSON and the text."""
    words = ["replay", str(monitor), str(recording), "--fail-on-fault", *options]
    status = main([*words, "--json"])
    result = json.loads(capsys.readouterr().out)
    assert main(words) == status
    return status, result, capsys.readouterr().out


def table(tmp_path, lost=(), rows=slice(0), kept=slice(None), **keys):
    """Return a monitor, and 40 s in which the cells `lost` are empty in some rows."""
    path = contract.write_monitor(tmp_path / "machine.yaml", ["kalman_window"])
    path.write_text(yaml.safe_dump(yaml.safe_load(path.read_text()) | keys))
    times, values = contract.drive(2000)
    for name in lost:
        values[name][rows] = np.nan
    run = write_csv(tmp_path / "run.csv", times[kept], {n: v[kept] for n, v in values.items()})
    run.write_text(run.read_text().replace("nan", ""))
    return path, run


def test_a_healthy_run_is_checked_but_for_its_warm_up(tmp_path, capsys):
    status, result, text = verdict(capsys, *table(tmp_path))
    assert (status, result["seconds"], result["inactive"]) == (0, 40, 0)
    assert result["checked"] == (2000 - 52) / 2000  # three states to find, then a window of 50
    assert text == "run.csv: no fault seen in 2000 samples (checked for 97.4% of 40 s)\n"


@pytest.mark.parametrize("rows", [slice(400, None), slice(1600), slice(200, 1800)])
@pytest.mark.parametrize("lost", [contract.OUTPUTS, contract.OUTPUTS + contract.INPUTS, ["y1"]])
def test_a_run_that_mostly_lacks_its_sensors_does_not_pass(tmp_path, capsys, lost, rows):
    status, result, text = verdict(capsys, *table(tmp_path, lost, rows))
    # Sensors that stop while something else goes on are an event, and the rest no verdict.
    stopped = rows.start is not None and contract.INPUTS[0] not in lost
    assert (status, [e["kind"] for e in result["events"]]) == (
        (1, ["silent"]) if stopped else (2, [])
    )
    assert result["seconds"] == pytest.approx(40, abs=0.05)
    assert result["checked"] == pytest.approx(0.18, abs=0.05)
    assert ("no verdict" in text) != stopped
    assert "checked for only" in text


def test_rows_that_are_left_out_count_as_unchecked(tmp_path, capsys):
    status, result, _ = verdict(capsys, *table(tmp_path, kept=np.r_[:200, 1800:2000]))
    assert (status, result["seconds"]) == (2, pytest.approx(40, abs=0.05))


def test_a_detector_that_keeps_failing_is_not_excused_by_another(tmp_path):
    file = scripted_file(sound=Limit, broken=stepping(lambda _: 1 / 0))
    run = write_csv(tmp_path / "run.csv", np.arange(100) / 10, dict.fromkeys("uab", np.zeros(100)))
    with open_recording(run) as recording:
        assert replay(Runner(file), recording).checked == 0


def test_only_the_part_chosen_counts(tmp_path, capsys):
    files = table(tmp_path, contract.OUTPUTS, slice(400, None))
    status, result, _ = verdict(capsys, *files, "--end", "7")
    assert (status, result["seconds"]) == (0, pytest.approx(7, abs=0.05))


def test_inactive_time_is_not_checked_time(tmp_path, capsys):
    status, result, text = verdict(capsys, *table(tmp_path, active={"u1": {"above": 0.5}}))
    assert status == 2
    assert result["inactive"] == pytest.approx(2 / 3, abs=0.01)  # u1 is a sine
    assert "inactive for 66" in text


@pytest.mark.parametrize("frozen", [False, True], ids=["stop", "repeat one stamp"])
def test_a_bag_goes_on_after_its_sensors(tmp_path, capsys, frozen):
    messages = rover.drive(length=1000, onset=1000)
    for message in messages:
        if message.k >= 200 and message.topic != "command":
            message.stamp = rover.EPOCH + 199 * rover.PERIOD
    late = [m for m in messages if m.k < 200 or (m.topic != "command") == frozen]
    bag = rover.write_bag(tmp_path / "run", late)
    status, result, _ = verdict(capsys, rover.write_monitor(tmp_path / "rover.yaml"), bag)
    assert (status, result["seconds"]) == (2 if frozen else 1, pytest.approx(20, abs=0.05))
    assert result["checked"] == pytest.approx(0.2, abs=0.06)


def test_a_clock_that_is_set_while_recording_loses_no_time(tmp_path, capsys):
    messages = rover.drive(length=400, onset=400)
    for message in messages[:600]:
        message.stamp -= rover.EPOCH - rover.SECOND
        message.arrival -= rover.EPOCH - rover.SECOND
    bag = rover.write_bag(tmp_path / "run", messages)
    status, result, _ = verdict(capsys, rover.write_monitor(tmp_path / "rover.yaml"), bag)
    assert (status, result["seconds"]) == (0, pytest.approx(8, abs=0.05))
