"""Print how the checks of signal health do on the public recordings, beside a plain rule.

Every field that varies is checked, with no settings. The plain rule calls a signal frozen once it
has repeated a value for a second. Then each signal is frozen at random times, to see how soon that
is found. Give it the folder of recordings, which is ../shared/data unless named.
"""

from __future__ import annotations

import sys
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from fault_detection_ros.arrays import Vector
from fault_detection_ros.diagnosis.events import INPUTS
from fault_detection_ros.monitor.file import parse_monitor
from fault_detection_ros.monitor.runner import Runner
from fault_detection_ros.recordings.opening import open_recording
from fault_detection_ros.recordings.recording import Recording
from fault_detection_ros.replay.replay import replay
from fault_detection_ros.signals.repeats import Repeats
from fault_detection_ros.signals.signal import NANOSECONDS, Signal

FREEZES, PAST, WITHIN = 3, 600, 2.0


def recordings(data: Path) -> Iterator[Path]:
    """Yield each recording of a machine."""
    paths = [each.parent for each in data.rglob("metadata.yaml") if "bag_formats" not in each.parts]
    paths += (each for each in data.rglob("*.csv") if "label" not in each.name)
    yield from sorted([*paths, *data.rglob("*.ulg"), *data.rglob("*.bag")])


def varying(recording: Recording) -> dict[str, tuple[dict[str, str], Vector, Vector]]:
    """Return, by a name for it, the keys, times and readings of each field that varies."""
    found = {}
    for topic in recording.summarise().topics:
        fields = [f for f in topic.fields if "covariance" not in f and "stamp" not in f]
        if topic.messages < 20 or not fields or topic.name == "/rosout":
            continue
        keys = {
            f"{topic.name}/{f}" if topic.type != "csv" else f: (
                {"column": f} if topic.type == "csv" else {"topic": topic.name, "field": f}
            )
            for f in fields
        }
        recording.lenient = set(keys)
        for name, each in keys.items():
            try:
                readings = list(recording.read({name: Signal(**each)})[1])
            except ValueError:  # it holds no number
                continue
            times, values = np.array([(r.arrival / NANOSECONDS, *r.values) for r in readings]).T
            known = np.isfinite(values)
            if known.sum() >= 20 and np.ptp(values[known]):
                found[name] = each, times[known], values[known]
    return found


def frozen_runs(times: Vector, values: Vector, allowed: float | None) -> list[float]:
    """Return the times at which a signal is found frozen."""
    repeats, pairs = Repeats(allowed), zip(times.tolist(), values.tolist(), strict=True)
    return [time for time, value in pairs if repeats.take(time, value) and repeats.frozen]


def measure(path: Path, random: np.random.Generator) -> Counter[str]:
    """Count the events on one recording as it is, and the freezes that are found in time."""
    column = "datetime" if path.parent.name == "pump" else None
    with open_recording(path, time_column=column) as recording:
        signals = dict(list(varying(recording).items())[:127])
        counts = Counter(recordings=1, signals=len(signals))
        # A monitor needs a model, so the fastest signal gets one that allows anything.
        first = max(signals, key=lambda name: len(signals[name][1]))
        period = float(np.median(np.diff(signals[first][1])))
        model = {
            "type": "linear",
            "outputs": [first],
            "A": [[0]],
            "C": [[0]],
            "Q": [1],
            "R": [1e30],
        }
        content = {"version": 1, "rate": min(1 / period, 20), "model": model}
        content |= {"signals": {name: keys for name, (keys, _, _) in signals.items()}}
        file = parse_monitor(content | {"detectors": {"any": {"type": "kalman_window"}}}, path.name)
        result = replay(runner := Runner(file), recording)
    counts["seconds"] = round(result.seconds)
    for event in (each for each in result.events if each.detector == INPUTS):
        counts["events"] += 1
        when = event.time - result.start
        print(f"{path}: {event.kind} at {when:.1f} s: {event.suspects}", file=sys.stderr)
    for name, (_, times, values) in signals.items():
        if name not in runner.health.measured:
            continue
        counts["plain"] += len(frozen_runs(times, values, 1.0))
        step = float(np.median(np.diff(times)))
        for k in random.integers(len(times) // 4, len(times), FREEZES) if 0 < step <= 0.1 else ():
            later = times[k] + step * np.arange(1, int(WITHIN / step) + 1)
            past = slice(max(0, k - PAST), k + 1)
            held = np.append(values[past], np.full(len(later), values[k]))
            found = frozen_runs(np.append(times[past], later), held, None)
            counts["freezes"] += 1
            counts["found"] += any(time > times[k] for time in found)
    return counts


def main() -> None:
    """Print the table."""
    data = Path(sys.argv[1] if sys.argv[1:] else Path(__file__).parents[2] / "shared" / "data")
    random, sets = np.random.default_rng(0), defaultdict[str, Counter[str]](Counter)
    for path in recordings(data):
        sets[path.relative_to(data).parts[0].removesuffix("_second")] += measure(path, random)
    print("| Data | Recordings | Seconds | Signals | Events | Plain rule | Freezes found in 2 s |")
    print("|---|---|---|---|---|---|---|")
    for name, each in sets.items():
        found = f"{each['found']} of {each['freezes']}" if each["freezes"] else "too slow"
        cells = (each[key] for key in ("recordings", "seconds", "signals", "events", "plain"))
        print(f"| {name} | {' | '.join(map(str, cells))} | {found} |")


if __name__ == "__main__":
    main()
