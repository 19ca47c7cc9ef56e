"""The ring buffer behind the plots."""

import tracemalloc

import numpy as np

from fault_detection_ros.rqt.history import History


def feed(history, times, values, batch=50):
    for start in range(0, len(times), batch):
        history.add(times[start : start + batch], values[start : start + batch, None])


def test_one_sample_spikes_show_at_their_time_in_the_longest_window():
    times, values = 1.8e9 + np.arange(400_000) / 1000, np.zeros(400_000)
    values[[50_000, 200_004, 300_005]] = 99, 7, -3  # the first has left the window
    history = History(1)
    feed(history, times, values, batch=1005)
    shown, low, high = history.envelope([0], 300, 100)
    assert len(shown) <= 101
    assert (low.min(), high.max()) == (-3, 7)
    assert 0 <= times[200_004] - shown[high.argmax()] <= 3.02
    assert 0 <= times[300_005] - shown[low.argmin()] <= 3.02


def test_a_spike_outlives_the_next_message_of_the_same_instant():
    history = History(1)
    feed(history, np.array([0.001, 0.002, 0.003]), np.array([5.0, -4.0, 0.0]), batch=1)
    _, low, high = history.envelope([0], 5, 100)
    assert (low.tolist(), high.tolist()) == ([[-4]], [[5]])


def test_memory_does_not_grow():
    history, times, values = History(1), np.arange(100_000) / 10, np.ones(100_000)
    tracemalloc.start()
    feed(history, times, values, batch=1000)
    kept, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert kept < values.nbytes / 20


def test_a_jump_back_within_a_message_starts_afresh():
    history = History(1)
    feed(history, np.array([8.0, 9, 10, 1, 2]), np.array([9.0, 9, 9, 1, 2]), batch=2)
    times, _, high = history.envelope([0], 30, 100)
    assert (times.tolist(), high[:, 0].tolist()) == ([1, 2], [1, 2])


def test_no_verdict_stays_a_gap_and_infinity_can_be_drawn():
    history = History(1)
    feed(history, np.arange(3.0), np.array([1, np.nan, np.inf]))
    _, _, high = history.envelope([0], 30, 100)
    assert np.isnan(high[1, 0])
    assert 1e20 < high[2, 0] < np.inf
