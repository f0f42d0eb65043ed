"""Fit a season model: make the record steady, find its events, and learn the days between."""

from dataclasses import replace

import numpy as np
import xarray as xr
from numpy import ndarray

from ..extremes.events.events import Events
from ..extremes.events.risk import RiskSeries, risk_series
from ..extremes.events.search import Search, find_events
from ..inputs.axes import check_names_are_free
from ..inputs.field import SMALL, Field
from ..inputs.space.grid import Grid
from ..inputs.space.regions import Region
from ..inputs.time.calendar import Days
from ..inputs.types import CovariateSeries, Months
from ..inputs.values import Limits
from ..runtime.messages import plural, progress_bar, warn
from .climate.climate import Climate, SteadySample
from .climate.scaling_fit import at_bounds, fit_scaling
from .climate.shifting import fit_shifting
from .climate.slopes import curvature, extreme_tenth, season_means, slopes_of
from .record.covariate import Covariate, changes_of, read_covariate
from .record.limits import event_quantile, limits_of
from .record.record import Record
from .record.timetable import Timetable
from .record.training import Training
from .simulator import SeasonSimulator
from .state import SeasonState
from .tail import Tail
from .variable import Variable
from .weather.daily import fit_generator
from .weather.weather import Weather

_FEWEST_DAYS = 30  # of a site, in the sample
_CLEAR_TREND, _CLEAR_BEND = 3.0, 4.0  # standard errors


def fit_seasons(
    search: Search, covariate: CovariateSeries | None, start: int | None
) -> SeasonState:
    """``start`` is the month in which a whole year starts, if it is not January."""
    with progress_bar("fit_seasons", "steps", None, 4) as bar:
        search, series = _read_risk(search)
        record = Record.of(search.field, series.values, search.is_train, start)
        driver = None if covariate is None else read_covariate(covariate, record)
        training = _training(record, driver)
        sample = training.sample()
        bar.update()
        limits = limits_of(search.field, series, sample.values)
        events_tail = _tail_of_events(sample, series, search, limits)
        climate = _fit_climate(training, sample, series.weights, limits, events_tail)
        bar.update()
        sample = _made_steady(sample, climate)
        events = _find_steady_events(
            search, _made_steady(training, climate), sample, series, limits, events_tail
        )
        bar.update()
        variable, weather = _fit_variable(search, events, sample, climate, limits)
    record = _with_risk_of_sites(record, search, series, variable)
    days = _simulated_days(search.field, record)
    return SeasonState(SeasonSimulator(variable, weather, days), record, driver)


def _read_risk(search: Search) -> tuple[Search, RiskSeries]:
    field = search.field.for_passes()
    check_names_are_free(["sample", "time", "period", "level", "year"], field.grid.dims)
    if field.values.nbytes <= SMALL:  # it is read several times
        field = field.with_values(field.kept)
    series = risk_series(field, search.in_region, search.is_train, search.risk, search.weights)
    return replace(search, field=field), series


def _training(record: Record, covariate: Covariate | None) -> Training:
    assert record.field is not None
    change = changes_of(covariate, len(record.table.years))
    return Training(record.field, record.table, record.risk, change).on(
        np.flatnonzero(record.is_train)
    )


def _tail_of_events(sample: Training, series: RiskSeries, search: Search, limits: Limits) -> Tail:
    """The driest days of rain are all alike, so its events are the wettest ones in either case."""
    asked, values = Tail(search.sign), sample.values[:, series.usable]
    values = values[:, np.isfinite(values).any(axis=0)]

    def is_stuck(tail: Tail) -> bool:
        risk = tail.orient(sample.risk)
        is_extreme = risk >= np.nanquantile(risk, search.quantile)
        at_end = at_bounds(values, limits)[tail is Tail.UPPER] | np.isnan(values)
        share = at_end[is_extreme].mean(axis=0)
        return bool(share.mean() > 0.5 or share.max() > 0.9)

    is_closed = np.isfinite(limits.times(asked.value).high)
    return Tail(-asked.value) if is_closed and is_stuck(asked) else asked


def _fit_climate(
    training: Training, sample: Training, weights: ndarray, limits: Limits, tail: Tail
) -> Climate:
    _warn_of_unfitted_change(training, tail)
    if limits.exist:
        return fit_scaling(training, sample, weights, limits, tail)
    return fit_shifting(training, weights, tail)


def _warn_of_unfitted_change(training: Training, tail: Tail) -> None:
    field, table, risk, change = training
    by_season, years = table.by_season(risk), table.years[:, None].astype(float)
    summaries = {"mean": season_means(by_season), "extremes": extreme_tenth(by_season, tail)}
    for what, values in summaries.items():
        if change.size and curvature(values, change, table.runs) > _CLEAR_BEND:
            warn(
                f"The region's seasonal {what} of {field.name!r} do not follow a straight line in "
                "the covariate: they curve, so the model is too high in some climates and too low "
                "in others. Use a covariate that curves with them, such as the global mean "
                "temperature, or fit fewer years."
            )
            return
        if change.size or len(np.unique(years[np.isfinite(values)])) < 5:
            continue
        slope = slopes_of(values, years, table.runs)
        value, error = 10 * slope.value[0], 10 * slope.standard_error[0]
        if abs(value) > _CLEAR_TREND * error:
            units = f" {field.meaning.units}" if field.meaning.units else ""
            warn(
                f"{field.name!r} has a clear trend: the region's seasonal {what} change by "
                f"{value:+.2g} ± {error:.1g}{units} a decade. A steady model mixes the climates of "
                "all years, and is right for none. Pass covariate='year', or a series such as the "
                "global mean temperature."
            )
            return


def _made_steady(training: Training, climate: Climate) -> Training:
    """Its ``risk`` is still that of the data."""
    field, table, _, change = training
    values = climate.steady(field, table.place, change[table.number])
    return training._replace(field=field.with_values(values))


def _find_steady_events(
    search: Search,
    steady: Training,
    sample: Training,
    series: RiskSeries,
    limits: Limits,
    tail: Tail,
) -> Events:
    is_short = _has_too_few_days(sample.values, steady.field.name)
    # The risk is that of the record if no day, no value and no cell of the region has changed.
    is_same = len(steady.risk) == len(series.values) and limits.exist and not steady.change.size
    is_same &= not (is_short & (series.usable | series.constant)).any()
    of_risk = limits.of_risk(series.weights).times(tail.value)
    meaning = replace(steady.field.meaning, is_difference=not limits.exist)
    steady_search = replace(
        search,
        field=replace(_without(steady.field, is_short), meaning=meaning),
        is_train=np.ones(len(steady.risk), bool),
        sign=tail.value,
        quantile=event_quantile(tail.orient(steady.risk), search.quantile, of_risk),
    )
    return find_events(steady_search, known=series if is_same else None, limits=limits)


def _fit_variable(
    search: Search, events: Events, sample: Training, climate: Climate, limits: Limits
) -> tuple[Variable, Weather]:
    # The search leaves out the days on which the region has too little data.
    rows = events.days.find(sample.table.days)
    values = sample.values[np.ix_(rows >= 0, events.sites.cells)]
    table, change = (
        sample.table[rows >= 0],
        sample.change[np.unique(sample.table.number[rows >= 0])],
    )
    steady = SteadySample(search.field.name, values, events.weights, table, change)
    climate = climate.at_sites(events.sites.cells, steady)
    values *= events.sign
    all_days = Timetable(table.season, events.days)
    daily, weather = fit_generator(events, all_days, rows[rows >= 0], values)
    variable = Variable(
        meaning=search.field.meaning,
        sites=events.sites,
        tail=Tail(search.sign),
        limits=limits,
        risk_name=search.risk.name,
        weights=events.weights,
        in_region=events.in_region,
        quantile=max(search.quantile, events.quantile or 0)
        if events.sign == search.sign
        else search.quantile,
        climate=climate,
        daily=daily,
    )
    return variable, replace(weather, path=weather.path.without(climate.explained))


def _with_risk_of_sites(
    record: Record, search: Search, series: RiskSeries, variable: Variable
) -> Record:
    """If the fit dropped sites of the region, the record's r must do without them too."""
    region = variable.sites.spread(variable.in_region * 1.0).ravel() == 1
    if not (series.usable & ~region).any():
        return record
    assert record.field is not None
    again = risk_series(record.field, region, record.is_train, search.risk, search.weights)
    return replace(record, risk=again.values)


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
