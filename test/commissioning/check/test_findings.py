import threading
from importlib.metadata import EntryPoint

import numpy as np
import pytest
import yaml
from scipy import optimize, stats

from fault_detection_ros import Detector, Verdict, load_monitor
from fault_detection_ros.commissioning.check.findings import check_monitor
from fault_detection_ros.plugins import available
from fault_detection_ros.yaml_file import config_folder
from support.checked_machines import LAG, WHITE, WINDOW, lag_delays, write_monitor

# A size from 59 runs is found by a share of new runs that is Beta(57, 3): under 0.82 once in 1000.
LEAST_SHARE = 0.82
BOUNDED = LAG | {
    "outputs": ["y", "z"],
    "C": [[1], [1]],
    "R": [1, 1],
    "bounds": {"disturbance": [3 * 0.1**0.5], "noise": [3, 3]},
}


def warned(findings, text):
    return any(text in warning for warning in findings.warnings)


@pytest.mark.parametrize(
    ("detector", "signal"),
    [
        (WINDOW | {"threshold": 60, "alarm": {"confirm": 0.3}}, "y"),
        ({"type": "dewma_chart"}, "y"),
        ({"type": "wavelet_parity"}, "u"),
        ({"type": "abrupt_input", "look_ahead": 4}, "u"),
        ({"type": "zonotope_bank"}, "u"),
    ],
    ids=lambda value: value["type"] if isinstance(value, dict) else value,
)
def test_sizes_and_delays_hold_in_an_independent_simulation(tmp_path, detector, signal):
    bounded = detector["type"] == "zonotope_bank"
    path = write_monitor(tmp_path, BOUNDED if bounded else LAG, detector)
    sight = check_monitor(path, within=1.2).signals[signal].overall

    def delays(factor, runs):
        return lag_delays(path, signal, factor * sight.smallest, 1.2, runs=runs, bounded=bounded)

    at_size, at_twice = delays(1, 80), delays(2, 30)
    assert np.isfinite(at_size).mean() > LEAST_SHARE
    assert np.isfinite(delays(0.6, 30)).mean() < 0.7
    # The median of 15 runs lies outside these quantiles about once in 1000.
    for stated, seen in ((sight.delay, at_size), (sight.delay_at_twice, at_twice)):
        assert np.sort(seen)[len(seen) // 8] <= stated <= np.sort(seen)[-len(seen) // 8]


def test_kalman_window_agrees_with_the_theorem_of_its_paper(tmp_path):
    # With white noise, the first full window after the onset is noncentral chi-square.
    threshold = stats.chi2.isf(1e-9, 1)

    def bias(found):
        psi = optimize.brentq(lambda psi: stats.ncx2.sf(threshold, 1, psi) - found, 1, 500)
        return (psi * 4 / 5) ** 0.5

    smallest = check_monitor(write_monitor(tmp_path, WHITE), 0.4).signals["y"].overall.smallest
    assert bias(LEAST_SHARE) < smallest < 1.04 * bias(0.999)
    assert smallest == pytest.approx(bias(0.95), rel=0.12)


def test_a_nonlinear_model_is_checked_at_rest_and_its_size_holds():
    path = config_folder() / "mold.yaml"
    findings = check_monitor(path, within=0.015)
    size, random = findings.signals["displacement"].overall.smallest, np.random.default_rng(2)
    assert "at rest" in findings.point

    def found(size):
        angle = 1.7  # held against the load, which is 20 + 10 cos(angle) N m
        noise = random.standard_normal((3, 66)) * [[0.04], [0.002], [0.5]]
        values = {
            "current": np.full(66, (20 + 10 * np.cos(angle)) / 4.32),
            "displacement": 3 * np.sin(angle) + noise[0] + size * (np.arange(66) >= 50),
            "angle": angle + noise[1],
            "speed": noise[2],
        }
        monitor.reset()
        return bool(monitor.run(np.arange(66) / 1000, values))

    monitor = load_monitor(path)
    assert np.mean([found(size) for _ in range(40)]) > LEAST_SHARE
    assert np.mean([found(size / 2) for _ in range(20)]) < 0.3


def test_the_false_alarm_rate_is_that_of_the_threshold(tmp_path):
    detector = WINDOW | {"window": 1, "false_alarm_probability": 0.05}
    findings = check_monitor(write_monitor(tmp_path, WHITE, detector, alarm={"clear": 0}))
    expected = 36_000 * 0.05 * 0.95  # samples per hour that alarm after one that did not
    assert findings.detectors["d"].false_alarms_per_hour == pytest.approx(expected, rel=0.2)
    assert findings.signals["y"].overall.seen == "unknown"
    assert warned(findings, "d will cry wolf")


def test_blind_spots_are_warned_of(tmp_path):
    model = LAG | {"A": [[1]], "inputs": ["u", "idle"], "B": [[1, 0]]}
    spare = {"volts": {}, "spare": {"expression": "2 * y"}}
    findings = check_monitor(write_monitor(tmp_path, model, signals=spare), 1)
    seen = {name: signal.overall.seen for name, signal in findings.signals.items()}
    assert seen == {"y": "onset", "u": "lasting", "idle": "no"}
    assert warned(findings, "spare is declared but not watched")
    assert warned(findings, "volts is in no model, so it is checked only for its own health")
    assert warned(findings, "idle reaches no output")
    assert warned(findings, "a fault on y is seen only as it begins")
    assert warned(findings, "d sees a bias on y only as it begins")


def test_an_angle_that_needs_more_than_half_a_turn_is_not_seen(tmp_path):
    findings = check_monitor(write_monitor(tmp_path, WHITE, signals={"y": {"wrap": True}}), 1)
    assert findings.signals["y"].overall.seen == "no"
    assert warned(findings, "no detector reliably finds an offset on y")


def test_a_command_delay_is_added_and_conditions_are_stated(tmp_path):
    prompt = check_monitor(write_monitor(tmp_path, LAG), 1)
    path = write_monitor(
        tmp_path,
        LAG,
        WINDOW | {"manoeuvres": {"level": {"u": 1}}},
        signals={"u": {"delay": 0.3}, "speed": {}},
        active={"speed": {"above": 2}},
        alarm={"settle": 2},
    )
    late = check_monitor(path, 1)
    assert late.signals["u"].overall.delay == pytest.approx(prompt.signals["u"].overall.delay + 0.3)
    assert late.signals["y"] == prompt.signals["y"]
    for text in ("while speed is above 2", "0.3 s to act", "ignored for 2 s", "in manoeuvres"):
        assert text in " ".join(late.notes)
    assert warned(late, "speed is trusted, not checked")


def test_an_unstable_machine_is_regulated(tmp_path):
    findings = check_monitor(write_monitor(tmp_path, LAG | {"A": [[3]]}), 1)
    assert "regulator" in findings.point
    assert findings.signals["u"].overall.seen == "lasting"
    assert findings.warnings == []


class Limit(Detector):
    def __init__(self, model, settings):
        super().__init__(model, settings)
        self.lock = threading.Lock()  # so that it cannot be copied

    def step(self, sample):
        return Verdict(abs(sample.outputs[0]), 20)

    def reset(self):
        pass


class Broken(Limit):
    def step(self, sample):
        raise KeyError("oops")


def test_plugins_are_measured_and_a_broken_one_is_named(tmp_path, monkeypatch):
    plugins = {"limit": Limit, "broken": Broken}
    for name, plugin in plugins.items():
        entry = EntryPoint(name, f"{__name__}:{plugin.__name__}", "detectors")
        monkeypatch.setitem(available("detectors"), name, entry)
    path = write_monitor(tmp_path, WHITE, detectors={name: {"type": name} for name in plugins})
    findings = check_monitor(path, within=0)
    signal = findings.signals["y"]
    low, high = 20 + 2 * stats.norm.ppf([LEAST_SHARE, 0.999])
    assert low < signal.overall.smallest < 1.04 * high
    assert (signal.best, signal.detectors["broken"].seen) == ("limit", "unknown")
    assert warned(findings, "broken failed on healthy data: KeyError")


def two_models(folder, first, second, **sections):
    """Write a monitor whose models a and b run at 10 and 40 Hz, with a detector each."""
    models = {"a": first | {"type": "linear"}, "b": second | {"type": "linear", "rate": 40}}
    names = [name for m in (first, second) for name in (*m.get("inputs", ()), *m["outputs"])]
    content = {"version": 1, "rate": 10, "signals": {name: {} for name in names}, "models": models}
    content["detectors"] = {name: WINDOW | {"model": name} for name in models}
    (folder / "two.yaml").write_text(yaml.safe_dump(content | sections))
    return folder / "two.yaml"


def test_each_model_gives_the_figures_that_it_gives_alone(tmp_path):
    second = LAG | {"inputs": ["y"], "outputs": ["z"], "R": [4], "delays": {"y": 0.1}}
    both = check_monitor(two_models(tmp_path, LAG, second), within=0.5)
    for name, model, rate in (("a", LAG, 10), ("b", second, 40)):
        alone = check_monitor(write_monitor(tmp_path, model, rate=rate), within=0.5)
        assert both.detectors[name] == alone.detectors["d"]
        for signal, found in alone.signals.items():
            assert both.signals[signal].detectors[name] == found.detectors["d"]
    roles = {name: (found.role, *found.detectors) for name, found in both.signals.items()}
    assert roles == {"u": ("actuator", "a"), "y": ("sensor", "a", "b"), "z": ("sensor", "b")}
    assert (both.within, both.point) == (0.5, "a at rest; b at rest")
    assert both.notes[0].startswith("b: y takes 0.1 s to act")


@pytest.mark.parametrize(
    ("second", "expected"),
    [
        (WHITE | {"outputs": ["z"]}, {("never", "u", "v"), ("onset", "y", "u", "v")}),
        (WHITE, {("never", "u", "v")}),
        (LAG | {"outputs": ["z"]}, {("onset", "y", "v")}),
        (LAG | {"inputs": ["u", "v"], "B": [[1, 1]], "outputs": ["z"]}, {("never", "u", "v")}),
    ],
    ids=["unrelated", "sees the sensor", "sees one actuator", "confuses them too"],
)
def test_faults_look_alike_only_if_no_model_tells_them_apart(tmp_path, second, expected):
    first = LAG | {"inputs": ["u", "v"], "B": [[1, 1]]}
    found = check_monitor(two_models(tmp_path, first, second), within=0).lookalikes
    assert {(group.differ, *group.signals) for group in found} == expected


def test_a_models_condition_is_stated_without_its_offset(tmp_path):
    second = WHITE | {"offsets": {"y": 0.3}, "active": {"y": {"above": -50.1}}}
    (note,) = check_monitor(two_models(tmp_path, LAG, second), within=0).notes
    assert note.startswith("b: The figures hold while y is above -50.1. ")
