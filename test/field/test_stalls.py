"""Delivery times of a reliable Fast DDS topic, around a stop of the subscriber's process."""

from fault_detection_ros.signals.lateness import Lateness

MS = 1_000_000


def test_a_backlog_that_is_resent_seconds_after_the_first_late_message_is_dropped():
    lateness = Lateness(0.5)
    assert not lateness.is_stale(980 * MS, 981 * MS, 981 * MS)
    assert lateness.is_stale(1000 * MS, 1001 * MS, 4000 * MS)  # it was in the queue at the stop
    resent = 7100 * MS  # with the publisher's next heartbeat
    assert all(lateness.is_stale(sent * MS, resent, resent) for sent in range(1020, 7000, 20))
    assert not lateness.is_stale(7120 * MS, 7121 * MS, 7121 * MS)
