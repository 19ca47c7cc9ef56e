import json
import re

import pytest

from fault_detection_ros.cli.main import main
from support.checked_machines import LAG, WINDOW, write_monitor


def test_the_table_and_the_json_give_the_same_figures(tmp_path, capsys):
    detectors = {"dull": WINDOW | {"threshold": 400}, "keen": WINDOW}
    signals = {"y": {"unit": "m"}, "spare": {}}
    path = write_monitor(tmp_path, LAG, signals=signals, detectors=detectors)
    command = ["check", str(path), "--within", "0.5"]
    assert main([*command, "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    y = result["signals"]["y"]
    assert (result["version"], result["within"], y["best"]) == (1, 0.5, "keen")
    assert y["overall"]["smallest"] < y["detectors"]["dull"]["smallest"] / 2

    assert main(command) == 0
    out, err = capsys.readouterr()
    assert re.search(rf"y +sensor +\(overall\) +yes +{y['overall']['smallest']:.3g} m ", out)
    assert "within 0.5 s in about 95% of runs" in " ".join(out.split())
    assert "Cannot tell apart y, u" in out
    assert err == f"warning: {result['warnings'][0]}\n"


@pytest.mark.parametrize(
    ("model", "detector", "options", "message"),
    [
        (LAG | {"C": [[1, 2]]}, WINDOW, [], "model.C has 2 columns"),
        (LAG, {"type": "zonotope_bank"}, [], "bounds"),
        (LAG, WINDOW, ["--within", "1e6"], "too long to simulate"),
    ],
)
def test_bad_input_gives_one_message(tmp_path, capsys, model, detector, options, message):
    assert main(["check", str(write_monitor(tmp_path, model, detector)), *options]) == 2
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1)
    assert "robot.yaml" in err
    assert message in err
