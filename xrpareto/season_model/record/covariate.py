"""The covariate: one value for each season, such as the global mean temperature."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr
from numpy import ndarray

from ...inputs import axes
from ...inputs.tidying import tidy_array
from ...inputs.time.calendar import Days
from ...inputs.time.layout import label_text
from ...inputs.time.stamps import local_stamps
from ...inputs.time.timeline import find_members
from ...inputs.types import ClimateChoice, CovariateSeries
from ...inputs.units import Meaning
from ...inputs.values import checked
from ...runtime import checks
from ...runtime.messages import plural, warn
from .timetable import Timetable

_FAR = 0.5  # beyond the fitted values, as a share of their range


@dataclass(frozen=True, eq=False)
class Covariate:
    """Its values in the record's seasons, and in all the years that it covers."""

    meaning: Meaning
    by_season: ndarray  # of the record
    years: ndarray | None  # None if the covariate is the year itself
    by_year: ndarray | None  # the mean over any members
    fitted: tuple[float, float]  # its lowest and highest values in training
    centre: float  # its mean in training

    @property
    def per_unit(self) -> str:
        """How a slope on it is measured."""
        return "a year" if self.years is None else f"per unit of {self.meaning.name}"

    def value_of(self, climate: ClimateChoice, what: str) -> tuple[float, str]:
        """The value that a year or ``{"covariate": value}`` means, and that climate's name."""
        name = self.meaning.name
        if isinstance(climate, Mapping):
            if len(climate) != 1 or not set(climate) <= {"covariate", name}:
                raise ValueError(f"{what} must be a year, or {{'covariate': value}}: {climate!r}.")
            value = self.meaning.level(next(iter(climate.values())), what)
            label = f"{name} = {value:g}"
        else:
            year = read_year(climate, what, ", or {'covariate': value}")
            value, label = self._in_year(year, what), str(year)
        low, high = self.fitted
        if max(low - value, value - high) > _FAR * (high - low):
            warn(
                f"In the climate of {label}, {name!r} is {value:.4g}, far outside the {low:.4g} to "
                f"{high:.4g} that was fitted. The trend is a straight line, extrapolated that far."
            )
        return value, label

    def _in_year(self, year: int, what: str) -> float:
        if self.years is None or self.by_year is None:
            return float(year)
        if year not in self.years:
            raise ValueError(
                f"{what}={year}, but the covariate {self.meaning.name!r} lacks that year: it runs "
                f"from {self.years[0]} to {self.years[-1]}. Choose one of those, or give its value "
                "as {'covariate': value}."
            )
        return float(self.by_year[np.searchsorted(self.years, year)])


def read_year(value: object, what: str, other_forms: str = "") -> int:
    """A year, as a whole number or as text."""
    value = value.item() if isinstance(value, xr.DataArray) and value.size == 1 else value
    try:
        return checks.count(int(str(value)) if str(value).isdigit() else value, what, 0)
    except ValueError:
        raise ValueError(f"{what} must be a year such as 2020{other_forms}: {value!r}.") from None


def read_covariate(given: CovariateSeries, table: Timetable, is_fitted: ndarray) -> Covariate:
    """Give each season of a record its value. ``is_fitted`` says which are training seasons."""
    if isinstance(given, str) and given == "year":
        meaning, years, by_year = Meaning("year"), None, None
        by_season = table.years.astype(float)
    else:
        array = _as_array(given)
        meaning = Meaning.read(array.name or "covariate", array.attrs)
        years, values, is_whole = _by_year(array, table, meaning.name)
        by_season = _in_record(years, values, table, meaning.name)
        is_whole |= np.isin(years, table.years)
        is_whole &= ~np.isnan(values).all(axis=0)
        years, by_year = years[is_whole], np.nanmean(values[:, is_whole], axis=0)
    fitted = by_season[is_fitted]
    if np.ptp(fitted) <= 1e-9 * abs(fitted).max():
        raise ValueError(
            f"The covariate {meaning.name!r} is constant over the training seasons, so no trend "
            "can be fitted to it. Give one that changes, or none for a steady climate."
        )
    ends = float(fitted.min()), float(fitted.max())
    return Covariate(meaning, by_season, years, by_year, ends, float(fitted.mean()))


def _as_array(given: CovariateSeries) -> xr.DataArray:
    if isinstance(given, pd.Series):
        index = (
            given.index.to_timestamp() if isinstance(given.index, pd.PeriodIndex) else given.index
        )
        dim = "year" if pd.api.types.is_numeric_dtype(index) else "time"
        given = xr.DataArray(
            given.to_numpy(), {dim: index.rename(dim)}, dim, given.name, given.attrs
        )
    if not isinstance(given, xr.DataArray):
        raise TypeError(
            "covariate must be a DataArray or a pandas Series along years or dates, or 'year', "
            f"not {given if isinstance(given, str) else type(given).__name__!r}."
        )
    array = tidy_array(given)
    if array.dtype.kind not in "biuf":
        raise ValueError(f"The covariate {given.name!r} must hold numbers, not {array.dtype}.")
    return array


def _by_year(array: xr.DataArray, table: Timetable, name: str) -> tuple[ndarray, ndarray, ndarray]:
    """The years, the values (member, year), and whether each year's season is wholly covered."""
    time = axes.find_time(array)
    if time is None or not array[time].ndim:
        time = next((key for key in array.coords if str(key).lower() in ("year", "time")), None)
    if time is None or array[time].ndim != 1:
        raise ValueError(
            f"The covariate {name!r} needs a coordinate 'year', or one of dates. It has "
            f"{list(array.coords)}."
        )
    values = _by_member(array, array[time].dims[0], table.days, name)
    stamps = local_stamps(array[time])
    if stamps.dtype.kind in "iuf":
        if (stamps % 1).any() or len(np.unique(stamps)) < len(stamps):
            raise ValueError(f"The years of the covariate {name!r} must be distinct whole numbers.")
        order = np.argsort(stamps)
        return stamps[order].astype(int), values[:, order], np.ones(len(order), bool)
    if stamps.dtype.kind != "M" and not hasattr(stamps[0], "timetuple"):
        raise ValueError(f"{time!r} of the covariate {name!r} must hold years or dates, not text.")
    days = Days.from_stamps("time", stamps)
    if len(np.unique(days.year)) == len(days):
        order = np.argsort(days.year)
        return days.year[order], values[:, order], np.ones(len(order), bool)
    return _seasonal_means(values, days, table)


def _by_member(array: xr.DataArray, along: object, days: Days, name: str) -> ndarray:
    """(member, time), with the record's members in their order, or one row for all."""
    member_dim = find_members(array, days.member_dim) or find_members(array, "auto")
    array = array.squeeze([d for d in array.dims if d != along and array.sizes[d] == 1])
    if extra := [d for d in array.dims if d != along and (d != member_dim or days.layout is None)]:
        raise ValueError(
            f"The covariate {name!r} has the dimension {extra[0]!r}, and must be one series, or "
            "one for each of the data's members. Average it or select from it first."
        )
    values = checked(np.atleast_2d(array.transpose(..., along).values), name).astype(float)
    if member_dim is None or days.layout is None:
        return values
    rows = {label_text(label): row for row, label in enumerate(array[member_dim].values)}
    wanted = [labels["member"] for labels in days.layout.labels]
    if missing := [label for label in wanted if label not in rows]:
        raise ValueError(f"The covariate {name!r} lacks the member {missing[0]}. Give it them all.")
    return values[[rows[label] for label in wanted]]


def _seasonal_means(
    values: ndarray, days: Days, table: Timetable
) -> tuple[ndarray, ndarray, ndarray]:
    """The mean over each season's months. It is NaN if a month of the record's is missing."""
    season, months = table.season, np.unique(table.season.dates // 100)
    inside = np.isin(days.month, months)
    days, values = days[inside], values[:, inside]
    # By month, since a monthly stamp may lie before the season's first date.
    year = days.year + (season.crosses_new_year & (days.month >= season.dates[0] // 100))
    years, column = np.unique(year, return_inverse=True)
    place, shape = 13 * column + days.month, (len(values), len(years), 13)
    total, count = (
        np.reshape([np.bincount(place, row, 13 * len(years)) for row in rows], shape)
        for rows in (np.nan_to_num(values), ~np.isnan(values))
    )
    is_needed, day_year = np.zeros((len(years), 13), bool), table.years[table.number]
    known = np.isin(day_year, years)
    is_needed[np.searchsorted(years, day_year[known]), table.days.month[known]] = True
    is_lacking = (is_needed & (count == 0)).any(axis=2) | (count.sum(axis=2) == 0)
    means = total.sum(axis=2) / np.where(is_lacking, np.nan, count.sum(axis=2))
    return years, means, count[..., months].min(axis=(0, 2)) > 0


def _in_record(years: ndarray, values: ndarray, table: Timetable, name: str) -> ndarray:
    found = np.full(len(table.years), np.nan)
    known = np.isin(table.years, years)
    member = table.runs[known] if len(values) > 1 else 0
    found[known] = values[member, np.searchsorted(years, table.years[known])]
    if len(lacking := np.unique(table.years[np.isnan(found)])):
        winter = " A winter belongs to the year in which it ends." * table.season.crosses_new_year
        raise ValueError(
            f"The covariate {name!r} lacks {plural(len(lacking), 'year')} that the record needs: "
            f"{', '.join(map(str, lacking[:5]))}{', …' * (len(lacking) > 5)}.{winter} Extend the "
            "covariate, or cut the record to its years."
        )
    return found
