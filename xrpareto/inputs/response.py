"""From the data that a fit is called on to its response."""

import xarray as xr

from . import tables
from .field import Field, choose_response
from .time.clock import on_one_clock
from .time.intervals import check_stays_daily
from .time.peaks import by_year
from .time.steps import Steps, read_steps
from .time.timeline import check_members, find_members
from .types import Months


def read_response(
    data: xr.Dataset, var: str | None, members: str | None, *, is_daily: bool = True
) -> tuple[Field, dict[str, xr.DataArray]]:
    """The response of a tidy Dataset, and its other variables over time."""
    arrays = tables.daily_variables(data, var)
    tables.check_stations_stay(arrays)
    response = arrays.pop(choose_response(arrays, var))
    check_members(members, response)
    dim = find_members(response, members)
    field = Field.read(response, record=True, members=dim, is_daily=is_daily)
    if is_daily:
        check_stays_daily(data, field.days, field.name)
    tables.check_dry_steps_are_listed(field)
    return field, arrays


def read_any_step(
    data: xr.Dataset, var: str | None, members: str | None, months: Months
) -> tuple[Field, Steps]:
    """A response with any step of time, or a table of peaks, and its seasons."""
    data, peaks = by_year(on_one_clock(data), var, months)
    field = read_response(data, var, members, is_daily=False)[0]
    return field, read_steps(data, peaks, field.days, months, field.name)
