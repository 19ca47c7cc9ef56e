import itertools
import pickle
import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fault_detection_ros.signals.signal import Reading
from support.streams import EPOCH, MS, PERIOD, SECOND, align, aligner, merged, stream, table

seeds = st.integers(0, 2**32)


def chaos(seed, length):
    """Return readings of three sources with every flaw of timing. Each value is unique."""
    rng = random.Random(seed)
    flaws = rng.choice([0.01, 0.05, 0.3])
    kinds = [rng.choice(["header", "header", "header", None, 0]) for _ in range(3)]
    leaps = [sign * size for sign in (1, -1) for size in (PERIOD, 7 * PERIOD, 3 * SECOND, 10**16)]
    arrival, skews, readings = EPOCH, [0, 0, 0], []
    for value in range(length):
        source = rng.randrange(3)
        arrival += rng.choice([0, MS, 30 * MS, PERIOD])
        stamp = arrival + skews[source] if kinds[source] == "header" else kinds[source]
        if rng.random() < flaws:
            flaw, leap = rng.randrange(5), rng.choice(leaps)
            arrival += leap * (flaw == 0)
            skews[source] += leap * (flaw == 1)
            skews = [skew + leap * (flaw == 2) for skew in skews]
            stamp = {3: arrival + leap, 4: 0}.get(flaw, stamp)
        readings.append(Reading(source, stamp, arrival, [value]))
    return readings


@settings(max_examples=100)
@given(seeds)
def test_any_input_gives_rows_in_order_that_use_no_reading_twice(seed):
    subject, readings = aligner("yzu"), chaos(seed, 200)
    rows = []
    for index, reading in enumerate(readings):
        rows += subject.push(reading) + (subject.flush() if index % 67 == seed % 200 else [])
    rows += subject.flush()
    assert all(b.afresh or b.time > a.time for a, b in itertools.pairwise(rows))
    assert len(rows) <= 11 * len(readings)  # a gap is never stepped through
    for source, counts in enumerate(subject.counts):
        used = [row[source] for row in table(rows) if row[source] is not None]
        assert len(used) == len(set(used))
        assert all(readings[value].source == source for value in used)
        assert 0 <= counts.late <= counts.received - counts.repeated - len(used)


@settings(max_examples=60)
@given(seeds)
def test_the_interleaving_of_topics_within_max_delay_does_not_change_the_rows(seed):
    rng = random.Random(seed)
    prompt, delayed = [], []
    for source in range(3):
        step, phase = rng.choice([1, 1, 1, 0.25, 2, 3]), rng.uniform(0, 1)
        times = [k * step + phase + rng.uniform(-0.05, 0.05) for k in range(round(40 / step))]
        arrival, lag = 0, rng.randrange(200 * MS)
        for reading in stream(source, [t for t in times if t < 3 or rng.random() > 0.03]):
            arrival = max(arrival, reading.arrival + lag + rng.randrange(150 * MS))
            prompt.append(reading)
            delayed.append(reading._replace(arrival=arrival))
    expected, rows = align(aligner("xyz"), merged(prompt)), align(aligner("xyz"), merged(delayed))
    assert table(rows) == table(expected)
    assert [row.time for row in rows] == [row.time for row in expected]


@pytest.mark.parametrize(
    "readings",
    [
        lambda n: chaos(1, n),
        lambda n: stream(0, range(n)),
        lambda n: stream(2, range(n), stamp=None),
        lambda n: merged(*(stream(s, range(n // 3), stamp=s * 7 * PERIOD) for s in range(3))),
        lambda n: [r._replace(stamp=EPOCH) for r in stream(0, range(n))],
    ],
    ids=["chaos", "a sensor never heard", "commands alone", "always late", "frozen stamps"],
)
def test_memory_does_not_grow(readings):
    subject = aligner("yzu")
    for index, reading in enumerate(readings(6000)):
        subject.push(reading)
        if index % 500 == 499:
            assert len(pickle.dumps(subject)) < 6000  # under a byte per reading
