"""The `kalman_window` detector."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from fault_detection_ros.arrays import Vector
from fault_detection_ros.detectors.detector import Detector, Passes, Verdict, require_names
from fault_detection_ros.detectors.kalman_window import cost, design
from fault_detection_ros.detectors.kalman_window.isolation import BiasIsolator
from fault_detection_ros.detectors.kalman_window.statistics import (
    CusumStatistic,
    GlrStatistic,
    Statistic,
    WindowStatistic,
)
from fault_detection_ros.errors import InputError
from fault_detection_ros.filters.innovations import filter_for
from fault_detection_ros.filters.kalman import KalmanFilter, steady_correction
from fault_detection_ros.filters.open_loop import OpenLoopFilter
from fault_detection_ros.filters.signatures import steady_bias
from fault_detection_ros.models.model import Model
from fault_detection_ros.settings import setting
from fault_detection_ros.signals.sample import Sample, SampleBlock

_LONGEST_WINDOW = 100_000
_DEFAULT_WINDOWS = {"window": 50, "cusum": 50, "glr": 100}
_WHY_ABSORBED = (
    "the filter takes it for a change of state, as it does for the only sensor of a position"
)


@dataclass(frozen=True)
class KalmanWindowSettings:
    """The keys of the `kalman_window` detector."""

    test: Literal["window", "cusum", "glr"] = setting(
        "The paper's moving-average chi-square test, or one of two faster ones.", "window"
    )
    false_alarm_probability: float = setting(
        "The chance that a healthy sample alarms, if the model is right. Exact for `window`, an "
        "upper bound for the others.",
        1e-9,
        above=0,
        below=1,
    )
    window: int | None = setting(
        "Samples in the window; for `glr`, the onsets searched. Unset, it is designed from "
        "`smallest_bias`, or else is 50 (100 for `glr`).",
        None,
        at_least=1,
        at_most=_LONGEST_WINDOW,
    )
    smallest_bias: dict[str, float] | None = setting(
        "The smallest bias that matters, by sensor. `cusum` is tuned to it.", None, above=0
    )
    miss_probability: float = setting(
        "The chance that a sample with the smallest bias does not alarm.", 0.05, above=0, below=1
    )
    design: Literal["theorem", "corollary"] = setting(
        "Theorem 1 gives the shortest window, and Corollary 1 a longer one.", "theorem"
    )
    threshold: float | None = setting(
        "Replaces the threshold that `false_alarm_probability` gives.", None, above=0
    )
    outlier_distance: float = setting(
        "A reading this many standard deviations out is tested, but kept out of the estimate. "
        "The fourth in a row is believed.",
        25.0,
        at_least=3,
    )

    def __post_init__(self) -> None:
        if self.window is not None and self.smallest_bias and self.test == "window":
            raise InputError("window follows from smallest_bias. Remove one of the two.")


class KalmanWindow(Detector):
    """Tests the innovations of a Kalman filter for a lasting bias on one sensor."""

    Settings: Any = KalmanWindowSettings
    settings: KalmanWindowSettings

    def __init__(self, model: Model, settings: KalmanWindowSettings) -> None:
        super().__init__(model, settings)
        require_names("smallest_bias", settings.smallest_bias or (), model.outputs, "outputs")
        system = model.nominal_system()
        if not all(np.isfinite(matrix).all() for matrix in system):
            raise InputError(
                "the test is designed where the model starts, and it cannot be linearised there. "
                "Set model.x0 to a typical state."
            )
        self._absorbed, _, information = steady_bias(steady_correction(system))
        self._information = dict(zip(model.outputs, information, strict=True))
        self._check_visibility()
        self.window = self._choose_window()
        # Far enough back to reach the onset, and short enough to score in a few milliseconds.
        self._depth = min(max(2 * self.window, 100), 400)
        self._share = cost.share(model, settings.test, self.window, self._depth)
        self.threshold = self._choose_threshold(self.window)
        self._filter = filter_for(model, settings.outlier_distance)
        self._start_test()

    def reset(self) -> None:
        self._filter.reset()
        self._start_test()

    def release(self) -> None:
        self._isolator.release()

    def step(self, sample: Sample) -> Verdict | None:
        innovation = self._filter.step(sample)
        self._isolator.record(sample.time, innovation)
        statistic = self._statistic.update(innovation)
        if statistic is None:
            return None
        diagnosis = self._isolator.diagnose() if statistic > self.threshold else None
        return Verdict(statistic, self.threshold, innovation.reported(sample), diagnosis)

    def step_block(self, block: SampleBlock) -> Passes | None:
        kalman, test = self._filter, self._statistic
        if isinstance(kalman, OpenLoopFilter) and isinstance(test, WindowStatistic):
            return self._step_open_loop(block, kalman, test)
        if not (isinstance(kalman, KalmanFilter) and isinstance(test, WindowStatistic)):
            return None
        if not ((steady := kalman.steady) and test.is_filled_by(steady)):
            return None
        states, residuals = kalman.predict_block(block.outputs, block.inputs)
        statistics = test.update_block(residuals, steady, self.threshold)
        passed = len(statistics)
        kalman.state = states[passed].copy()
        self._isolator.record_many(block.times[:passed], residuals[:passed], lambda _: steady)
        return Passes(statistics, self.threshold, residuals[:passed])

    def smallest_faults(self) -> Mapping[str, float]:
        if self.settings.test == "cusum":
            tuned = zip(self.model.outputs, self._cusum_biases(), strict=True)
            return {name: float(bias) for name, bias in tuned if bias}
        degrees = 1 if self.settings.test == "glr" else len(self.model.outputs)
        return self._biases_seen(self.threshold, degrees)

    def scaled_settings(self, factor: float) -> Mapping[str, Any]:
        settings: dict[str, Any] = {"threshold": self.threshold * factor, "window": self.window}
        if self.settings.test != "cusum":  # or the window would move with the threshold
            settings["smallest_bias"] = None
        return settings

    def _step_open_loop(
        self, block: SampleBlock, estimator: OpenLoopFilter, test: WindowStatistic
    ) -> Passes | None:
        if not (test.is_full and (predicted := estimator.predict_block(block))):
            return None
        states, residuals, variances = predicted
        statistics = test.update_varying(residuals[:, 0], variances, self.threshold)
        passed = len(statistics)
        estimator.accept(states, passed)
        self._isolator.record_many(
            block.times[:passed],
            residuals[:passed],
            lambda row: estimator.correction(variances.item(row)),
        )
        return Passes(statistics, self.threshold, residuals[:passed])

    def _check_visibility(self) -> None:
        hidden = [name for name, information in self._information.items() if information == 0]
        wanted = [name for name in self.settings.smallest_bias or () if name in hidden]
        nothing_seen = len(hidden) == len(self._information)
        only_jumps_wanted = self.settings.window is not None and self.settings.test != "cusum"
        if wanted or (nothing_seen and not only_jumps_wanted):
            raise InputError(
                f"a lasting bias on {' or '.join(wanted or hidden)} is undetectable with any "
                f"window: {_WHY_ABSORBED}. Add a second sensor, or watch only for sudden jumps "
                "by setting window and no smallest_bias."
            )
        self.caveats = tuple(
            f"sees a bias on {name} only as it begins: {_WHY_ABSORBED}" for name in hidden
        )

    def _choose_window(self) -> int:
        settings, sensors = self.settings, len(self.model.outputs)
        if settings.window is not None or not settings.smallest_bias:
            return settings.window or _DEFAULT_WINDOWS[settings.test]
        per_sample = np.array(
            [bias**2 * self._information[name] for name, bias in settings.smallest_bias.items()]
        )
        if settings.test == "glr":  # its threshold rises with the window, but ever more slowly
            window = 1
            while (needed := self._design(per_sample, self._choose_threshold(window), 1)) > window:
                window = needed
            return window
        threshold = design.chi_square_threshold(settings.false_alarm_probability, sensors)
        if settings.threshold and settings.test == "window":
            threshold = settings.threshold
        return self._design(per_sample, threshold, sensors)

    def _design(self, per_sample: Vector, threshold: float, degrees: int) -> int:
        exact = self.settings.design == "theorem"
        rule = design.needed_noncentrality if exact else design.bounded_noncentrality
        noncentrality = rule(threshold, degrees, self.settings.miss_probability)
        if not noncentrality < _LONGEST_WINDOW * per_sample.min():
            raise InputError(
                f"smallest_bias needs a window of over {_LONGEST_WINDOW} samples. Raise it."
            )
        return design.smallest_window(per_sample, noncentrality)

    def _choose_threshold(self, window: int) -> float:
        if self.settings.threshold is not None:
            return self.settings.threshold
        probability, sensors = self.settings.false_alarm_probability, len(self.model.outputs)
        if self.settings.test == "cusum":  # each of the sums exceeds h with probability under e^-h
            return math.log(2 * sensors / probability)
        if self.settings.test == "glr":  # each hypothesis is chi-square with one degree
            return design.chi_square_threshold(probability / (sensors * window), 1)
        return design.chi_square_threshold(probability, sensors)

    def _biases_seen(self, threshold: float, degrees: int) -> dict[str, float]:
        """Return the biases that one window's chi-square test misses no more often than asked."""
        needed = design.needed_noncentrality(threshold, degrees, self.settings.miss_probability)
        return {
            name: math.sqrt(needed / (self.window * information))
            for name, information in self._information.items()
            if information
        }

    def _cusum_biases(self) -> Vector:
        degrees = len(self.model.outputs)
        threshold = design.chi_square_threshold(self.settings.false_alarm_probability, degrees)
        biases = self._biases_seen(threshold, degrees) | (self.settings.smallest_bias or {})
        return np.array([biases.get(name, 0.0) for name in self.model.outputs])

    def _start_test(self) -> None:
        self._statistic: Statistic
        if self.settings.test == "cusum":
            biases = self._cusum_biases()
            self._statistic = CusumStatistic(biases, self._absorbed, 2 * self.threshold)
        elif self.settings.test == "glr":
            self._statistic = GlrStatistic(self.window, self._absorbed)
        else:
            self._statistic = WindowStatistic(self.window, len(self.model.outputs))
        self._isolator = BiasIsolator(self.model.outputs, self._absorbed, self._depth)
