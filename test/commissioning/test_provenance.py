"""`check` on what `fit` wrote: the two must agree until the file is edited."""

import re
from pathlib import Path

import numpy as np
import pytest
from scipy.signal import lfilter

from fault_detection_ros import load_monitor
from fault_detection_ros.cli.main import main
from fault_detection_ros.commissioning.check.findings import check_monitor
from fault_detection_ros.commissioning.provenance import read_aims
from fault_detection_ros.yaml_file import config_folder, read_yaml
from support import machines
from support.checked_machines import LAG, WINDOW, write_monitor

FIRST_FORMAT = Path(__file__).parents[1] / "formats" / "v1" / "fitted.yaml"


def quiet_at_rest(random, length):
    u = machines.steps(random, length) * np.repeat(random.choice([0, 1], length), 300)[:length]
    noise = (0.005 + 0.1 * abs(u)) * random.standard_normal(length)
    return {"u": u}, {"y": lfilter([0, 0.2], [1, -0.9], u) + noise}


def differenced_encoder(random, length):
    """Its errors cancel over a window, as white noise would not."""
    u, noise = machines.steps(random, length), np.diff(random.uniform(-0.05, 0.05, length + 1))
    return {"u": u}, {"y": lfilter([0, 0.2], [1, -0.9], u) + noise}


def wolves(findings):
    return [warning for warning in findings.warnings if "cry wolf" in warning]


@pytest.mark.parametrize("machine", [quiet_at_rest, differenced_encoder])
def test_a_calibrated_monitor_is_not_told_that_it_cries_wolf_until_it_is_edited(tmp_path, machine):
    data = machines.write_csv(tmp_path / "run.csv", *machines.run(machine, 3, seed=1))
    draft, path = machines.write_draft(tmp_path / "a.yaml", machine), tmp_path / "b.yaml"
    assert main(["fit", str(draft), str(data), "-o", str(path)]) == 0
    fresh = machines.run(machine, 5, seed=2)
    assert len(load_monitor(path).run(*fresh)) <= 1
    findings = check_monitor(path, 1.5)
    assert (wolves(findings), findings.detectors["bias"].false_alarms) == ([], 0)
    assert findings.signals["y"].overall.seen == "lasting"
    assert "fit set bias for 1 false alarm per hour" in findings.notes[-1]

    threshold = read_yaml(path)["detectors"]["bias"]["threshold"]
    path.write_text(
        re.sub(r"threshold: [\d.]+", f"threshold: {threshold / 10:f}", path.read_text())
    )
    assert len(load_monitor(path).run(*fresh)) > 10
    assert wolves(check_monitor(path, 1.5))[0].startswith("bias will cry wolf")


def test_a_heading_without_checksums_explains_a_few_alarms_at_rest_but_not_many(tmp_path):
    def check(threshold):
        detector = WINDOW | {"threshold": threshold, "manoeuvres": {"level": {"u": 1}}}
        path = write_monitor(tmp_path, LAG, detector)
        assert wolves(check_monitor(path, 1))
        heading = FIRST_FORMAT.read_text().partition("version")[0]
        path.write_text(heading + path.read_text())
        return check_monitor(path, 1)

    assert wolves(check(6)) == []
    assert "stands if the file is unedited" in wolves(check(0.5))[0]


def test_a_lowered_threshold_under_a_heading_without_checksums_is_warned_of(tmp_path):
    path = tmp_path / "edited.yaml"
    path.write_text(FIRST_FORMAT.read_text().replace("25.5812", "8"))
    assert wolves(check_monitor(path, 1))


@pytest.mark.parametrize(
    ("path", "rates"),
    [
        (FIRST_FORMAT, {"bias": 1}),
        (config_folder() / "aircraft.yaml", {"thrust": 4.5, "surfaces": 4.5}),
        (config_folder() / "vehicle.yaml", {}),
    ],
)
def test_the_rate_in_the_heading_is_shared_among_the_detectors(path, rates):
    assert {name: aim.per_hour for name, aim in read_aims(path, read_yaml(path)).items()} == rates
