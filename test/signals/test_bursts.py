"""An unstamped command and a stamped sensor, delivered as DDS and a busy machine deliver them."""

import random

import pytest

from fault_detection_ros.signals.bursts import BurstSpreader
from support.streams import EPOCH, MS, PERIOD, SECOND, align, aligner, merged, stream, table

SAMPLES = 80
PAIRED = [(k, k) for k in range(SAMPLES)]
ORDERS = {
    "as sent": lambda reading: reading.arrival,
    "sensor first": lambda reading: reading.source,
    "command first": lambda reading: -reading.source,
}


def vehicle(seed, stamp=0):
    rng = random.Random(seed)
    readings = stream(0, range(SAMPLES), stamp=stamp) + stream(1, range(SAMPLES), stamp=None)
    return merged(r._replace(arrival=r.arrival + rng.randrange(8 * MS)) for r in readings)


def stalled(readings, start, length, order="as sent", sources=(0, 1)):
    """Hold back what arrives from `start` for `length` periods, and then deliver it at once."""
    first, last = EPOCH + round(start * PERIOD), EPOCH + round((start + length) * PERIOD)
    held = [r for r in readings if first <= r.arrival < last + MS and r.source in sources]
    burst = [r._replace(arrival=last + i) for i, r in enumerate(sorted(held, key=ORDERS[order]))]
    return merged([r for r in readings if r not in held], burst)


@pytest.mark.parametrize("seed", range(5))
def test_jitter_and_either_order_keep_the_pairs(seed):
    assert table(align(aligner("yu"), vehicle(seed))) == PAIRED


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("start", [2.04, 20.04, 20.5])
def test_a_stall_of_any_length_keeps_the_pairs(order, start):
    for tenths in [*range(1, 50), 77, 123, 305]:
        subject = aligner("yu")
        rows = align(subject, stalled(vehicle(tenths), start, tenths / 10, order))
        assert table(rows) == PAIRED, tenths
        assert [counts.late for counts in subject.counts] == [0, 0]


@pytest.mark.parametrize("source", [0, 1])
def test_a_stall_of_one_topic_within_max_delay_keeps_the_pairs(source):
    for tenths in range(1, 45):
        readings = stalled(vehicle(tenths), 19.9, tenths / 10, sources=[source])
        assert table(align(aligner("yu"), readings)) == PAIRED, tenths


@pytest.mark.parametrize("pause", [40 * MS, 70 * MS, 800 * MS, 60 * SECOND])
@pytest.mark.parametrize("seed", range(4))
def test_a_simulator_that_pauses_and_never_catches_up_keeps_the_pairs(pause, seed):
    readings = [r._replace(arrival=r.arrival + r.values[0] // 7 * pause) for r in vehicle(seed)]
    assert table(align(aligner("yu"), readings)) == PAIRED


@pytest.mark.parametrize("source", [0, 1])
def test_lost_messages_do_not_shift_the_later_ones(source):
    lost = {20, 30, 31, 32, 50, 52}
    readings = [r for r in vehicle(0) if r.source != source or r.values[0] not in lost]
    expected = [
        tuple(None if k in lost and column == source else k for column in (0, 1))
        for k in range(SAMPLES)
    ]
    assert table(align(aligner("yu"), readings)) == expected


def test_sensors_with_no_stamps_lose_nothing_in_a_stall():
    readings = stalled(vehicle(0, stamp=None), 20.5, 4.1, "sensor first")
    assert table(align(aligner("yz"), readings)) == PAIRED


def test_a_command_sent_on_change_keeps_its_arrival_times():
    readings = stream(0, [0, 7, 9, 30, 31.5, 50, 90, 90.1, 90.2, 140], stamp=None)
    spreader = BurstSpreader(1, PERIOD, 5 * PERIOD)
    assert [out for r in readings for out in spreader.push(r)] + spreader.flush() == readings


def test_a_burst_that_never_ends_is_not_held_for_ever():
    spreader = BurstSpreader(1, PERIOD, 5 * PERIOD)
    readings = stream(0, [*range(10), *(20 + k / 10 for k in range(60))])
    assert sum(len(spreader.push(reading)) for reading in readings) == len(readings)
