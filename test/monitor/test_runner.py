import math

from fault_detection_ros import State
from fault_detection_ros.monitor.runner import Runner
from support.scripted_monitor import scripted_file


def state(runner, silent=None):
    return runner.statuses(silent and {"model": silent})["limit"].state


def test_a_paused_engine_judges_nothing_but_follows_commands():
    runner = Runner(scripted_file())
    runner.models["model"].step(0.0, [0, 0, 0])
    runner.pause(True)
    assert runner.models["model"].step(0.1, [5, 0, 7]) == []
    assert state(runner) is State.PAUSED
    runner.pause(False)
    assert state(runner) is State.WARMING_UP
    (event,) = runner.models["model"].step(0.2, [5, 0, math.nan])
    assert event.time == 0.2
    assert runner.supervisors["limit"].detector.sample.inputs == [7]


def test_a_pause_neither_hides_nor_clears_an_alarm():
    runner = Runner(scripted_file({"clear": 0}))
    runner.models["model"].step(0.0, [5, 0, 0])
    runner.pause(True)
    assert runner.models["model"].step(0.1, [0, 0, 0]) == []
    assert state(runner) is State.FAULT


def test_silence_that_only_the_caller_can_see_overrides_the_rows():
    runner = Runner(scripted_file())
    runner.models["model"].step(0.0, [0, 0, 0])
    assert [state(runner, silent) for silent in (None, ["a"], ["a", "b"])] == [
        State.OK,
        State.DEGRADED,
        State.NO_DATA,
    ]
