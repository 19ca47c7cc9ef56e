"""The allowance for manoeuvres that `fit` learns, and what a refit does with one."""

import numpy as np
import pytest

from fault_detection_ros.commissioning.fit.allowance import learn_allowance
from fault_detection_ros.commissioning.fit.draft import read_draft
from fault_detection_ros.monitor.manoeuvres import Manoeuvres, ManoeuvreSettings
from support.machines import steps

HEADING = "# Made by `fault-detection fit` from 60 s of data,\n# for 1 false alarm per hour.\n"


def learnt(growth):
    random = np.random.default_rng(0)
    command = steps(random, 8000, 100) * (steps(random, 8000, 400) > 0)
    ratios = random.chisquare(1, 8000) * (1 + growth * command**2)
    section, (evened,) = learn_allowance([ratios], [command[:, None]], ["u"], 0.05, np.max)
    return section, evened.max(), ratios.max()


def test_it_lowers_the_threshold_at_rest_and_no_manoeuvre_makes_it_blind():
    section, at_rest, without = learnt(growth=100)
    assert at_rest < without / 10
    factors = Manoeuvres(ManoeuvreSettings(**section), ["u"], 0.05).factors(np.array([[0], [1e3]]))
    assert factors[0] == 1
    assert at_rest * factors[1] <= 4 * without


def test_errors_that_do_not_grow_get_none():
    assert learnt(growth=0)[0] is None


def test_a_section_without_a_limit_has_none():
    settings = ManoeuvreSettings(level={"u": 0.1})
    assert Manoeuvres(settings, ["u"], 0.05).factor([10.0]) == pytest.approx(10_001)


@pytest.mark.parametrize(
    ("heading", "section", "kept"),
    [
        ("", "{memory: 1.0, level: {u: 2}, at_most: 8, learnt: true}", False),
        (HEADING, "{memory: 1.0, level: {u: 2}}", False),
        (HEADING, "{memory: 1.0, level: {u: 2}, learnt: false}", True),
        (HEADING, "{level: {u: 2}, memory: 3}", True),
        ("", "{memory: 1.0, level: {u: 2}}", True),
    ],
)
def test_a_refit_keeps_only_the_users_own(tmp_path, heading, section, kept):
    (tmp_path / "m.yaml").write_text(
        f"{heading}signals: {{u: {{}}, y: {{}}}}\nmodel: {{inputs: [u], outputs: [y]}}\n"
        f"detectors: {{bias: {{type: kalman_window, manoeuvres: {section}}}}}"
    )
    assert ("manoeuvres" in read_draft(tmp_path / "m.yaml")["detectors"]["bias"]) == kept
