import math
import random

import pytest

from fault_detection_ros.signals.timing import SourceCounts
from support.streams import EPOCH, MS, PERIOD, SECOND, align, aligner, merged, stream, table


def pairs(samples):
    return [(k, k) for k in samples]


def fresh_starts(rows):
    return [index for index, row in enumerate(rows) if row.afresh]


def test_a_row_comes_as_soon_as_every_source_has_spoken():
    subject = aligner("yu")
    for k in range(20):
        assert subject.push(stream(1, [k], stamp=None)[0]) == []
        (row,) = subject.push(stream(0, [k], delay=MS)[0])
        assert row == (EPOCH + k * PERIOD, [k, k], False)


@pytest.mark.parametrize("phase", [0, 25, 45, 50, 55])
def test_jitter_gives_no_empty_or_doubled_samples(phase):
    rng = random.Random(phase)
    jittered = [
        stream(1, [k], stamp=(phase + rng.randint(-15, 15)) * MS, delay=80 * MS)[0]
        for k in range(500)
    ]
    rows = align(aligner("yz"), merged(stream(0, range(500)), jittered))
    assert "".join("-" if z is None else "z" for _, z in table(rows)).strip("-") == "z" * 500


@pytest.mark.parametrize("drift", [0.99, 1.01])
def test_a_drifting_sensor_slips_no_more_often_than_it_must(drift):
    rows = align(aligner("y"), stream(0, [k * drift for k in range(1000)]))
    used = [y for (y,) in table(rows) if y is not None]
    assert len(rows) == pytest.approx(1000 * drift, abs=1)
    assert len(used) == pytest.approx(min(1000, 1000 * drift), abs=1)


def test_a_slow_sensor_leaves_gaps_and_a_fast_one_gives_its_nearest_reading():
    subject = aligner("yz")
    fast = stream(0, [k / 10 for k in range(401)])
    rows = align(subject, merged(fast, stream(1, range(0, 41, 4), delay=3 * MS)))
    assert table(rows) == [(k, None if k % 4 else k) for k in range(41)]
    assert [counts.late for counts in subject.counts] == [0, 0]


def test_a_sensor_that_drops_out_does_not_hold_up_the_others():
    subject = aligner("yz")
    heard = [*range(20), *range(60, 80)]
    rows = []
    for reading in merged(stream(0, range(80)), stream(1, heard, delay=MS)):
        rows += subject.push(reading)
        assert reading.values[0] - len(rows) <= 6  # max_delay is five samples
    assert table(rows + subject.flush()) == [(k, k if k in heard else None) for k in range(80)]
    assert fresh_starts(rows) == []


@pytest.mark.parametrize("skew", [210 * MS, -210 * MS, 3600 * SECOND, -EPOCH])
def test_an_unstamped_command_lines_up_with_sensors_on_any_clock(skew):
    readings = merged(stream(1, range(50), stamp=None), stream(0, range(50), stamp=skew, delay=MS))
    rows = align(aligner("yu"), readings)
    assert table(rows) == pairs(range(50))
    assert [row.time for row in rows] == [EPOCH + skew + k * PERIOD for k in range(50)]


@pytest.mark.parametrize("speed", [0.2, 5, 20])
@pytest.mark.parametrize("lag", [-MS, MS])
def test_a_command_lines_up_at_any_speed_of_playback(speed, lag):
    readings = merged(stream(0, range(80)), stream(1, range(80), stamp=None, delay=lag))
    played = [r._replace(arrival=round((r.arrival - EPOCH) / speed)) for r in readings]
    assert table(align(aligner("yu"), played))[5:] == pairs(range(5, 80))


def test_a_command_from_long_before_the_first_sensor_holds():
    subject = aligner("yu")
    assert subject.push(stream(1, [-900])[0]) == []
    assert subject.awaiting_sensors
    assert table(align(subject, stream(0, range(3)))) == [(0, -900), (1, None), (2, None)]
    assert not subject.awaiting_sensors


@pytest.mark.parametrize("names", ["y", "yz"])
def test_zero_stamps_go_by_arrival(names):
    subject = aligner(names)
    zeros = [reading._replace(stamp=0) for reading in stream(0, range(30))]
    rows = align(subject, merged(zeros, stream(1, range(30), delay=MS) if "z" in names else []))
    assert table(rows) == [(k,) * len(names) for k in range(30)]
    assert subject.counts[0].zero_stamps > 0


@pytest.mark.parametrize("offset", [-1000, -3, 3, 1000])
@pytest.mark.parametrize("delay", [-MS, MS])
def test_a_sensor_on_another_clock_goes_by_arrival_and_its_offset_is_known(offset, delay):
    subject = aligner("yz")
    foreign = stream(0, range(40), stamp=offset * SECOND, delay=delay)
    rows = align(subject, merged(foreign, stream(1, range(40))))
    assert table(rows)[2:] == pairs(range(2, 40))
    assert fresh_starts(rows) == []
    assert subject.counts[0].clock_offset == pytest.approx(offset, abs=0.01)
    assert subject.counts[0].late == sum(y is None for y, _ in table(rows))
    assert subject.counts[1] == SourceCounts(received=40)


def test_the_user_may_choose_arrival_for_a_source():
    readings = merged(stream(0, range(30)), stream(1, range(30), stamp=-300 * MS, delay=MS))
    assert table(align(aligner("yz", by_arrival="z"), readings)) == pairs(range(30))


def test_a_repeated_stamp_is_counted_and_used_once():
    subject = aligner("y")
    assert table(align(subject, stream(0, [0, 1, 1, 2, 2, 2, 3]))) == [(0,), (1,), (2,), (3,)]
    assert subject.counts[0] == SourceCounts(received=7, repeated=3)


def test_readings_out_of_order_are_put_back():
    subject = aligner("y")
    order = [*range(20), 21, 20, 24, 22, 23, *range(25, 40)]
    readings = [r._replace(arrival=EPOCH + k * PERIOD) for k, r in enumerate(stream(0, order))]
    assert table(align(subject, readings)) == [(k,) for k in range(40)]
    assert subject.counts[0].late == 0


@pytest.mark.parametrize("error", [-EPOCH + 1, -5 * SECOND, -800 * MS, SECOND, 5 * SECOND, EPOCH])
def test_one_wild_stamp_is_not_a_jump(error):
    subject = aligner("y")
    readings = stream(0, range(40))
    readings[20] = stream(0, [20], stamp=error)[0]
    rows = align(subject, readings)
    assert table(rows) == [(None if k == 20 else k,) for k in range(40)]
    assert fresh_starts(rows) == []
    assert subject.counts[0].late == 1


def test_a_stamp_that_is_ahead_by_less_than_max_gap_upsets_only_the_samples_up_to_it():
    readings = stream(0, range(40))
    readings[20] = stream(0, [20], stamp=800 * MS)[0]
    rows = align(aligner("y"), readings)
    assert fresh_starts(rows) == []
    assert table(rows)[29:] == [(k,) for k in range(29, 40)]


def test_commands_that_go_on_while_a_simulator_is_paused_do_not_move_time():
    subject = aligner("yu")
    sensor = stream(0, range(20)) + stream(0, range(28, 50), stamp=-8 * PERIOD)
    rows = align(subject, merged(sensor, stream(1, range(50), stamp=None, delay=-MS)))
    assert table(rows)[20:] == pairs(range(28, 50))
    assert fresh_starts(rows) == []


def test_an_unstamped_sensor_carries_on_when_the_stamped_one_dies():
    rows = align(aligner("yz"), merged(stream(0, range(20)), stream(1, range(80), stamp=None)))
    assert [z for _, z in table(rows)] == list(range(80))


def test_strays_at_the_end_count_as_late_once():
    subject = aligner("y")
    align(subject, stream(0, range(20)) + stream(0, [20, 21], stamp=-60 * SECOND))
    assert subject.counts[0].late == 2
    subject.restart()
    assert subject.counts[0].late == 2


def test_strays_that_prove_to_be_a_jump_after_a_pause_are_used():
    subject = aligner("y")
    rows = align(subject, stream(0, [*range(20), 500, 501]))
    rows += align(subject, stream(0, range(502, 510)))
    assert table(rows) == [(k,) for k in [*range(20), *range(500, 510)]]
    assert subject.counts[0].late == 0


@pytest.mark.parametrize("jump", [-4 * SECOND, -EPOCH + SECOND, 3600 * SECOND, 10**9 * SECOND])
@pytest.mark.parametrize("arrival_jumps", [False, True])
def test_a_jump_in_time_starts_afresh_and_loses_nothing(jump, arrival_jumps):
    subject = aligner("yz")
    delay = jump if arrival_jumps else 0
    before = merged(*(stream(source, range(40)) for source in (0, 1)))
    after = merged(*(stream(source, range(40, 80), stamp=jump, delay=delay) for source in (0, 1)))
    rows = align(subject, before + after)
    assert table(rows) == pairs(range(80))
    assert fresh_starts(rows) == [40]
    assert subject.counts == [SourceCounts(received=80)] * 2


@pytest.mark.parametrize("lag", [-MS, MS])
def test_a_bag_that_loops_keeps_each_command_with_its_sample(lag):
    sensor = stream(0, range(40)) + stream(0, range(40, 80), stamp=-4 * SECOND)
    rows = align(aligner("yu"), merged(sensor, stream(1, range(80), stamp=None, delay=lag)))
    # The first command of the new lap comes before anything shows a jump.
    measured = [row for row in table(rows) if row[0] not in (None, 40)]
    assert measured == pairs(k for k in range(80) if k != 40)
    assert len(fresh_starts(rows)) == 1


def test_a_gap_within_max_gap_is_stepped_through():
    rows = align(aligner("y"), stream(0, [*range(10), *range(18, 30)]))
    assert table(rows) == [(None if 10 <= k < 18 else k,) for k in range(30)]
    assert fresh_starts(rows) == []


def test_commands_alone_do_not_keep_time_going():
    subject = aligner("yu")
    rows = align(subject, merged(stream(0, range(20)), stream(1, range(200), stamp=None)))
    assert len(rows) <= 21
    assert subject.awaiting_sensors


@pytest.mark.parametrize("bad", [math.nan, math.inf, -math.inf])
def test_a_value_that_is_not_finite_is_missing_and_counted(bad):
    subject = aligner("y")
    readings = stream(0, range(3))
    readings[1] = readings[1]._replace(values=[bad])
    assert table(align(subject, readings)) == [(0,), (None,), (2,)]
    assert subject.counts[0].invalid == {"y": 1}


@pytest.mark.parametrize("paces", [[0.5], [0.1], [4, 1], [1, 4, 0.5]])
@pytest.mark.parametrize("lead", [MS, -MS])
def test_a_command_beside_its_sensor_stays_with_it_when_the_pace_is_new(paces, lead):
    readings, arrival = [], EPOCH
    for k in range(60):
        arrival += round(PERIOD * paces[k * len(paces) // 60])
        readings += [stream(0, [k])[0]._replace(arrival=arrival)]
        readings += [stream(1, [k], stamp=None)[0]._replace(arrival=arrival - lead)]
    assert table(align(aligner("yu"), merged(readings))) == [(k, k) for k in range(60)]
