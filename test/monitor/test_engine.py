import math

from fault_detection_ros import State
from fault_detection_ros.monitor.engine import Engine
from support.scripted_monitor import scripted_file


def state(engine, silent=None):
    return engine.statuses(silent)["limit"].state


def test_a_paused_engine_judges_nothing_but_follows_commands():
    engine = Engine(scripted_file())
    engine.advance(0.0, [0, 0, 0])
    engine.pause(True)
    assert engine.advance(0.1, [5, 0, 7]) == []
    assert state(engine) is State.PAUSED
    engine.pause(False)
    assert state(engine) is State.WARMING_UP
    (event,) = engine.advance(0.2, [5, 0, math.nan])
    assert event.time == 0.2
    assert engine.sample.inputs == [7]


def test_a_pause_neither_hides_nor_clears_an_alarm():
    engine = Engine(scripted_file({"clear": 0}))
    engine.advance(0.0, [5, 0, 0])
    engine.pause(True)
    assert engine.advance(0.1, [0, 0, 0]) == []
    assert state(engine) is State.FAULT


def test_silence_that_only_the_caller_can_see_overrides_the_rows():
    engine = Engine(scripted_file())
    engine.advance(0.0, [0, 0, 0])
    assert [state(engine, silent) for silent in (None, ["a"], ["a", "b"])] == [
        State.OK,
        State.DEGRADED,
        State.NO_DATA,
    ]
