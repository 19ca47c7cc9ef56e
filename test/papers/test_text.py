import pytest

from fault_detection_ros.papers.results import Number, Reproduction, Section
from fault_detection_ros.papers.text import as_text


def test_words_align_left_and_numbers_right():
    rows = (("gain", Number(12.345, 1)), ("threshold", "-"))
    section = Section("Design", ("figure", "our value"), rows, ("A note.",))
    assert as_text("family", Reproduction("A paper", (section,))).splitlines() == [
        "family: A paper",
        "",
        "Design",
        "  figure     our value",
        "  ---------  ---------",
        "  gain            12.3",
        "  threshold          -",
        "  * A note.",
    ]


def test_a_ragged_table_is_refused():
    with pytest.raises(ValueError, match="needs 2 cells"):
        Section("Design", ("a", "b"), (("only one",),))
