import dataclasses

import numpy as np
import pytest

from fault_detection_ros.errors import InputError
from fault_detection_ros.models.bicycle import BicycleModel
from fault_detection_ros.plants.vehicle import PAPER_CAR, VehiclePlant, VehicleSettings
from support.linear_runs import as_samples, linear_model, simulate
from support.mold import chart_detector, last_diagnosis, mold_run, mold_samples, ratios

CART = {"A": [[1, 0.1], [0, 1]], "C": [[1, 0]], "Q": [0, 1e-4], "R": [0.01]}
LAG = {"A": [[0.9]], "B": [[1]], "C": [[1]], "D": [[2]], "Q": [1e-4], "R": [0.01], "inputs": ["u"]}
TRIPLE = {"A": [[1]], "C": [[1], [1], [1]], "Q": [0.01], "R": [1, 1, 1]}
WHITE = {"A": [[0]], "C": [[1]], "Q": [0], "R": [1]}
EIGHT = {"A": 0.9 * np.eye(8), "C": np.eye(8)[:3], "Q": [0.1] * 8, "R": [1] * 3}


def judge(model, outputs, inputs=None, **keys):
    return list(map(chart_detector(model, **keys).step, as_samples(outputs, inputs)))


def judge_mold(readings, **keys):
    return list(map(chart_detector(**keys).step, mold_samples(readings)))


def mold_readings(length=1200):
    return mold_run(4500)[0][1500 : 1500 + length].copy()


@pytest.mark.parametrize("missing", [0, 0.4])
@pytest.mark.parametrize(
    ("keys", "state"),
    [
        (CART, [6e6, 30]),
        (CART | {"x0": [0, 0], "P0": [1, 1]}, [6e6, 30]),
        (LAG, 1e4),
        (TRIPLE, -1e7),
        (WHITE, 0),
        (EIGHT, 100),
    ],
)
def test_it_is_quiet_on_a_healthy_machine_that_starts_anywhere(keys, state, missing):
    model, random = linear_model(**keys), np.random.default_rng(1)
    inputs = random.normal(size=(600, len(model.inputs)))
    outputs = simulate(model, 600, state=np.array(state), inputs=inputs)
    outputs[random.random(outputs.shape) < missing] = np.nan
    seen = ratios(judge(model, outputs, inputs))
    assert np.isfinite(seen).sum() > 300
    assert np.nanmax(seen) < 0.5


def test_it_is_quiet_on_a_car_whose_speed_changes():
    plant = VehiclePlant(VehicleSettings(20, 15, 30), np.random.default_rng(0))
    inputs = np.array([plant.command(k) for k in range(1000)])
    table = np.array([plant.step(k, u) for k, u in enumerate(inputs)])
    samples = as_samples(table[:, :2], inputs, table[:, 2:])
    model = BicycleModel(dataclasses.replace(PAPER_CAR, speed="speed"), 0.1)
    assert np.nanmax(ratios(map(chart_detector(model).step, samples))) < 0.5


@pytest.mark.parametrize("keys", [{}, {"std": {"y0": 0.1}}])
def test_a_lost_command_is_no_fault_if_it_is_doubted(keys):
    model, inputs = linear_model(**LAG), np.zeros((300, 1))
    inputs[100:105] = 3
    samples = as_samples(simulate(model, 300, inputs=inputs), 0 * inputs)
    assert np.nanmax(ratios(map(chart_detector(model, **keys).step, samples))) > 1
    for sample in samples[100:105]:
        sample.input_doubt = np.array([3.0])
    assert np.nanmax(ratios(map(chart_detector(model, **keys).step, samples))) < 1


@pytest.mark.parametrize("bias", [3, -40])
def test_a_bias_that_the_filter_spreads_is_put_on_its_sensor_at_full_size(bias):
    model = linear_model(**TRIPLE)
    outputs = simulate(model, 900)
    outputs[200:500, 1] += bias
    verdicts = judge(model, outputs)
    diagnosis = last_diagnosis(verdicts)
    assert (diagnosis.suspects, diagnosis.kind) == (("y1",), "bias")
    assert diagnosis.size["y1"] == pytest.approx(bias, rel=0.1)
    assert diagnosis.onset == pytest.approx(20, abs=0.5)
    assert ratios(verdicts)[700:].max() < 1


def test_two_sensors_that_disagree_from_the_start_are_both_suspected():
    model = linear_model(A=[[1]], C=[[1], [1]], Q=[0.01], R=[1, 1])
    diagnosis = last_diagnosis(judge(model, simulate(model, 900) + np.array([4, 0])))
    assert diagnosis.size == pytest.approx({"y0": 4, "y1": -4}, abs=0.4)


def test_two_faults_at_once_name_both_sensors_and_no_size():
    readings = mold_readings()
    readings[500:, [0, 2]] += [0.12, 2.5]
    diagnosis = last_diagnosis(judge_mold(readings))
    assert {"displacement", "speed"} <= set(diagnosis.suspects)
    assert (diagnosis.size, diagnosis.note) == ({}, "no one sensor explains all of it")


def test_an_angle_bias_is_named_though_it_shows_in_the_displacement():
    readings = mold_readings()
    readings[500:, 1] += 0.04
    diagnosis = last_diagnosis(judge_mold(readings))
    assert diagnosis.suspects == ("angle",)
    assert diagnosis.size["angle"] == pytest.approx(0.04, rel=0.15)


def test_a_frozen_sensor_is_a_fall_in_variance():
    model = linear_model(**WHITE)
    outputs = simulate(model, 300)
    outputs[200:] = 0
    diagnosis = last_diagnosis(judge(model, outputs, std={"y0": 1}))
    assert (diagnosis.suspects, diagnosis.kind, diagnosis.size) == (("y0",), "variance change", {})


@pytest.mark.parametrize("size", [30.0, 1e100])
def test_one_wild_reading_is_reported_at_once_and_soon_forgotten(size):
    readings = mold_readings(700)
    readings[500, 2] += size
    verdicts = judge_mold(readings)
    diagnosis = verdicts[500].diagnosis
    assert (diagnosis.suspects, diagnosis.kind) == (("speed",), "spike")
    assert diagnosis.size["speed"] == pytest.approx(size, rel=0.1)
    assert ratios(verdicts)[560:].max() < 1


@pytest.mark.parametrize("column", range(4))
@pytest.mark.parametrize("size", [1e3, 1e100])
def test_it_recovers_from_a_burst_of_garbage(column, size):
    readings = mold_readings()
    readings[300:320, column] = size
    seen = ratios(judge_mold(readings))
    assert seen[300] > 1
    assert seen[900:].max() < 1


@pytest.mark.parametrize(
    "keys",
    [
        {"denoise": True},
        {"denoise": True, "denoise_lag": 8, "pooled": True},
        {"chart": "ms_ewma", "pooled": True},
        {"chart": "m_dewma"},
    ],
)
def test_later_readings_leave_earlier_verdicts_unchanged(keys):
    healthy = mold_readings(250)
    faulty = healthy.copy()
    faulty[150:, 0] += 0.3
    before, after = ratios(judge_mold(healthy, **keys)), ratios(judge_mold(faulty, **keys))
    np.testing.assert_array_equal(before[:150], after[:150])
    assert np.nanmax(before) < 1 < after[-1]


def test_a_wrong_mean_and_spread_are_mended_by_the_file_a_warm_up_or_learning():
    model = linear_model(**WHITE)
    outputs = 2 + 3 * simulate(model, 2000)
    outputs[50] = 1e6
    plain = judge(model, outputs)
    assert ratios(plain)[-1] > 1
    learnt = chart_detector(model).learnt_settings([verdict for verdict in plain if verdict])
    assert (learnt["mean"]["y0"], learnt["std"]["y0"]) == pytest.approx((2, 3), abs=0.2)
    for keys in (learnt, {"mean": {"y0": 2}, "std": {"y0": 3}}, {"warm_up": 1000}):
        assert ratios(judge(model, outputs, **keys))[1001:].max() < 1
    assert judge(model, outputs[:1001], warm_up=1000) == [None] * 1001


def test_a_reset_does_not_learn_a_fault_as_healthy():
    model = linear_model(**WHITE)
    detector, outputs = chart_detector(model, warm_up=200), simulate(model, 300)
    list(map(detector.step, as_samples(outputs)))
    detector.reset()
    assert ratios(map(detector.step, as_samples(outputs + 3)))[-1] > 1


@pytest.mark.parametrize("chart", ["ss_dewma", "m_dewma", "ms_ewma"])
def test_scaled_settings_divide_every_ratio(chart):
    readings, scaled = mold_readings(50), chart_detector(chart=chart).scaled_settings(2.5)
    plain = ratios(judge_mold(readings, chart=chart))
    np.testing.assert_allclose(ratios(judge_mold(readings, chart=chart, **scaled)), plain / 2.5)


def test_the_smallest_fault_is_reliably_seen_and_half_of_it_is_not():
    model = linear_model(**TRIPLE)
    bias = np.array([chart_detector(model).smallest_faults()["y0"], 0, 0])
    outputs = simulate(model, 2000)
    assert (ratios(judge(model, outputs + bias))[200:] > 1).mean() > 0.95
    assert (ratios(judge(model, outputs + bias / 2))[200:] > 1).mean() < 0.2


def test_verdicts_hold_raw_innovations_and_each_sensors_ratio():
    readings = mold_readings(300)
    readings[200:, 0] += 0.5
    verdict = judge_mold(readings, mean={"displacement": 0.1}, std={"displacement": 0.04})[-1]
    details = dict(zip(chart_detector().detail_names, verdict.details, strict=True))
    assert verdict.residuals[0] == pytest.approx(0.5, abs=0.12)
    assert details["displacement_ratio"] == verdict.ratio > 1 > details["speed_ratio"]


def test_it_says_what_it_cannot_do():
    assert chart_detector().caveats == ()
    assert chart_detector(linear_model(**EIGHT)).caveats == ()
    cart = chart_detector(linear_model(**CART))
    assert "y0 only as it begins" in cart.caveats[0]
    assert cart.smallest_faults() == {}


@pytest.mark.parametrize(
    ("model", "keys", "message"),
    [
        (WHITE, {"std": {"y": 1}}, "std names y, which is not"),
        (WHITE, {"denoise_lag": 3}, "needs the denoiser"),
        (WHITE | {"R": [0]}, {}, "positive definite"),
    ],
)
def test_bad_settings_are_refused(model, keys, message):
    with pytest.raises(InputError, match=message):
        chart_detector(linear_model(**model), **keys)
