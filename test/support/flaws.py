"""Flaws of real robots' data, each put into a run of the rover well before its fault."""

import dataclasses
import itertools
import math
import random
from collections.abc import Callable

from support.rover import ONSET, PERIOD, SECOND, drive, weaving

FLAWS = {}
SENSORS = ("joints", "imu")
AFRESH = "started afresh 1 time"


@dataclasses.dataclass(frozen=True)
class Flaw:
    """`spoil` edits messages in place.

    `warnings` has the start of each that replay gives, and `shown` a part of a live node's status.
    """

    spoil: Callable
    warnings: tuple
    shown: str
    commands: Callable
    #: The events of `inputs` that it raises.
    silences: int

    def messages(self, **options):
        messages = drive(self.commands, **options)
        self.spoil(messages)
        return sorted(messages, key=lambda message: message.arrival)


def flaw(*warnings, shown="", commands=weaving, silences=0):
    def register(spoil):
        FLAWS[spoil.__name__] = Flaw(spoil, warnings, shown, commands, silences)
        return spoil

    return register


def on(messages, topics, samples=None):
    return [m for m in messages if m.topic in topics and (samples is None or m.k in samples)]


def lose(messages, topics, samples):
    messages[:] = [m for m in messages if not (m.topic in topics and m.k in samples)]


def shift(messages, nanoseconds):
    for message in messages:
        if message.stamp is not None:
            message.stamp += nanoseconds


@flaw(AFRESH)
def time_jumps_back(messages):
    shift([m for m in messages if m.k >= 90], -600 * SECOND)


@flaw(AFRESH)
def a_gap_of_a_year(messages):
    lose(messages, ("command", *SENSORS), range(80, 90))
    shift([m for m in messages if m.k >= 90], 365 * 86400 * SECOND)


@flaw("joints: 1 message too late", "imu: 1 message too late", shown="too late")
def one_late_stamp(messages):
    shift(on(messages, ["imu"], [100]), -30 * SECOND)
    shift(on(messages, ["joints"], [140]), -SECOND // 2)


@flaw("imu has zero stamps", shown="imu has zero stamps")
def zero_stamps(messages):
    for message in on(messages, ["imu"]):
        message.stamp = 0


@flaw("imu is stamped on another clock, -37.0", shown="on another clock, -3")
def stamps_on_another_clock(messages):
    shift(on(messages, ["imu"]), -37 * SECOND)


@flaw()
def stamps_ahead_of_arrival(messages):
    shift(messages, 210 * SECOND // 1000)


@flaw("imu: 3 messages with a repeated stamp", shown="repeated stamp")
def equal_and_swapped_stamps(messages):
    for message in on(messages, ["imu"], [90, 91, 120]):
        messages.append(dataclasses.replace(message, arrival=message.arrival + 1000))
    for message in on(messages, ["joints"], [100, 130, 160]) + on(messages, ["imu"], [110, 130]):
        message.arrival += 2 * PERIOD + 1000


@flaw()
def jitter(messages):
    """The gyro's stamps straddle the half-way mark between two samples."""
    spread = random.Random(0)
    for message in on(messages, SENSORS):
        error = round(PERIOD * (spread.uniform(-0.15, 0.15) + 0.4 * (message.topic == "imu")))
        message.stamp += error * bool(message.k)
        message.arrival += error * bool(message.k)


@flaw()
def a_slow_sensor(messages):
    lose(messages, ["imu"], {m.k for m in messages if m.k % 5 and m.k < ONSET + 15})


@flaw("turn_rate was silent for 1.6 s", shown="no data from turn_rate on imu", silences=1)
def a_sensor_drops_out(messages):
    lose(messages, ["imu"], range(60, 190))


@flaw(
    "speed: 2 values missing",
    "turn_rate: 11 values missing",
    "drive: 1 value missing",
    shown="turn_rate: 11 values missing",
)
def values_that_are_no_numbers(messages):
    for k, name, value in [
        (80, "speed", math.nan),
        (81, "speed", -math.inf),
        (95, "turn_rate", math.inf),
        (110, "drive", math.nan),
    ]:
        for message in messages:
            if message.k == k:
                message.values[name] = value
    for message in on(messages, ["imu"], range(130, 140)):
        message.values["turn_rate"] = 77.0
        message.overrides["angular_velocity_covariance"] = [-1.0] + [0.0] * 8


@flaw("torque: 20 values missing", shown="torque: 20 values missing")
def joints_in_any_order_and_no_effort(messages):
    for message in on(messages, ["joints"]):
        message.joints = [("turret", "wheel"), ("lid", "wheel", "turret")][message.k % 2]
        if 100 <= message.k < 120:
            message.overrides["effort"] = []


@flaw(commands=lambda k: (math.sin(0.05 * k), -8.0))
def a_heading_that_wraps(messages):
    headings = [message.values["heading"] for message in on(messages, ["joints"], range(80, 200))]
    assert sum(abs(b - a) > math.pi for a, b in itertools.pairwise(headings)) >= 2


@flaw()
def a_simulator_that_slows_and_pauses(messages):
    for message in messages:
        message.arrival += 3 * PERIOD * min(max(message.k - 80, 0), 20)
        message.arrival += 2 * SECOND * (message.k >= 150)


def stepping(k):
    return 0.5, [1.0, -1.0, 0.5, 0.0][min(3, max(0, (k - 60) // 35))]


@flaw(commands=stepping)
def a_command_sent_on_change_just_after_its_sensors(messages):
    lose(
        messages, ["command"], {m.k for m in messages if m.k and stepping(m.k) == stepping(m.k - 1)}
    )
    for message in on(messages, ["command"]):
        message.arrival += PERIOD // 10


@flaw(commands=stepping)
def the_first_change_of_a_command_is_lost(messages):
    lose(messages, ["command"], [95])
