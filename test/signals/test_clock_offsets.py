"""Offsets between the stamps of two topics: correcting them, and finding them."""

import random

import pytest

from fault_detection_ros.signals.aligner import Aligner
from fault_detection_ros.signals.model_aligner import ModelAligner
from fault_detection_ros.signals.sampling import Sampling
from fault_detection_ros.signals.signal import Signal, Source
from fault_detection_ros.signals.timing import Timing
from support.streams import EPOCH, MS, SECOND, align, merged, stream, table

ALL = range(300)


def aligner(y=0.0, u=0.0):
    sources = [Source("/y", ("y",), time_offset=y), Source("/u", ("u",), time_offset=u)]
    return Aligner("yu", "y", sources, Timing.at_rate(10))


@pytest.mark.parametrize(
    ("sensor", "command", "offsets"),
    [
        ({"stamp": 300 * MS}, {}, {"y": -0.3}),
        ({"stamp": -37 * SECOND}, {}, {"y": 37}),
        ({}, {"stamp": 37 * SECOND}, {"u": -37}),
        ({"stamp": None, "delay": 300 * MS}, {"stamp": None}, {"y": -0.3}),
        ({}, {"stamp": None, "delay": 300 * MS}, {"u": -0.3}),
        ({}, {"stamp": None, "delay": -320 * MS}, {"u": 0.32}),
    ],
)
def test_time_offset_is_added_to_the_stamp_or_else_to_the_arrival(sensor, command, offsets):
    subject = aligner(**offsets)
    rows = align(subject, merged(stream(1, ALL, **command), stream(0, ALL, **sensor)))
    assert table(rows)[5:295] == [(k, k) for k in range(5, 295)]
    assert rows[100].time == EPOCH + 10 * SECOND
    assert subject.clock_offsets() == []


@pytest.mark.parametrize("speed", [1, 0.5, 3])
def test_an_offset_is_measured_through_jitter_at_any_speed_of_playing(speed):
    rng, subject = random.Random(0), aligner()
    readings = stream(0, ALL, stamp=300 * MS) + stream(1, ALL)
    played = [
        r._replace(arrival=round((r.arrival - EPOCH + rng.randrange(10 * MS)) / speed))
        for r in readings
    ]
    align(subject, merged(played))
    (offset,) = subject.clock_offsets()
    assert (offset.source.name, offset.time_offset) in [("/y", -0.3), ("/u", 0.3)]
    assert not offset.certain


def test_the_value_to_use_takes_the_place_of_a_wrong_one():
    subject = aligner(y=0.3)
    align(subject, merged(stream(0, ALL, stamp=300 * MS), stream(1, ALL)))
    (offset,) = subject.clock_offsets()
    assert offset.certain
    assert offset.describe().endswith("signals.y.time_offset: -0.3")


def test_an_offset_too_large_for_an_arrival_is_reported():
    sampling = Sampling(dict.fromkeys("yu", Signal()), ("y",), ("u",), (), {}, Timing.at_rate(10))
    subject = ModelAligner(sampling, aligner(u=5).sources)
    align(subject, merged(stream(0, ALL), stream(1, ALL, stamp=None)))
    (flaw,) = subject.flaws()
    assert flaw.startswith("signals.u.time_offset moves its readings further")


def test_an_offset_that_has_ended_is_remembered():
    subject = aligner()
    commands = stream(1, range(200), stamp=-300 * MS) + stream(1, range(200, 500))
    align(subject, merged(stream(0, range(500)), commands))
    assert [each.time_offset for each in subject.clock_offsets()] == [0.3]
    assert subject.clock_offsets(lately=True) == []


def test_an_offset_that_makes_a_sensor_too_late_is_given_without_an_alarm():
    sampling = Sampling(dict.fromkeys("yu", Signal()), ("y",), ("u",), (), {}, Timing.at_rate(10))
    subject = ModelAligner(sampling, aligner().sources)
    align(subject, merged(stream(0, ALL, stamp=-800 * MS), stream(1, ALL)))
    assert subject.flaws()[-1].endswith("signals.y.time_offset: 0.8")
