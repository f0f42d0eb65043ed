"""Fit a season model: make the record steady, find its events, and learn the days between."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy import ndarray

from ..extremes.events.bounds import automatic_limits
from ..extremes.events.events import Events
from ..extremes.events.risk import RiskSeries, risk_series
from ..extremes.events.search import Search, find_events
from ..inputs.axes import check_names_are_free
from ..inputs.field import SMALL, Field
from ..inputs.space.grid import Grid
from ..inputs.space.regions import Region
from ..inputs.time.calendar import Days
from ..inputs.time.season import Season
from ..inputs.types import CovariateSeries, Months
from ..inputs.values import Limits
from ..runtime.messages import plural, progress_bar, warn
from .climate.climate import Climate, SteadySample
from .climate.scaling import fit_scaling
from .climate.shifting import fit_shifting
from .climate.slopes import extreme_tenth, season_means, slope_of
from .record.covariate import Covariate, read_covariate
from .record.record import Record
from .record.timetable import Timetable
from .simulator import SeasonSimulator
from .state import SeasonState
from .tail import Tail
from .variable import Variable
from .weather.daily import fit_generator
from .weather.weather import Weather

FEWEST_SEASONS, FEW_SEASONS = 10, 20
_SAMPLED_VALUES, _FEWEST_SAMPLED = 2**26, 4  # seasons, that ordinary days are learned from
_FEWEST_DAYS = 30  # of a site, in that sample
_CLEAR = 3.0  # standard errors of a trend


def as_sites(field: Field, region: Region) -> Field:
    """The field, with a place for one series that has none. That place is never shown."""
    if field.grid.is_located or field.grid.dims:
        return field
    if region is not None:
        raise ValueError(
            f"{field.name!r} is one series without a location, so it has no region. Leave that out."
        )
    return replace(field, grid=Grid({}, field.grid.coords, np.zeros(1), np.zeros(1)))


def first_month(months: Months) -> int | None:
    """Twelve months that are listed in turn, as from October, make a year that starts so."""
    listed = np.ravel(months).tolist() if isinstance(months, list | tuple | range | ndarray) else []
    return int(listed[0]) if len(listed) == 12 and (np.diff(listed) % 12 == 1).all() else None


class _Training(NamedTuple):
    """The record on its training days."""

    field: Field
    table: Timetable
    risk: ndarray  # (day,)
    change: ndarray  # (season,): G, which is 0 without a covariate

    @classmethod
    def of(cls, record: Record, driver: Covariate | None) -> "_Training":
        assert record.field is not None
        rows = np.flatnonzero(record.is_train)
        table = record.table[rows]
        field = record.field if record.is_train.all() else record.field.during(table.days)
        change = np.zeros(len(table.years))
        if driver is not None:
            change = driver.by_season[~record.is_held_out] - driver.centre
        return cls(field, table, record.risk[rows], change)


def fit_seasons(
    search: Search, covariate: CovariateSeries | None, start: int | None
) -> SeasonState:
    """``start`` is the month in which a whole year starts, if it is not January."""
    with progress_bar("fit_seasons", "steps", None, 4) as bar:
        record, series, limits = _read_record(search, start)
        driver = None
        if covariate is not None:
            driver = read_covariate(covariate, record.table, ~record.is_held_out)
        training = _Training.of(record, driver)
        bar.update()
        climate = _fit_climate(training, series.weights, limits, Tail(search.sign))
        bar.update()
        steady = _find_steady_events(search, training, series, climate, limits)
        bar.update()
        variable, weather = _fit_variable(search, steady, climate, limits)
    days = _simulated_days(search.field, record)
    return SeasonState(SeasonSimulator(variable, weather, days), record, driver)


def _read_record(search: Search, start: int | None) -> tuple[Record, RiskSeries, Limits]:
    """The record by season, with its risk and its limits."""
    field = search.field.for_passes()
    check_names_are_free(["sample", "time", "period", "level", "year"], field.grid.dims)
    if field.values.nbytes <= SMALL:  # it is read several times
        field = replace(field, values=xr.Variable(field.values.dims, field.kept))
    series = risk_series(field, search.in_region, search.is_train, search.risk, search.weights)
    known = series.values[~np.isnan(series.values)]
    limits = field.limits or automatic_limits(field.meaning, series.lowest, series.highest, known)
    record = _record(field, series.values, search.is_train, start)
    _check_length(record, field.name)
    return record, series, limits


class _SteadyRecord(NamedTuple):
    """The events of the steady record, and a sample of its days."""

    events: Events
    table: Timetable  # of the events' days
    sampled: ndarray  # the rows of that table which the sample has
    sample: SteadySample


def _find_steady_events(
    search: Search, training: _Training, series: RiskSeries, climate: Climate, limits: Limits
) -> _SteadyRecord:
    field, table, risk, change = training
    steady, sampled = _steady(training, climate, limits), _sampled_days(table, field.grid.size)
    values = steady.compute_rows(sampled)
    is_short = _has_too_few_days(values, field.name)
    # The risk is that of the record if no day, no value and no cell of the region has changed.
    is_same = len(risk) == len(series.values) and limits.exist and not change.any()
    is_same &= not (is_short & (series.usable | series.constant)).any()
    sign = _sign_of_events(values[:, series.usable], risk[sampled], search, limits)
    all_days = np.ones(len(table.days), bool)
    events = find_events(
        replace(search, field=_without(steady, is_short), is_train=all_days, sign=sign),
        known=series if is_same else None,
    )
    # The search leaves out the days on which the region has too little data.
    rows = events.days.find(table.days[sampled])
    values, sampled = values[np.ix_(rows >= 0, events.sites.cells)], sampled[rows >= 0]
    sampled_change = change[np.unique(table.number[sampled])] if change.any() else None
    sample = SteadySample(field.name, values, events.weights, table[sampled], sampled_change)
    return _SteadyRecord(events, Timetable(table.season, events.days), rows[rows >= 0], sample)


def _fit_variable(
    search: Search, steady: _SteadyRecord, climate: Climate, limits: Limits
) -> tuple[Variable, Weather]:
    events, table, sampled, sample = steady
    climate, values = climate.at_sites(events.sites.cells, sample), sample.values
    values *= events.sign
    daily, weather = fit_generator(events, table, sampled, values)
    variable = Variable(
        meaning=search.field.meaning,
        sites=events.sites,
        tail=Tail(search.sign),
        limits=limits,
        risk_name=search.risk.name,
        weights=events.weights,
        in_region=events.in_region,
        quantile=search.quantile,
        climate=climate,
        daily=daily,
    )
    return variable, weather


def _record(field: Field, risk: ndarray, is_train: ndarray, start: int | None) -> Record:
    """The record on the dates that its training days cover, which are the model's season."""
    has_data = is_train & ~np.isnan(risk)
    if not has_data.any():
        raise ValueError(f"{field.name!r} has no training day on which the region has data.")
    season = Season.of(field.days[has_data], start)
    inside = np.isin(np.where(field.days.month_day == 229, 228, field.days.month_day), season.dates)
    inside |= np.isin(field.days.month_day, season.dates)
    if not inside.all():
        field = field.during(field.days[inside])
    return Record(Timetable(season, field.days), risk[inside], is_train[inside], field)


def _check_length(record: Record, name: str) -> None:
    if len(record.table.season) < 10:
        raise ValueError(
            f"{name!r} has only {plural(len(record.table.season), 'day')} in a season, which is "
            "too few to learn spells from. Use a month or more."
        )
    # A winter that the record's ends cut in two should not cost a season.
    seasons = round(record.worth + 0.1)
    about = f"The training days of {name!r} amount to {plural(seasons, 'season')}"
    if seasons < FEWEST_SEASONS:
        raise ValueError(
            f"{about}, and a model of seasons needs {FEWEST_SEASONS}. Use a longer record, or pool "
            "the members of an ensemble."
        )
    if seasons < FEW_SEASONS:
        warn(f"{about}, so its return levels will be rough. Twenty seasons or more are better.")


def _warn_of_trend(risk: ndarray, table: Timetable, tail: Tail, field: Field) -> None:
    by_season, years = table.by_season(risk), table.years.astype(float)
    for what, values in (
        ("mean", season_means(by_season)),
        ("extremes", extreme_tenth(by_season, tail)),
    ):
        if len(np.unique(years[np.isfinite(values)])) < 5:
            return
        slope = slope_of(values, years, table.runs)
        if abs(slope.value) > _CLEAR * slope.error:
            units = f" {field.meaning.units}" if field.meaning.units else ""
            warn(
                f"{field.name!r} has a clear trend: the region's seasonal {what} change by "
                f"{10 * slope.value:+.2g} ± {10 * slope.error:.1g}{units} a decade. A steady model "
                "mixes the climates of all years, and is right for none. Pass covariate='year', "
                "or a series such as the global mean temperature."
            )
            return


def _fit_climate(training: _Training, weights: ndarray, limits: Limits, tail: Tail) -> Climate:
    field, table, risk, change = training
    if not change.any():
        _warn_of_trend(risk, table, tail, field)
    if limits.exist:
        return fit_scaling(risk / weights.sum(), table, change, limits, tail)
    return fit_shifting(field, risk, weights, table, change, tail)


def _simulated_days(field: Field, record: Record) -> Days:
    """The days of one season, in the record's calendar and near its end."""
    stamps = record.table.season.stamps(field.days.stamps, int(record.table.years.max()))
    days = Days.from_stamps("time", stamps)
    if (np.diff(days.ordinal) > 1).any():
        warn(
            f"The season of {field.name!r} has a break in it, and simulated spells run on across "
            "that. Fit each run of months by itself."
        )
    return days


def _steady(training: _Training, climate: Climate, limits: Limits) -> Field:
    field, table, _, change = training
    values = xr.Variable(field.values.dims, climate.steady(field, table, change[table.number]))
    meaning = field.meaning if limits.exist else replace(field.meaning, is_difference=True)
    # It keeps only given limits: those found from the region must not be an error elsewhere.
    return replace(field, meaning=meaning, values=values)


def _sampled_days(table: Timetable, cells: int) -> ndarray:
    """All days, or for a huge record those of some seasons that are spread over it."""
    count = max(_SAMPLED_VALUES // (cells * len(table.season)), _FEWEST_SAMPLED)
    if count >= len(table.years):
        return np.arange(len(table.days))
    chosen = ((np.arange(count) + 0.5) * len(table.years) / count).astype(int)
    return np.flatnonzero(np.isin(table.number, chosen))


def _has_too_few_days(sample: ndarray, name: str) -> ndarray:
    """The cells of which the sample has too little to learn ordinary days from."""
    is_short = np.isfinite(sample).sum(axis=0) < _FEWEST_DAYS
    if count := int((is_short & np.isfinite(sample).any(axis=0)).sum()):
        warn(f"Dropped {plural(count, 'cell')} of {name!r} with under {_FEWEST_DAYS} days.")
    return is_short


def _without(field: Field, is_dropped: ndarray) -> Field:
    if not is_dropped.any():
        return field
    is_kept = xr.Variable(field.grid.dims, ~is_dropped.reshape(field.grid.shape))
    return replace(field, values=field.values.where(is_kept))


def _sign_of_events(values: ndarray, risk: ndarray, search: Search, limits: Limits) -> int:
    """The tail whose days are the generator's events.

    The driest days of rain are all alike, so its events are the wettest ones in either case.
    """
    sign, end = search.sign, limits.times(search.sign).high
    if np.isinf(end):
        return sign
    extreme = sign * values[sign * risk >= np.nanquantile(sign * risk, search.quantile)]
    at_end = ((extreme >= end) | np.isnan(extreme)).mean(axis=0)
    return -sign if at_end.mean() > 0.5 or at_end.max() > 0.9 else sign
