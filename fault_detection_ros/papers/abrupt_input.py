"""The example of the `abrupt_input` paper: two pulses on all three inputs of its plant."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.special import chdtri

from fault_detection_ros.arrays import Vector
from fault_detection_ros.detectors.abrupt_input.faults import PULSE, FaultyModel
from fault_detection_ros.detectors.abrupt_input.look_ahead import Amplitude
from fault_detection_ros.models.linear import ConstantLinearModel
from fault_detection_ros.papers import abrupt_input_steps as steps
from fault_detection_ros.papers.abrupt_input_runs import Prediction, simulate
from fault_detection_ros.papers.results import Cell, Figure, Number, Panel, Reproduction, Section
from fault_detection_ros.plants.three_state import PAPER_PLANT, ThreeStatePlant

_PAPER = (
    '"Detection and identification of abrupt faults in input components of dynamic system", '
    "Acta Automatica Sinica"
)
_PULSES = {50: np.array([5.0, 2.5, 1.667]), 75: np.array([-5.0, -2.5, -1.667])}
_TABLE_1 = {50: np.array([4.977, 2.502, 1.663]), 75: np.array([-5.028, -2.492, -1.650])}
_RUNS, _PAPER_RUNS, _LOOK_AHEAD, _LENGTH = 20_000, 100, 10, 100


def reproduce(on_progress: Callable[[float], None]) -> Reproduction:
    """Simulate the paper's Table 1, and compare the ways to size a step."""
    random = np.random.default_rng(0)
    sections = []
    for k in _PULSES:
        sections.append(_table_1(k, random))
        on_progress(len(sections) / 4)
    for swing in (0.0, 1.0):
        sections.append(_steps(swing, random))
        on_progress(len(sections) / 4)
    return Reproduction(_PAPER, tuple(sections))


def pulse_estimates(k: int, runs: int, random: np.random.Generator) -> tuple[Amplitude, Amplitude]:
    """Size the pulse at the paper's sample k: with y(k), and without as in its equation 12."""
    model = ConstantLinearModel(PAPER_PLANT, 1 / ThreeStatePlant.rate)
    assert model.x0 is not None
    assert model.P0 is not None
    faults = np.zeros((k + _LOOK_AHEAD + 1, len(model.inputs)))
    faults[k - 1] = _PULSES[k]
    data = simulate([model.nominal] * len(faults), 0 * faults, faults, model.x0, runs, random)
    before = data.part(0, k - 1).filtered(Prediction(np.tile(model.x0, (runs, 1)), model.P0))
    after, pulses = data.part(k - 1, len(faults)), FaultyModel(model).groups[PULSE]
    others = np.repeat(np.arange(len(after.systems)) != 1, len(model.outputs))
    return after.fit(before, pulses), after.fit(before, pulses, others)


def _table_1(k: int, random: np.random.Generator) -> Section:
    def row(name: str, values: Vector) -> tuple[Cell, ...]:
        return name, *(Number(float(value), 3) for value in values)

    ours, without = pulse_estimates(k, _RUNS, random)
    spread = ours.size.std(axis=0)
    error = _TABLE_1[k] - _PULSES[k]
    distance = _PAPER_RUNS * error @ np.linalg.solve(ours.covariance, error)
    return Section(
        f"Table 1: the size of the pulse at sample {k}, with its onset known",
        ("", *PAPER_PLANT.inputs),
        (
            row("put in", _PULSES[k]),
            row(f"paper, mean of {_PAPER_RUNS} runs", _TABLE_1[k]),
            row(f"ours, mean of {_PAPER_RUNS} runs", ours.size[:_PAPER_RUNS].mean(axis=0)),
            row(f"ours, mean of {_RUNS} runs", ours.size.mean(axis=0)),
            row(f"sd of a mean of {_PAPER_RUNS}", spread / _PAPER_RUNS**0.5),
            row("sd of one run", spread),
            row("sd of one run, in theory", np.sqrt(ours.covariance.diagonal())),
            row("sd without y(k), as eq. 12", without.size.std(axis=0)),
        ),
        (
            (
                f"The paper's means are nearer the truth than {_PAPER_RUNS} runs make likely: "
                f"chi-square is {distance:.2f}, where 3 is expected. They show that the method is "
                "unbiased, and not how precise it is."
            ),
        ),
        (*([_outputs()] if k == min(_PULSES) else []), _means(k, ours)),
    )


def _outputs() -> Figure:
    model = ConstantLinearModel(PAPER_PLANT, 1 / ThreeStatePlant.rate)
    assert model.x0 is not None
    pulses = np.zeros((_LENGTH, len(model.inputs)))
    pulses[[k - 1 for k in _PULSES]] = list(_PULSES.values())
    systems = [model.nominal] * _LENGTH
    faulty, healthy = (
        simulate(systems, 0 * pulses, faults, model.x0, 1, np.random.default_rng(0)).outputs[:, 0]
        for faults in (pulses, 0 * pulses)
    )
    return Figure(
        "The outputs of one run, with both pulses",
        "Each pulse lasts one sample. The plant integrates it, so the outputs keep its mark. "
        "Both curves have the same noise.",
        "sample k",
        np.arange(_LENGTH),
        tuple(
            Panel(name, {"with the pulses": faulty[:, i], "without": healthy[:, i]})
            for i, name in enumerate(model.outputs)
        ),
        tuple((k - 1, k) for k in _PULSES),
    )


def _means(k: int, estimates: Amplitude) -> Figure:
    sizes, runs = estimates.size[:_PAPER_RUNS], np.arange(1, _PAPER_RUNS + 1)
    return Figure(
        f"The estimates of the pulse at sample {k}, run by run",
        "One run's estimate scatters widely. The mean, which the paper prints, nears the truth.",
        "run",
        runs,
        tuple(
            Panel(
                name,
                {"estimate": sizes[:, i], "mean so far": sizes[:, i].cumsum() / runs},
                {"true size": float(_PULSES[k][i])},
            )
            for i, name in enumerate(PAPER_PLANT.inputs)
        ),
    )


def _steps(swing: float, random: np.random.Generator) -> Section:
    healthy = dict(steps.step_estimates(swing, 0.0, random))
    rows: list[tuple[Cell, ...]] = []
    for method, faulty in steps.step_estimates(swing, steps.SIZE, random):
        quiet = healthy[method].statistic
        figures = (
            faulty.size.mean(),
            faulty.size.std(),
            faulty.covariance[0, 0] ** 0.5,
            (quiet > chdtri(1, 0.01)).mean(),
            (faulty.statistic > np.quantile(quiet, 0.99)).mean(),
        )
        rows.append((method, *(Number(float(figure), 4) for figure in figures)))
    notes = (
        (
            f"The paper has no example of a step. Ours is a cart, in {steps.RUNS} runs. False "
            "alarms are at the threshold meant for 1%, and detections at the one that gives 1%."
        ),
        "Differencing takes the differences of white noise as white, which they are not.",
    )
    return Section(
        f"A step of {steps.SIZE:g} on a {'time-varying' if swing else 'constant'} model",
        ("method", "mean", "sd", "sd claimed", "false alarms", "detected"),
        tuple(rows),
        () if swing else notes,
    )
