import math

import numpy as np
import pytest

from fault_detection_ros.signals.sampler import Sampler
from support.lag import lag_monitor

NAN = math.nan


def sampler(**signals):
    return Sampler(lag_monitor(**signals).models["model"])


def feed(sampler, rows):
    """Feed rows of (y, z, u), and return the samples."""
    return [sampler.build(0.0, row) for row in rows]


def test_a_reading_is_scaled_and_then_offset():
    (sample,) = feed(sampler(y={"scale": 2, "offset": 1}, u={"scale": -1}), [(3, 4, 5)])
    assert (sample.outputs.tolist(), sample.inputs.tolist()) == ([7, 4], [-5])


@pytest.mark.parametrize("absent", [NAN, math.inf])
def test_a_command_is_held_and_a_measurement_is_not(absent):
    first, second = feed(sampler(), [(1, 2, 3), (absent, 5, absent)])
    assert first.complete
    assert not second.complete
    np.testing.assert_array_equal(second.outputs, [NAN, 5])
    assert second.inputs.tolist() == [3]


def test_there_is_no_sample_before_the_first_command():
    subject = sampler()
    assert feed(subject, [(1, 1, NAN)]) == [None]
    assert subject.silent == ["u"]


def test_a_command_is_held_for_ever_or_until_its_timeout():
    rows = [(0, 0, 3)] + [(0, 0, NAN)] * 500
    assert feed(sampler(), rows)[-1].inputs.tolist() == [3]
    samples = feed(sampler(u={"timeout": 0.3}), rows)
    assert [sample is not None for sample in samples[:6]] == [True] * 4 + [False] * 2


def test_a_sensor_is_silent_after_max_gap():
    subject = sampler()
    feed(subject, [(0, 0, 0)] + [(0, NAN, 0)] * 10)
    assert subject.silent == []
    feed(subject, [(0, NAN, 0)])
    assert subject.silent == ["z"]


def test_a_slow_sensor_is_silent_after_three_of_its_own_periods():
    subject = sampler()
    feed(subject, [(0, NAN if k % 20 else 0, 0) for k in range(41)] + [(0, NAN, 0)] * 60)
    assert subject.silent == []
    feed(subject, [(0, NAN, 0)])
    assert subject.silent == ["z"]


def test_doubt_in_a_lost_command_grows_as_the_command_was_changing():
    samples = feed(sampler(), [(0, 0, k / 2) for k in range(10)] + [(0, 0, NAN)] * 2)
    assert samples[9].input_doubt is None
    assert [sample.input_doubt[0] for sample in samples[10:]] == pytest.approx([0.5, 1])


def test_a_steady_command_at_half_the_rate_is_in_doubt_as_soon_as_it_is_due():
    samples = feed(sampler(), [(0, 0, NAN if k % 2 or k == 12 else k) for k in range(15)])
    assert [k for k, sample in enumerate(samples) if k > 1 and sample.input_doubt] == [12, 13]


@pytest.mark.parametrize(("wrap", "turn"), [(True, math.tau), (360, 360)])
def test_an_angle_runs_on_through_the_wrap(wrap, turn):
    true = np.linspace(0, -3 * turn, 50)
    wrapped = (true + turn / 2) % turn - turn / 2
    samples = feed(sampler(y={"wrap": wrap}), [(y, 0, 0) for y in wrapped])
    assert [sample.outputs[0] for sample in samples] == pytest.approx(true)


def test_two_headings_that_start_either_side_of_the_wrap_agree():
    (sample,) = feed(sampler(y={"wrap": 360}, z={"wrap": 360}), [(179, -179, 0)])
    assert sample.outputs.tolist() == [179, 181]


def test_a_fresh_start_keeps_only_a_command_that_is_sent_on_change():
    streamed, on_change = sampler(), sampler()
    feed(streamed, [(0, 0, 3)] * 30)
    feed(on_change, [(0, 0, 3)] + [(0, 0, NAN)] * 29)
    streamed.restart()
    on_change.restart()
    assert streamed.silent == ["y", "z", "u"]
    assert on_change.silent == ["y", "z"]


def test_garbage_is_kept_small_enough_to_square():
    samples = feed(sampler(y={"scale": 1e9}), [(1e308, 0, 1e308), (-1e308, 0, -1e308)])
    assert all(1e50 < sample.outputs[0] ** 2 < math.inf for sample in samples)


@pytest.mark.parametrize(("gaps", "held"), [([1] * 4, ["u"]), ([10] * 4, ["u"]), ([3, 40] * 2, [])])
def test_only_a_command_that_came_steadily_is_said_to_have_stopped(gaps, held):
    subject = sampler()
    for gap in [1, *gaps]:
        feed(subject, [(0, 0, NAN)] * (gap - 1) + [(0, 0, 1)])
        assert subject.held() == []
    feed(subject, [(0, 0, NAN)] * 100)
    assert subject.held() == held
