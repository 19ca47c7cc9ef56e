import dataclasses

import numpy as np
import pytest

from fault_detection_ros.errors import InputError
from fault_detection_ros.models.bicycle import BicycleModel
from fault_detection_ros.plants.vehicle import PAPER_CAR, VehiclePlant, VehicleSettings
from support.linear_runs import as_samples, linear_model, simulate
from support.wavelet_parity import MODES, RIG, commands, detector, judge, ratios

CHAIN = 0.5 * np.eye(12) + 0.4 * np.eye(12, k=1)
MODELS = {
    "rig": RIG,
    "no inputs": linear_model(A=[[0.8]], C=[[1]], Q=[1], R=[1]),
    "no dynamics": linear_model(A=[[0]], C=[[1], [1]], Q=[1], R=[1, 1]),
    "twins": linear_model(A=[[1]], C=[[1], [1]], Q=[0.25], R=[0.05, 0.05]),
    "unseen states": linear_model(A=np.diag([0.5, 0.3, 0.2]), C=[[1, 0.9, 0]], Q=[1, 1, 1], R=[1]),
    "twelve states": linear_model(A=CHAIN, C=np.eye(12)[::6], Q=[1] * 12, R=[1, 1]),
}


def run(model, length, state=0.0, seed=0):
    inputs = commands(model, length)
    return simulate(model, length, seed, state, inputs), inputs


@pytest.mark.parametrize("name", MODELS)
def test_the_default_is_quiet_and_sees_a_lasting_bias_on_each_sensor(name):
    model = MODELS[name]
    outputs, inputs = run(model, 400, state=1e6)
    for i, sensor in enumerate(model.outputs):
        parity, faulty = detector(model), outputs.copy()
        faulty[300:, i] += 2 * parity.smallest_faults()[sensor]
        verdicts = judge(parity, as_samples(faulty, inputs))
        assert parity.caveats == ()
        assert ratios(verdicts)[model.states + 1 : 300].max() < 1
        assert ratios(verdicts)[360:].min() > 1
        assert sensor in verdicts[-1].diagnosis.suspects


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize(
    "keys",
    [
        {"A": np.diag([0.5, 0.3, 0.2]), "Q": [1, 1, 1], "R": [1]},
        {"A": [[0, 1, 0], [0, 0.4, 0.6], [-1, 0, 0]], "Q": [0, 0, 0], "R": [0]},
    ],
    ids=["rank lost", "no disturbance"],
)
def test_a_degenerate_model_stays_finite_and_responds(mode, keys):
    model = linear_model(C=[[1, 0.9, 0]], **keys)
    outputs = simulate(model, 120, seed=None, state=100.0)
    outputs[80:] += 50
    found = ratios(judge(detector(model, mode=mode), as_samples(outputs)))[4:]
    assert np.isfinite(found).all()
    assert found[:76].max() < 1 < found[76:].max()


@pytest.mark.parametrize("mode", ["shared", "per_scale"])
@pytest.mark.parametrize("wavelet", ["db2", "bior2.2"])
def test_other_wavelets_work(mode, wavelet):
    outputs, inputs = run(RIG, 150)
    outputs[100:, 1] += 3
    parity = detector(mode=mode, wavelet=wavelet, levels=2)
    verdicts = judge(parity, as_samples(outputs, inputs))
    assert ratios(verdicts)[3:100].max() < 1 < ratios(verdicts)[130:].min()
    assert parity.detail_names == ("scale_1", "scale_2", "scale_3")
    assert max(verdicts[-1].details) == verdicts[-1].ratio


def test_a_fast_fault_shows_in_the_finest_scale_and_a_steady_one_in_the_last():
    outputs, inputs = run(RIG, 100)
    for fault, scale in ((3 * (-1) ** np.arange(100), 0), (3, 5)):
        faulty = outputs + np.multiply.outer(fault, [0, 1, 0])
        assert np.argmax(judge(detector(), as_samples(faulty, inputs))[-1].details) == scale


@pytest.mark.parametrize("signal", ["u", "y0", "y1", "y2"])
def test_a_large_fault_is_put_on_its_own_signal(signal):
    parity, inputs = detector(), commands(RIG, 200)
    fault = np.zeros((200, 4))
    fault[100:, ["u", "y0", "y1", "y2"].index(signal)] = 10 * parity.smallest_faults()[signal]
    outputs = simulate(RIG, 200, inputs=inputs + fault[:, :1]) + fault[:, 1:]
    verdicts = judge(parity, as_samples(outputs, inputs))
    assert all(signal in v.diagnosis.suspects for v in verdicts if v and v.ratio > 1)
    assert verdicts[-1].diagnosis.suspects == (signal,)


def test_twin_sensors_are_both_suspects_and_two_faults_name_none():
    outputs, _ = run(MODELS["twins"], 100)
    last = judge(detector(MODELS["twins"]), as_samples(outputs + np.array([3, 0])))[-1]
    assert last.diagnosis.suspects == ("y0", "y1")
    parity, (outputs, inputs) = detector(), run(RIG, 100)
    wild = outputs + np.random.default_rng(0).normal(size=(100, 3)) * [5, 0, 5000]
    assert judge(parity, as_samples(wild, inputs))[-1].diagnosis.suspects == ()
    parity.reset()
    parity.release()
    biased = outputs + np.array([0, 9, 0])
    assert judge(parity, as_samples(biased, inputs))[-1].diagnosis.suspects == ("y1",)


def test_the_papers_relation_alone_can_be_blind_to_an_offset():
    """For this lag the best relation to any fault alternates in sign, and nearly sums to zero."""
    lag = linear_model(A=[[0.9]], C=[[1]], Q=[1], R=[1e-6])
    samples = as_samples(simulate(lag, 100) + 40)
    assert ratios(judge(detector(lag, lasting=False), samples))[60:].max() < 1
    assert ratios(judge(detector(lag), samples))[60:].min() > 1


def test_what_cannot_be_seen_is_said():
    model = linear_model(inputs=["u"], A=np.eye(2), B=[[0], [1]], C=[[1, 0]], Q=[1, 1], R=[1])
    parity = detector(model)
    assert parity.caveats[0].startswith("cannot see a fault on u")
    assert parity.caveats[1].startswith("sees a fault on y0 only while it changes")
    assert parity.smallest_faults() == {}
    assert "may miss a fault on y0" in detector(faults=["u", "y1", "y2"]).caveats[0]
    with pytest.raises(InputError, match="faults names only u"):
        detector(model, faults=["u"])


@pytest.mark.parametrize("mode", MODES)
def test_the_other_sensors_are_judged_when_one_is_lost(mode):
    outputs, inputs = run(RIG, 200, state=1e4)
    outputs[30:, 0] = np.nan
    outputs[60:70] = np.nan
    outputs[150:, 1] += 5
    found = ratios(judge(detector(mode=mode), as_samples(outputs, inputs)))
    assert np.isnan(found[64:70]).all()
    assert np.nanmax(found[:150]) < 1 < found[190:].min()
    assert not np.isnan(found[75:]).any()


def test_a_doubted_input_is_not_relied_on():
    outputs, inputs = run(RIG, 120)
    inputs[60:64] += 100
    samples = as_samples(outputs, inputs)
    assert np.nanmax(ratios(judge(detector(), samples))) > 1
    for sample in samples[60:64]:
        sample.input_doubt = np.array([0.01])
    assert ratios(judge(detector(), samples))[3:].max() < 1


def test_a_wild_reading_leaves_no_trace_and_nor_does_a_reset():
    outputs, inputs = run(RIG, 150)
    expected = ratios(judge(detector(), as_samples(outputs, inputs)))
    parity, wild = detector(), outputs.copy()
    wild[20, 0] = 1e100
    found = ratios(judge(parity, as_samples(wild, inputs)))
    assert 1 < found[20] < np.inf
    np.testing.assert_array_equal(found[70:], expected[70:])
    parity.reset()
    np.testing.assert_array_equal(ratios(judge(parity, as_samples(outputs, inputs))), expected)


def test_the_units_of_states_and_sensors_do_not_matter():
    A, B, C, D, Q, R = RIG.nominal
    T, S = np.diag([1e-6, 1e7]), np.diag([1e8, 1, 1e-7])
    back = np.linalg.inv(T)
    other = linear_model(
        inputs=["u"], A=T @ A @ back, B=T @ B, C=S @ C @ back, D=S @ D, Q=T @ Q @ T, R=S @ R @ S
    )
    outputs, inputs = run(RIG, 80)
    np.testing.assert_allclose(
        ratios(judge(detector(other), as_samples(outputs @ S, inputs))),
        ratios(judge(detector(), as_samples(outputs, inputs))),
        rtol=1e-6,
    )


def test_a_car_is_quiet_through_standstill_and_reverse_and_its_fault_is_found():
    model = BicycleModel(dataclasses.replace(PAPER_CAR, speed="speed"), 0.1)
    swing = VehicleSettings(speed=0, speed_swing=12, swing_period=30)
    plant = VehiclePlant(swing, np.random.default_rng(0))
    inputs = np.array([plant.command(k) for k in range(700)])
    readings = np.array([plant.step(k, u) for k, u in enumerate(inputs)])
    readings[350:, 1] += 1.0
    verdicts = judge(detector(model), as_samples(readings[:, :2], inputs, readings[:, 2:]))
    assert ratios(verdicts)[3:350].max() < 1
    assert ratios(verdicts)[[450, 480, 600]].min() > 1  # standing, reversing, standing
    assert all("yaw_rate" in v.diagnosis.suspects for v in verdicts[350:] if v.ratio > 1)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"wavelet": "db"}, "wavelet cannot be 'db'. Did you mean"),
        ({"wavelet": "db8", "levels": 8}, "span 3826 samples"),
        ({"faults": ["y9"]}, "faults names y9"),
        ({"faults": ["u", "u"]}, "twice"),
        ({"thresholds": [1, 2]}, "thresholds has 2 numbers, but needs 6"),
        ({"disturbance": [[1], [1]]}, "rows for 2 states and 3 outputs"),
    ],
)
def test_bad_settings_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        detector(**keys)


def test_an_order_that_cannot_work_is_refused():
    with pytest.raises(InputError, match="leaves no relation"):
        detector(MODELS["twelve states"], order=2)
    with pytest.raises(InputError, match="grow past any number"):
        detector(linear_model(A=[[1e3]], C=[[1]], Q=[1], R=[1]), order=200)
