"""The limits of docs/limits.md: the code has them, and the command holds to them under a cap."""

import dataclasses
import json
import os
import re
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pytest

from fault_detection_ros import limits
from fault_detection_ros.detectors.zonotope_bank.design import MOST_FILTERS
from fault_detection_ros.monitor.keys import MonitorKeys
from fault_detection_ros.plugins import available

ROOT = Path(__file__).parents[1]
ROWS = re.findall(
    r"^\| ([^|]*) \| ([\d,]+) \|", (ROOT / "docs/limits.md").read_text(), re.MULTILINE
)
STATED = {what: int(most.replace(",", "")) for what, most in ROWS}
LABELS = "recording,fault,start,end\n"
OUTPUTS = [f"y{i}" for i in range(128)]
INPUTS = [f"u{i}" for i in range(65)]
# Its rows are further apart than any max_gap here, so each is one sample at any rate.
RECORDING = "\n".join(
    [",".join(["time(s)", *OUTPUTS, *INPUTS]), *(f"{t}" + ",0" * 193 for t in (0, 10**6)), ""]
)


def machine(family="kalman_window", size=(1, 1, 1), top=(), **keys):
    """Return a monitor file for a stable machine with this many states, outputs and inputs."""
    (n, p, m), random = size, np.random.default_rng(0)
    model = {
        "type": "linear",
        "inputs": INPUTS[:m],
        "outputs": OUTPUTS[:p],
        "A": np.diag(np.linspace(0.1, 0.5, n)).tolist(),
        "B": random.normal(size=(n, m)).round(3).tolist(),
        "C": random.normal(size=(p, n)).round(3).tolist(),
        "bounds": {"disturbance": [0.1] * n, "noise": [0.1] * p},
    }
    signals = {name: {} for name in INPUTS[:m] + OUTPUTS[:p]}
    detectors = {"d": {"type": family, **keys}}
    data = {"version": 1, "rate": 10, "signals": signals, "model": model, "detectors": detectors}
    return json.dumps(data | dict(top))


def with_top(**top):
    return machine(top=top)


def with_junk(junk):
    """Return a valid file that also holds any YAML, two levels down, in a key that is replaced."""
    return f"{{<<: {{rate: {junk}}}, {machine()[1:]}"


def with_values(total):
    def values(data):
        inner = [*data, *data.values()] if isinstance(data, dict) else data
        return 1 + sum(map(values, inner)) if isinstance(data, dict | list) else 1

    # The junk's own list, and the keys and the map that hold it, are four more.
    rows, rest = divmod(total - values(json.loads(machine())) - 4, 400)
    return with_junk(f"[&r [{'0, ' * 399}], {'*r, ' * (rows - 1)}{'0, ' * rest}]")


def with_states(n):
    text = machine(size=(n, 1, 1), top={"model": None})
    row = f"[{'0, ' * n}]"
    model = f"outputs: [y0], A: [&r {row}, {'*r, ' * (n - 1)}], C: [*r], Q: [{'1, ' * n}], R: [1]"
    return text.replace("null", f"{{type: linear, {model}}}").replace(
        "kalman_window", "dewma_chart"
    )


def padded(text, size):
    """Fill a file with comment lines up to a size in bytes."""
    lines, rest = divmod(size - len(text) - 1, 40_002)
    return text + "\n" + ("#" + "\U0001d714" * 10_000 + "\n") * lines + "#" * rest


def bomb(first, more):
    """Return nine levels of YAML, each of which names the one before ten times."""
    levels = (f"a{i + 1}: &a{i + 1} {more.format(f'*a{i}, ' * 10)}\n" for i in range(9))
    return f"a0: &a0 {first}\n" + "".join(levels)


def scenario(duration=1, faults=1):
    fault = "&f {signal: speed, kind: bias, size: 1}, " + "*f, " * (faults - 1)
    return f"{{version: 1, plant: {{type: mold}}, duration: {duration}, faults: [{fault}]}}"


def long_line(length):
    cells, rest = divmod(length - len("1,0,0,\n"), 100_000)
    row = "1,0,0," + ("x" * 99_999 + ",") * cells + "x" * rest
    return f"time,y0,u0{',note' * 11}\n0,0,0{',' * 11}\n{row}\n"


def keyed(family, key, size=(1, 1, 1), **others):
    return lambda n: machine(family, size, **{key: n}, **others)


REPLAY = "replay {} run.csv"
EVALUATE = "evaluate good.yaml {}"
# By row of the page: the command, the file for a size, and what a refusal says.
BOTH_SIDES = {
    "Bytes in a YAML file": (REPLAY, partial(padded, machine()), "is over 4 MB"),
    "Levels of YAML nesting": (
        REPLAY,
        lambda n: with_junk(f"[&a {'[' * 9}{']' * 9}, {'[' * (n - 12)}*a{']' * (n - 12)}]"),
        "nested too deeply",
    ),
    "Values in a YAML file": (REPLAY, with_values, "over 150000 values"),
    "Characters in a key or text": (REPLAY, lambda n: with_top(name="x" * n), "name has 1001"),
    "Entries in a list": (
        REPLAY,
        lambda n: machine("wavelet_parity", disturbance=[[1] * n, [0.5, *[1] * (n - 1)]]),
        "disturbance[0] has 1001 entries",
    ),
    "Signals": (
        REPLAY,
        lambda n: with_top(signals={name: {} for name in ["u0", *OUTPUTS][:n]}),
        "signals has 129 entries",
    ),
    "States": (REPLAY, with_states, "model has 129 states"),
    "Detectors": (
        REPLAY,
        lambda n: with_top(detectors={f"d{i}": {"type": "kalman_window"} for i in range(n)}),
        "detectors has 129 entries",
    ),
    "`rate`": (REPLAY, lambda n: with_top(rate=n), "rate must be at most"),
    "`delay`": (
        REPLAY,
        lambda n: machine(
            size=(1, 1, 2),
            top={"signals": {"y0": {}, "u0": {"delay": 5000}, "u1": {"delay": n / 10 - 5000}}},
        ),
        "signals.u1.delay must not exceed",
    ),
    "`timing.max_gap`": (REPLAY, lambda n: with_top(timing={"max_gap": n / 10}), "a million"),
    "Values in `timing.max_gap`": (
        REPLAY,
        lambda n: machine(size=(1, 7, 1), top={"timing": {"max_gap": -(-n // 8) / 10}}),
        "spans 4000008 values",
    ),
    "`confirm`, `clear` and `settle`": (
        REPLAY,
        lambda n: with_top(rate=1e6, alarm={"confirm": 1e9, "settle": 1e9, "clear": n}),
        "alarm.clear must be at most",
    ),
    "`window` of `kalman_window`": (REPLAY, keyed("kalman_window", "window"), "at most"),
    "Filters of `zonotope_bank`": (
        REPLAY,
        lambda n: machine("zonotope_bank", (2, 2, n)),
        "65 filters",
    ),
    "`columns` of `zonotope_bank`": (REPLAY, keyed("zonotope_bank", "columns", (2, 2, 1)), "most"),
    "`look_ahead` of `abrupt_input`": (REPLAY, keyed("abrupt_input", "look_ahead"), "at most"),
    "`memory` of `abrupt_input`": (REPLAY, keyed("abrupt_input", "memory"), "at most"),
    "`order` of `wavelet_parity`": (REPLAY, keyed("wavelet_parity", "order"), "at most"),
    "`window` of `wavelet_parity`": (
        REPLAY,
        keyed("wavelet_parity", "window", mode="plain", faults=["y0"], lasting=False),
        "at most",
    ),
    "`levels` of `wavelet_parity`": (
        REPLAY,
        keyed("wavelet_parity", "levels", faults=["y0"], lasting=False),
        "at most",
    ),
    "Characters in a line of CSV": ("replay good.yaml {}", long_line, "line 3 is over 1000000"),
    "Bytes in a labels file": (EVALUATE, partial(padded, LABELS + "run.csv"), "is over 16 MB"),
    "Lines in a labels file": (
        EVALUATE,
        lambda n: LABELS + "run.csv" + "\n" * (n - 1),
        "over 100000 lines",
    ),
    "Faults in one recording": (
        EVALUATE,
        lambda n: LABELS + "".join(f"run.csv,y0,{k},{k}.5\n" for k in range(n)),
        "over 1000 faults",
    ),
}
LONGEST = {"type": "kalman_window", "window": 10**5}
HUGE = 1 << 32  # a file of this many zeros follows the text, and takes no room on the disk
# The command, the file, and what the refusal says, or None if the file must pass.
ONE_SIDE = {
    "aliases": (REPLAY, bomb("[0]", "[{}]"), "over 150000 values"),
    "merges": (REPLAY, bomb("{a: 0}", "{{<<: [{}]}}"), "over 150000 values"),
    "aliases in a draft": ("fit {} run.csv -o out", bomb("[0]", "[{}]"), "over 150000 values"),
    "aliases in a scenario": ("simulate {} -o out", bomb("[0]", "[{}]"), "over 150000 values"),
    "a draft that holds itself": ("fit {} run.csv -o out", "&a {model: *a}", "stands inside"),
    "brackets": (REPLAY, "[" * 3_000_000, "nested too deeply"),
    "a diagonal of 2 GB": (
        REPLAY,
        machine().replace('"bounds"', f"Q: [&z 1, {'*z, ' * 15_000}], bounds"),
        "model.Q has 15001 entries",
    ),
    "faults in a scenario": ("simulate {} -o out", scenario(faults=1001), "faults has 1001"),
    "a long wavelet": (REPLAY, machine("wavelet_parity", wavelet="db2", levels=9), "1024 is the"),
    "a designed window": (REPLAY, machine(smallest_bias={"y0": 1e-6}), "over 100000 samples"),
    "the longest window on 15 outputs": (REPLAY, machine(size=(1, 15, 1), window=10**5), None),
    "the longest window on 16": (REPLAY, machine(size=(1, 16, 1), window=10**5), "limit on memory"),
    "the longest window twice": (
        REPLAY,
        machine(size=(1, 15, 1), top={"detectors": dict.fromkeys("ab", LONGEST)}),
        "2 detectors share equally",
    ),
    **{
        f"{family} with {keys}": (REPLAY, machine(family, size, **keys), "times the limit on")
        for family, size, keys in [
            ("kalman_window", (30, 30, 1), {"test": "glr", "window": 10**5}),
            ("dewma_chart", (20, 90, 1), {"smoothing": 0.001}),
            ("abrupt_input", (30, 30, 15), {"look_ahead": 200}),
            ("zonotope_bank", (30, 30, 30), {"columns": 2000}),
            ("wavelet_parity", (12, 12, 6), {"order": 200}),
            ("wavelet_parity", (12, 12, 6), {"window": 200}),
            ("wavelet_parity", (12, 12, 6), {"mode": "per_scale", "levels": 9}),
        ]
    },
    **{
        f"{family} on a six-joint arm": (REPLAY, machine(family, (12, 12, 6)), None)
        for family in available("detectors")
    },
    "a long simulation": (
        "tune chart.yaml --scenario {} -o out",
        scenario(duration=834),
        "5004000 samples, and the limit is 5000000",
    ),
    "a line of labels": (EVALUATE, LABELS + "," * 10**6 + "\n", "line 2 is over 1000000"),
    "a row of many lines": ("inspect {}", "time,a\n0,0\n1," + '"a\n",' * 10**6, "is over 1000000"),
    "a huge monitor file": (REPLAY, (machine(), HUGE), "is over 4 MB"),
    "a huge labels file": (EVALUATE, (LABELS, HUGE), "is over 16 MB"),
    "a huge line": ("inspect {}", (long_line(2 * 10**6)[:-1], HUGE), "line 3 is over 1000000"),
}
CASES = ONE_SIDE | {
    f"{what}: {side}": (command, partial(make, STATED[what] + over), refusal if over else None)
    for what, (command, make, refusal) in BOTH_SIDES.items()
    for over, side in enumerate(["at the limit", "past it"])
}


def test_the_page_states_the_limits_of_the_code():
    def at_most(settings, key):
        (field,) = (field for field in dataclasses.fields(settings) if field.name == key)
        return field.metadata["limits"]["at most"]

    expected = {
        "Bytes in a YAML file": limits.YAML_BYTES,
        "Levels of YAML nesting": limits.YAML_DEPTH,
        "Values in a YAML file": limits.YAML_VALUES,
        "Characters in a key or text": limits.CHARACTERS,
        "Entries in a list": limits.ENTRIES,
        "Signals": limits.SIGNALS,
        "States": limits.STATES,
        "Detectors": limits.DETECTORS,
        "Levels of nesting in an `expression`": limits.EXPRESSION_DEPTH,
        "A verdict's `lag`": limits.LAG,
        "`rate`": at_most(MonitorKeys, "rate"),
        "`delay`": limits.DELAY,
        "Bytes that the detectors hold": limits.DETECTOR_BYTES,
        "Operations to start them, or in one sample": limits.DETECTOR_OPERATIONS,
        "Values in `timing.max_gap`": limits.GAP_VALUES,
        "`confirm`, `clear` and `settle`": limits.ALARM_SECONDS,
        "Filters of `zonotope_bank`": MOST_FILTERS,
        "Bytes in a bag's `metadata.yaml`": limits.METADATA_BYTES,
        "Values in a bag's `metadata.yaml`": limits.METADATA_VALUES,
        "Bytes in a `.msg` file": limits.MSG_BYTES,
        "Bytes in a PX4 log": limits.ULOG_BYTES,
        "Series in a table with one value a row": limits.CSV_SERIES,
        "Characters in a line of CSV": limits.CSV_LINE,
        "Bytes in a labels file": limits.LABELS_BYTES,
        "Lines in a labels file": limits.LABELS_LINES,
        "Faults in one recording": limits.FAULTS_PER_RECORDING,
        "Samples that `tune` simulates": limits.SIMULATED_SAMPLES,
        # These two have no public constant, and are held by what the command does.
        "`timing.max_gap`": 1_000_000,
        "Span of a wavelet": 1024,
    }
    for what in STATED:
        if match := re.fullmatch(r"`(\w+)` of `(\w+)`", what):
            expected[what] = at_most(available("detectors")[match[2]].load().Settings, match[1])
    assert expected == STATED


@pytest.mark.skipif(sys.platform != "linux", reason="the cap is set from /proc")
def test_the_command_holds_to_each_limit_under_a_cap_on_memory_and_time(tmp_path):
    (tmp_path / "run.csv").write_text(RECORDING)
    (tmp_path / "good.yaml").write_text(machine())
    (tmp_path / "chart.yaml").write_text(machine("dewma_chart"))
    commands = []
    for number, (command, content, _) in enumerate(CASES.values()):
        text, size = content if isinstance(content, tuple) else (content, None)
        with (tmp_path / f"case{number}").open("w", encoding="utf-8") as file:
            file.write(text() if callable(text) else text)
            file.truncate(size)
        commands.append(command.format(f"case{number}").split())
    child = subprocess.run(
        [sys.executable, ROOT / "test/support/capped.py"],
        input=json.dumps(commands),
        cwd=tmp_path,
        env=os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
        capture_output=True,
        text=True,
        check=False,
    )
    for path in tmp_path.glob("case*"):
        path.unlink()
    outcomes = list(map(json.loads, child.stdout.splitlines()))
    assert child.returncode == 0, (list(CASES)[len(outcomes)], child.stderr)
    wrong = {}
    for number, (name, (status, said)) in enumerate(zip(CASES, outcomes, strict=True)):
        refusal = CASES[name][2]
        clear = refusal and said.startswith(f"error: case{number}") and refusal in said
        if not (status == 0 if refusal is None else status == 2 and clear):
            wrong[name] = status, said[:200]
    assert wrong == {}
