"""Tables with one value a year, dated or not, of one gauge or many."""

import re
from calendar import month_name
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from numpy import ndarray

from ...runtime import parallel
from .. import axes
from ..types import Months
from .calendar import Days, date_text, date_type
from .season import Season, first_month, read_months
from .stamps import DAY, is_time, later, local_stamps, time_bounds, whole_years
from .timeline import is_forecast

_YEARLY = 300  # days between most of a site's values. Peaks may be dated by the day they came on
_GLANCE = 400  # rows that show most records to be no such table
_OCTOBER = 10  # where most water years start, so it is preferred among months that fit as well
_ADJACENT = 0.15  # of the values follow in the next year. In blocks of three, one in nine does
_ALL_MONTHS = range(1, 13)


class PeakYears(NamedTuple):
    """The year that each row of a table stands for."""

    years: ndarray  # rising
    season: Season
    block: int  # how many years a row seems to cover
    doubt: str  # why the years may be off by one, with the cure, or nothing


class _Table(NamedTuple):
    arrays: dict[Hashable, xr.Variable]  # with the rows first
    time: Hashable  # the coordinate that the models will take for the dates
    dim: Hashable
    dates: xr.Variable | None  # along the rows, and perhaps along the sites
    labels: list[xr.Variable]  # years, likewise

    @property
    def name(self) -> str:
        return repr(next(iter(self.arrays)))


class _Entries(NamedTuple):
    """The values that a table has, by column and then by row."""

    row: ndarray
    column: ndarray
    keys: ndarray  # of the dates, or 0
    labels: list[ndarray]


def is_year_name(name: Hashable) -> bool:
    """Such as ``year``, ``water_year`` or ``WY``, but not ``day_of_year``."""
    text = str(name).strip().lower()
    return "of" not in text and bool(re.fullmatch(r".*years?|(.*[_ ])?yr|wy", text))


def by_year(
    data: xr.Dataset, var: str | None, months: Months
) -> tuple[xr.Dataset, PeakYears | None]:
    """A table of peaks with one dated row for each year, in order. Other records stay as they are.

    A year is read from a label, else from the bounds, and else from the dates.
    """
    table = _find_table(data, var)
    entries = table and _entries(table)
    if table is None or entries is None:
        return data, None
    bounds = time_bounds(data, table.time) if table.dates is not None else None
    if bounds is not None and np.median(_days_long(bounds)) < 28:
        bounds = None  # those of the day of the peak
    years, season, doubt = _years_of(table, entries, bounds, months)
    distinct, place = np.unique(years, return_inverse=True)
    if bounds is not None:
        block = round(np.median(_days_long(bounds)) / 365)
    else:
        block = _block_of(distinct)
    peaks = PeakYears(distinct, season, block, doubt)
    return _regrouped(data, table, entries, place, peaks), peaks


def _block_of(years: ndarray) -> int:
    """How many years a value covers. Years that are missing by chance leave uneven gaps."""
    if len(gaps := np.diff(years)) < 2:
        return 1
    block = int(np.median(gaps))
    is_one_in_each = np.ptp(years - block * np.arange(len(years))) < block
    return block if is_one_in_each or (gaps == 1).mean() < _ADJACENT else 1


def _find_table(data: xr.Dataset, var: str | None) -> _Table | None:
    """The values, and what may date them."""
    bounds, variables = axes.bounds_of(data), data.variables
    named = [name for name in variables if is_year_name(name) or str(name).lower() == "time"]
    values = [
        array
        for name, array in data.data_vars.items()
        if array.ndim and name not in bounds and not is_time(array)
        if name == var or (var not in data.data_vars and name not in named)
    ]
    values = [array for array in values if array.dtype.kind in "biuf"] or values
    if not values:
        return None
    array = max(values, key=lambda one: (axes.find_time(one) is not None, one.size))
    time = axes.find_time(array)
    if is_forecast(array):
        return None
    named = [n for n in named if variables[n].ndim and set(variables[n].dims) <= set(array.dims)]
    if time is None or time not in array.dims:
        indexes = [n for n in named if n in array.dims and _years_in(data, n) is not None]
        if indexes or time is None or not array[time].ndim:
            flat = [n for n in named if variables[n].ndim == 1 and _years_in(data, n) is not None]
            time = next(iter(indexes or flat), None)
    if time is None:
        return None
    (dim,) = variables[time].dims
    dated = [
        v
        for name, v in variables.items()
        if dim in v.dims and set(v.dims) <= set(array.dims) and name not in bounds and is_time(v)
    ]
    dates = variables[time] if is_time(variables[time]) else next(iter(dated), None)
    # A table that has both a year and a water year holds the peaks of the second.
    named = sorted(named, key=lambda n: (n != time, str(n).lower() in ("year", "yr")))
    labels = [variables[name] for name in named if dim in variables[name].dims]
    arrays = {one.name: one.variable.transpose(dim, ...) for one in values if dim in one.dims}
    return _Table(arrays, time, dim, dates, [label for label in labels if not is_time(label)])


def _years_in(data: xr.Dataset, name: Hashable) -> ndarray | None:
    """Whole numbers along ``time`` may merely count its steps, so they must look like years."""
    years = None if is_time(data[name]) else whole_years(np.asarray(data[name].values))
    if years is None or (is_year_name(name) and name in data.coords):
        return years
    return years if 1000 < np.nanmin(years) <= np.nanmax(years) < 3000 else None


def _entries(table: _Table) -> _Entries | None:
    """None unless the sites have about one value a year."""
    rows = len(next(iter(table.arrays.values())))
    if not rows or _has_many_a_year(table, slice(_GLANCE)):
        return None
    describing = [variable for variable in (table.dates, *table.labels) if variable is not None]
    if all(variable.ndim == 1 for variable in describing):
        # If each row is a year of its own, the values need not be read.
        found = _described(table, np.arange(rows), np.zeros(rows, int))
        of_dates = np.where(found.keys, found.keys // 10000, np.nan)
        years = found.labels[0] if found.labels else of_dates
        if not np.isnan(years).any() and len(np.unique(years)) == rows:
            return found
    if rows > _GLANCE and _has_many_a_year(table, slice(None)):
        return None
    has_values = parallel.compute(*(array.notnull().data for array in table.arrays.values()))
    column, row = np.nonzero(np.hstack([has.reshape(rows, -1) for has in has_values]).T)
    found = _described(table, row, column)
    keys, column = found.keys[found.keys > 0], column[found.keys > 0]
    day = keys // 10000 * 365 + keys // 100 % 100 * 30 + keys % 100  # near enough in any calendar
    order = np.lexsort((day, column))
    apart = np.diff(day[order])[np.diff(column[order]) == 0]
    return found if len(row) and (not len(apart) or np.median(apart) >= _YEARLY) else None


def _has_many_a_year(table: _Table, rows: slice) -> bool:
    """Whether some site has, in these rows. A lazy record with even steps is not read for this."""
    if table.dates is None or table.dates.ndim > 1:
        return False
    stamps = local_stamps(table.dates[rows])
    if (stamps := np.sort(stamps[~pd.isna(stamps)])).size < 2:
        return False
    days = Days.from_stamps("time", stamps)
    gaps = np.diff(days.seconds)
    if (usual := np.median(gaps)) >= _YEARLY * DAY:
        return False
    is_lazy = any(array.chunks for array in table.arrays.values())
    if is_lazy and (abs(gaps - usual) <= 0.15 * usual).mean() > 0.6:
        return True
    counts = parallel.compute(*(a[rows].count([table.dim]).data for a in table.arrays.values()))
    return any(np.max(count, initial=0) > 3 * len(np.unique(days.year)) for count in counts)


def _described(table: _Table, row: ndarray, column: ndarray) -> _Entries:
    def at_entries(variable: xr.Variable, values: ndarray) -> ndarray:
        if variable.ndim == 1:
            return values[row]
        plain, arrays = xr.Variable(variable.dims, values), table.arrays.values()
        spread = [plain.set_dims(a.sizes).values.reshape(len(a), -1) for a in arrays]
        return np.hstack(spread)[row, column]

    keys = np.zeros(len(row), np.int64)
    if table.dates is not None:
        stamps = local_stamps(table.dates)
        is_known, all_keys = ~pd.isna(stamps), np.zeros(stamps.shape, np.int64)
        all_keys[is_known] = Days.from_stamps("time", stamps[is_known]).keys
        keys = at_entries(table.dates, all_keys)
    years = [(label, whole_years(np.asarray(label.values))) for label in table.labels]
    labels = [at_entries(label, found) for label, found in years if found is not None]
    # A count of years, or the year in which a gauge opened, is no label.
    labels = [one for one in labels if not (abs(one - keys // 10000)[keys > 0] > 1).any()]
    return _Entries(row, column, keys, labels)


def _days_long(bounds: ndarray) -> ndarray:
    return (bounds[:, 1] - bounds[:, 0]).astype("m8[s]").astype(float) / DAY


def _years_of(
    table: _Table, entries: _Entries, bounds: ndarray | None, months: Months
) -> tuple[ndarray, Season, str]:
    """The year of each entry, their season, and any doubt about those."""
    keys, is_dated = entries.keys, entries.keys > 0
    chosen = read_months(months, np.array(_ALL_MONTHS), table.name)
    season = Season.of_months(np.array(chosen), first_month(months)) if chosen else None
    dates = keys[is_dated] % 10000
    # Stamps on one date of every year name that year. Others say when each peak came.
    are_stamps = bool(len(dates)) and (np.ptp(dates) <= 2 or set(dates) == {630, 701, 702})
    if chosen and bounds is None and not are_stamps:
        _check_within(keys[is_dated], chosen, table.name)
    for label in entries.labels:
        if not np.isnan(label).any() and _repeated(label, entries.column) is None:
            years = label.astype(np.int64)
            fitting = [m for m in _ALL_MONTHS if (_year_from(m, keys) == years)[is_dated].all()]
            return years, season or _whole_year(fitting or [1]), ""
    if not is_dated.all():
        raise _unlabelled(table.name, entries)
    doubt = ""
    if bounds is not None:
        years, declared = _years_of_bounds(bounds)
        years, season = years[entries.row], season or declared
    elif are_stamps:
        years, season, doubt = _years_of_stamps(keys, season, table.name)
    else:
        season = season or _year_of_peaks(keys, entries.column)
        years = season.year(Days("time", keys, keys))
    if (year := _repeated(years, entries.column)) is not None:
        raise ValueError(
            f"{table.name} has about one value a year, but two in {year}. If its years start in "
            "another month, list all twelve in turn from there, as months=. Or label the values "
            f"by a coordinate 'year'. {_SEVERAL_STATIONS}"
        )
    return years, season, doubt


_SEVERAL_STATIONS = (
    "If the rows are those of several stations, read the table with "
    "xp.from_dataframe(table, time=..., site=...)."
)


def _unlabelled(name: str, entries: _Entries) -> ValueError:
    label = entries.labels[0] if entries.labels else np.array([np.nan])
    if np.isnan(label).any():
        return ValueError(
            f"{name} has a value with neither a date nor a year. Label all values by a coordinate "
            "'year', or drop that one."
        )
    return ValueError(
        f"{name} has two values for the year {_repeated(label, entries.column)}. Keep the most "
        f"extreme one. {_SEVERAL_STATIONS}"
    )


def _repeated(years: ndarray, column: ndarray) -> int | None:
    """A year that some column has twice."""
    pairs, counts = np.unique(column * 2**20 + years.astype(np.int64), return_counts=True)
    return int(pairs[counts.argmax()] % 2**20) if counts.max() > 1 else None


def _year_from(month: int, keys: ndarray) -> ndarray:
    """That of each date, if years start in a month and are named by their end."""
    return keys // 10000 + ((month > 1) & (keys // 100 % 100 >= month))


def _whole_year(starts: list[int]) -> Season:
    first = next((month for month in (1, _OCTOBER) if month in starts), starts[0])
    return Season.of_months(np.array(_ALL_MONTHS), first)


def _year_of_peaks(keys: ndarray, column: ndarray) -> Season:
    """The calendar year, unless that holds two peaks, and the dates leave only one way out."""
    starts = [m for m in _ALL_MONTHS if _repeated(_year_from(m, keys), column) is None]
    is_decided = len({_year_from(month, keys).tobytes() for month in starts}) == 1
    return _whole_year(starts if is_decided else [1])


def _years_of_bounds(bounds: ndarray) -> tuple[ndarray, Season]:
    hour = np.timedelta64(3600, "s")
    first = Days.from_stamps("time", later(bounds[:, 0], np.full(len(bounds), 12 * hour)))
    last = Days.from_stamps("time", later(bounds[:, 1], np.full(len(bounds), -13 * hour)))
    # A record may start and end within a year.
    start, end = (int(np.bincount(days.month).argmax()) for days in (first, last))
    months = (start - 1 + np.arange((end - start) % 12 + 1)) % 12 + 1
    season = Season.of_months(months, start)
    return season.year(last), season


def _years_of_stamps(
    keys: ndarray, season: Season | None, name: str
) -> tuple[ndarray, Season, str]:
    """As `resample` writes them: a first of a month starts its year, and a last day ends it.

    From February to September a first may as well mark a summer, or the middle of a calendar year.
    The value then keeps the year of its stamp.
    """
    month, day = divmod(int(np.median(keys % 10000)), 100)
    if season is not None:
        is_ahead = day == 1 and month >= _OCTOBER and season.dates[-1] // 100 < month - 1
        is_next = is_ahead and not season.crosses_new_year
        return season.year(Days("time", keys, keys)) + is_next, season, ""
    is_unclear = day == 1 and 1 < month < _OCTOBER
    start = 1 if is_unclear else month if day == 1 else month % 12 + 1 if day >= 28 else 1
    doubt = (
        f"{name} has one value a year, stamped like {date_text(keys[0])}. That may start a year "
        "that ends in the next, or lie in the season itself, so it is not clear which year of the "
        "covariate is meant. Name the season as months=: range(1, 13) for calendar years, or all "
        f"twelve in turn for a year from {month_name[month]}. Or label the values by a coordinate "
        "'year'."
    )
    # Dates that shift with the leap years are midpoints, which no `resample` writes.
    is_unclear &= not np.ptp(keys % 10000)
    return _year_from(start, keys), _whole_year([start]), doubt * is_unclear


def _check_within(keys: ndarray, months: tuple[int, ...], name: str) -> None:
    if len(outside := keys[~np.isin(keys // 100 % 100, months)]):
        raise ValueError(
            f"{name} has one peak a year, and {len(outside)} of them came outside months={months}, "
            f"as on {date_text(outside[0])}. It does not hold the peak within those months of "
            "such a year. Leave out months, or give the record that the peaks came from."
        )


def _regrouped(
    data: xr.Dataset, table: _Table, entries: _Entries, place: ndarray, peaks: PeakYears
) -> xr.Dataset:
    """Rows keep their own dates if each is one year. Otherwise a season's last month dates it."""
    years, last_month = peaks.years, peaks.season.dates[-1] // 100
    row_of_year = np.zeros(len(years), int)
    row_of_year[place] = entries.row
    has_own_rows = (row_of_year[place] == entries.row).all()
    has_own_rows &= len(np.unique(row_of_year)) == len(years)
    arrays, start = {}, 0
    for name, array in table.arrays.items():
        if has_own_rows:
            is_in_order = np.array_equal(row_of_year, np.arange(len(array)))
            arrays[name] = array if is_in_order else array[row_of_year]
            continue
        flat = array.values.reshape(len(array), -1)
        is_here = (entries.column >= start) & (entries.column < start + flat.shape[1])
        column = entries.column[is_here] - start
        values = np.full((len(years), flat.shape[1]), np.nan, np.result_type(flat, np.float32))
        values[place[is_here], column] = flat[entries.row[is_here], column]
        arrays[name] = xr.Variable(array.dims, values.reshape(-1, *array.shape[1:]), array.attrs)
        start += flat.shape[1]
    stamps = np.array([date_type("noleap")(year, last_month, 15) for year in years.tolist()])
    if has_own_rows and is_time(time := data.variables[table.time]):
        given = local_stamps(time)[row_of_year]
        if not pd.isna(given).any() and (given[1:] > given[:-1]).all():
            stamps = given
    along = [name for name, v in data.variables.items() if table.dim in v.dims]
    return data.drop_vars(along).assign(arrays).assign_coords({table.time: (table.dim, stamps)})
