"""The detector on the paper's example, with the paper's joint fit and a noisy threshold."""

import numpy as np
import pytest

from support.abrupt_input import CHAIN, Machine

START = [1.3, 1.5, 2.3]
PULSE = {"u1": 5, "u2": 2.5, "u3": 1.667}
PULSES = [(u, k, 1, sign * size) for k, sign in ((50, 1), (75, -1)) for u, size in PULSE.items()]
BAD_READING = [("y1", 25, 1, 5), ("y2", 25, 1, -5)]


def machine(**changes):
    model = {**CHAIN, "x0": START, "P0": [1, 1, 1], **changes}
    return Machine(model, clear=0, false_alarm_probability=1e-4, pulse_fit="all", look_ahead=10)


@pytest.mark.parametrize(
    "changes",
    [{}, {"D": [[0.5, 0, 0.2], [0, 1, 0]]}, {"A": [[1, 0, 0], [0.2, 1, 0], [0, 0.3, 0]]}],
    ids=["as printed", "with D", "singular A"],
)
def test_without_noise_each_fault_is_one_event_of_the_exact_size(changes):
    plant = machine(**changes)
    events = plant.events(plant.record(100, BAD_READING + PULSES, seed=None, state=START))
    assert [(e.kind, plant.sample(e.onset), plant.sample(e.time)) for e in events] == [
        ("outlier", 25, 35),
        ("pulse", 50, 60),
        ("pulse", 75, 85),
    ]
    negated = {name: -size for name, size in PULSE.items()}
    for event, sizes in zip(events, [{"y1": 5, "y2": -5}, PULSE, negated], strict=True):
        assert {name: event.size[name] for name in sizes} == pytest.approx(sizes, abs=1e-3)


def tally(plant, runs, seed):
    """Count the pulses found at their exact onset, the false ones, and the outliers."""
    found = false = outliers = 0
    for run in range(runs):
        signals = plant.record(93, PULSES, [seed, run], START, np.zeros((93, 3)))
        events = plant.events(signals)
        onsets = [plant.sample(event.onset) for event in events if event.kind == "pulse"]
        found += len({50, 75} & set(onsets))
        false += sum(onset not in (50, 75) for onset in onsets)
        outliers += sum(event.kind == "outlier" for event in events)
    return found, false, outliers


def test_nearly_every_pulse_is_found_at_its_exact_onset():
    found, false, _ = tally(machine(), runs=500, seed=1)
    assert found >= 940
    assert false <= 10


def test_a_confident_filter_is_not_locked_out_by_a_pulse():
    found, _, outliers = tally(machine(Q=[0.005] * 3), runs=50, seed=4)
    assert found >= 98
    assert outliers <= 15
