import os

from fault_detection_ros.commissioning.evaluate.workers import in_parallel


def test_a_worker_that_dies_is_reported_and_replaced():
    assert in_parallel(os._exit, [1, 2], 1, on_death=str) == ["1", "2"]
