from functools import partial

import numpy as np
import pytest

from fault_detection_ros.commissioning.fit.draft import complete_draft, read_draft
from fault_detection_ros.commissioning.fit.rate import measure_rate
from fault_detection_ros.recordings.opening import open_recording
from support.machines import write_csv

GAPS = {
    "random": lambda random: random.exponential(1 / 6, 3000),
    "uneven": lambda random: random.uniform(0.02, 1 / 3 - 0.02, 3000),
    "in pairs": lambda _: np.tile([0.02, 1 / 3 - 0.02], 1500),
    "in bursts": lambda _: np.tile([0.01, 0.01, 0.01, 0.01, 5 / 6 - 0.04], 600),
    "mostly slower": lambda _: np.tile([0.2, 0.2, 0.2, 0.2, 1 / 30], 600),
    "steady, with losses": lambda random: random.choice([1, 2, 3], 3000, p=[0.8, 0.15, 0.05]) / 6,
    "with an outage": lambda random: np.insert(random.exponential(1 / 6, 3000), 1500, 600),
}


@pytest.mark.parametrize("kind", GAPS)
def test_the_rate_of_a_6_hz_sensor_is_found_however_its_readings_are_spaced(tmp_path, kind):
    times = np.cumsum(GAPS[kind](np.random.default_rng(1)))
    path = write_csv(tmp_path / "run.csv", times, {"y": np.sin(times)})
    (tmp_path / "a.yaml").write_text("{signals: {y: {}}, model: {outputs: [y]}}")
    with open_recording(path) as recording:
        drafts = complete_draft(
            read_draft(tmp_path / "a.yaml"), "a", partial(measure_rate, recording)
        )
    # Three standard errors of the mean of 3000 random gaps.
    assert drafts["model"].data["rate"] == pytest.approx(6, rel=3 / 3000**0.5)
