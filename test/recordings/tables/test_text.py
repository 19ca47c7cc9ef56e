"""Names stay text in every CSV file that we write, as Python's `csv` and our readers see it."""

import csv
import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fault_detection_ros.cli.main import main
from fault_detection_ros.recordings.labels.labels import Label, read_labels, write_labels
from fault_detection_ros.recordings.labels.rows import with_rows
from fault_detection_ros.recordings.opening import open_recording
from fault_detection_ros.signals.signal import Signal

FORMULA = tuple("=+-@\t\r")
SIGNALS = ["=1+1", "+x", "-y", "@SUM(A1)", 'say "hi"', "a;=b", "#7", "'=1+1", "'tis"]
NAMES = [*SIGNALS, "a,b", "two\nlines", "cr\r=here", "\t=1", " padded ", "%", '"']


def table(path, delimiter=","):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.reader(file, delimiter=delimiter, strict=True))


def run(*words):
    return main([str(word) for word in words])


def monitor(path, outputs):
    ones = [1] * len(outputs)
    model = {"type": "linear", "outputs": outputs, "A": [[0]], "C": [[1] for _ in ones]}
    content = {
        "version": 1,
        "rate": 10,
        "signals": {name: {"column": f"c{i}"} for i, name in enumerate(outputs)},
        "model": model | {"Q": [0.01], "R": ones},
        "detectors": {"chart": {"type": "dewma_chart"}},
    }
    path.write_text(json.dumps(content))
    return path


@pytest.mark.parametrize("delimiter", [",", ";", "\t"])
def test_labels_keep_their_columns_hold_no_formula_and_read_back(tmp_path, delimiter):
    path, labels = tmp_path / "labels.csv", [Label(name, name, -2.5, -1.25) for name in NAMES]
    for name in NAMES:
        (tmp_path / name).touch()
    if delimiter == ",":
        write_labels(path, labels)
    else:
        path.write_text(delimiter.join(Label._fields))
        path.write_bytes(with_rows(path, labels))
    rows = table(path, delimiter)[1:]
    assert [row[2:] for row in rows] == [["-2.5", "-1.25"]] * len(NAMES)
    assert [cell for row in rows for cell in row[:2] if cell.startswith(FORMULA)] == []
    assert read_labels(path) == [(tmp_path / label.recording, (label,)) for label in labels]


@settings(max_examples=60)
@given(st.lists(st.text("'\"=-#/,; \r\n\xa0é", min_size=1, max_size=4), min_size=1, unique=True))
def test_any_name_of_a_fault_reads_back(tmp_path_factory, names):
    path = tmp_path_factory.getbasetemp() / "any.labels.csv"
    labels = tuple(Label(".", name, 1.0) for name in names)
    write_labels(path, labels)
    assert read_labels(path)[0].faults == labels


def test_samples_keep_their_columns_hold_no_formula_and_read_back(tmp_path):
    numbers = [-(2 * i + 1) / 8 for i in range(len(SIGNALS))]
    lines = [["time", *(f"c{i}" for i in range(len(SIGNALS)))], [-0.5, *numbers], [-0.4, *numbers]]
    (tmp_path / "run.csv").write_text("".join(",".join(map(str, row)) + "\n" for row in lines))
    file, samples = monitor(tmp_path / "m.yaml", SIGNALS), tmp_path / "samples.csv"
    assert run("replay", file, tmp_path / "run.csv", "--samples", samples) == 0
    header, first, _ = table(samples)
    assert len(header) == len(first)
    assert [cell for cell in header if cell.startswith(FORMULA)] == []
    assert [first[0], *first[2 : 2 + len(SIGNALS)]] == list(map(str, lines[1]))
    with open_recording(samples) as recording:
        _, readings = recording.read(dict.fromkeys(SIGNALS, Signal()))
        assert {each.source: each.values[0] for each in readings} == dict(enumerate(numbers))


def test_names_pass_through_inject_and_evaluate(tmp_path, capsys):
    header = 'time,c0,"note, ""two""\nlines"\n'
    rows = "".join(f'{k / 10},{(-1) ** k},"a,\nb"\n' for k in range(60))
    (tmp_path / "run.csv").write_text(header + rows)
    file, copy = monitor(tmp_path / "m.yaml", ["-y"]), tmp_path / "=a,\nb.csv"
    labels, fault = tmp_path / "set.csv", ["--kind", "bias", "--size=-100", "--at", 3]
    words = ["--monitor", file, "--signal=-y", "--labels", labels, *fault]
    assert run("inject", tmp_path / "run.csv", "-o", copy, *words) == 0
    assert table(copy)[0] == ["time", "c0", 'note, "two"\nlines']
    assert table(copy)[-1] == ["5.9", "-101", "a,\nb"]
    assert table(labels)[1] == ["'=a,\nb.csv", "'-y", "3.0", "", "bias"]
    capsys.readouterr()
    assert run("evaluate", file, labels) == 0
    lines = [line.split() for line in capsys.readouterr().out.splitlines()]
    assert [r"=a,\nb.csv", "1", "1", "0"] in [line[:4] for line in lines]
    assert ["chart", "-y", "-y", "1", "right"] in lines
