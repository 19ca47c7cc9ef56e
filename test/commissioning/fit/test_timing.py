"""`fit` finds offsets between stamps, and sensors to average."""

import numpy as np
import pytest
import yaml
from scipy.signal import lfilter

from fault_detection_ros.cli.main import main
from fault_detection_ros.commissioning.fit.draft import complete_draft
from fault_detection_ros.commissioning.fit.timing import find_time_offsets
from fault_detection_ros.commissioning.records import _align
from fault_detection_ros.signals.blocks import in_blocks
from fault_detection_ros.signals.signal import topic_sources
from support import machines
from support.streams import MS, merged, stream

MODEL = {"type": "linear", "inputs": ["u"], "outputs": ["y"]}


def motor(samples, hold, pole):
    rng = np.random.default_rng(0)
    u = np.repeat(rng.uniform(-1, 1, samples // hold), hold)
    return lfilter([0, 1 - pole], [1, -pole], u) + rng.normal(0, 0.02, samples), u


@pytest.mark.parametrize(
    ("sensor", "command", "found"),
    [
        ({}, {}, {}),
        ({"stamp": 300 * MS}, {}, {"y": -0.3}),
        ({"stamp": -300 * MS}, {}, {"y": 0.3}),
        ({"stamp": -800 * MS}, {}, {"y": 0.8}),
        ({}, {"stamp": -300 * MS}, {"u": 0.3}),
        ({"delay": 300 * MS}, {}, {}),
        ({"delay": 100 * MS}, {}, {}),
        ({}, {"delay": 100 * MS}, {}),
    ],
)
def test_a_wrong_clock_is_told_from_a_slow_link(sensor, command, found):
    values = motor(600, 15, 0.8)
    readings = merged(stream(0, range(600), **sensor), stream(1, range(600), **command))
    readings = [r._replace(values=[values[r.source][r.values[0]]]) for r in readings]
    signals = {name: {"topic": name, "field": "data"} for name in "yu"}
    given = {"version": 1, "rate": 10, "signals": signals, "model": MODEL, "detectors": {}}
    (draft,) = complete_draft(given, "draft", lambda _: 10).values()

    def read(draft):
        sources = topic_sources(draft.signals)
        return [_align("run", draft, sources, in_blocks(iter(readings), sources))]

    expected = {name: {"time_offset": offset} for name, offset in found.items()}
    assert find_time_offsets(draft, read(draft), read) == expected


@pytest.mark.parametrize(
    ("keys", "options", "average"),
    [({}, [], True), ({"average": False}, [], False), ({}, ["--keep-model"], None)],
)
def test_a_fast_sensor_is_averaged_in_a_new_model(tmp_path, capsys, keys, options, average):
    y, u = motor(3000, 75, 0.8**0.2)
    data = machines.write_csv(tmp_path / "run.csv", np.arange(3000) / 50, {"y": y, "u": u})
    model = MODEL | {"A": [[0.8]], "B": [[0.2]], "C": [[1]], "Q": [1e-3], "R": [4e-4]}
    draft, output = tmp_path / "draft.yaml", tmp_path / "fitted.yaml"
    draft.write_text(yaml.safe_dump({"rate": 10, "signals": {"y": keys, "u": {}}, "model": model}))
    assert main(["fit", *map(str, (draft, data, "-o", output, *options))]) == 0
    signals = yaml.safe_load(output.read_text())["signals"]
    assert (signals["y"].get("average"), signals["u"].get("average")) == (average, None)
    assert ("y: averaged" in capsys.readouterr().out) == bool(average)


@pytest.mark.parametrize(
    ("offset", "timing", "advised"),
    [(-0.3, {}, False), (-0.8, {}, True), (-2, {}, True), (-2, {"max_delay": 2.5}, False)],
)
def test_a_column_of_a_table_is_moved_by_its_time_offset(tmp_path, capsys, offset, timing, advised):
    y, u = motor(600, 15, 0.8)
    late = np.append(np.zeros(round(-10 * offset)), y)[:600]
    data = machines.write_csv(tmp_path / "run.csv", np.arange(600) / 10, {"y": late, "u": u})
    monitor = {
        "version": 1,
        "rate": 10,
        "timing": timing,
        "signals": {"y": {"time_offset": offset}, "u": {}},
        "model": MODEL | {"A": [[0.8]], "B": [[0.2]], "C": [[1]], "Q": [1e-6], "R": [4e-4]},
        "detectors": {"bias": {"type": "kalman_window", "window": 20}},
    }
    (path := tmp_path / "monitor.yaml").write_text(yaml.safe_dump(monitor))
    main(["replay", str(path), str(data)])
    said = "".join(capsys.readouterr())
    assert ("time_offset moves its readings further" in said) == advised
    assert advised or "no fault seen" in said
