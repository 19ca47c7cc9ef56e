"""`fault-detection fit`, on machines whose true behaviour the tests know."""

import functools
import re

import numpy as np
import pytest
import yaml
from scipy.signal import lfilter

from fault_detection_ros import load_monitor
from fault_detection_ros.cli.main import main
from fault_detection_ros.detectors.kalman_window.detector import KalmanWindow
from support import machines, two_models
from support.contract import FAMILIES, drive, write_monitor


@pytest.fixture
def fit(tmp_path, capsys):
    """Fits a draft to one run, and returns the path of the result and all that was printed."""

    def fit(draft, run, *options, status=0):
        data, output = machines.write_csv(tmp_path / "run.csv", *run), tmp_path / "fitted.yaml"
        if callable(draft):
            draft = machines.write_draft(tmp_path / "draft.yaml", draft)
        before = draft.read_bytes()
        assert main(["fit", *map(str, (draft, data, "-o", output, *options))]) == status
        assert draft.read_bytes() == before
        assert output.exists() == (status == 0)
        return output, "".join(capsys.readouterr())

    return fit


def content(path):
    return yaml.safe_load(path.read_text())


def static_gain(path):
    A, B, C = (np.array(content(path)["model"][key]) for key in "ABC")
    return (C @ np.linalg.solve(np.eye(len(A)) - A, B)).item()


def test_a_drafts_declared_faults_are_checked_first_and_kept(fit, tmp_path, monkeypatch):
    draft = two_models.content()
    draft["models"] = {
        "fast": {"inputs": ["u"], "outputs": ["a"]},
        "slow": {"inputs": ["u"], "outputs": ["b"]},
    }
    draft["detectors"] = {"mine": {"type": "kalman_window", "model": "slow"}}
    faults = {
        "jam": {"affects": ["fast", "mine"], "advice": "Stop: see page #2, then free it."},
        "b": {"severity": "warning"},
    }
    path, run = tmp_path / "a.yaml", two_models.drive(30)
    with monkeypatch.context() as patch:
        patch.delattr("fault_detection_ros.commissioning.fit.reading.read_record")
        two_models.write_monitor(path, draft | {"faults": {"jam": {"affects": ["fats"]}}})
        assert "a.yaml: faults.jam.affects names fats" in fit(path, run, status=2)[1]
    fitted, _ = fit(two_models.write_monitor(path, draft | {"faults": faults}), run)
    assert content(fitted)["faults"] == faults


def test_it_finds_a_motors_rate_order_delay_gain_and_offset_and_then_a_small_bias(fit):
    path, said = fit(machines.motor, machines.run(machines.motor, 3, seed=1))
    fitted = content(path)
    assert fitted["rate"] == machines.RATE
    poles = np.linalg.eigvals(fitted["model"]["A"])
    assert len(poles) <= 2  # the motor's, and that of its noise
    assert poles.max() == pytest.approx(0.9, abs=0.005)
    assert fitted["signals"]["u"] == {"delay": 4 / machines.RATE}
    assert fitted["signals"]["y"]["offset"] == pytest.approx(-3, abs=0.02)
    assert static_gain(path) == pytest.approx(2, rel=0.02)
    assert "too short to support 1 false alarm per hour" in said
    supported = float(re.search(r"supports (\S+) per hour", said)[1])
    assert supported == pytest.approx(60, rel=0.05)  # three alarms in three minutes
    assert not re.search("outlier|free of noise|blind|drops", said)

    times, values = machines.run(machines.motor, 2, seed=2)
    values["y"][1200:] += 0.3
    (event,) = load_monitor(path).run(times, values)
    assert 60 <= event.time < 61.5
    assert event.end is None  # the filter has not absorbed it
    assert event.size == {"y": pytest.approx(0.3, abs=0.03)}


def test_feedback_does_not_make_it_learn_the_controller(fit):
    path, _ = fit(machines.regulated, machines.run(machines.regulated, 3, seed=1))
    assert static_gain(path) == pytest.approx(2, rel=0.05)
    assert "D" not in content(path)["model"]


@pytest.mark.parametrize("machine", [machines.cart, machines.twins])
def test_false_alarms_on_fresh_rough_data_come_at_about_the_rate_asked(fit, machine):
    path, said = fit(machine, machines.run(machine, 8, seed=1), "--false-alarms-per-hour", 60)
    assert "too short" not in said
    assert ("manoeuvres" in content(path)["detectors"]["bias"]) == (machine is machines.cart)
    assert 30 / 3 <= len(load_monitor(path).run(*machines.run(machine, 30, seed=2))) <= 30 * 3


def test_every_family_is_calibrated_and_a_complete_file_is_refitted(fit, tmp_path):
    def settled(length, **options):  # of a machine whose noise the draft understates tenfold
        times, values = drive(length + 300, **options)
        return times[300:], {name: 10 * column[300:] for name, column in values.items()}

    draft = write_monitor(tmp_path / "machine.yaml", FAMILIES)
    assert {event.detector for event in load_monitor(draft).run(*settled(300))} == set(FAMILIES)
    path, said = fit(draft, settled(2500))
    assert "no guarantee" in said
    events = load_monitor(path).run(*settled(1200, seed=1, fault="u1", onset=1300))
    assert {event.detector for event in events} == set(FAMILIES)
    assert min(event.time for event in events) >= 100 + 1300 / 50


def test_keep_model_changes_only_the_threshold(fit, tmp_path):
    model = {"type": "linear", "inputs": ["u"], "outputs": ["y"], "A": [[0.9]], "B": [[0.2]]}
    model |= {"C": [[1]], "Q": [1e-8], "R": [1e-5]}
    signals = {"u": {"delay": 0.2}, "y": {"offset": -3}}
    draft = machines.write_draft(tmp_path / "a.yaml", machines.motor, model=model, signals=signals)
    path, _ = fit(draft, machines.run(machines.motor, 3, seed=1), "--keep-model")
    assert content(path)["model"].items() >= model.items()
    assert content(path)["signals"] == signals
    assert load_monitor(path).run(*machines.run(machines.motor, 3, seed=2)) == []


def test_labelled_faults_and_inactive_spans_are_left_out(fit, tmp_path):
    times, values = machines.run(machines.motor, 4, seed=1)
    values["y"][1000:1400] *= 5
    values["y"][3000:3500] = 0
    values["enabled"] = np.where((times >= 150) & (times < 175), 0.0, 1.0)
    (tmp_path / "labels.csv").write_text("recording,fault,start,end\nrun.csv,y,50.2,70\n")
    signals = {name: {} for name in values}
    keys = {"signals": signals, "active": {"enabled": {"above": 0.5}}}
    draft = machines.write_draft(tmp_path / "a.yaml", machines.motor, **keys)
    path, _ = fit(draft, (times, values), "--labels", tmp_path / "labels.csv")
    assert static_gain(path) == pytest.approx(2, rel=0.02)
    assert [round(event.time) for event in load_monitor(path).run(times, values)] == [50]


@pytest.mark.parametrize("machine", [machines.motor, machines.cart, machines.twins])
def test_a_few_seconds_give_a_monitor_and_a_warning(fit, machine):
    path, said = fit(machine, machines.run(machine, 0.11, seed=1))
    assert "the data is short: 132 samples" in said
    assert load_monitor(path).detectors


def test_an_integrating_machine_stays_quiet_on_a_long_run_and_its_blind_spot_is_named(fit):
    path, said = fit(machines.axis, machines.run(machines.axis, 2, seed=1))
    assert "nearly blind to a lasting fault on y" in said
    times, values = machines.run(machines.axis, 8, seed=2)
    values["y"][-20:] += 0.1
    assert [event.time for event in load_monitor(path).run(times, values)] == [times[-20]]


def lag(random, length, noise=0.02):
    u = random.choice([-1.0, 0.0, 1.0], length)
    return {"u": u}, {"y": lfilter([0, 0.3], [1, -0.85], u) + random.normal(0, noise, length)}


def test_a_gross_outlier_is_named_and_does_not_blind_the_monitor(fit):
    times, values = machines.run(lag, 1, seed=1)
    values["y"][500] = 1000
    path, said = fit(lag, (times, values), "--predictor", 2)
    assert "y has 1 gross outlier, at 25.00 s in run.csv" in said
    times, values = machines.run(lag, 0.5, seed=2)
    values["y"][300:] += 0.5
    assert 15 <= load_monitor(path).run(times, values)[0].time < 16


def test_noise_free_data_gives_a_monitor_that_bears_rounding(fit):
    exact = functools.partial(lag, noise=0)
    path, said = fit(exact, machines.run(exact, 1, seed=1))
    assert "y is free of noise" in said
    times, values = machines.run(exact, 0.5, seed=2)
    values["y"] = values["y"].round(6)
    values["y"][500:] += 0.001
    assert [event.time for event in load_monitor(path).run(times, values)] == [25]


def test_a_refit_names_the_keys_that_it_drops(fit, tmp_path):
    model = {"inputs": ["u"], "outputs": ["y"], "A": [[0.9]], "B": [[0.2]], "C": [[1]]}
    model |= {"Q": [1e-8], "R": [1e-5], "x0": [0], "P0": [1]}
    model["bounds"] = {"disturbance": [1], "noise": [1], "A": [[0.01]], "initial_state": [1]}
    draft = machines.write_draft(tmp_path / "a.yaml", machines.motor, model=model)
    _, said = fit(draft, machines.run(machines.motor, 0.5, seed=1), "--predictor", 2)
    assert "model.x0, model.P0, model.bounds.A, model.bounds.initial_state. Use --keep-m" in said


def test_an_input_that_never_moves_is_reported(fit):
    times, _ = machines.run(machines.motor, 1, seed=1)
    noise = machines.rough(np.random.default_rng(0), len(times))
    _, said = fit(machines.motor, (times, {"u": np.ones(len(times)), "y": noise}))
    assert "u never changes, so the data does not excite the machine" in said


@pytest.mark.parametrize(
    ("minutes", "change", "options", "message"),
    [
        (0.05, {}, [], "the data is too short"),
        (1, {"y": 3.0}, [], "y never changes"),
        (1, {}, ["--false-alarms-per-hour", "0"], "must be a number above 0"),
        (1, {}, ["--keep-model"], "model.A is missing"),
    ],
)
def test_what_cannot_be_fitted_is_refused(fit, minutes, change, options, message):
    times, values = machines.run(machines.motor, minutes, seed=1)
    values |= {name: np.full(len(times), value) for name, value in change.items()}
    assert message in fit(machines.motor, (times, values), *options, status=2)[1]


@pytest.mark.parametrize("original", ["y", "u"])
def test_a_copy_of_a_noisy_signal_is_not_called_free_of_noise(fit, original):
    def doubled(random, length):
        inputs, outputs = lag(random, length)
        return inputs, outputs | {"z": (inputs | outputs)[original]}

    _, said = fit(doubled, machines.run(doubled, 1, seed=1))
    assert "free of noise" not in said
    assert "z can be computed exactly from the other signals" in said


@pytest.mark.parametrize(
    ("first", "message"),
    [
        (100_000, "the fault y at 30.0 s lies outside the data. Labels go by the recording's"),
        (500, "The labels leave out 60 s as faulty. Check that their times are on the recording's"),
    ],
)
def test_a_lasting_fault_on_the_wrong_clock_is_blamed_on_the_labels(fit, tmp_path, first, message):
    times, values = machines.run(lag, 1, seed=1)
    (tmp_path / "labels.csv").write_text("recording,fault,start,end\nrun.csv,y,30,\n")
    _, said = fit(lag, (times + first, values), "--labels", tmp_path / "labels.csv", status=2)
    assert message in said
    assert f"runs from {first}.000 to" in said
    assert "Record a few minutes" not in said


def test_repeated_stamps_give_one_warning_for_all_columns_and_recordings(tmp_path, capsys):
    paths = []
    for seed in range(4):
        times, values = machines.run(lag, 0.5, seed)
        times[100 : 110 + 10 * seed : 10] = times[99 : 109 + 10 * seed : 10]
        paths.append(machines.write_csv(tmp_path / f"{seed}.csv", times, values))
    draft = machines.write_draft(tmp_path / "a.yaml", lag)
    assert main(["fit", *map(str, (draft, *paths, "--predictor", 2, "-o", tmp_path / "b"))]) == 0
    (line,) = (line for line in capsys.readouterr().err.splitlines() if "repeated" in line)
    assert line.endswith("repeated stamp ignored (the first of 8 like it, in 4 recordings)")


def shuttle(before):
    """Returns a run that is always told to drive or to turn, after 15 s with no command."""
    random = np.random.default_rng(1)
    drive = np.append(np.full(300, before), np.repeat(random.choice([0.0, 1.0], 30), 40))
    turn = np.append(np.zeros(300), 1 - drive[300:])
    left, right = (
        lfilter([0, 0.3], [1, -0.7], 0.2 * drive + side * turn) + random.normal(0, 0.002, 1500)
        for side in (0.05, -0.05)
    )
    drive[:300] = turn[:300] = np.nan
    return np.arange(1500) / 20, {"drive": drive, "turn": turn, "left": left, "right": right}


@pytest.mark.parametrize(("before", "seconds"), [(0, 75), (1, 60)])
def test_the_wait_for_the_first_command_is_used_only_at_rest(fit, tmp_path, before, seconds):
    times, values = shuttle(before)
    model = {"inputs": ["drive", "turn"], "outputs": ["left", "right"]}
    draft = tmp_path / "a.yaml"
    signals = {name: {} for name in values} | {"turn": {"timeout": 0.5}}
    draft.write_text(yaml.safe_dump({"signals": signals, "model": model}))
    _, said = fit(draft, (times, values))
    assert f"fitted to {seconds} s" in said
    assert ("15 s before the first command are left out" in said) == bool(before)


@pytest.mark.parametrize("options", [("turtlebot3", "--end", "24"), ("turtlebot3_second",)])
def test_a_real_robots_standstill_sets_its_offsets(data, tmp_path, options):
    draft, path = tmp_path / "a.yaml", tmp_path / "b.yaml"
    draft.write_text("""
signals:
  forward: {topic: /cmd_vel, field: linear.x}
  turn: {topic: /cmd_vel, field: angular.z}
  left: {topic: /joint_states, field: "velocity[0]"}
  right: {topic: /joint_states, field: "velocity[1]"}
  gyro: {topic: /imu, field: angular_velocity.z}
model: {inputs: [forward, turn], outputs: [left, right, gyro]}
""")
    assert main(["fit", str(draft), str(data / options[0]), *options[1:], "-o", str(path)]) == 0
    signals = content(path)["signals"]
    for wheel in ("left", "right"):  # a hundredth of its speed
        assert signals[wheel].get("offset", 0) == pytest.approx(0, abs=0.002)
    parked = dict.fromkeys(signals, np.zeros(400))
    assert load_monitor(path).run(np.arange(400) / 20, parked) == []


@pytest.mark.parametrize(
    ("sizes", "error"),
    [(lambda _: 1 / 0, "ZeroDivisionError"), (lambda _: {"y": None}, "TypeError")],
)
def test_a_detector_that_fails_to_give_its_smallest_faults_is_still_fitted_and_checked(
    fit, tmp_path, monkeypatch, sizes, error
):
    monkeypatch.setattr(KalmanWindow, "smallest_faults", sizes)
    report = tmp_path / "fit.html"
    path, said = fit(lag, machines.run(lag, 1, seed=1), "--predictor", 2, "--report", report)
    for text in (said, report.read_text()):
        assert f"bias cannot give its smallest faults: {error}" in text
    assert main(["check", str(path), "--within", "0.2"]) == 0


@pytest.mark.parametrize("labelled", [False, True])
def test_a_frozen_sensor_is_not_learnt_without_a_word(fit, tmp_path, labelled):
    times, values = machines.run(machines.motor, 1, seed=1)
    sensor, start = list(values)[-1], 30 * machines.RATE
    values[sensor][start : start + 5 * machines.RATE] = values[sensor][start]
    labels = tmp_path / "labels.csv"
    labels.write_text(f"recording,fault,start,end\nrun.csv,{sensor},30,35\n")
    _, said = fit(machines.motor, (times, values), *["--labels", labels] * labelled)
    assert (f"{sensor} is frozen from 30.000 s" in said) != labelled
