"""Commands that are new although their stamps are not."""

import random

import pytest

from support.streams import EPOCH, MS, PERIOD, align, aligner, merged, stream, table

ALL = range(100)


def run(commands):
    subject = aligner("yu")
    rows = align(subject, merged(stream(0, ALL, delay=2 * MS), commands))
    return table(rows), subject.counts[1]


@pytest.mark.parametrize(
    "stamp_of",
    [lambda k: k - k % 8, lambda _: 0, lambda k: min(k, 40), lambda k: k - 2.4 * (k >= 40)],
    ids=["repeated", "frozen", "freezes", "falls behind"],
)
def test_each_command_keeps_its_own_sample(stamp_of):
    commands = stream(1, ALL, delay=MS)
    rows, counts = run(
        [r._replace(stamp=EPOCH + round(stamp_of(k) * PERIOD)) for k, r in enumerate(commands)]
    )
    assert rows == [(k, k) for k in ALL]
    (warning,) = counts.describe("/cmd_vel")
    assert warning.startswith("/cmd_vel has stale stamps")


@pytest.mark.parametrize("seed", range(5))
def test_stamps_of_any_age_are_soon_given_up(seed):
    rng = random.Random(seed)
    commands = stream(1, ALL, delay=MS)
    rows, _ = run([r._replace(stamp=r.stamp - rng.randrange(4 * PERIOD)) for r in commands])
    assert rows[-70:] == [(k, k) for k in range(30, 100)]


@pytest.mark.parametrize("later", [MS, 70 * MS, 230 * MS])
def test_duplicates_are_ignored(later):
    rows, counts = run(stream(1, ALL) + stream(1, range(90), delay=later))
    assert (rows, counts.stale_stamps) == ([(k, k) for k in ALL], 0)


def test_a_command_that_was_overtaken_is_put_back():
    overtaken = stream(1, [20, 50], delay=230 * MS)
    rows, counts = run(stream(1, [k for k in ALL if k not in (20, 50)]) + overtaken)
    assert (rows, counts.stale_stamps) == ([(k, k) for k in ALL], 0)


@pytest.mark.parametrize("age", [7, 300])
def test_old_stamps_among_true_ones_cost_only_the_first_command(age):
    commands = stream(1, [k for k in ALL if k % 9 != 8], delay=MS)
    rows, counts = run(commands + stream(1, range(8, 100, 9), delay=MS, stamp=-age * PERIOD))
    assert rows[9:] == [(k, k) for k in range(9, 100)]
    assert "has stale stamps" in counts.describe("/cmd_vel")[-1]


def test_a_command_with_a_zero_stamp_among_stamped_ones_keeps_its_sample():
    commands = stream(1, ALL, delay=MS)
    rows, _ = run([r._replace(stamp=0) if k % 3 == 2 else r for k, r in enumerate(commands)])
    assert rows == [(k, k) for k in ALL]


@pytest.mark.parametrize("samples", [7, 300])
def test_stamps_that_jump_back_and_stay_there_are_not_stale(samples):
    _, counts = run(stream(1, range(50)) + stream(1, range(50, 100), stamp=-samples * PERIOD))
    assert counts.stale_stamps == 0


def test_a_command_that_is_resent_under_its_first_stamp_still_counts_as_sent():
    commands = stream(1, ALL, delay=MS)
    rows, counts = run(
        [
            r._replace(stamp=EPOCH + k // 25 * 25 * PERIOD, values=[k // 25])
            for k, r in enumerate(commands)
        ]
    )
    assert rows[7:] == [(k, k // 25) for k in range(7, 100)]
    assert (counts.late, counts.foreign_stamps) == (0, 0)
