"""The climate of an unbounded variable, which shifts and stretches with the covariate."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import xarray as xr
from numpy import ndarray

from ...anomalies.climatology import Recipe, fit_cycle
from ...inputs.field import Field
from ...inputs.types import Array
from ...inputs.units import Meaning, difference_units
from ...runtime import parallel
from ...runtime.messages import plural, warn
from ..record.timetable import Timetable
from ..tail import Tail
from .climate import Climate, Scenario, SteadySample, map_blocks
from .slopes import Slope, extreme_tenth, season_means, slope_of

_LEAST_DEVIATION = 0.3  # of a cell's mean one, so that no date is divided by nearly zero
_STRETCH_PRIOR = 0.2  # the standard deviation of c times the range of G


@dataclass(frozen=True, eq=False)
class Shifting(Climate):
    """For an unbounded response: Y = mean(day) + b·G + deviation(day)·exp(c·G)·A."""

    mean: ndarray  # (day, site)
    deviation: ndarray  # (day, site)
    trend: ndarray  # (site,): b
    trend_error: ndarray  # (site,)
    region_error: float  # that of the region's mean trend
    stretch: Slope  # c

    def restore(self, steady: ndarray, scenario: Scenario) -> ndarray:
        trend = self.trend + scenario.trend_off * self.trend_error
        stretch = self.stretch.value + scenario.stretch_off * self.stretch.error
        out = steady * (self.deviation * np.exp(stretch * scenario.change))
        out += self.mean + trend * scenario.change
        return out

    def moved(self, values: ndarray, season_change: ndarray, scenario: Scenario) -> ndarray:
        change = season_change[:, None, None]
        spread = self.deviation * np.exp(self.stretch.value * change)
        return self.restore((values - self.mean - self.trend * change) / spread, scenario)

    def of_risk(self, weights: ndarray) -> "Shifting":
        mean, trend = self.mean @ weights[:, None], self.trend @ weights[:, None]
        return replace(self, mean=mean, deviation=np.ones(1), trend=trend, trend_error=np.zeros(1))

    def at_sites(self, cells: ndarray, sample: SteadySample) -> "Shifting":
        """A site's seasons vary more than the region's, and it may have fewer of them."""
        mean, deviation = (np.ascontiguousarray(a[:, cells]) for a in (self.mean, self.deviation))
        trend, error = self.trend[cells], self.trend_error[cells]
        if sample.change is not None:
            error = self.region_error * _error_factors(sample, sample.change, deviation)
            _warn_of_flat_sites(trend, sample.name)
        return replace(self, mean=mean, deviation=deviation, trend=trend, trend_error=error)

    def with_errors(self, scenario: Scenario) -> list[Scenario]:
        return [scenario, scenario._replace(trend_off=1.0), scenario._replace(stretch_off=1.0)]

    def site_trends(self, meaning: Meaning) -> tuple[ndarray, ndarray, str]:
        return self.trend, self.trend_error, difference_units(meaning.units) or "unknown"

    def describe(self, weights: ndarray, meaning: Meaning, per: str) -> list[str]:
        trend, (value, error) = weights @ self.trend / weights.sum(), self.stretch
        units = f"{difference_units(meaning.units)} {per}".strip()
        return [
            f"trend {trend:+.3g} ± {self.region_error:.2g} {units}, in the region",
            f"stretch of the extremes {100 * value:+.2g} ± {100 * error:.2g}% {per}",
        ]

    def steady(self, field: Field, table: Timetable, change: ndarray) -> Array:
        stack = np.vstack([self.trend, self.mean, self.deviation], dtype=np.float32)
        remove = partial(_remove, stretch=self.stretch.value)
        return map_blocks(remove, field, table.place, change, stack.reshape(-1, *field.grid.shape))


def fit_shifting(
    field: Field, risk: ndarray, weights: ndarray, table: Timetable, change: ndarray, tail: Tail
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
        stretch = slope_of(np.log(abs(extreme_tenth(rest, tail) - middle)), change, table.runs)
    trust = 1 / (1 + (stretch.error * np.ptp(change) / _STRETCH_PRIOR) ** 2)
    error = slope_of(middle, change, table.runs).error / weights.sum()
    return replace(
        fitted,
        region_error=error,
        stretch=Slope(trust * stretch.value, trust**0.5 * stretch.error),
    )


def _remove(
    block: ndarray, place: ndarray, change: ndarray, stack: ndarray, stretch: float
) -> ndarray:
    out = block - stack[1 + place]
    out -= stack[0] * change
    out /= stack[1 + len(stack) // 2 + place] * np.exp(stretch * change)
    return out


def _error_factors(sample: SteadySample, change: ndarray, deviation: ndarray) -> ndarray:
    """The error of each site's trend, over that of the region's."""
    _, steady, weights, table, _ = sample
    means = np.full((len(table.years), steady.shape[1]), np.nan)
    for number in range(len(means)):
        season_days = steady[table.number == number]
        count = np.isfinite(season_days).sum(axis=0)
        means[number] = np.nansum(season_days, axis=0) / np.where(
            count >= len(season_days) / 2, count, np.nan
        )
    means *= deviation.mean(axis=0)
    has, centred = np.isfinite(means), np.nan_to_num(means)
    seasons = np.maximum(has.sum(axis=0), 1)
    spread = np.sqrt((centred**2).sum(axis=0) / np.maximum(seasons - 2, 1))
    reach = np.maximum(change**2 @ has - (change @ has) ** 2 / seasons, 1e-3 * change.var())
    regional = np.sqrt(((centred @ weights / weights.sum()) ** 2).sum() / max(len(means) - 2, 1))
    factor = spread / max(regional, 1e-12) * np.sqrt(len(means) * change.var() / reach)
    return np.where(factor > 0, factor, 1)


def _warn_of_flat_sites(trend: ndarray, name: str) -> None:
    if count := int((trend == 0).sum()):
        warn(
            f"{name!r} spans too little of the covariate's range at {plural(count, 'site')}, which "
            "get no trend. Do not compare climates there: see the map model.trend."
        )
