"""Which sensors, which moments and which directions a chart watches."""

import numpy as np
import pytest
from scipy.signal import lfilter

from fault_detection_ros.errors import InputError
from support.linear_runs import as_samples, linear_model
from support.mold import chart_detector, last_diagnosis, ratios

# Two sensors of nothing but unit noise, so that each reading is its own innovation.
MODEL = linear_model(A=[[0]], C=[[1], [1]], Q=[0], R=[1, 1])
CHARTS = ["ss_dewma", "m_dewma", "ms_ewma"]


def noise(length=600):
    return np.random.default_rng(0).standard_normal((length, 2))


def judge(outputs, **keys):
    return list(map(chart_detector(MODEL, **keys).step, as_samples(outputs)))


def alarms(outputs, **keys):
    return np.nanmax(ratios(judge(outputs, **keys))) > 1


@pytest.mark.parametrize("chart", CHARTS[:2])
@pytest.mark.parametrize("share", [0, 0.1])
def test_less_noise_is_a_fault_only_against_a_measured_spread(chart, share):
    quiet = share * noise()
    assert not alarms(quiet, chart=chart)
    assert not alarms(quiet, chart=chart, std={"y0": 1})
    assert alarms(quiet, chart=chart, std={"y0": 1, "y1": 1})
    assert alarms(quiet, chart=chart, pooled=True)
    assert alarms(np.vstack((noise(), quiet)), chart=chart, warm_up=500)


def test_a_bias_under_overstated_noise_is_no_variance_change():
    outputs = 0.05 * noise()
    outputs[300:, 1] += 2
    diagnosis = last_diagnosis(judge(outputs))
    assert (diagnosis.suspects, diagnosis.kind) == (("y1",), "bias")
    assert diagnosis.size["y1"] == pytest.approx(2, abs=0.05)


def test_a_chart_of_the_mean_ignores_a_rise_in_variance():
    outputs = noise()
    outputs[300:, 0] = 4 * (-1) ** np.arange(300)
    assert alarms(outputs)
    assert not alarms(outputs, mean_only=True)
    assert alarms(outputs + 2, mean_only=True)


@pytest.mark.parametrize("pooled", [False, True])
def test_only_the_chosen_sensors_alarm(pooled):
    outputs = noise()
    outputs[300:, 0] += 100
    assert alarms(outputs, sensors=["y0"], pooled=pooled)
    assert not alarms(outputs, sensors=["y1"], pooled=pooled)


def test_it_vouches_only_for_the_chosen_sensors():
    detector = chart_detector(MODEL, sensors=["y1"])
    assert detector.detail_names == ("y1_ratio",)
    assert list(detector.smallest_faults()) == ["y1"]
    outputs = noise()
    outputs[300:, 1] = np.nan
    verdicts = judge(outputs, sensors=["y1"])
    assert verdicts[299].details == [verdicts[299].ratio]
    assert not any(verdicts[300:])


@pytest.mark.parametrize("chart", CHARTS)
@pytest.mark.parametrize(("direction", "bias"), [("up", 3), ("down", -3)])
def test_a_direction_ignores_the_other(chart, direction, bias):
    keys = {"chart": chart, "direction": direction, "mean_only": True}
    assert alarms(noise() + bias, **keys)
    assert not alarms(noise() - bias, **keys)


def test_balance_widens_one_sensors_limit():
    plain, wide = (chart_detector(MODEL, mean_only=True, balance={"y1": b}) for b in (1, 3))
    sizes = plain.smallest_faults()
    assert wide.smallest_faults() == pytest.approx({"y0": sizes["y0"], "y1": 3 * sizes["y1"]})
    keys = {"mean_only": True, "balance": {"y1": 3}}
    assert alarms(noise() + np.array([2, 0]), **keys)
    assert not alarms(noise() + np.array([0, 2]), **keys)


def test_a_coloured_innovation_is_learnt_to_need_a_wider_limit():
    outputs, colour = noise(20_000), 0.6
    outputs[:, 1] = lfilter([np.sqrt(1 - colour**2)], [1, -colour], outputs[:, 1])
    healthy = [verdict for verdict in judge(outputs, mean_only=True) if verdict]
    balance = chart_detector(MODEL, mean_only=True).learnt_settings(healthy)["balance"]
    # A long average of such noise spreads sqrt((1 + colour) / (1 - colour)) times as widely.
    assert balance == pytest.approx({"y0": 1, "y1": 2}, rel=0.25)
    assert "balance" not in chart_detector(MODEL).learnt_settings(healthy)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"sensors": []}, "at least one"),
        ({"sensors": ["y0", "y0"]}, "once|twice"),
        ({"sensors": ["y2"]}, "y2"),
        ({"balance": {"y0": 2}}, "mean_only"),
        ({"balance": {"y0": 2}, "mean_only": True, "pooled": True}, "pooled"),
        ({"balance": {"y0": 2}, "mean_only": True, "sensors": ["y1"]}, "y0"),
    ],
)
def test_a_senseless_choice_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        chart_detector(MODEL, **keys)
