"""`fit` on physical models, against machines whose true parameters the tests know."""

from dataclasses import dataclass

import numpy as np
import pytest
import yaml

from fault_detection_ros import load_monitor
from fault_detection_ros.cli.main import main
from fault_detection_ros.commissioning.fit.response import Response, can_tabulate
from fault_detection_ros.models.bicycle import BicycleModel, BicycleSettings
from fault_detection_ros.models.model import Guess, Model, ModelSettings, Noise
from fault_detection_ros.plants.vehicle import PAPER_CAR, VehiclePlant, VehicleSettings
from fault_detection_ros.plugins import available
from fault_detection_ros.settings import setting

BICYCLE = {"type": "bicycle", "inputs": ["steering"], "outputs": ["yaw_rate"], "speed": "speed"}
BOTH = ["lateral_accel", "yaw_rate"]


def drive(samples, seed):
    """The simulated car at 10 to 40 m/s. Its steering acts 0.2 s late, and its gyro reads high."""
    random = np.random.default_rng(seed)
    plant = VehiclePlant(VehicleSettings(speed=25, speed_swing=15), random)
    steering = np.repeat(random.normal(0, 0.15, samples // 8 + 1), 8)[: samples + 2]
    accel, yaw_rate, speed = np.array(
        [plant.step(k, steering[k : k + 1]) for k in range(samples)]
    ).T
    values = {"steering": steering[2:], "lateral_accel": accel, "yaw_rate": yaw_rate + 0.2}
    return np.arange(samples) / 10, values | {"speed": speed}


def fit(folder, model, run, status=0):
    """Fit a model section, or else a whole file, and return the new file."""
    times, values = run
    table, draft, output = (folder / name for name in ("run.csv", "draft.yaml", "fitted.yaml"))
    columns = np.column_stack([times, *values.values()])
    np.savetxt(table, columns, delimiter=",", header=",".join(["time", *values]), comments="")
    whole = model if "model" in model else {"signals": {n: {} for n in values}, "model": model}
    draft.write_text(yaml.safe_dump(whole))
    assert main(["fit", str(draft), str(table), "-o", str(output)]) == status
    return None if status else yaml.safe_load(output.read_text())


def yaw_gain(car, speed):
    """The textbook steady yaw rate per steering angle."""
    front, rear = car["front_length"], car["rear_length"]
    balance = rear / car["front_stiffness"] - front / car["rear_stiffness"]
    return speed / (front + rear + car["mass"] * balance / (front + rear) * speed**2)


def assert_steers_like_the_true_car(fitted):
    speeds = np.array([12, 25, 38])
    expected = yaw_gain(vars(PAPER_CAR), speeds)
    assert yaw_gain(fitted["model"], speeds) == pytest.approx(expected, rel=0.1)
    assert fitted["signals"]["steering"]["delay"] == pytest.approx(0.2)


def test_names_alone_give_the_cars_behaviour_and_a_refit_keeps_it(tmp_path, capsys):
    fitted = fit(tmp_path, BICYCLE, drive(2400, seed=1))
    assert_steers_like_the_true_car(fitted)
    assert fitted["model"]["mass"] == pytest.approx(1500, rel=0.02)
    assert "does not determine mass" in capsys.readouterr().err

    times, values = drive(1200, seed=2)
    values["yaw_rate"][900:] += 1.0
    events = load_monitor(tmp_path / "fitted.yaml").run(times, values)
    assert 90 <= events[0].time < 93

    assert_steers_like_the_true_car(fit(tmp_path, fitted, drive(2400, seed=3)))


def test_a_given_mass_and_two_sensors_give_the_tyres_and_the_noise(tmp_path):
    fitted = fit(tmp_path, BICYCLE | {"outputs": BOTH, "mass": 1850}, drive(2400, seed=1))
    assert_steers_like_the_true_car(fitted)
    car = fitted["model"]
    assert car["mass"] == pytest.approx(1850, rel=0.02)
    assert car["front_stiffness"] == pytest.approx(PAPER_CAR.front_stiffness, rel=0.15)
    assert car["rear_stiffness"] == pytest.approx(PAPER_CAR.rear_stiffness, rel=0.15)
    assert car["disturbance"][0] == pytest.approx(1, rel=0.25)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"mass": -1}, "model.mass"),
        ({"masss": 1}, "Did you mean mass"),
        ({"speed": "velocity"}, "model follows velocity, which is not in signals"),
        ({"front_stiffness": 3e5, "rear_stiffness": 1e4}, "unstable at its starting values"),
    ],
)
def test_a_bad_draft_is_refused_with_the_reason(tmp_path, capsys, keys, message):
    fit(tmp_path, BICYCLE | keys, drive(600, seed=1), status=2)
    assert message in capsys.readouterr().err


def test_the_tabulated_response_is_that_of_stepping_the_model():
    model = BicycleModel(BicycleSettings(**vars(PAPER_CAR) | {"speed": "speed"}), 0.1)
    _, values = drive(600, seed=1)
    inputs, schedule = values["steering"][:, None], values["speed"][:, None]
    assert can_tabulate(model, inputs, schedule)
    fast, exact = (Response(model, schedule, tabulate=t)(inputs, schedule) for t in (True, False))
    assert (np.abs(fast - exact).max(axis=0) < 0.01 * exact.std(axis=0)).all()


@dataclass(frozen=True, kw_only=True)
class BoatSettings(ModelSettings):
    drag: float = setting("Per m.", above=0)
    R: float = setting("The variance of the log.", above=0)


class Boat(Model):
    """v' = thrust - drag v |v|."""

    Settings = BoatSettings

    def __init__(self, settings, period):
        super().__init__(settings, period, 1)
        self._boat = settings

    def advance(self, states, before, after):
        return states + self.period * (before.inputs - self._boat.drag * states * abs(states))

    def measure(self, states, sample):
        return states

    def noise(self, sample):
        return Noise(np.array([[1e-8]]), np.array([[self._boat.R]]))


@pytest.fixture
def boat(tmp_path, monkeypatch):
    """Installs the plugin, and returns a draft for it and a run ahead and astern with drag 0.8."""
    package = tmp_path / "boats-1.dist-info"
    package.mkdir()
    (package / "METADATA").write_text("Name: boats\nVersion: 1\n")
    (package / "entry_points.txt").write_text(
        f"[fault_detection_ros.models]\nboat = {__name__}:Boat"
    )
    monkeypatch.syspath_prepend(tmp_path)
    available.cache_clear()
    random = np.random.default_rng(1)
    thrust, speed = np.repeat(random.uniform(-4, 4, 30), 15), np.zeros(450)
    for k in range(449):
        speed[k + 1] = speed[k] + 0.1 * (thrust[k] - 0.8 * speed[k] * abs(speed[k]))
    values = {"thrust": thrust, "log": speed + 0.3 + random.normal(0, 0.02, 450)}
    draft = {
        "signals": {"thrust": {}, "log": {}},
        "model": {"type": "boat", "inputs": ["thrust"], "outputs": ["log"]},
        "detectors": {"chart": {"type": "dewma_chart"}},
    }
    yield draft, (np.arange(450) / 10, values)
    available.cache_clear()


def test_a_nonlinear_plugin_has_the_keys_fitted_that_it_declares(tmp_path, monkeypatch, boat):
    guesses = {"drag": Guess(0.3), "R": Guess(1.0, 100, "noise")}
    monkeypatch.setattr(Boat, "guesses", lambda *_: guesses)
    fitted = fit(tmp_path, *boat)
    assert fitted["model"]["drag"] == pytest.approx(0.8, rel=0.05)
    assert fitted["model"]["R"] == pytest.approx(0.02**2, rel=0.3)
    assert fitted["signals"]["log"]["offset"] == pytest.approx(-0.3, abs=0.05)


def test_a_plugin_that_declares_nothing_keeps_its_values(tmp_path, boat):
    draft, run = boat
    draft["model"] |= {"drag": 0.5, "R": 0.01}
    assert fit(tmp_path, draft, run)["model"] == draft["model"]


@dataclass(frozen=True, kw_only=True)
class FerrySettings(BoatSettings):
    follows: tuple[str, ...] = setting("The loads that add to the drag.", ("cars", "people"))


class Ferry(Boat):
    Settings = FerrySettings

    def __init__(self, settings, period):
        super().__init__(settings, period)
        self.schedule = settings.follows

    def advance(self, states, before, after):
        drag = self._boat.drag * before.schedule.sum()
        return states + self.period * (before.inputs - drag * states * abs(states))


@pytest.mark.parametrize("keys", [{"follows": ["people", "cars"]}, {"drag": 0.3, "R": 1.0}])
def test_a_plugin_may_follow_a_list_of_signals(tmp_path, monkeypatch, boat, keys):
    guesses = {"drag": Guess(0.3), "R": Guess(1.0, 100, "noise")}
    monkeypatch.setattr(Ferry, "guesses", lambda *_: guesses)
    monkeypatch.setitem(globals(), "Boat", Ferry)
    draft, (times, values) = boat
    draft["signals"] |= {"cars": {}, "people": {}}
    draft["model"] |= keys
    values |= {"cars": np.full(450, 1.5), "people": np.full(450, 0.5)}
    assert fit(tmp_path, draft, (times, values))["model"]["drag"] == pytest.approx(0.4, rel=0.05)
