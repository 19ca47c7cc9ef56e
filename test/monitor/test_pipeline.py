import math
import random

import pytest

from fault_detection_ros.monitor.diagnostics import Level
from fault_detection_ros.monitor.pipeline import Pipeline
from fault_detection_ros.monitor.runner import Runner
from fault_detection_ros.monitor.watchdog import Watchdog
from fault_detection_ros.signals.signal import Source
from support.lag import lag_monitor, lag_run
from support.streams import EPOCH, MS, PERIOD, SECOND, merged, stream

ALL = range(200)
SOURCES = [Source("/y", ("y",)), Source("/z", ("z",)), Source("/u", ("u",))]


def deliver(y=None, z=None, u=None, rows=None):
    """Return a run as readings. A stream that is given replaces that signal's perfect one."""
    rows = lag_run(200) if rows is None else rows
    readings = merged(y or stream(0, ALL), z or stream(1, ALL), u or stream(2, ALL, stamp=None))
    return [r._replace(values=[rows[r.values[0], r.source]]) for r in readings]


def watch(readings, **signals):
    """Return the pipeline after the readings, and the last snapshot of each event."""
    events = {}
    runner = Runner(lag_monitor(**signals))
    pipeline = Pipeline(
        runner, SOURCES, lambda got: events.update({e.id: e for _, e in got.changes})
    )
    for reading in readings:
        pipeline.push(reading)
    pipeline.flush()
    return pipeline, list(events.values())


def test_a_machine_that_is_already_moving_gives_no_event_and_no_warning():
    pipeline, events = watch(deliver())
    assert (pipeline.runner.samples, events, pipeline.warnings()) == (200, [], [])


def test_a_command_that_slips_by_one_sample_would_alarm():
    assert watch(deliver(u=stream(2, ALL, stamp=None, delay=PERIOD)))[1]


@pytest.mark.parametrize("seed", range(5))
def test_live_delivery_with_jitter_and_stalls_gives_the_events_of_replay(seed):
    rows = lag_run(200)
    rows[100:130, 1] += 0.5
    _, replayed = watch(deliver(rows=rows))
    assert [event.suspects for event in replayed] == [("z",)]

    rng, live = random.Random(seed), deliver(rows=rows)
    for start in range(15, 180, 35):
        first = EPOCH + start * PERIOD - rng.randrange(PERIOD)
        last = first + rng.randrange(2 * SECOND)
        live = [r._replace(arrival=last) if first <= r.arrival < last else r for r in live]
    arrivals = [0, 0, 0]
    for index, reading in enumerate(live):
        arrival = max(arrivals[reading.source], reading.arrival + rng.randrange(8 * MS))
        arrivals[reading.source] = arrival
        live[index] = reading._replace(arrival=arrival)
    pipeline, events = watch(merged(live))
    assert (events, pipeline.warnings()) == (replayed, [])


def test_a_sensor_that_drops_out_is_named_and_raises_no_alarm():
    pipeline, events = watch(deliver(z=stream(1, [*range(50), *range(100, 200)])))
    assert events == []
    assert pipeline.warnings() == ["z was silent for 4 s in all"]  # 5 s, less max_gap


def test_the_model_follows_its_commands_while_every_sensor_is_briefly_lost():
    heard = [*range(50), *range(58, 200)]
    pipeline, events = watch(deliver(y=stream(0, heard), z=stream(1, heard)))
    assert (pipeline.runner.samples, events, pipeline.warnings()) == (200, [], [])


def test_a_lost_command_raises_no_alarm():
    assert watch(deliver(u=stream(2, [k for k in ALL if k % 40 != 39], stamp=None)))[1] == []


def test_a_command_that_times_out_is_named():
    pipeline, _ = watch(deliver(u=stream(2, range(180), stamp=None)), u={"timeout": 0.5})
    assert pipeline.warnings() == ["u was silent for 1.5 s in all"]


def test_sensors_that_all_stop_are_reported():
    pipeline, _ = watch(deliver(y=stream(0, range(100)), z=stream(1, range(100))))
    (warning,) = pipeline.warnings()
    assert warning.startswith("no sensor was heard after 17000000")


def test_nan_is_reported_and_never_enters_the_filter():
    rows = lag_run(200)
    rows[[50, 51], 0] = math.nan, math.inf
    rows[150:, 1] += 0.5
    pipeline, events = watch(deliver(rows=rows))
    assert pipeline.warnings() == ["y: 2 values missing, NaN or infinite"]
    assert [(event.suspects, event.time > EPOCH / SECOND + 14.9) for event in events] == [
        (("z",), True)
    ]


def test_a_bag_that_loops_starts_afresh_with_no_alarm():
    lap = deliver()
    pipeline, events = watch(lap + [r._replace(arrival=r.arrival + 20 * SECOND) for r in lap])
    assert events == []
    assert pipeline.warnings() == [
        "started afresh 1 time after a gap or a jump in time, first at 1700000000.000 s"
    ]


@pytest.mark.parametrize(
    ("z", "warning"),
    [
        (
            [r._replace(stamp=0) for r in stream(1, ALL)],
            "/z has zero stamps, so it is timed by arrival",
        ),
        (
            stream(1, ALL, stamp=-37 * SECOND),
            (
                "/z is stamped on another clock, -37.000 s from the sensors', "
                "so it is timed by arrival"
            ),
        ),
        (stream(1, [*ALL, 7, 9]), "/z: 2 messages with a repeated stamp ignored"),
        (
            stream(1, range(199)) + stream(1, [199], stamp=-60 * SECOND),
            "/z: 1 message too late or too far out of order to use",
        ),
    ],
    ids=["zero", "another clock", "repeated", "stray at the end"],
)
def test_flawed_stamps_give_a_warning_and_no_alarm(z, warning):
    pipeline, events = watch(deliver(z=z))
    assert (events, pipeline.warnings()) == ([], [warning])


def test_too_little_data_is_not_called_healthy():
    pipeline, _ = watch(deliver()[:15])
    assert pipeline.warnings() == ["bias gave no verdict: it never had enough data"]


def test_the_inputs_status_names_a_sensor_that_has_become_too_slow():
    pipeline, _ = watch(deliver(z=stream(1, [*range(100), *range(100, 200, 9)])))
    watchdog = Watchdog(pipeline)
    watchdog.advance(0.1)
    status = watchdog.diagnostic({}, {})
    assert (status.level, status.message) == (Level.WARN, "too few readings from z")


@pytest.mark.parametrize(
    ("y", "advice"),
    [
        (stream(0, ALL, stamp=300 * MS), "signals.y.time_offset: -0.3"),
        (stream(0, ALL, stamp=-300 * MS), "signals.y.time_offset: 0.3"),
        (stream(0, ALL, delay=300 * MS), None),
    ],
    ids=["clock ahead", "clock behind", "slow link"],
)
def test_an_offset_between_stamps_draws_the_key_to_use_live_and_in_replay(y, advice):
    pipeline = Pipeline(Runner(lag_monitor()), SOURCES, lambda _: None)
    watchdog = Watchdog(pipeline)
    for reading in deliver(y=y, u=stream(2, ALL))[:-30]:
        pipeline.push(reading)
        watchdog.advance(0.1 / 3)
    status = watchdog.diagnostic({}, {})
    if advice:
        assert (status.level, status.message.endswith(advice)) == (Level.WARN, True)
        assert status.message in pipeline.warnings()
    else:
        assert (status.level, pipeline.warnings()) == (Level.OK, [])
