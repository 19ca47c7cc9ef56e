from fault_detection_ros.signals.lateness import Lateness

MS = 1_000_000
SKEW = 3_600_000


def verdicts(messages):
    """Each message is (sent, received, taken) in ms. The sender's clock is an hour off."""
    lateness = Lateness(0.5)
    return [lateness.is_stale((s + SKEW) * MS, r * MS, t * MS) for s, r, t in messages]


def test_a_queue_is_dropped_until_it_is_nearly_worked_off():
    lags = [0, 400, 600, 400, 100, 40, 400]
    stale = verdicts([(t, t, t + lag) for t, lag in enumerate(lags, 1)])
    assert stale == [False, False, True, True, True, False, False]


def test_messages_resent_after_a_stall_are_dropped():
    backlog = [(sent, 3000, 3000) for sent in range(20, 3000, 20)]
    assert verdicts([(1, 2, 2), *backlog]) == [False, *[True] * 147, False, False]


def test_a_sender_whose_clock_steps_back_is_heard_again():
    stale = verdicts([(t - 60_000 * (t > 1000), t, t) for t in range(100, 6000, 100)])
    assert any(stale)
    assert not any(stale[-15:])


def test_without_the_middlewares_times_nothing_is_dropped():
    assert not Lateness(0.5).is_stale(0, 0, 10**18)


def test_a_rare_slow_message_does_not_keep_a_moved_clock_from_being_followed():
    lateness, ms = Lateness(0.05), 10**6
    assert not lateness.is_stale(ms, ms, ms)
    dropped = []
    for sent in range(10, 20_000, 10):
        received = (sent + 2000 + 80 * (sent % 2000 == 0)) * ms
        if lateness.is_stale(sent * ms, received, received):
            dropped.append(sent)
    assert all(sent < 5000 or sent % 2000 == 0 for sent in dropped)
