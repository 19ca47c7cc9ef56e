"""The monitor-file reader on generated files: valid ones, spoilt ones and noise."""

import json
import re

import numpy as np
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from fault_detection_ros import InputError, load_monitor
from fault_detection_ros.monitor.file import read_monitor_file
from fault_detection_ros.yaml_file import config_folder

# Words that YAML 1.1 takes for something else, and some that need quotes.
WORDS = ["no", "on", "y", "null", "~", "1e3", "010", "1:30", "2024-01-31", "<<", "a: b", "#", "°/s"]
NAMES = st.sampled_from([*WORDS, "speed", "*x", "it's", '"', "\U0001d714"])
NUMBERS = st.floats(-1e9, 1e9) | st.integers(-1000, 1000)
POSITIVE = st.floats(1e-9, 1e6) | st.integers(1, 1000)
ALARMS = st.fixed_dictionaries(
    {}, optional={"confirm": POSITIVE, "clear": POSITIVE, "latch": st.booleans()}
)
SIGNALS = st.fixed_dictionaries(
    {}, optional={"column": NAMES, "unit": NAMES, "scale": POSITIVE, "offset": NUMBERS}
)
DETECTORS = st.one_of(
    st.fixed_dictionaries({"type": st.just(family)}, optional=keys | {"alarm": ALARMS})
    for family, keys in {
        "kalman_window": {"window": st.integers(1, 500), "threshold": POSITIVE},
        "zonotope_bank": {"exact": st.booleans(), "columns": st.integers(5, 50)},
        "abrupt_input": {"look_ahead": st.integers(1, 30), "threshold_factor": POSITIVE},
        "dewma_chart": {"direction": st.sampled_from(["up", "down"]), "limit": POSITIVE},
        "wavelet_parity": {"levels": st.integers(1, 5), "margin": POSITIVE},
    }.items()
)
WILD = st.sampled_from([0, -1, 1e-320, 1e-150, 1e149, 10**40, 0.5, float("nan"), True, None, ""])
VALUES = WILD | st.recursive(
    WILD | NAMES,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(WILD | NAMES, inner, max_size=2),
    max_leaves=4,
)
TOKENS = st.sampled_from(
    [
        *"[]{}:,-?|>'\"#%\t\n \0\x85\ufeff\\",
        *["&a ", "*a", "<<: ", "---\n", "\n  ", ": ", "1e999", '"\\ud800"', "%YAML 2.0\n", "=: "],
        *(f"!!{tag} " for tag in ("set", "omap", "pairs", "binary", "timestamp", "int", "float")),
        *(f"!!{tag} " for tag in ("str", "map", "seq", "null", "bool", "merge", "python/name:a")),
    ]
)
SHIPPED = [
    (config_folder() / f"{name}.yaml").read_text(encoding="utf-8")
    for name in ("vehicle", "three_state", "mold", "varying", "racecar", "turtlebot3", "vtol")
]


class Dumper(yaml.SafeDumper):
    """PyYAML's writer, told that 1e3 is a number, so that it quotes such text."""


Dumper.add_implicit_resolver("tag:yaml.org,2002:float", re.compile(r"\d+e\d+$"), None)


@st.composite
def files(draw):
    def matrix(rows, columns):
        return [[draw(NUMBERS) for _ in range(columns)] for _ in range(rows)]

    names = draw(st.lists(NAMES, min_size=2, max_size=4, unique=True))
    inputs, outputs, n = names[:1], names[1:], draw(st.integers(1, 2))
    model = {"type": "linear", "inputs": inputs, "outputs": outputs, "A": matrix(n, n)}
    model |= {"B": matrix(n, 1), "C": matrix(len(outputs), n)}
    model |= {"Q": [draw(POSITIVE) for _ in range(n)], "R": [draw(POSITIVE) for _ in outputs]}
    shared = draw(SIGNALS)  # written as an anchor and its aliases
    return {
        "version": 1,
        "name": draw(NAMES),
        "rate": draw(st.floats(1e-3, 1e5) | st.integers(1, 1000)),
        "signals": {name: draw(st.just(shared) | SIGNALS) for name in names},
        "model": model,
        "detectors": draw(
            st.dictionaries(st.sampled_from(["a", "no", "null"]), DETECTORS, min_size=1)
        ),
        "alarm": draw(ALARMS),
    }


@st.composite
def spellings(draw, data):
    if draw(st.integers(0, 4)) == 4:
        text = json.dumps(data, ensure_ascii=draw(st.booleans()))
    else:
        if draw(st.booleans()):
            data = {"<merged>": data | {"rate": -1}, "rate": data["rate"]}
        text = yaml.dump(
            data,
            Dumper=Dumper,
            default_flow_style=draw(st.sampled_from([None, False, True])),
            default_style=draw(st.sampled_from([None, None, '"', "'", "|"])),
            canonical=draw(st.integers(0, 5)) == 5,
            indent=draw(st.integers(2, 5)),
            width=draw(st.sampled_from([20, 200])),
            allow_unicode=draw(st.booleans()),
            line_break=draw(st.sampled_from(["\n", "\r\n"])),
            explicit_start=draw(st.booleans()),
            sort_keys=draw(st.booleans()),
        )
        text = re.sub(r"""(!!str )?["']?<merged>["']?""", "<<", text)
    return text.encode(draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16"])))


def containers(data):
    """Return every map and list in `data`, itself included."""
    if not isinstance(data, dict | list):
        return []
    values = data.values() if isinstance(data, dict) else data
    return [data, *(inner for value in values for inner in containers(value))]


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("properties") / "robot.yaml"


def refusal(path, content):
    """Return why a file is refused, which must name it, or None if it gives a monitor."""
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    try:
        load_monitor(path)
    except InputError as error:
        message = str(error)
    else:
        return None
    assert message.startswith(f"{path}: ")
    assert "failed to start" not in message, (
        "a model or a detector crashed, and the user gets no mend"
    )
    return message


@settings(max_examples=60)
@given(files(), st.data())
def test_a_valid_file_loads_to_the_values_written_in_any_spelling(path, written, choose):
    path.write_bytes(choose.draw(spellings(written)))
    file = read_monitor_file(path)
    assert (file.name, file.models["model"].timing.period) == (written["name"], 1 / written["rate"])
    assert (set(file.signals), set(file.detectors)) == (
        set(written["signals"]),
        set(written["detectors"]),
    )
    for name, keys in written["signals"].items():
        assert {key: getattr(file.signals[name], key) for key in keys} == keys
    model = written["model"]
    assert [*file.models["model"].inputs, *file.models["model"].outputs] == model["inputs"] + model[
        "outputs"
    ]
    for key in "ABCQR":
        expected = np.diag(model[key]) if key in "QR" else model[key]
        np.testing.assert_array_equal(getattr(file.models["model"].model.nominal, key), expected)
    for name, keys in written["detectors"].items():
        entry, alarm = file.detectors[name], written["alarm"] | keys.get("alarm", {})
        if keys["type"] == "zonotope_bank":
            alarm["latch"] = keys.get("alarm", {}).get("latch", True)
        assert {key: getattr(entry.alarm, key) for key in alarm} == alarm
        own = {key: value for key, value in keys.items() if key not in ("type", "alarm")}
        assert entry.family == keys["type"]
        assert {key: getattr(entry.settings, key) for key in own} == own


@settings(max_examples=100)
@given(st.sampled_from(SHIPPED), VALUES, st.data())
def test_any_value_anywhere_gives_a_monitor_or_an_input_error(path, text, value, choose):
    data = parsed(text)
    places = [
        (each, key)
        for each in containers(data)
        for key in (each if isinstance(each, dict) else range(len(each)))
    ]
    container, key = places[choose.draw(st.integers(0, len(places) - 1))]
    container[key] = value
    refusal(path, yaml.dump(data, Dumper=Dumper))


@settings(max_examples=100)
@given(st.sampled_from(SHIPPED), st.data())
def test_any_slip_in_the_text_gives_a_monitor_or_an_input_error(path, text, choose):
    for _ in range(choose.draw(st.integers(1, 3))):
        starts = [match.start() for match in re.finditer(r"(?<=\W)\S", text)]
        at, lost = choose.draw(st.sampled_from(starts)), choose.draw(st.integers(0, 12))
        text = text[:at] + choose.draw(TOKENS | st.just("")) + text[at + lost :]
    refusal(path, text)


@settings(max_examples=150)
@given(st.binary() | st.text() | st.lists(TOKENS | NAMES).map("".join) | VALUES.map(yaml.dump))
def test_noise_is_refused(path, content):
    assert refusal(path, content)


def parsed(text):
    # YAML 1.1 wants a point in 1e-6.
    return yaml.safe_load(re.sub(r"(?<![\w.])(\d+)e-", r"\1.0e-", text))


@settings(max_examples=60)
@given(st.sampled_from(SHIPPED).map(parsed) | files(), VALUES, st.data())
def test_an_unknown_key_is_refused_wherever_it_stands(path, data, value, choose):
    # The user chooses the keys of these two, and a new one is a new signal or detector.
    free = data["signals"], data["detectors"]
    maps = [m for m in containers(data) if isinstance(m, dict) and all(m is not f for f in free)]
    maps[choose.draw(st.integers(0, len(maps) - 1))]["novelty"] = value
    assert "novelty" in refusal(path, yaml.dump(data, Dumper=Dumper))


@settings(max_examples=60)
@given(st.sampled_from(SHIPPED).map(parsed) | files(), st.booleans(), st.data())
def test_a_repeated_key_is_refused_wherever_it_stands(path, data, flow, choose):
    maps = [each for each in containers(data) if isinstance(each, dict) and each]
    chosen = maps[choose.draw(st.integers(0, len(maps) - 1))]
    key = choose.draw(st.sampled_from(sorted(chosen)))
    chosen["REPEAT"] = chosen[key]
    text = yaml.dump(data, Dumper=Dumper, default_flow_style=flow)
    assert f"the key {key} is given twice" in refusal(path, text.replace("REPEAT", json.dumps(key)))
