import pytest

from fault_detection_ros import InputError
from fault_detection_ros.faults.fault import parse_fault


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "SIGNAL KIND"),
        ("y bias big", "SIGNAL KIND"),
        ("y bias 1 2", "SIGNAL KIND"),
        ("y bais 1", "Did you mean bias"),
        ("y bias", "size is missing"),
        ("y bias nan", "finite"),
        ("y dropout 1", "Remove it"),
        ("y noise -1", "not negative"),
    ],
)
def test_a_mistyped_fault_is_explained(text, message):
    with pytest.raises(InputError, match=message):
        parse_fault(text, 0.0)
