import numpy as np
import pytest
import yaml
from scipy.signal import lfilter

from fault_detection_ros import load_monitor
from fault_detection_ros.cli.main import main
from fault_detection_ros.commissioning.fit.predictor import best_predictor, require_room
from fault_detection_ros.commissioning.fit.refinement import innovations
from fault_detection_ros.commissioning.fit.subspace import Series
from fault_detection_ros.errors import InputError
from support import machines

NOISE = 0.1


def armax(seed, length=4000):
    """Return an input, an output that it reaches at once, and the part that nothing can predict."""
    random = np.random.default_rng(seed)
    u, e = random.standard_normal(length), NOISE * random.standard_normal(length)
    poles = [1, -1.2, 0.5]
    return u, lfilter([0.7, 0, 0.3], poles, u) + lfilter([1, 0.5], poles, e) + 2, e


def series(u, y):
    return Series(np.column_stack((u, np.ones(len(u)))), y[:, None])


@pytest.mark.parametrize("states", [4, 12, 21])
def test_its_kalman_filter_leaves_only_the_true_noise_on_fresh_data(states):
    system = best_predictor([series(*armax(seed)[:2]) for seed in (0, 1)], states)
    u, y, e = armax(2)
    (errors,) = innovations(system, [series(u, y)])
    assert len(system.A) == states
    assert system.D[0, 0] == pytest.approx(0.7, abs=0.01)
    assert np.sqrt(np.mean((errors[:, 0] - e) ** 2)) < 0.15 * NOISE


def fit(folder, *options, length=2000, **model):
    u, y, _ = armax(0, length)
    data = machines.write_csv(folder / "run.csv", np.arange(length) / 10, {"u": u, "y": y})
    draft = {"signals": {"u": {}, "y": {}}, "model": {"inputs": ["u"], "outputs": ["y"], **model}}
    (folder / "draft.yaml").write_text(yaml.safe_dump(draft))
    words = ["fit", folder / "draft.yaml", data, "-o", folder / "fitted.yaml", *options]
    return main([str(word) for word in words])


def test_the_fitted_monitor_is_quiet_and_finds_a_bias(tmp_path):
    assert fit(tmp_path, "--predictor", 5) == 0
    assert len(yaml.safe_load((tmp_path / "fitted.yaml").read_text())["model"]["A"]) == 5
    u, y, _ = armax(1, 1000)
    y[800:] += 1
    events = load_monitor(tmp_path / "fitted.yaml").run(np.arange(1000) / 10, {"u": u, "y": y})
    assert 80 <= events[0].time < 82


@pytest.mark.parametrize(
    ("states", "message"), [(1, "above 1"), (0, "above 1"), (-2, "above 1"), (5000, "at most")]
)
def test_an_impossible_size_is_refused(tmp_path, capsys, states, message):
    assert fit(tmp_path, "--predictor", states) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "fitted.yaml").exists()


def test_too_little_data_for_the_regression_is_refused():
    with pytest.raises(InputError, match="Record longer"):
        require_room([series(*armax(0, 100)[:2])], 4)


def test_a_physical_model_is_refused(tmp_path, capsys):
    assert fit(tmp_path, "--predictor", 5, type="bicycle") == 2
    assert "needs model.type linear" in capsys.readouterr().err
