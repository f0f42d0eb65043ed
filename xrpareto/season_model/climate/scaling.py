"""The climate of a bounded variable, whose distance from its bound scales with the covariate."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy import ndarray

from ...inputs.field import Field
from ...inputs.types import Array
from ...inputs.units import Meaning
from ...inputs.values import Limits
from ..record.timetable import Timetable
from ..tail import Tail
from .climate import Climate, Scenario, SteadySample, map_blocks
from .slopes import Slope, extreme_tenth, season_means, slope_of


@dataclass(frozen=True, eq=False)
class Scaling(Climate):
    """For a bounded response: the distance from the bound is exp(b·G) times the steady one.

    Between two bounds, the ratio of the distances from both is.
    """

    limits: Limits
    trend: Slope  # b

    def restore(self, steady: ndarray, scenario: Scenario) -> ndarray:
        rate = self.trend.value + scenario.trend_off * self.trend.error
        return _scaled(np.clip(steady, *self.limits), rate * scenario.change, self.limits)

    def moved(self, values: ndarray, season_change: ndarray, scenario: Scenario) -> ndarray:
        step = self.trend.value * (scenario.change - season_change[:, None, None])
        return _scaled(np.clip(values, *self.limits), step, self.limits)

    def of_risk(self, weights: ndarray) -> "Scaling":
        return replace(self, limits=self.limits.of_risk(weights))

    def at_sites(self, cells: ndarray, sample: SteadySample) -> "Scaling":
        return self

    def with_errors(self, scenario: Scenario) -> list[Scenario]:
        return [scenario, scenario._replace(trend_off=1.0)]

    def site_trends(self, meaning: Meaning) -> tuple[float, float, str]:
        return 100 * self.trend.value, 100 * self.trend.error, "%"

    def describe(self, weights: ndarray, meaning: Meaning, per: str) -> list[str]:
        return [f"trend {100 * self.trend.value:+.3g} ± {100 * self.trend.error:.2g}% {per}"]

    def steady(self, field: Field, table: Timetable, change: ndarray) -> Array:
        if not self.trend.value:
            return field.values.data
        remove = partial(_unscale, rate=self.trend.value, limits=self.limits)
        return map_blocks(remove, field, table.place, change, np.zeros((1, *field.grid.shape)))


def _scaled(values: ndarray, log_factor: ndarray | float, limits: Limits) -> ndarray:
    """A positive ``log_factor`` raises the values. Those at a bound stay there."""
    (low, high), factor = limits, np.exp(log_factor)
    if not np.any(log_factor):
        return values
    if np.isinf(high):
        return low + (values - low) * factor
    if np.isinf(low):
        return high - (high - values) / factor
    above = (values - low) * factor
    return low + (high - low) * (above / (above + (high - values)))


def _log_height(values: ndarray, limits: Limits) -> ndarray:
    """What `_scaled` adds its ``log_factor`` to. It is infinite at a bound."""
    with np.errstate(divide="ignore"):
        above = np.log(np.maximum(values - limits.low, 0))
        below = np.log(np.maximum(limits.high - values, 0))
    if np.isinf(limits.high):
        return above
    return -below if np.isinf(limits.low) else above - below


def fit_scaling(
    risk: ndarray, table: Timetable, change: ndarray, limits: Limits, tail: Tail
) -> Scaling:
    """From the mean of the region on each day, and each season's G."""
    if not change.any():
        return Scaling(limits, Slope(0.0, 0.0))
    heights = _log_height(extreme_tenth(table.by_season(risk), tail), limits)
    if np.isinf(heights).any():  # the extremes sit at the bound, as dry days do
        heights = _log_height(season_means(table.by_season(risk)), limits)
    return Scaling(limits, slope_of(heights, change, table.runs))


def _unscale(
    block: ndarray, place: ndarray, change: ndarray, stack: ndarray, rate: float, limits: Limits
) -> ndarray:
    return _scaled(np.clip(block, *limits), -rate * change, limits)
