"""Several models in one monitor file, each at its own rate."""

import csv
import dataclasses
import json
from pathlib import Path

import numpy as np
import pytest

from fault_detection_ros import InputError, State, load_monitor, setting
from fault_detection_ros.cli.main import main
from fault_detection_ros.diagnosis.events import event_json
from fault_detection_ros.monitor.diagnostics import Level
from fault_detection_ros.monitor.file import parse_monitor, read_monitor_file
from fault_detection_ros.monitor.pipeline import Pipeline
from fault_detection_ros.monitor.results import Results
from fault_detection_ros.monitor.runner import Runner
from fault_detection_ros.monitor.watchdog import Watchdog
from fault_detection_ros.plugins import take_keys
from fault_detection_ros.recordings.opening import open_recording
from fault_detection_ros.replay.replay import replay
from fault_detection_ros.report.collector import Collector
from fault_detection_ros.signals.signal import NANOSECONDS, Reading, topic_sources
from support.two_models import Singly, content, drive, write_monitor, write_table

TURTLEBOT = Path(__file__).parents[1] / "support" / "turtlebot3_models.yaml"


@pytest.fixture
def replayed(tmp_path, capsys):
    """Replay a drive, and return the JSON with the exit status."""

    def run(data, times, values, *options):
        monitor = write_monitor(tmp_path / "robot.yaml", data)
        table = write_table(tmp_path / "run.csv", times, values)
        status = main(["replay", str(monitor), str(table), "--json", *map(str, options)])
        return json.loads(capsys.readouterr().out) | {"status": status}

    return run


def raised(result):
    return [(event["detector"], event["time"], event["suspects"]) for event in result["events"]]


def test_each_model_samples_at_its_own_rate_and_events_come_in_order(replayed):
    result = replayed(content(), *drive(a=(7.02, 8), b=(5.02, 6)))
    assert raised(result) == [("slow", 5.1, ["b"]), ("fast", 7.02, ["a"])]
    assert (result["samples"], result["warnings"]) == (1000 + 201, [])


def test_a_model_gives_the_results_that_it_gives_alone(data):
    def tables(file, node=None):
        blocks = []
        with open_recording(data / "turtlebot3") as recording:
            replay(Runner(file), recording, consumers=[blocks.append], node=node)
        joined = {n: Results.join([b for b in blocks if b.layout.model == n]) for n in file.models}
        # An alarm's number depends on the other alarms.
        return {
            name: np.column_stack([each.times, each.values, each.evidence(name).ratios])
            for name, each in joined.items()
        }

    file = read_monitor_file(TURTLEBOT)
    together, singly = tables(file), tables(file, Singly())
    assert [len(table) for table in together.values()] == [710, 285]
    for name in file.models:
        np.testing.assert_allclose(together[name], tables(file.only([name]))[name], rtol=1e-7)
        np.testing.assert_allclose(together[name], singly[name], rtol=1e-7)


@pytest.mark.parametrize("slow_rate", [10, 50])
def test_python_gives_the_events_of_replay(replayed, tmp_path, slow_rate):
    times, values = drive(a=(7.02, 8), b=(5.02, 6))
    expected = replayed(content(slow={"rate": slow_rate}), times, values)["events"]
    whole, single = (load_monitor(tmp_path / "robot.yaml") for _ in range(2))
    stepped = {
        event.id: event
        for k, time in enumerate(times)
        for event in single.step(time, {name: column[k] for name, column in values.items()})
    }
    for events in (whole.run(times, values), stepped.values()):
        found = [(e["detector"], e["time"], e["end"]) for e in map(event_json, events)]
        assert found == [(e["detector"], e["time"], e["end"]) for e in expected] != []
    assert {status.state for status in single.statuses.values()} == {State.OK}


def test_python_is_not_ok_for_a_model_whose_sensor_has_stopped(tmp_path):
    monitor, (times, values) = load_monitor(write_monitor(tmp_path / "robot.yaml")), drive(5)
    values["b"][100:] = np.nan
    monitor.run(times, values)
    assert [status.state for status in monitor.statuses.values()] == [State.OK, State.NO_DATA]


def test_python_gives_the_same_events_in_pieces_of_any_size(tmp_path):
    path, (times, values) = write_monitor(tmp_path / "robot.yaml"), drive(8, b=(5.06, 6))
    for size in (1, 13, 400):
        monitor, events = load_monitor(path), {}
        for rows in np.split(np.arange(400), range(size, 400, size)):
            piece = {name: column[rows] for name, column in values.items()}
            events |= {event.id: event.time for event in monitor.run(times[rows], piece)}
        assert events == {1: 5.1}


def test_the_samples_of_a_long_recording_are_in_order(replayed, tmp_path):
    times, values = drive(150)
    replayed(content(slow={"rate": 1}), times, values, "--samples", tmp_path / "samples.csv")
    written = np.loadtxt(tmp_path / "samples.csv", delimiter=",", skiprows=1, usecols=0)
    assert written[: len(times)].tolist() == times.tolist()


def test_a_model_that_starts_late_is_placed_on_the_clock_of_the_other(tmp_path):
    times, values = drive(8, a=(6.5, 7))
    times, values = np.tile(times, 2), {name: np.tile(each, 2) for name, each in values.items()}
    values["a"][:600] = np.nan  # until 4 s into the second pass
    runner = Runner(parse_monitor(content(), "robot.yaml"))
    collector, blocks = Collector(runner), []
    with open_recording(write_table(tmp_path / "run.csv", times, values)) as recording:
        result = replay(runner, recording, consumers=[collector, blocks.append])
    assert {int(b.rewinds.min()) for b in blocks if b.layout.model == "fast"} == {1}
    (event,) = result.events
    assert collector.events[event.id][0] == pytest.approx(8 + 6.5, abs=0.11)


def test_a_model_that_starts_late_draws_a_warning(replayed):
    times, values = drive()
    values["a"][:250] = np.nan
    assert replayed(content(), times, values)["warnings"] == [
        "model fast: no sensor was heard in the first 5 s"
    ]


def test_evaluate_calls_a_fault_blind_if_its_own_model_was(tmp_path, capsys):
    times, values = drive()
    values["b"][200:] = np.nan
    write_table(tmp_path / "run.csv", times, values)
    (tmp_path / "labels.csv").write_text("recording,fault,start,end\nrun.csv,b,10,12\n")
    main(
        [
            "evaluate",
            str(write_monitor(tmp_path / "m.yaml")),
            str(tmp_path / "labels.csv"),
            "--json",
        ]
    )
    (recording,) = json.loads(capsys.readouterr().out)["recordings"]
    assert [fault["outcome"] for fault in recording["overall"]["faults"]] == ["blind"]


def test_a_condition_of_one_model_leaves_the_other_judging(replayed):
    times, values = drive(a=(4.3, 4.6), b=(4.3, 4.6))  # while u is 0
    result = replayed(content(slow={"active": {"u": {"above": 2.5}}}), times, values)
    assert raised(result) == [("fast", 4.3, ["a"])]
    assert result["inactive"] == 0
    assert result["checked"] > 0.85  # the slow model warms up after each pause


def test_a_models_offset_and_delay_are_its_own(replayed, tmp_path):
    times, values = drive()
    values["b"] = np.roll(values["b"], 10) - 3
    assert raised(replayed(content(), times, values))
    own = {"offsets": {"b": 3}, "delays": {"u": 0.2}, "active": {"b": {"below": 0.5}}}
    result = replayed(content(slow=own), times, values, "--samples", tmp_path / "samples.csv")
    assert (raised(result), result["inactive"]) == ([], 0)
    assert result["checked"] > 0.9
    rows = list(csv.DictReader((tmp_path / "samples.csv").read_text().splitlines()))
    assert [float(row["time"]) for row in rows[:1000]] == times.tolist()
    assert [float(row["u"]) for row in rows[:1000]] == values["u"].tolist()
    assert [float(row["b"]) for row in rows[:1000:5]] == pytest.approx(values["b"][::5])
    assert {row["slow.ratio"] for row in rows[1:999:5]} == {""}


def test_one_blind_model_is_enough_to_fail(replayed):
    times, values = drive()
    values["b"][200:] = np.nan
    result = replayed(content(), times, values, "--fail-on-fault")
    assert (result["status"], result["checked"]) == (1, pytest.approx(0.2, abs=0.06))
    assert [(event["kind"], event["suspects"]) for event in result["events"]] == [("silent", ["b"])]
    assert any(warning.startswith("model slow: ") for warning in result["warnings"])


def test_a_silent_topic_blinds_only_the_models_that_need_it():
    runner = Runner(parse_monitor(content(), "robot.yaml"))
    sources = topic_sources(runner.file.signals)
    pipeline = Pipeline(runner, sources, lambda _: None)
    watchdog, (times, values) = Watchdog(pipeline), drive(6)
    for k, time in enumerate(times):
        for index, source in reversed(list(enumerate(sources))):
            if source.name != "b" or time < 2:
                stamp = round((100 + time) * NANOSECONDS)
                pipeline.push(Reading(index, stamp, stamp, [values[source.name][k]]))
        watchdog.advance(0.02)
        statuses = runner.statuses(watchdog.silent())
    assert [status.state for status in statuses.values()] == [State.OK, State.NO_DATA]
    inputs = watchdog.diagnostic({}, {})
    assert (inputs.level, inputs.message) == (Level.ERROR, "no data from b on b")


def test_a_node_for_one_detector_reads_only_that_models_signals():
    file = parse_monitor(content(), "robot.yaml").only(["slow"])
    assert (list(file.signals), list(file.models)) == (["b", "u"], ["slow"])


def test_a_model_without_a_rate_takes_the_files():
    file = parse_monitor(content(slow={"rate": None}, rate=4), "robot.yaml")
    assert [each.timing.period for each in file.models.values()] == [0.02, 0.25]


def test_a_plugin_keeps_a_key_that_it_declares():
    @dataclasses.dataclass(frozen=True)
    class Settings:
        rate: float = setting("How fast the tank drains.")

    given = {"rate": 3, "active": {}}
    assert take_keys(type("Tank", (), {"Settings": Settings}), given, ["rate", "active"]) == {
        "active": {}
    }
    assert given == {"rate": 3}


WINDOW = {"type": "kalman_window"}


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (content(model={"type": "linear"}), "model and models are both given"),
        (content(models={}), "model is missing"),
        (content(models={"a b": {}}), "models has the name 'a b'"),
        (content(slow={"rate": None}), "models.slow.rate is missing"),
        (content(slow={"rate": 0}), "models.slow.rate must be at least"),
        (content(slow={"R": [1, 1]}), "models.slow.R has 2 rows, but models.slow.outputs names 1"),
        (content(slow={"outputs": ["bb"]}), "models.slow.outputs names bb, which is not in"),
        (content(slow={"active": {"v": {"above": 0}}}), "models.slow.active names v, which"),
        (content(slow={"offsets": {"a": 1}}), "offsets names a, which is not one of its signals"),
        (content(slow={"delays": {"b": 1}}), "delays names b, which is not one of its inputs"),
        (content(slow={"delays": {"u": 1e9}}), "models.slow.delays.u must not exceed"),
        (
            content(detectors={"d": WINDOW}),
            "d.model is missing, or is not a name. Choose from fast",
        ),
        (content(detectors={"d": WINDOW | {"model": "slw"}}), "not in models. Did you mean slow?"),
        (content(detectors={"d": WINDOW | {"model": "fast"}}), "models.slow has no detector"),
    ],
)
def test_a_mistake_is_refused_with_its_place(data, message):
    with pytest.raises(InputError, match=r"^robot\.yaml: ") as error:
        parse_monitor(data, "robot.yaml")
    assert message in str(error.value)
