"""The example of the `kalman_window` paper: a small bias on each of a car's two sensors."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable

import numpy as np

from fault_detection_ros.arrays import Array, Vector
from fault_detection_ros.detectors.kalman_window import design
from fault_detection_ros.detectors.kalman_window.detector import KalmanWindow, KalmanWindowSettings
from fault_detection_ros.filters.kalman import steady_correction
from fault_detection_ros.filters.signatures import steady_bias
from fault_detection_ros.models.bicycle import bicycle_matrices
from fault_detection_ros.models.linear import ConstantLinearModel, LinearModel, LinearSettings
from fault_detection_ros.papers import many_runs
from fault_detection_ros.papers.results import Figure, Number, Panel, Reproduction, Section
from fault_detection_ros.plants.vehicle import PAPER_CAR, steering

_PAPER = (
    '"Incipient sensor fault detection for linear stochastic systems", '
    "Control Theory & Applications 39(5), 2022"
)
_BIASES = {"lateral_accel": 5.0, "yaw_rate": 0.3}
_SETTINGS = KalmanWindowSettings(
    false_alarm_probability=0.05, miss_probability=0.05, smallest_bias=_BIASES
)
_RUNS, _ONSET, _SETTLED, _END = 100, 1000, 1500, 3000

_PRINTED_THRESHOLD, _PRINTED_WINDOW = 5.99, 22
# Table 2, by window. The misses are in theory and then simulated.
_PRINTED_FALSE_ALARMS = {25: 0.0485, 20: 0.0486, 15: 0.0492, 10: 0.0496, 5: 0.0499}
_PRINTED_MISSES = {
    "lateral_accel": {
        25: (0.0284, 0.0276),
        20: (0.0705, 0.0698),
        15: (0.1627, 0.1620),
        10: (0.3417, 0.3415),
        5: (0.6289, 0.6283),
    },
    "yaw_rate": {
        25: (0.0189, 0.0176),
        20: (0.0521, 0.0506),
        15: (0.1325, 0.1318),
        10: (0.3036, 0.3000),
        5: (0.6010, 0.5982),
    },
}


def printed_model() -> LinearModel:
    """Return the car as the paper's matrices give it."""
    W = np.array([[0.0824, -0.0038], [0.1179, 0.0810]])
    settings = LinearSettings(
        inputs=PAPER_CAR.inputs,
        outputs=PAPER_CAR.outputs,
        A=np.array([[0.6333, -0.0672], [2.0570, 0.6082]]),
        B=np.array([[-0.0653], [3.4462]]),
        C=np.array([[-152.7568, 1.2493], [0.0, 1.0]]),
        D=np.array([[56.0], [0.0]]),
        Q=W @ W.T,
        R=PAPER_CAR.R,
        P0=np.eye(2),
    )
    return ConstantLinearModel(settings, period=0.1)


def reproduce(on_progress: Callable[[float], None]) -> Reproduction:
    """Design the paper's test, and simulate its Table 2."""
    experiment = _Experiment()
    sections = [experiment.design(), experiment.false_alarms()]
    for done, sensor in enumerate(_BIASES, start=1):
        on_progress(done / (len(_BIASES) + 1))
        sections.append(experiment.misses(sensor))
    on_progress(1.0)
    return Reproduction(_PAPER, tuple(sections))


class _Experiment:
    def __init__(self) -> None:
        self._model = printed_model()
        self._detector = KalmanWindow(self._model, _SETTINGS)
        self._inputs = np.array([[steering(k)] for k in range(_END + 1)])
        self._corrections = many_runs.filter_corrections(self._model, len(self._inputs))
        self._random = np.random.default_rng(0)

    def design(self) -> Section:
        model, detector = self._model, self._detector
        corollary = KalmanWindow(model, dataclasses.replace(_SETTINGS, design="corollary"))
        fast, slow = (
            np.abs(bicycle_matrices(PAPER_CAR, model.period, speed).A - model.nominal.A).max()
            for speed in (50.0, 50 / 3.6)
        )
        speed_note = (
            "Table 1 gives the speed as 50 km/h, but the printed matrices, used here, are those "
            f"of 50 m/s. A is off by {fast:.5f} at 50 m/s, and by {slow:.2f} at 50 km/h."
        )
        return Section(
            "Design for 5% false alarms and 5% misses",
            ("", "paper", "ours"),
            (
                ("threshold", Number(_PRINTED_THRESHOLD, 2), Number(detector.threshold, 4)),
                ("window N, Theorem 1", Number(_PRINTED_WINDOW), Number(detector.window)),
                ("window N, Corollary 1", "-", Number(corollary.window)),
            ),
            (speed_note, "Table 1 gives the yaw rate in degrees per second, but C makes it rad/s."),
        )

    def false_alarms(self) -> Section:
        residuals = self._innovations(np.zeros(len(_BIASES)))
        rows = []
        for window, printed in _PRINTED_FALSE_ALARMS.items():
            rate = self._alarms(residuals, window)[window:_ONSET].mean()
            rows.append((Number(window), Number(printed, 4), Number(float(rate), 4)))
        return Section(
            "Table 2: share of healthy samples that alarm",
            ("N", "paper", "ours"),
            tuple(rows),
            (
                f"Simulated rates come from {_RUNS} runs, so the two differ by chance.",
                "The paper gives no steering input. Ours is 0.05 sin(0.1 k).",
            ),
        )

    def misses(self, sensor: str) -> Section:
        bias = np.array([size * (name == sensor) for name, size in _BIASES.items()])
        per_sample = bias**2 @ steady_bias(steady_correction(self._model.nominal)).information
        residuals = self._innovations(bias)
        rows = []
        for window, printed in _PRINTED_MISSES[sensor].items():
            theory = design.miss_probability(
                self._detector.threshold, len(bias), window * per_sample
            )
            simulated = 1 - float(self._alarms(residuals, window)[_SETTLED + 1 :].mean())
            rates = (printed[0], theory, printed[1], simulated)
            rows.append((Number(window), *(Number(rate, 4) for rate in rates)))
        return Section(
            f"Table 2: share of samples that miss a bias of {_BIASES[sensor]:g} on {sensor}",
            ("N", "paper, theory", "ours, theory", "paper, simulated", "ours, simulated"),
            tuple(rows),
            figures=(self._first_run(sensor, residuals[:, :1]),),
        )

    def _first_run(self, sensor: str, residuals: Array) -> Figure:
        panels = (
            Panel(
                f"Window N = {window}",
                {"J": many_runs.window_statistics(residuals, self._corrections, window)[:, 0]},
                {"threshold": self._detector.threshold},
            )
            for window in (min(_PRINTED_FALSE_ALARMS), self._detector.window)
        )
        return Figure(
            f"The statistic J, with a bias on {sensor} from sample {_ONSET}",
            "The first of the table's runs. J above the threshold is an alarm, which by design 5% "
            "of healthy samples are. The short window misses most faulty samples, and that of "
            "Theorem 1 few.",
            "sample k",
            np.arange(len(residuals)),
            tuple(panels),
            ((_ONSET, _END),),
        )

    def _innovations(self, bias: Vector) -> Array:
        outputs = many_runs.simulate(self._model, self._inputs, _RUNS, self._random)
        outputs[_ONSET:] += bias
        return many_runs.innovations(self._model, self._corrections, self._inputs, outputs)

    def _alarms(self, residuals: Array, window: int) -> Array:
        statistics = many_runs.window_statistics(residuals, self._corrections, window)
        return statistics > self._detector.threshold
