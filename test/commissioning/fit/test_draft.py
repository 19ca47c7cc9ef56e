"""What a draft is given, and where a fit is written into it."""

import pytest
import yaml

from fault_detection_ros.commissioning.fit.draft import complete_draft, read_draft
from fault_detection_ros.commissioning.fit.identifier import ModelFit
from fault_detection_ros.errors import InputError

SIGNALS = {"u": {}, "y": {}, "z": {}}
FIRST, SECOND = {"inputs": ["u"], "outputs": ["y"]}, {"inputs": ["y"], "outputs": ["z"]}
KEYS = {"type": "linear", "A": [[0]], "B": [[1]], "C": [[1]], "Q": [1], "R": [1]}


@pytest.fixture
def draft(tmp_path):
    """Completes a draft, in which y is measured to come at 50 Hz and z at 10 Hz."""

    def draft(**keys):
        path = tmp_path / "a.yaml"
        path.write_text(yaml.safe_dump({"signals": SIGNALS} | keys, sort_keys=False))
        return complete_draft(
            read_draft(path), "a.yaml", lambda s: {"y": 50, "z": 10}[s.outputs[0]]
        )

    return draft


def test_each_model_gets_its_own_rate_and_a_detector_whose_name_is_free(draft):
    own = {"a": {"type": "dewma_chart", "model": "b"}}
    data = draft(models={"a": FIRST, "b": SECOND}, detectors=own)["a"].data
    assert [model["rate"] for model in data["models"].values()] == [50, 10]
    default = {"type": "kalman_window", "model": "a", "window": 50}
    assert data["detectors"] == own | {"a_bias": default}


def test_a_rate_is_measured_even_if_the_longest_gap_is_short(draft):
    assert draft(model=FIRST, timing={"max_gap": 0.2})["model"].timing.period == 1 / 50


def test_offsets_and_delays_go_to_the_model_and_leave_shared_signals_alone(draft):
    second = SECOND | {"offsets": {"y": 1, "z": 2}, "delays": {"y": 0.3}, "rate": 20}
    model = draft(models={"a": FIRST, "b": second})["b"]
    assert (model.delays, model.signals["y"].delay, model.signals["y"].offset) == ({"y": 0.3}, 0, 1)
    fit = ModelFit(KEYS | SECOND, offsets={"y": -1, "z": 0.5})
    data = model.written(fit, model.data)
    assert data["models"]["b"] == KEYS | SECOND | {"rate": 20, "offsets": {"z": 2.5}}
    assert data["signals"] == SIGNALS


def test_a_plugins_own_key_named_delays_is_never_overwritten(draft):
    model, keys = draft(models={"a": FIRST})["a"], KEYS | FIRST | {"delays": 3}
    assert model.written(ModelFit(keys), model.data)["models"]["a"]["delays"] == 3
    with pytest.raises(InputError, match=r"models\.a has a type with delays of its own"):
        model.written(ModelFit(keys, delays={"u": 0.1}), model.data)


def test_a_signals_delay_passes_to_the_model_that_takes_it_as_an_input(draft):
    models = draft(signals=SIGNALS | {"y": {"delay": 0.2}}, models={"a": FIRST, "b": SECOND})
    assert (models["a"].delays, models["b"].delays) == ({}, {"y": 0.2})
    assert list(models["a"].monitor(ModelFit(KEYS | FIRST)).signals) == ["y", "u"]


def test_in_the_short_form_conditions_move_with_their_signals_offset(draft):
    keys = {"model": FIRST | {"active": {"y": {"below": 4}}}, "active": {"u": {"above": 1}}}
    model = draft(**keys)["model"]
    data = model.written(ModelFit(KEYS | FIRST, {"u": 2, "y": -1}, {"u": 0.1}), model.data)
    assert data["signals"] == {"u": {"offset": 2, "delay": 0.1}, "y": {"offset": -1}, "z": {}}
    assert (data["active"], data["model"]["active"]) == ({"u": {"above": 3}}, {"y": {"below": 3}})


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"models": {"a": {"inputs": ["u"]}}}, "models.a.outputs is missing"),
        ({"models": {"a": {"outputs": []}}}, "models.a.outputs is empty"),
        ({"models": {"a": {"outputs": ["x"]}}}, "models.a.outputs names x"),
        ({"models": {"a": FIRST | {"type": "lineal"}}}, "Did you mean linear"),
        ({"models": {"a": 3}}, "models.a must hold keys"),
        ({"models": {"a": FIRST}, "model": FIRST}, "model and models are both given"),
        ({"model": FIRST, "signals": SIGNALS | {"y": {"delay": 1}}}, "y.delay is for inputs only"),
        (
            {"models": {"a": FIRST, "b": SECOND}, "detectors": {"d": {"type": "dewma_chart"}}},
            "detectors.d.model is missing",
        ),
    ],
)
def test_a_mistake_is_named_with_its_file(draft, keys, message):
    with pytest.raises(InputError, match=f"a.yaml: .*{message}"):
        draft(**keys)
