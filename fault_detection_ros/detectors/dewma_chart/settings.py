"""The keys of the `dewma_chart` detector."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal

from fault_detection_ros.detectors.dewma_chart.charts import Sides
from fault_detection_ros.errors import InputError
from fault_detection_ros.settings import setting


@dataclass(frozen=True)
class DewmaChartSettings:
    """The keys of the `dewma_chart` detector."""

    chart: Literal["ss_dewma", "m_dewma", "ms_ewma"] = setting(
        "The paper's sum-of-squares chart, or one of the two that it is compared with.", "ss_dewma"
    )
    pooled: bool = setting(
        "One chart for all sensors, as published, in place of one for each.", False
    )
    sensors: tuple[str, ...] | None = setting(
        "The outputs to chart. Unset, all. The filter uses the others too.", None
    )
    mean_only: bool = setting("Chart the mean alone, and ignore the variance.", False)
    direction: Literal["both", "up", "down"] = setting(
        "Which way the mean of an innovation must move to alarm.", "both"
    )
    smoothing: float = setting(
        "λ, the weight of the newest sample. Less sees smaller faults, later.",
        0.05,
        at_least=0.001,
        at_most=1,
    )
    limit: float | None = setting(
        "K, which sets the control limit. Unset, 25 for `ss_dewma`, 10 for `m_dewma` and 7.5 for "
        "`ms_ewma`.",
        None,
        above=0,
    )
    balance: dict[str, float] | None = setting(
        "With `mean_only`, how many times wider each sensor's limit is. Unset, 1.", None, above=0
    )
    denoise: bool = setting(
        "Pass the statistic through a causal wavelet denoiser. `ms_ewma` always denoises its "
        "input instead.",
        False,
    )
    denoise_lag: int = setting(
        "Samples that the denoiser waits, for a smoother result.", 0, at_least=0, at_most=32
    )
    mean: dict[str, float] | None = setting(
        "The healthy mean of each innovation. Unset, it is from `warm_up`, or else zero.", None
    )
    std: dict[str, float] | None = setting(
        "The healthy standard deviation of each innovation. Unset, it is from `warm_up`, or else "
        "the model's at each sample.",
        None,
        above=0,
    )
    warm_up: int | None = setting(
        "Take this many first readings of each sensor as healthy, and learn from them what "
        "`mean` and `std` leave out.",
        None,
        at_least=100,
    )
    outlier_distance: float = setting(
        "A reading this many standard deviations out is judged alone, and kept out of the "
        "estimate. The fourth in a row is believed.",
        25.0,
        at_least=3,
    )

    def __post_init__(self) -> None:
        if self.denoise_lag and not self.denoise and self.chart != "ms_ewma":
            raise InputError("denoise_lag needs the denoiser. Add denoise: true, or remove it.")
        if self.sensors is not None and not 0 < len(self.sensors) == len(set(self.sensors)):
            raise InputError("sensors must name at least one output, and each only once.")
        if self.balance and (self.pooled or not self.mean_only):
            raise InputError(
                "balance needs a chart of the mean for each sensor. "
                "Set mean_only: true without pooled, or remove it."
            )

    def sides(self, outputs: int) -> Sides:
        """Return which changes count, on a model with this many outputs.

        A model's noise is often a cautious guess, so less than that is no fault.
        """
        measured = bool(self.warm_up) or len(self.std or ()) == outputs
        return Sides(
            -math.inf if self.direction != "up" else 0.0,
            math.inf if self.direction != "down" else 0.0,
            -math.inf if self.pooled or measured else 0.0,
        )
