"""A node on simulated time, beside a simulator that is slow and then paused."""

from fault_detection_ros.monitor.messages import stamp_fields
from support.contract import FAMILIES
from support.graph import OK, WARN
from support.live_rover import LiveRover
from support.rover import SECOND, drive, onset_time, swaying, write_monitor


def test_every_status_stays_ok_and_keeps_coming_and_a_fault_is_still_found(graph, tmp_path):
    monitor = write_monitor(tmp_path / "rover.yaml", stamped=False)
    graph.start_monitor(monitor, use_sim_time="true")
    messages = drive(swaying, length=130, onset=100, start=100 * SECOND, stamped=False)
    rover = LiveRover(graph, messages[:3])
    assert {status.level for family in FAMILIES for status in graph.history(family)} == {WARN}
    clock = graph.publisher("/clock", "rosgraph_msgs/msg/Clock", 10)
    graph.wait_until_known()

    def tick(message):
        if message.topic == "command":
            clock({"clock": stamp_fields(message.arrival / SECOND)})

    def simulate(samples, speed):
        rover.play([m for m in messages if m.k in samples], speed, before=tick)

    simulate(range(70), speed=1)
    for name in ("inputs", *FAMILIES):
        graph.status(name, OK)
    rover.forget()
    simulate(range(70, 80), speed=0.1)
    graph.status("inputs", OK, "simulated time stands still")
    for name in ("inputs", *FAMILIES):
        graph.until(lambda name=name: len(graph.history(name)) >= 4)
        assert {status.level for status in graph.history(name)} == {OK}
    simulate(range(80, 130), speed=1)
    rover.assert_only_the_fault_is_found(onset_time(messages, 100))
