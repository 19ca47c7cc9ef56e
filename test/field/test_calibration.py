"""Noise that is coloured and heavy-tailed, where the model says white and Gaussian."""

import re

import numpy as np
import yaml
from scipy.signal import lfilter

from fault_detection_ros import load_monitor
from fault_detection_ros.cli.main import main
from support.contract import FAMILIES, NOISE, OUTPUTS, RATE, drive, write_monitor


def rough(length, seed, **fault):
    times, values = drive(length, seed, **fault)
    shocks = np.random.default_rng([seed, 1]).standard_t(4, (len(OUTPUTS), length))
    for name, noise in zip(OUTPUTS, lfilter([2 * NOISE], [1, -0.95], shocks), strict=True):
        values[name] += noise
    return times, values


def test_thresholds_from_one_run_hold_on_another_and_still_find_a_fault(tmp_path, capsys):
    draft, fitted = write_monitor(tmp_path / "draft.yaml", FAMILIES), tmp_path / "fitted.yaml"
    assert {event.detector for event in load_monitor(draft).run(*rough(200, 0))} == set(FAMILIES)

    times, values = rough(1500, 1)
    table = np.column_stack([times, *values.values()])
    header = ",".join(["time", *values])
    np.savetxt(tmp_path / "healthy.csv", table, delimiter=",", header=header, comments="")
    arguments = [draft, tmp_path / "healthy.csv", "-o", fitted, "--keep-model"]
    assert main(["fit", *map(str, arguments)]) == 0

    # The bank's thresholds are the model's bounds, so here `fit` only says how to change them.
    factor = float(re.search(r"needs model.bounds (\S+) times", capsys.readouterr().err)[1])
    content = yaml.safe_load(fitted.read_text())
    bounds = content["model"]["bounds"]
    bounds |= {key: [factor * bound for bound in bounds[key]] for key in bounds}
    fitted.write_text(yaml.safe_dump(content))

    times, values = rough(750, 2, fault="u1", onset=700)
    events = load_monitor(fitted).run(times, values)
    assert {event.detector for event in events} == set(FAMILIES)
    assert all(times[700] <= event.time <= times[700 + RATE // 2] for event in events)
