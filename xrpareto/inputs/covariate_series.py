"""A covariate in all its spellings, brought to one value for each year's season."""

import calendar
import re
from itertools import permutations

import numpy as np
import pandas as pd
import xarray as xr
from numpy import ndarray

from ..runtime.messages import warn
from . import axes
from .meaning import Meaning
from .tidying import tidy_array
from .time.calendar import Days, date_text
from .time.layout import label_text
from .time.season import Season
from .time.stamps import dated_by_bounds, local_stamps, whole_years
from .time.timeline import find_members
from .time.timetable import Timetable
from .types import CovariateSeries

_MONTHS = [name.lower() for name in calendar.month_abbr[1:]]
_MID_YEAR = (630, 701, 702)  # where the mean of a calendar year may be stamped
# A value gets a warning from so many times the range of the others. No index of climate has one.
_WILD = 5.0


def each_series(given: CovariateSeries) -> list[CovariateSeries]:
    """The columns of a table. One of years by months is a single series."""
    if isinstance(given, pd.DataFrame):
        given = _indexed(given)
        months = [key for key in given if str(key).strip().lower()[:3] in _MONTHS]
        if len(months) == 12 or list(given) == list(range(1, 13)):
            return [given[months or list(given)].stack()]
        if given.columns.has_duplicates:
            raise ValueError(f"The covariates must have distinct names, not {list(given)}.")
    elif not isinstance(given, xr.Dataset):
        return [given]
    bounds = set()
    if isinstance(given, xr.Dataset):
        given, bounds = dated_by_bounds(given), axes.bounds_of(given)
    names = [k for k in given if k not in bounds and not str(k).endswith(("_bnds", "_bounds"))]
    if not names:
        raise ValueError("covariate is an empty table. Give it a series, or leave it out.")
    return [given[key].rename(str(key)) for key in names]


def _indexed(table: pd.DataFrame) -> pd.DataFrame:
    """A table whose rows are merely numbered, indexed by its columns of years and of any months."""
    if not isinstance(table.index, pd.RangeIndex):
        return table
    years, months = (
        [key for key in table if str(key).strip().lower() in names][:1]
        for names in (("year", "yr", "time", "date"), ("month", "mon", "mo"))
    )
    if not years and table.index.start == 0:
        raise ValueError(
            f"The rows of the covariate's table are only numbered, and it has no column of years "
            f"among {list(table)}. Index it by years or dates, with .set_index()."
        )
    return table.set_index(years + months) if years else table


def covariate_by_year(
    given: CovariateSeries, table: Timetable
) -> tuple[Meaning, ndarray, ndarray, ndarray]:
    """Its meaning, the years, the values (member, year), and whether each season is covered."""
    array = _as_array(given)
    meaning = Meaning.read(array.name or "covariate", array.attrs)
    name, time = meaning.name, axes.find_time(array)
    if time is None or not array[time].ndim:
        time = next((key for key in array.coords if str(key).lower() in ("year", "time")), None)
    if time is None or array[time].ndim != 1:
        raise ValueError(
            f"The covariate {name!r} needs a coordinate 'year', or one of dates. It has "
            f"{list(array.coords)}."
        )
    values = _without_fill_values(_by_member(array, array[time].dims[0], table.days, name), name)
    stamps, values = _distinct(_years_or_dates(local_stamps(array[time]), name), values, name)
    stamps, values = _at_own_stamps(stamps, values)
    if stamps.dtype.kind in "iu":
        return meaning, stamps, values, np.ones(len(stamps), bool)
    days = Days.from_stamps("time", stamps)
    if len(np.unique(days.year)) == len(days):
        return meaning, _years_of_stamps(days, table.season, name), values, np.ones(len(days), bool)
    return meaning, *_seasonal_means(values, days, table, name)


def _at_own_stamps(stamps: ndarray, values: ndarray) -> tuple[ndarray, ndarray]:
    """A table of series with different stamps pads each with NaN at those of the others."""
    has_value = ~np.isnan(values).all(axis=0)
    if stamps.dtype.kind in "iu" or has_value.sum() < 2 or has_value.all():
        return stamps, values
    days = Days.from_stamps("time", stamps)
    is_yearly = len(np.unique(days.year[has_value])) == has_value.sum() < len(stamps) / 3
    # A month without any value stays, so that it is known to be missing.
    month = days.keys // 100
    is_lacking = ~np.isin(month, month[has_value]) & (np.diff(month, prepend=0) > 0)
    kept = has_value if is_yearly else has_value | is_lacking
    return stamps[kept], values[:, kept]


def _as_array(given: CovariateSeries) -> xr.DataArray:
    if isinstance(given, pd.Series):
        index = given.index
        if isinstance(index, pd.MultiIndex):
            index = _dates_of_months(index, str(given.name or "covariate"))
        elif isinstance(index, pd.PeriodIndex):
            index = index.to_timestamp()
        dim = "year" if pd.api.types.is_numeric_dtype(index) else "time"
        given = xr.DataArray(
            given.to_numpy(), {dim: index.rename(dim)}, dim, given.name, given.attrs
        )
    if not isinstance(given, xr.DataArray):
        raise TypeError(
            "covariate must be a DataArray or a pandas Series along years or dates, a table of "
            "those, or 'year', "
            f"not {given if isinstance(given, str) else type(given).__name__!r}."
        )
    array = tidy_array(given)
    if array.dtype.kind not in "biuf":
        raise ValueError(f"The covariate {given.name!r} must hold numbers, not {array.dtype}.")
    return array


def _dates_of_months(index: pd.MultiIndex, name: str) -> pd.Index:
    """From the levels year and month, as a stacked table has them. Months may be names."""
    numbers = {key: n for n, word in enumerate(_MONTHS, 1) for key in (word, str(n), f"{n:02}")}
    for years, months in permutations(zip(*index, strict=True)) if index.nlevels == 2 else ():
        found = [numbers.get(str(month).strip().lower()[:3]) for month in months]
        if all(found) and all(str(year).isdigit() and int(year) > 12 for year in years):
            texts = [f"{int(y):04}-{m:02}" for y, m in zip(years, found, strict=True)]
            return pd.Index(np.array(texts, "M8[s]"))
    raise ValueError(
        f"The index of the covariate {name!r} must hold years, or dates, or the two levels year "
        f"and month. It has entries such as {index[-1]!r}. Drop any that are no single months."
    )


def _by_member(array: xr.DataArray, along: object, days: Days, name: str) -> ndarray:
    """(member, time), with the record's members in their order, or one row for all."""
    member_dim = find_members(array, days.member_dim) or find_members(array, "auto")
    array = array.squeeze([d for d in array.dims if d != along and array.sizes[d] == 1])
    if extra := [d for d in array.dims if d != along and (d != member_dim or days.layout is None)]:
        raise ValueError(
            f"The covariate {name!r} has the dimension {extra[0]!r}, and must be one series, or "
            "one for each of the data's members. Average it or select from it first."
        )
    values = np.atleast_2d(array.transpose(..., along).values).astype(float)
    if member_dim is None or days.layout is None:
        return values
    rows = {label_text(label): row for row, label in enumerate(array[member_dim].values)}
    wanted = [labels["member"] for labels in days.layout.labels]
    if missing := [label for label in wanted if label not in rows]:
        raise ValueError(f"The covariate {name!r} lacks the member {missing[0]}. Give it them all.")
    return values[[rows[label] for label in wanted]]


def _without_fill_values(values: ndarray, name: str) -> ndarray:
    """Tables of indices mark missing months with nines, such as −9.999 or 99.99."""
    distinct = np.unique(values[~np.isnan(values)])
    is_code = np.array([bool(re.fullmatch(r"-?(9+(\.9+)?|8{3,})", f"{v:.6g}")) for v in distinct])
    is_code |= (abs(distinct) > 1e19) | np.isin(distinct, (-32767, -32768, 32767, 65535))
    rest = distinct[~is_code]
    if len(rest) < 3:
        return values
    outside = np.maximum(rest[0] - distinct, distinct - rest[-1])
    if len(codes := distinct[is_code & (outside > 0.5 * np.ptp(rest))]):
        warn(
            f"The covariate {name!r} has the value {codes[0]:g}, far from its others "
            f"({rest[0]:.3g} to {rest[-1]:.3g}). It is taken for a fill value, and as missing."
        )
    for end, others in ((rest[0], rest[1:]), (rest[-1], rest[:-1])) if len(rest) > 20 else ():
        if abs(others - end).min() > _WILD * np.ptp(others):
            warn(
                f"The covariate {name!r} has the value {end:g}, far from its others, and the trend "
                "will lean on it. If it is a fill value, mark it as missing."
            )
    return np.where(np.isin(values, codes), np.nan, values)


def _years_or_dates(stamps: ndarray, name: str) -> ndarray:
    """Whole years, or dates. Decimal years and numbers such as 198107 become one of those."""
    if stamps.dtype.kind == "M" or hasattr(stamps[0], "timetuple"):
        return stamps
    if stamps.dtype.kind in "OSU" and (years := whole_years(stamps)) is not None:
        stamps = years
    if stamps.dtype.kind not in "iuf" or not np.isfinite(stamps).all():
        raise ValueError(
            f"The covariate {name!r} must lie along years or dates, not {stamps[0]!r}."
        )
    whole, fraction = np.divmod(stamps.astype(float), 1)
    if not fraction.any() and whole.min() > 100_000 and np.isin(whole % 100, range(1, 13)).all():
        whole, fraction = whole // 100, (whole % 100 - 0.5) / 12
    if np.ptp(fraction) < 0.01:
        return whole.astype(int)
    # The start of a month may be rounded down, as 1981.083 is for February.
    months = np.floor(12 * (whole - 1970 + fraction) + 0.06).astype(int).astype("M8[M]")
    if np.median(np.diff(np.unique(stamps))) > 0.06:
        return months.astype("M8[s]")
    years = (whole - 1970).astype(int).astype("M8[Y]")
    return years.astype("M8[s]") + (fraction * 365.25 * 86400).astype("m8[s]")


def _distinct(stamps: ndarray, values: ndarray, name: str) -> tuple[ndarray, ndarray]:
    """In order, and each once."""
    distinct, first, place = np.unique(stamps, return_index=True, return_inverse=True)
    agrees = np.isclose(values, values[:, first[place]], 1e-9, 0, equal_nan=True).all(axis=0)
    if not agrees.all():
        raise _repeated(name, str(stamps[~agrees][0])[:10])
    return distinct, values[:, first]


def _repeated(name: str, when: str) -> ValueError:
    return ValueError(
        f"The covariate {name!r} has {when} more than once, with different values, and its years "
        "or dates must be distinct. If it joins two sources, select one, or give them one baseline "
        "and drop the repeats."
    )


def _years_of_stamps(days: Days, season: Season, name: str) -> ndarray:
    """The season that each of one stamp a year belongs to.

    That is the season in which it lies, unless it stamps the mean of a calendar year.
    """
    date, first, last = int(np.median(days.month_day)), season.dates[0], season.dates[-1]
    is_next = season.crosses_new_year and first // 100 * 100 <= date < 1230
    is_after = last < date < 1230 and (season.crosses_new_year or date not in _MID_YEAR)
    if (is_after and not is_next) or (is_next and date in _MID_YEAR):
        warn(
            f"The covariate {name!r} has one value a year, stamped like {date_text(days.keys[0])}. "
            "It is not clear which season that belongs to, and it is given to the one that ends in "
            f"{days.year[0] + is_next}. To choose, index it by the year in which each season ends."
        )
    return days.year + is_next


def _seasonal_means(
    values: ndarray, days: Days, table: Timetable, name: str
) -> tuple[ndarray, ndarray, ndarray]:
    """The mean over each season's months. It is NaN if a month of the record's is missing."""
    season = table.season
    each_month, stamps = np.unique(days.keys // 100, return_counts=True)
    if stamps.max() == 2 and stamps.min() == 1 and (stamps[1:-1] == 1).any():
        raise _repeated(name, date_text(100 * each_month[stamps.argmax()] + 1)[:7])
    months = np.intersect1d(season.dates // 100, days.month)
    if not len(months):
        raise ValueError(
            f"The covariate {name!r} has no date in the season's months. Index it by the year in "
            "which each season ends."
        )
    inside = np.isin(days.month, months)
    days, values = days[inside], values[:, inside]
    # By month, since a monthly stamp may lie before the season's first date.
    year = days.year + (season.crosses_new_year & (days.month >= season.dates[0] // 100))
    years, column = np.unique(year, return_inverse=True)
    place, shape = 13 * column + days.month, (len(values), len(years), 13)
    total, count = (
        np.reshape([np.bincount(place, row, 13 * len(years)) for row in rows], shape)[..., months]
        for rows in (np.nan_to_num(values), ~np.isnan(values))
    )
    is_needed, day_year = np.zeros(shape[1:], bool), table.years[table.number]
    known = np.isin(day_year, years)
    is_needed[np.searchsorted(years, day_year[known]), table.days.month[known]] = True
    is_lacking = (is_needed[:, months] & (count == 0)).any(axis=2) | (count.sum(axis=2) == 0)
    means = total.sum(axis=2) / np.where(is_lacking, np.nan, count.sum(axis=2))
    # A season that the record cuts short must not take the annual cycle for a change of climate.
    is_whole = count.min(axis=(0, 2)) > 0
    usual, seen = (sums[:, is_whole].sum(axis=(0, 1)) for sums in (total, count))
    if is_whole.any():
        cycle = usual / seen - usual.sum() / seen.sum()
        means -= ~is_whole * (count @ cycle) / np.maximum(count.sum(axis=2), 1)
    return years, means, is_whole
