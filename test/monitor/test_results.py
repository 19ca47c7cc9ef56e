"""The runner's results, and how they show a detector that looks ahead."""

import csv
import io

import numpy as np
import pytest

from fault_detection_ros import State, Verdict
from fault_detection_ros.detectors.kalman_window.detector import KalmanWindow
from fault_detection_ros.monitor.file import parse_monitor
from fault_detection_ros.monitor.messages import ResidualBatches
from fault_detection_ros.monitor.runner import Runner
from fault_detection_ros.recordings.opening import open_recording
from fault_detection_ros.replay.replay import replay
from fault_detection_ros.replay.samples_csv import SamplesWriter
from fault_detection_ros.report.collector import Collector
from support.scripted_monitor import Limit, scripted_file, stepping
from support.two_models import content, drive, write_table

LAG = 3


class Hindsight(Limit):
    """Gives the reading of a, from `LAG` samples ago, as its statistic and residual."""

    past = ()

    def step(self, sample):
        self.past = (*self.past, sample.outputs)[-LAG - 1 :]
        then = self.past[0]
        return Verdict(then[0], 1.0, then, lag=LAG) if len(self.past) > LAG else None


def run(runner, readings, size):
    """Yield the results of these readings of a, in blocks of `size` rows."""
    rows = [(k / 10, [a, 0.0, 0.0], False) for k, a in enumerate(readings)]
    for start in range(0, len(rows), size):
        yield runner.models["model"].run_rows(rows[start : start + size])


def test_results_hold_each_samples_verdict_state_and_events_and_cannot_be_altered():
    (results,) = run(Runner(scripted_file({"confirm": 0.1, "clear": 0})), [0.5, 2, 3, 0], 4)
    evidence = results.evidence("limit")
    assert evidence.ratios.tolist() == [0.5, 2, 3, 0]
    assert evidence.in_state(State.CONFIRMING).tolist() == [False, True, False, False]
    assert evidence.alarms.tolist() == [0, 0, 1, 0]
    assert [(row, event.end) for row, event in results.changes] == [(2, None), (3, 0.3)]
    with pytest.raises(ValueError, match="read-only"):
        evidence.statistics[0] = 0


def test_looking_at_the_results_leaves_the_block_path_on(tmp_path, monkeypatch):
    stepped, step = [], KalmanWindow.step
    monkeypatch.setattr(KalmanWindow, "step", lambda *both: stepped.append(1) or step(*both))
    runner, table = Runner(parse_monitor(content(), "robot.yaml").only(["fast"])), io.StringIO()
    consumers = [Collector(runner), samples := SamplesWriter(table, runner)]
    with open_recording(write_table(tmp_path / "run.csv", *drive(100))) as recording:
        replay(runner, recording, consumers=consumers)
    samples.finish()
    assert len(table.getvalue().splitlines()) == 1 + 5000
    assert len(stepped) < 200


@pytest.mark.parametrize("size", [1, 2, 7, 50])
def test_residual_messages_put_a_late_verdict_beside_its_sample(size):
    runner, messages = Runner(scripted_file(late=Hindsight)), []
    batches, readings = ResidualBatches(runner, messages.append), np.arange(20) / 100
    for results in run(runner, readings, size):
        batches(results)
    batches.flush(held_too=True)
    joined = {key: [x for each in messages for x in each[key]] for key in messages[0]}
    expected = [*readings[:-LAG], *[np.nan] * LAG]
    assert joined["measured"][::2] == readings.tolist()
    np.testing.assert_array_equal(joined["value"][::2], expected)
    np.testing.assert_array_equal(joined["statistic"], expected)


def test_the_samples_table_does_too_but_the_alarm_stays_where_it_was_raised():
    runner, table = Runner(scripted_file({"clear": 0}, late=Hindsight)), io.StringIO()
    samples = SamplesWriter(table, runner)
    for results in run(runner, [0, 0, 0, 0, 5, 0, 0, 0, 0, 0], 3):
        samples(results)
    samples.finish()
    rows = list(csv.DictReader(table.getvalue().splitlines()))
    for column in ("late.ratio", "late.residual.a"):
        assert [row[column] for row in rows] == [*"0000500", "", "", ""]
    assert [row["late.alarm"] for row in rows] == list("0000000100")


@pytest.mark.parametrize(("lag", "shown"), [(-1, 0), (10**400, 4096)], ids=["negative", "huge"])
def test_an_impossible_lag_is_limited(lag, shown):
    (results,) = run(Runner(scripted_file(odd=stepping(lambda _: Verdict(0, 1, lag=lag)))), [0], 1)
    assert results.evidence("odd").lags.tolist() == [shown]
