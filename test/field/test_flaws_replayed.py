"""In replay, no family takes a flaw for a fault, and each still finds the fault that follows."""

import pytest

from support.flaws import FLAWS
from support.rover import assert_only_the_fault_is_found, onset_time, write_monitor


@pytest.mark.parametrize("name", FLAWS)
def test_a_flaw_is_named_raises_no_alarm_and_hides_no_fault(name, replay, tmp_path):
    flaw = FLAWS[name]
    messages = flaw.messages(stamped=False)
    result = replay(write_monitor(tmp_path / "rover.yaml", stamped=False), messages)
    assert_only_the_fault_is_found(result["alarms"], onset_time(messages), flaw.silences)
    assert len(result["warnings"]) == len(flaw.warnings), result["warnings"]
    for warning, start in zip(result["warnings"], flaw.warnings, strict=True):
        assert warning.startswith(start)
