"""The committed aircraft monitor, on the real flights that it was fitted to."""

import json

import yaml

from fault_detection_ros.cli.main import main
from fault_detection_ros.yaml_file import config_folder

MONITOR = config_folder() / "aircraft.yaml"


def test_it_meets_its_aims_on_the_flights_that_it_was_fitted_to(data, capsys):
    assert main(["evaluate", str(MONITOR), str(data / "aircraft" / "labels.csv"), "--json"]) == 0
    score = json.loads(capsys.readouterr().out)["overall"]["by_recording"]
    assert score["faulty"] == 17
    assert score["precision"] > 0.88
    assert score["recall"] > 0.88
    assert score["mean_delay"] < 2


def test_it_keeps_all_that_its_draft_says():
    def holds(whole, part):
        if isinstance(part, dict):
            return all(key in whole and holds(whole[key], part[key]) for key in part)
        return whole == part

    draft = config_folder() / "drafts" / "aircraft.yaml"
    assert holds(yaml.safe_load(MONITOR.read_text()), yaml.safe_load(draft.read_text()))
