"""Time a million samples as arrays and as a bag, and see how `replay` grows with the recording.

A command's cost is the processor time of its whole process, start-up included.
"""

from __future__ import annotations

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import long_bags
import numpy as np
import peers
from measuring import Row, cpu_seconds, print_table, typical

from fault_detection_ros import Sample, load_monitor

MILLION, ROUNDS = 10**6, 3
COMMAND = "import sys; from fault_detection_ros.cli.main import main; main(sys.argv[1:])"
ROSBAGS = """
import pathlib, sys
from rosbags.highlevel import AnyReader
with AnyReader([pathlib.Path(sys.argv[1])]) as reader:
    for connection, _, data in reader.messages():
        reader.deserialize(data, connection.msgtype)
"""
# The kernel's own account of a child's peak memory would count that of this process too.
PEAK = "\nprint(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"


class Usage(NamedTuple):
    """What a process took and printed."""

    seconds: float
    megabytes: float
    output: str


def run(program: str, *arguments: object) -> Usage:
    """Run Python code in a process of its own."""
    before = sum(os.times()[2:4])
    command = [sys.executable, "-c", program + PEAK, *map(str, arguments)]
    output, _, peak = subprocess.check_output(command, text=True).rstrip().rpartition("\n")
    return Usage(sum(os.times()[2:4]) - before, int(peak) / 1024, output)


def replay(monitor: Path, bag: Path, samples: int, events: int = 0) -> Usage:
    """Run the command, and make sure that it did the whole job."""
    usage = run(COMMAND, "replay", monitor, bag, "--json")
    result = json.loads(usage.output)
    if (result["samples"], len(result["events"]), result["warnings"]) != (samples, events, []):
        raise RuntimeError(f"{bag.name} gave {result}")
    return usage


def arrays(folder: Path) -> Row:
    """Time `Monitor.run`. The peer's loop takes a twentieth of the samples, as its cost is flat."""
    signals, times = long_bags.drive(MILLION), np.arange(MILLION) / 10
    path = long_bags.write_monitor(folder / "arrays.yaml", imu_only=False)
    table = np.column_stack(list(signals.values()))[: MILLION // 20]
    samples = [Sample(k / 10, k, row[:1], row[1:], row[:0]) for k, row in enumerate(table)]

    def job() -> None:
        monitor = load_monitor(path)
        if monitor.run(times, signals) or monitor.verdicts["bias"] is None:
            raise RuntimeError("healthy arrays did not pass")

    ours, theirs = cpu_seconds(job, peers.kalman_job(samples), rounds=ROUNDS)
    work = "`kalman_window`, a million samples as arrays"
    return Row(work, peers.KALMAN, ours, 1e6 * theirs / len(samples), "µs", 0.03)


def command(
    folder: Path,
    what: str,
    length: int,
    *,
    imu_only: bool = True,
    lateness: float = 0.02,
    bias: float = 0.0,
) -> Row:
    """Time `replay` beside rosbags on one bag."""
    monitor = long_bags.write_monitor(folder / "car.yaml", imu_only=imu_only)
    signals = long_bags.drive(length, bias)
    bag = long_bags.write_bag(folder / "car.mcap", signals, imu_only=imu_only, lateness=lateness)
    rounds = [
        (replay(monitor, bag, length, events=bool(bias)).seconds, run(ROSBAGS, bag).seconds)
        for _ in range(ROUNDS if length == MILLION else 1)
    ]
    ours, theirs = typical(rounds)
    return Row(f"`replay`, {what}", "`rosbags` reading and deserialising", ours, theirs, "s", 1.0)


def rows() -> Iterator[Row]:
    """Yield the rows that have a target."""
    with tempfile.TemporaryDirectory() as name:
        yield arrays(Path(name))
        yield command(Path(name), "a million `Imu` messages", MILLION)
        yield command(Path(name), "those and a million unstamped commands", MILLION, imu_only=False)


def harder_rows() -> Iterator[Row]:
    """Yield the cases in which less of the work can be done as arrays."""
    with tempfile.TemporaryDirectory() as name:
        folder, length = Path(name), 400_000
        yield command(folder, "400,000 `Imu`, up to 0.6 periods late", length, lateness=0.6)
        yield command(folder, "those and unstamped commands", length, imu_only=False, lateness=0.6)
        yield command(folder, "400,000 `Imu`, half of them in alarm", length, bias=0.5)


def growth() -> Iterator[tuple[str, str]]:
    """Yield how time and memory grow with ten times the recording."""
    with tempfile.TemporaryDirectory() as name:
        monitor = long_bags.write_monitor(Path(name, "car.yaml"), imu_only=True)
        usages = []
        for length in (1000, 201_000, 2_001_000):
            bag = long_bags.write_bag(Path(name, "a.mcap"), long_bags.drive(length), imu_only=True)
            usages.append(min(replay(monitor, bag, length) for _ in range(ROUNDS)))
    start, short, long = usages
    factor = (long.seconds - start.seconds) / (short.seconds - start.seconds)
    result = (
        f"{short.seconds:.1f} and {long.seconds:.1f} s, or {factor:.1f} times as long without "
        f"{start.seconds:.1f} s of start-up; {short.megabytes:.0f} and {long.megabytes:.0f} MB"
    )
    yield "`replay` of 200,000 and of 2,000,000 messages", result


def tuning() -> Iterator[tuple[str, str]]:
    """Yield the cost of `tune` at the paper's size, which is its default."""
    with tempfile.TemporaryDirectory() as name:
        output = Path(name, "tuned.yaml")
        usage = run(COMMAND, "tune", "--scenario", "mold", "-o", output, "--max-false-alarms", 0.1)
        load_monitor(output)
    work = "`tune --scenario mold` with a cap, 100 particles by 100 iterations"
    yield work, f"{usage.seconds:.1f} s, {usage.megabytes:.0f} MB"


if __name__ == "__main__":
    print_table(rows())
