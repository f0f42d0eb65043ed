"""Between the data and a steady record: the seasonal cycle, and the change with the covariate.

G is the covariate less its mean in training, and A is the steady value. Without a covariate G is 0.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import dask.array
import numpy as np
import xarray as xr
from numpy import ndarray

from ..anomalies.climatology import Recipe, fit_cycle
from ..inputs import chunks
from ..inputs.field import Field
from ..inputs.types import Array
from ..inputs.values import Limits
from ..runtime import parallel
from ..runtime.messages import plural, warn
from .record import Timetable
from .trends import Slope, extreme_tenth, season_means, slope_of

_LEAST_DEVIATION = 0.3  # of a cell's mean one, so that no date is divided by nearly zero
_STRETCH_PRIOR = 0.2  # the standard deviation of c times the range of G


class Setting(NamedTuple):
    """A climate to simulate. Its trend and its stretch may be some standard errors off."""

    change: float = 0.0  # G
    trend_off: float = 0.0
    stretch_off: float = 0.0


@dataclass(frozen=True, eq=False)
class Shifting:
    """For an unbounded response: Y = mean(day) + b·G + deviation(day)·exp(c·G)·A."""

    mean: ndarray  # (day, site)
    deviation: ndarray  # (day, site)
    trend: ndarray  # (site,): b
    trend_error: ndarray  # (site,)
    region_error: float  # that of the region's mean trend
    stretch: Slope  # c

    def restore(self, steady: ndarray, setting: Setting) -> ndarray:
        """Steady seasons (season, day, site) in a climate."""
        trend = self.trend + setting.trend_off * self.trend_error
        stretch = self.stretch.value + setting.stretch_off * self.stretch.error
        out = steady * (self.deviation * np.exp(stretch * setting.change))
        out += self.mean + trend * setting.change
        return out

    def shifted(self, values: ndarray, own: ndarray, setting: Setting) -> ndarray:
        """Seasons (season, day, site) whose G are ``own``, in another climate."""
        change = own[:, None, None]
        spread = self.deviation * np.exp(self.stretch.value * change)
        return self.restore((values - self.mean - self.trend * change) / spread, setting)

    def of_risk(self, weights: ndarray) -> "Shifting":
        """That of the risk, as one site. It serves only for `shifted`."""
        mean, trend = self.mean @ weights[:, None], self.trend @ weights[:, None]
        return replace(self, mean=mean, deviation=np.ones(1), trend=trend, trend_error=np.zeros(1))

    def at(self, cells: ndarray) -> "Shifting":
        """At some of its cells."""
        mean, deviation = (np.ascontiguousarray(a[:, cells]) for a in (self.mean, self.deviation))
        trend, error = self.trend[cells], self.trend_error[cells]
        return replace(self, mean=mean, deviation=deviation, trend=trend, trend_error=error)

    def steady(self, field: Field, table: Timetable, change: ndarray) -> Array:
        """The steady values (day, *grid) of a field whose days have these G."""
        stack = np.vstack([self.trend, self.mean, self.deviation], dtype=np.float32)
        remove = partial(_remove, stretch=self.stretch.value)
        return _by_block(remove, field, table.place, change, stack.reshape(-1, *field.grid.shape))


@dataclass(frozen=True, eq=False)
class Scaling:
    """For a bounded response: the distance from the bound is exp(b·G) times the steady one.

    Between two bounds, the ratio of the distances from both is.
    """

    limits: Limits
    trend: Slope  # b

    def restore(self, steady: ndarray, setting: Setting) -> ndarray:
        """Steady seasons (season, day, site) in a climate."""
        rate = self.trend.value + setting.trend_off * self.trend.error
        return _scaled(np.clip(steady, *self.limits), rate * setting.change, self.limits)

    def shifted(self, values: ndarray, own: ndarray, setting: Setting) -> ndarray:
        """Seasons (season, day, site) whose G are ``own``, in another climate."""
        step = self.trend.value * (setting.change - own[:, None, None])
        return _scaled(np.clip(values, *self.limits), step, self.limits)

    def of_risk(self, weights: ndarray) -> "Scaling":
        """That of the risk, as one site. It serves only for `shifted`."""
        return replace(self, limits=self.limits.of_risk(weights))

    def at(self, cells: ndarray) -> "Scaling":
        """At some of its cells: it is the same for all."""
        return self

    def steady(self, field: Field, table: Timetable, change: ndarray) -> Array:
        """The steady values (day, *grid) of a field whose days have these G."""
        if not self.trend.value:
            return field.values.data
        remove = partial(_unscale, rate=self.trend.value, limits=self.limits)
        return _by_block(remove, field, table.place, change, np.zeros((1, *field.grid.shape)))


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
    risk: ndarray, table: Timetable, change: ndarray, limits: Limits, sign: int
) -> Scaling:
    """From the mean of the region on each day, and each season's G."""
    if not change.any():
        return Scaling(limits, Slope(0.0, 0.0))
    heights = _log_height(extreme_tenth(table.by_season(risk), sign), limits)
    if np.isinf(heights).any():  # the extremes sit at the bound, as dry days do
        heights = _log_height(season_means(table.by_season(risk)), limits)
    return Scaling(limits, slope_of(heights, change, table.runs))


def fit_shifting(
    field: Field, risk: ndarray, weights: ndarray, table: Timetable, change: ndarray, sign: int
) -> Shifting:
    """From a field, its risk, the weights of its cells, and each season's G."""
    unit, daily = float(change.std()) or 1.0, change[table.number]
    array = xr.DataArray(field.values, field.grid.coords, name=field.name)
    cycle = fit_cycle(array, field.days, Recipe(detrend=bool(change.any())), daily / unit)
    stack = parallel.compute(cycle.stack)[0].reshape(-1, field.grid.size)
    rows = 1 + (np.searchsorted(cycle.dates, table.season.dates, side="right") - 1)
    mean, deviation = (stack[r].astype(np.float32) for r in (rows, rows + len(cycle.dates)))
    usual = np.nansum(deviation, axis=0) / np.maximum(np.isfinite(deviation).sum(axis=0), 1)
    deviation = np.maximum(deviation, np.where(usual > 0, _LEAST_DEVIATION * usual, 1), dtype="f4")
    # A site must have a climate on every date, or its simulated seasons would have holes.
    is_unknown = np.isnan(mean + deviation)
    if count := int((is_unknown.any(axis=0) & ~is_unknown.all(axis=0)).sum()):
        warn(
            f"Dropped {plural(count, 'cell')} of {field.name!r} without data in some part of the "
            "season. Choose the months that all sites have, if you need them."
        )
    mean[:, is_unknown.any(axis=0)] = np.nan
    trend = (stack[0] / unit).astype(np.float32).astype(float)
    fitted = Shifting(mean, deviation, trend, np.zeros(len(trend)), 0.0, Slope(0.0, 0.0))
    if not change.any():
        return fitted

    expected = np.nan_to_num(mean) @ weights
    rest = table.by_season(risk - expected[table.place] - np.nan_to_num(trend) @ weights * daily)
    middle = season_means(rest)
    with np.errstate(divide="ignore"):
        stretch = slope_of(np.log(abs(extreme_tenth(rest, sign) - middle)), change, table.runs)
    trust = 1 / (1 + (stretch.error * np.ptp(change) / _STRETCH_PRIOR) ** 2)
    error = slope_of(middle, change, table.runs).error / weights.sum()
    return replace(
        fitted,
        region_error=error,
        stretch=Slope(trust * stretch.value, trust**0.5 * stretch.error),
    )


def with_site_errors(
    climate: Shifting, steady: ndarray, weights: ndarray, table: Timetable, change: ndarray
) -> Shifting:
    """Scale the error of the region's trend to each site, from a sample (day, site) of seasons.

    A site's seasons vary more than the region's, and it may have fewer of them.
    """
    means = np.full((len(table.years), steady.shape[1]), np.nan)
    for number in range(len(means)):
        own = steady[table.number == number]
        count = np.isfinite(own).sum(axis=0)
        means[number] = np.nansum(own, axis=0) / np.where(count >= len(own) / 2, count, np.nan)
    means *= climate.deviation.mean(axis=0)
    has, centred = np.isfinite(means), np.nan_to_num(means)
    seasons = np.maximum(has.sum(axis=0), 1)
    spread = np.sqrt((centred**2).sum(axis=0) / np.maximum(seasons - 2, 1))
    reach = np.maximum(change**2 @ has - (change @ has) ** 2 / seasons, 1e-3 * change.var())
    regional = np.sqrt(((centred @ weights / weights.sum()) ** 2).sum() / max(len(means) - 2, 1))
    factor = spread / max(regional, 1e-12) * np.sqrt(len(means) * change.var() / reach)
    return replace(climate, trend_error=climate.region_error * np.where(factor > 0, factor, 1))


def _by_block(
    function: Callable[..., ndarray], field: Field, place: ndarray, change: ndarray, stack: ndarray
) -> Array:
    """Map ``function(block, place, change, stack)`` over a field."""
    data, call = field.values.data, partial(_checked, function, field.check)
    if not isinstance(data, dask.array.Array):
        return call(data, place, change, stack)
    return chunks.map_with_stack(call, data, (place, change), stack, token="steady")


def _checked(
    function: Callable[..., ndarray],
    check: Callable[[ndarray], ndarray],
    block: ndarray,
    place: ndarray,
    change: ndarray,
    stack: ndarray,
) -> ndarray:
    block = check(block)
    change = change.astype(block.dtype).reshape(-1, *(1,) * (block.ndim - 1))
    return function(block, place, change, stack).astype(block.dtype, copy=False)


def _remove(
    block: ndarray, place: ndarray, change: ndarray, stack: ndarray, stretch: float
) -> ndarray:
    out = block - stack[1 + place]
    out -= stack[0] * change
    out /= stack[1 + len(stack) // 2 + place] * np.exp(stretch * change)
    return out


def _unscale(
    block: ndarray, place: ndarray, change: ndarray, stack: ndarray, rate: float, limits: Limits
) -> ndarray:
    return _scaled(np.clip(block, *limits), -rate * change, limits)
