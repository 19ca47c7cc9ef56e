import math

import pytest

from fault_detection_ros.commissioning.evaluate.matching import Episode, Rules
from fault_detection_ros.diagnosis.incident import Incident

A, B = ("a", 5, math.inf), ("b", 10, math.inf)
CASES = {
    "a second fault": ([A, B], [(5.2, None, "a"), (10.2, None, "b")], ["a", "b"]),
    "misnamed": ([A, B], [(5.2, None, "a"), (10.2, None, "c")], ["a", "b"]),
    "misnamed as the first": ([A, B], [(5.2, None, "a"), (10.2, None, "a")], ["a", "b"]),
    "the first comes back": ([A, B], [(5.2, 8, "a"), (11, None, "a")], ["a", "a"]),
    "the first is found late": ([A, B], [(10.2, None, "b"), (12, None, "a")], ["b", "a"]),
    "only the second is found": ([A, B], [(10.2, None, "")], ["b"]),
    "a late label": ([A, B], [(5.2, None, "a"), (9.8, None, "b")], ["a", "b"]),
    "a spike": ([A, ("b", 10, 10.1)], [(5.2, None, "a"), (10.3, 11, "")], ["a", "b"]),
    "one cause": ([A, ("b", 5.01, math.inf)], [(5.2, None, "ab")], ["ab"]),
    "two at once": ([A, ("b", 5, math.inf)], [(5.2, None, "b"), (6, None, "a")], ["b", "a"]),
    "false": ([A], [(4.4, None, "a")], [""]),
}


@pytest.mark.parametrize(("faults", "incidents", "expected"), CASES.values(), ids=CASES)
def test_each_incident_counts_for_its_own_fault(faults, incidents, expected):
    raised = [Incident(0, time, end, tuple(suspects)) for time, end, suspects in incidents]
    assigned = Rules().assign(raised, [Episode(*fault) for fault in faults])
    assert ["".join(sorted(fault.name for fault in own)) for own in assigned] == expected
