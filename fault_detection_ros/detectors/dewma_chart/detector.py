"""The `dewma_chart` detector."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from fault_detection_ros.arrays import Vector
from fault_detection_ros.detectors.detector import Detector, Diagnosis, Verdict, require_names
from fault_detection_ros.detectors.dewma_chart import cost
from fault_detection_ros.detectors.dewma_chart.baseline import Baseline, mean_and_std
from fault_detection_ros.detectors.dewma_chart.charts import (
    CHARTS,
    Chart,
    channel_scores,
    pooled_scores,
)
from fault_detection_ros.detectors.dewma_chart.isolation import Isolator
from fault_detection_ros.detectors.dewma_chart.settings import DewmaChartSettings
from fault_detection_ros.detectors.display import Display
from fault_detection_ros.detectors.sweep import Sweep
from fault_detection_ros.errors import InputError
from fault_detection_ros.filters.cubature import MOST_EMBEDDED_STATES, CubatureFilter
from fault_detection_ros.filters.kalman import Correction, require_sensor_noise, steady_correction
from fault_detection_ros.filters.signatures import steady_bias
from fault_detection_ros.models.linear import LinearModel
from fault_detection_ros.models.model import Model
from fault_detection_ros.signals.sample import Sample

# A diagnosis costs many filter steps, so a lasting alarm renews it this many samples apart.
_RENEWAL = 50

# A fault is reliably detected if the average lies this many deviations past the limit: 95%.
_RELIABLY = 1.645

_LEAST_LIMIT = 0.01
_FEWEST_TO_LEARN = 30

# Sensors are balanced at this quantile of their charts, as it is the tails that raise alarms.
_RARELY = 0.999


class DewmaChart(Detector):
    """Charts the mean and the variance of a cubature filter's innovations."""

    Settings: Any = DewmaChartSettings
    settings: DewmaChartSettings

    def __init__(self, model: Model, settings: DewmaChartSettings) -> None:
        super().__init__(model, settings)
        require_names("mean", settings.mean or (), model.outputs, "outputs")
        require_names("std", settings.std or (), model.outputs, "outputs")
        require_names("sensors", settings.sensors or (), model.outputs, "outputs")
        watched = [name for name in model.outputs if name in (settings.sensors or model.outputs)]
        require_names("balance", settings.balance or (), watched, "charted sensors")
        # What each z is multiplied by on its way to a chart. NaN makes it a missing reading.
        self._weights = [
            1 / (settings.balance or {}).get(name, 1.0) if name in watched else math.nan
            for name in model.outputs
        ]
        self._watched = [model.outputs.index(name) for name in watched]
        self._sides = settings.sides(len(model.outputs))
        self._chart = CHARTS[settings.chart]
        self.limit = settings.limit or self._chart.default_limit
        self.threshold = self._chart.offset + self._chart.slope * self.limit
        if not settings.pooled:
            self.detail_names = tuple(f"{name}_ratio" for name in watched)
        self._steady = _design_point(model)
        self._filter = CubatureFilter(model, settings.outlier_distance)
        self._baselines = [Baseline(name, settings) for name in model.outputs]
        self._diagnosis: Diagnosis | None = None
        self._since_diagnosis = self._wait = 0
        self.caveats = self._caveats()
        self._start_charts()

    def reset(self) -> None:
        self._filter.reset()
        # A finished warm-up is kept, or a reset during a fault would learn the fault as healthy.
        self._baselines = [
            Baseline(name, self.settings) if baseline.wanted else baseline
            for name, baseline in zip(self.model.outputs, self._baselines, strict=True)
        ]
        self._start_charts()

    def release(self) -> None:
        self._diagnosis = None
        self._isolator.forget_onset()

    def step(self, sample: Sample) -> Verdict | None:
        residuals, variances, informative = self._filter.step(sample)
        z, spreads = [math.nan] * len(residuals), [1.0] * len(residuals)
        if informative:
            if not self._knows_usual:
                self._find_usual(sample)
            pairs = zip(self._baselines, residuals.tolist(), variances.tolist(), strict=True)
            for i, (baseline, residual, variance) in enumerate(pairs):
                if not baseline.wanted:
                    spreads[i] = baseline.spread(variance)
                    z[i] = (residual - baseline.mean) / spreads[i]
                elif not math.isnan(residual):
                    baseline.learn(residual, variance)
        self._isolator.record(self._filter.estimate(sample), z, spreads)
        if self.settings.sensors or self.settings.balance:
            z = [value * weight for value, weight in zip(z, self._weights, strict=True)]
        if not self._update_charts(z):
            self._wait = max(self._wait, _RENEWAL)  # the first samples after a gap tell little
            return None
        self._since_diagnosis += 1
        statistic = max(self._statistics)
        diagnosis = self._diagnose() if statistic > self.threshold else None
        charted = () if self.settings.pooled else self._watched
        details = [self._statistics[i] / self.threshold for i in charted]
        return Verdict(statistic, self.threshold, residuals, diagnosis, details)

    def smallest_faults(self) -> Mapping[str, float]:
        if self._steady is None:
            return {}
        variances = self._steady.covariance.diagonal()
        spreads = [b.std or math.sqrt(v) for b, v in zip(self._baselines, variances, strict=True)]
        gains = np.array(self._weights) / spreads
        _, signature, information = steady_bias(self._steady)
        shifts = (signature * gains[:, None])[self._watched]
        if self.settings.pooled:
            shifts = shifts.sum(axis=0, keepdims=True) / math.sqrt(len(shifts))
        needed = self.threshold ** (1 / self._chart.power) + _RELIABLY
        needed *= math.sqrt(self._chart.settled_variance(self.settings.smoothing))
        seen = np.abs(shifts).max(axis=0) * (information > 0)
        pairs = zip(self.model.outputs, seen.tolist(), strict=True)
        return {name: needed / shift for name, shift in pairs if shift}

    def learnt_settings(self, healthy: Sequence[Verdict]) -> Mapping[str, Any]:
        rows = [verdict.residuals for verdict in healthy if verdict.residuals is not None]
        columns = np.reshape(rows, (len(rows), len(self.model.outputs))).T
        means, stds = {}, {}
        for name, column in zip(self.model.outputs, columns, strict=True):
            readings = column[np.isfinite(column)].tolist()
            if len(readings) >= _FEWEST_TO_LEARN:
                mean, std = mean_and_std(readings, self.settings.outlier_distance)
                if std > 0:
                    means[name], stds[name] = mean, std
        learnt = {"mean": means, "std": stds} if stds else {}
        if self.settings.mean_only and not self.settings.pooled:
            # A threshold that was raised for a manoeuvre has allowed for that sample already.
            allowed = np.array([v.threshold for v in healthy if v.residuals is not None])
            extremes = {
                name: self._extreme((columns[i] - means[name]) / stds[name], allowed)
                for i in self._watched
                if (name := self.model.outputs[i]) in stds
            }
            if len(extremes) > 1 and (least := min(extremes.values())) > 0:
                learnt["balance"] = {name: size / least for name, size in extremes.items()}
        return learnt

    def scaled_settings(self, factor: float) -> Mapping[str, Any]:
        limit = (factor * self.threshold - self._chart.offset) / self._chart.slope
        return {"limit": max(limit, _LEAST_LIMIT)}

    @staticmethod
    def describe_details(outputs: Sequence[str], names: Sequence[str]) -> Display:
        plain = Detector.describe_details(outputs, names)
        return plain._replace(note="Each sensor has a chart of its own.")

    @staticmethod
    def tuning_parts() -> tuple[type[Detector], Callable[..., Sweep]]:
        from fault_detection_ros.detectors.dewma_chart import arrays  # a node need not load it

        return arrays.Standardiser, arrays.ChartSweep

    def _extreme(self, z: Vector, thresholds: Vector) -> float:
        """Return how far out a chart of the mean of these healthy innovations goes, but rarely."""
        settings, came = self.settings, np.isfinite(z)
        chart = self._new_chart()
        scores = np.clip(z[came], -settings.outlier_distance, settings.outlier_distance)
        ratios = np.array([chart.update(u, 0.0) for u in scores.tolist()]) / thresholds[came]
        return float(max(np.quantile(ratios, _RARELY), 0.0) ** (1 / chart.power))

    def _caveats(self) -> tuple[str, ...]:
        caveats = []
        # On a linear model either rule is exact.
        if not (self._filter.embedded or isinstance(self.model, LinearModel)):
            caveats.append(
                f"uses the ordinary 2n-point cubature rule, as the model has {self.model.states} "
                f"states and the embedded rule is kept for at most {MOST_EMBEDDED_STATES}"
            )
        if self._steady is not None and isinstance(self.model, LinearModel):
            pairs = zip(self.model.outputs, steady_bias(self._steady).information, strict=True)
            caveats += [
                f"sees a bias on {name} only as it begins: the filter takes it for a new state"
                for name, information in pairs
                if information == 0
            ]
        return tuple(caveats)

    def _new_chart(self) -> Chart:
        settings = self.settings
        return self._chart(settings.smoothing, settings.denoise, settings.denoise_lag, self._sides)

    def _start_charts(self) -> None:
        settings, outputs = self.settings, self.model.outputs
        self._charts = [self._new_chart() for _ in range(1 if settings.pooled else len(outputs))]
        self._statistics = [0.0] * len(self._charts)
        depth = min(max(round(20 / settings.smoothing), 200), 2000)
        self._share = cost.share(self.model, depth)
        falls = self._sides.lowest_variance < 0
        self._isolator = Isolator(self.model, depth, settings.outlier_distance, falls)
        self._diagnosis = None
        self._since_diagnosis = self._wait = 0
        self._losses = self._filter.losses
        self._knows_usual: bool = not (settings.std or settings.warm_up)

    def _find_usual(self, sample: Sample) -> None:
        """Tell the baselines the variances on which the filter will settle."""
        self._knows_usual = True
        steady = self._steady
        if not isinstance(self.model, LinearModel):
            with contextlib.suppress(InputError):
                steady = steady_correction(self._filter.tangent(sample))
        if steady is not None:
            for baseline, usual in zip(self._baselines, steady.covariance.diagonal(), strict=True):
                baseline.usual = float(usual)

    def _update_charts(self, z: list[float]) -> bool:
        """Chart the innovations that came, if any did. The other charts keep their statistic.

        An outlier enters its chart cut down to size, so that the chart recovers in bounded time.
        It is also judged alone, as the first sample of a chart would be.
        """
        reach = self.settings.outlier_distance
        came = [(i, value) for i, value in enumerate(z) if not math.isnan(value)]
        if not came:
            return False
        pooled, mean_only = self.settings.pooled, self.settings.mean_only
        if pooled:
            u, v = pooled_scores([max(-reach, min(reach, value)) for _, value in came])
            self._statistics[0] = self._charts[0].update(u, 0.0 if mean_only else v)
        for i, value in came:
            outlier = abs(value) > reach
            if not pooled:
                u, v = channel_scores(math.copysign(reach, value) if outlier else value)
                self._statistics[i] = self._charts[i].update(u, 0.0 if mean_only else v)
            if outlier:
                alone = min(abs(value), 1e100) ** self._chart.power
                chart = 0 if pooled else i
                self._statistics[chart] = max(self._statistics[chart], alone)
        return True

    def _diagnose(self) -> Diagnosis:
        """Return the diagnosis, renewed often while an alarm is young and then less often."""
        held = self._diagnosis
        self._isolator.note_alarm()
        if held is not None and self._since_diagnosis < self._wait:
            return held
        alarming = (np.array(self._statistics) > self.threshold) & (not self.settings.pooled)
        if held is None:
            self._wait = 0
        elif self._losses != self._filter.losses:
            # The filter has started afresh on faulty readings, so the earlier diagnosis is better.
            suspected = np.isin(self.model.outputs, held.suspects)
            if self.settings.pooled or (alarming & suspected).any():
                self._since_diagnosis = 0
                return held
        self._losses = self._filter.losses
        self._since_diagnosis, self._wait = 0, min(2 * self._wait + 1, _RENEWAL)
        try:
            with np.errstate(over="raise", invalid="raise", divide="raise"):
                self._diagnosis = self._isolator.diagnose(alarming)
        except (FloatingPointError, np.linalg.LinAlgError):  # garbage has been believed
            self._diagnosis = held or Diagnosis()
        return self._diagnosis


def _design_point(model: Model) -> Correction | None:
    """Return the settled filter. A nonlinear model is taken at its starting state, if it can be."""
    system = model.nominal_system()
    if not all(np.isfinite(matrix).all() for matrix in system):
        return None
    require_sensor_noise(system)
    try:
        return steady_correction(system)
    except InputError:
        if isinstance(model, LinearModel):
            raise
        return None  # at other states the outputs may well show what they hide here
