"""A season that has begun: its known days, and a simulator that goes on from them."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy import ndarray

from ...inputs.field import Field
from ...inputs.tidying import tidy
from ...inputs.time.calendar import Days
from ...inputs.time.season import Season
from ...runtime.messages import warn
from ..climate.climate import Scenario
from ..simulator import Fields, SeasonSimulator
from ..state import SeasonState
from ..variable import Variable
from ..weather.conditioning import conditioned
from ..weather.inversion import RAREST, Inverted, invert
from ..weather.weather import Weather

_PATH = np.linspace(-9, 9, 181)


class SoFar(NamedTuple):
    """The first days of a season."""

    values: ndarray  # (day, site), in the model's units, with NaN in gaps
    year: int  # of their season


def read_so_far(given: Fields, state: SeasonState) -> SoFar:
    """Of several variables, some may be left out."""
    if not isinstance(given, xr.DataArray | xr.Dataset):
        raise TypeError("so_far must be a DataArray or a Dataset, labelled like the record.")
    arrays = {str(name): array for name, array in tidy(given).data_vars.items()}
    if isinstance(given, xr.DataArray) and len(state.names) == 1:
        arrays = dict(zip(state.names, arrays.values(), strict=False))
    if not set(arrays) & set(state.names):
        raise ValueError(
            f"so_far holds {list(arrays)}, but the model's variables are {state.names}."
        )
    season, found = state.table.season, {}
    for variable in (variable for variable in state.variables if variable.name in arrays):
        field = Field.read(arrays[variable.name])
        year, rows = _days_in_season(field, season)
        found[variable.name] = season.place(field.days[rows]), _at_sites(field, variable)[rows]
    days = 1 + max(place.max() for place, _ in found.values())
    if days >= len(season):
        raise ValueError("so_far reaches the end of the season, so no day is left to simulate.")
    values = np.full((days, state.simulator.columns[-1].stop), np.nan)
    for name, (place, known) in found.items():
        values[place, state.simulator.columns[state.number_of(name)]] = known
    if np.isnan(values).all():
        raise ValueError(
            "so_far has no value at any site of the model. Give it some, or leave it out."
        )
    return SoFar(values, year)


def _days_in_season(field: Field, season: Season) -> tuple[int, ndarray]:
    """The season's year, and the rows that have a place in it."""
    days = field.days
    is_leap_day = (days.month_day == 229) & (229 not in season.dates) & (228 in season.dates)
    is_inside, years = np.isin(days.month_day, season.dates) | is_leap_day, season.year(days)
    if days.month_day[0] != season.dates[0] or not is_inside.all() or np.ptp(years):
        raise ValueError(
            f"so_far runs from {days}, which is not the start of one season ({season}). Select the "
            "days from its first on, with NaN for any that you lack."
        )
    if is_leap_day.any():
        warn("Simulated seasons have no 29 February, so that day of so_far is left out.")
    return int(years[0]), np.flatnonzero(~is_leap_day)


def _at_sites(field: Field, variable: Variable) -> ndarray:
    """Its values (day, site), in the variable's units."""
    grid, cells = variable.grid, np.zeros(1, int)
    if grid.size > 1 or field.grid.size > 1 or (grid.dims and field.grid.is_located):
        found = grid.locate(field.grid) if field.grid.is_located and grid.dims else None
        cells = np.full(1, -1) if found is None else found[variable.sites.cells]
    if (cells < 0).any():
        raise ValueError(
            f"so_far does not have the sites of {variable.name!r}: it has {field.grid}, and the "
            f"model {grid}. Give it the model's sites, with NaN at any that you lack."
        )
    values, units = (
        field.compute_rows(np.arange(len(field.days)))[:, cells].astype(float),
        field.meaning.units,
    )
    if field.meaning.anomaly != variable.meaning.anomaly:
        raise ValueError(
            f"so_far and the record of {variable.name!r} must both be raw, or both anomalies."
        )
    if units and units != variable.meaning.units:
        factor, offset = variable.meaning.conversion_from(units, "so_far")
        values = values * factor + offset
    return values


def continuing(simulator: SeasonSimulator, so_far: SoFar, scenario: Scenario) -> SeasonSimulator:
    """A simulator whose seasons all start with these days, and have their dates."""
    if not isinstance(simulator.weather, Weather):
        raise ValueError(
            "so_far needs weather that a model of format 3 lacks. Fit it again from the data."
        )
    known = [
        _weather_of(variable, so_far.values[:, columns], scenario.of_variable(0, variable.centre))
        for variable, columns in zip(simulator.variables, simulator.columns, strict=True)
    ]
    season = Season(simulator.days.month_day)
    days = Days.from_stamps("time", season.stamps_in(simulator.days.stamps, so_far.year))
    weather = conditioned(simulator.weather, known, len(days))
    return replace(simulator, weather=weather, days=days, known=so_far.values)


def _weather_of(variable: Variable, values: ndarray, scenario: Scenario) -> Inverted:
    climate, daily = variable.climate, variable.daily
    whole = np.full((len(daily.ordinary.cycle), values.shape[1]), np.nan)
    whole[: len(values)] = values
    found = invert(daily, daily.tail.orient(climate.removed(whole, scenario)[: len(values)]))
    if ((found.path[0] >= RAREST) | (found.path[1] <= -RAREST)).mean() > 0.75:
        warn(
            f"Nearly all days of so_far lie far beyond the record of {variable.name!r}. Check "
            "their units. The days that follow will soon be like the record again."
        )
    shift, orient = climate.path_shift(scenario, np.zeros(1, int)), daily.tail.orient
    shifted = orient(climate.shifted_path(orient(_PATH[None]), shift))[0]
    return found._replace(
        path=np.where(np.isinf(found.path), found.path, np.interp(found.path, shifted, _PATH))
    )
