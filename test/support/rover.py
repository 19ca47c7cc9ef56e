"""A machine that suits every family, spread over three topics, as messages that can be spoilt."""

import math
from dataclasses import dataclass, field

import numpy as np
import yaml
from scipy.linalg import block_diag

from fault_detection_ros.recordings.bags.writer import BagWriter
from support import contract
from support.contract import CUT, DISTURBANCE, FAMILIES, NOISE, RATE

SECOND = 10**9
PERIOD = SECOND // RATE
EPOCH = 1_700_000_000 * SECOND

# The contract's machine, and a heading that sums its third state.
A = block_diag(contract.A, 1.0)
A[3, 2] = 0.1
B = np.vstack([contract.B, [0, 0]])
SIGNALS = {
    "speed": {"topic": "joints", "field": "velocity[wheel]"},
    "torque": {"topic": "joints", "field": "effort[wheel]"},
    "turn_rate": {"topic": "imu", "field": "angular_velocity.z"},
    "heading": {"topic": "joints", "field": "position[turret]", "wrap": True},
    "drive": {"topic": "command", "field": "twist.linear.x"},
    "steer": {"topic": "command", "field": "twist.angular.z"},
}
OUTPUTS, INPUTS = list(SIGNALS)[:4], list(SIGNALS)[4:]
LENGTH, ONSET = 260, 230


def write_monitor(path, *, stamped=True, overstated=1, **detectors):
    """Each detector is named after its family. None latches, so every alarm is an event."""
    signals = {name: dict(signal) for name, signal in SIGNALS.items()}
    for name in () if stamped else INPUTS:
        signals[name]["field"] = signals[name]["field"].removeprefix("twist.")
    w, v = overstated * DISTURBANCE, overstated * NOISE
    model = {"type": "linear", "inputs": INPUTS, "outputs": OUTPUTS}
    model |= {"A": A.tolist(), "B": B.tolist(), "C": np.eye(4).tolist()}
    model |= {"Q": [w**2] * 4, "R": [v**2] * 4}
    model["bounds"] = {"disturbance": [CUT * w] * 4, "noise": [CUT * v] * 4}
    alarm = {"latch": False, "clear": 0.2}
    entries = {name: {"type": name, "alarm": alarm} | detectors.get(name, {}) for name in FAMILIES}
    content = {"version": 1, "rate": RATE, "signals": signals, "model": model}
    path.write_text(yaml.safe_dump(content | {"detectors": entries}, sort_keys=False))
    return path


@dataclass
class Message:
    """Sample `k` on one topic. Times are nanoseconds, and `stamp` is None without a header."""

    topic: str
    k: int
    arrival: int
    stamp: int | None
    values: dict
    joints: tuple = ("wheel", "turret")
    overrides: dict = field(default_factory=dict)

    @property
    def type(self):
        if self.topic == "command":
            return "geometry_msgs/msg/Twist" + ("" if self.stamp is None else "Stamped")
        return {"joints": "sensor_msgs/msg/JointState", "imu": "sensor_msgs/msg/Imu"}[self.topic]

    @property
    def fields(self):
        values = self.values
        if self.topic == "command":
            body = {"linear": {"x": values["drive"]}, "angular": {"z": values["steer"]}}
            if self.stamp is None:
                return body
            body = {"twist": body}
        elif self.topic == "imu":
            body = {"angular_velocity": {"z": values["turn_rate"]}}
        else:
            body = {"name": list(self.joints)}
            for key, joint, name in [
                ("velocity", "wheel", "speed"),
                ("effort", "wheel", "torque"),
                ("position", "turret", "heading"),
            ]:
                body[key] = [values[name] if each == joint else 9.0 for each in self.joints]
        sec, nanosec = divmod(self.stamp, SECOND)
        return {"header": {"stamp": {"sec": sec, "nanosec": nanosec}}} | body | self.overrides


def weaving(k):
    return math.sin(0.05 * k), math.copysign(1, math.sin(0.09 * k))


def swaying(k):
    """Slow enough that one message which a busy machine delays by a sample does no harm."""
    return math.sin(0.03 * k), math.cos(0.02 * k)


def drive(
    commands=weaving, *, length=LENGTH, onset=ONSET, seed=0, start=EPOCH, stamped=True, shoved=None
):
    """Return a run that starts in motion. From `onset`, the drive gives 1 more than it is told."""
    w, v = np.clip(np.random.default_rng(seed).standard_normal((2, length, 4)), -CUT, CUT)
    state, messages = np.array([5.0, -2.0, 0.5, 3.0]), []
    for k in range(length):
        state[0] += 5 * (k == shoved)
        command = np.array(commands(k), float)
        values = dict(
            zip(SIGNALS, [*(state + NOISE * v[k]).tolist(), *command.tolist()], strict=True)
        )
        values["heading"] = math.remainder(values["heading"], math.tau)
        time = start + k * PERIOD
        for place, topic in enumerate(("command", "joints", "imu")):
            stamp = time if stamped or topic != "command" else None
            messages.append(Message(topic, k, time + place * 100_000, stamp, dict(values)))
        state = A @ state + B @ np.add(command, [k >= onset, 0]) + DISTURBANCE * w[k]
    return messages


def write_bag(folder, messages):
    folder.mkdir()
    with BagWriter(folder, folder.name) as writer:
        for message in messages:
            writer.write(f"/{message.topic}", message.type, message.arrival, message.fields)
    return folder


def onset_time(messages, onset=ONSET):
    return next(m.stamp for m in messages if (m.topic, m.k) == ("joints", onset)) / SECOND


def assert_only_the_fault_is_found(alarms, fault_time, silences=0):
    """`alarms` are pairs of a detector and a time. Each family must raise one, and soon."""
    assert [detector for detector, _ in alarms].count("inputs") == silences, alarms
    alarms = [alarm for alarm in alarms if alarm[0] != "inputs"]
    delays = sorted((detector, round((time - fault_time) * RATE)) for detector, time in alarms)
    assert [detector for detector, _ in delays] == FAMILIES, delays
    assert all(0 <= delay <= RATE / 2 for _, delay in delays), delays
