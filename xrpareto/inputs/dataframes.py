"""From a pandas table to a record."""

from collections.abc import Hashable, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from numpy import ndarray

from ..runtime import checks
from . import axes, table_columns, table_layouts
from .time.calendar import Days
from .time.clock import is_clock_change
from .time.columns import read_times, times_of_headings

_TIME_NAMES = "time", "date", "year"


class _Rows(NamedTuple):
    """A table with plain columns, and with a row for each time or for each site and time."""

    table: pd.DataFrame
    time: list[Hashable]
    site: list[Hashable]  # its column, if there is one


def from_dataframe(
    table: pd.DataFrame | pd.Series,
    time: Hashable | list[Hashable] | None = None,
    site: Hashable | None = None,
    units: str | Mapping[Hashable, str] | None = None,
    *,
    name: str | None = None,
) -> xr.DataArray | xr.Dataset:
    """A record from a long or a wide table, or a Series.

    Rows may be in any order, and empty ones are skipped. Columns that are constant at a site, such
    as ``lat`` or ``elevation``, become its coordinates. So do flags, dates and years.

    Parameters
    ----------
    table : DataFrame or Series
        A *long* table has a row for each site and time. A *wide* one has a column for each site,
        or a column for each year or date. Levels of the index count as columns.
    time : str or list of str, optional
        The column of dates or years, which may be text. A list names those of the year, the month,
        and perhaps the day and the hour, or those of the date and the time of day. By default it is
        the index, or the one column called ``time``, ``date`` or ``year``, or else the headings.
    site : str, optional
        The column that names the sites. If the columns are the sites, it names their dimension.
    units : str or mapping, optional
        Those of the values, or of each column. Without a column of sites, a mapping says that the
        columns are different variables of one place. By default a column ``unit`` gives them.
    name : str, optional
        The name of the values, such as ``"precipitation"``, if no column gives it. The models
        read the kind of quantity from it.

    Returns
    -------
    DataArray or Dataset
        Along ``time``, or ``year``, and the sites. It is a Dataset if there are several variables.

    Raises
    ------
    ValueError
        If dates can be read in two ways, if numbers are text, if the rows differ in their unit, if
        the columns are months, days or hours, or if a site has two different rows for one time.

    Examples
    --------
    >>> table = pd.DataFrame({"year": ["2001", "2002"], "Avon": [31.0, 45.5], "Wye": [80.0, 62.5]})
    >>> xp.from_dataframe(table, time="year", site="river", units="m3 s-1", name="flow").dims
    ('year', 'river')
    """
    keys = [] if time is None else list(time) if isinstance(time, list | tuple) else [time]
    rows = _as_rows(_checked(table), keys, site)
    if isinstance(units, Mapping) and (unknown := [key for key in units if key not in rows.table]):
        raise ValueError(f"units names {unknown[0]!r}, but the columns are {list(rows.table)}.")
    record = _laid_out(rows)
    if not rows.site:
        _check_is_wide(record, site)
    names = [key for key in record.data_vars if not (rows.site and table_columns.is_position(key))]
    if not rows.site and sum(bool(record[key].count()) for key in names) == 1:
        names = [key for key in names if record[key].count()]  # such as an empty one for notes
        record = record[names]
    if not names:
        raise ValueError(
            f"None of the columns {list(rows.table)} holds numbers that vary in time. Convert the "
            "values, as with pd.to_numeric(column), and check time= and site=."
        )
    if not rows.site and len(names) > 1 and not isinstance(units, Mapping):
        labels = [key for key in rows.table if str(key) in names]
        if site is not None or _are_sites(labels, rows, record, units):
            dim = str(site or getattr(table, "columns", pd.Index([])).name or "site")
            wide = record.to_dataarray(dim).transpose(..., dim).assign_coords({dim: labels})
            record, names = wide.to_dataset(name="value"), ["value"]
    if len(names) == 1:
        if isinstance(units, Mapping):
            table_layouts.listed_unit(rows.table, units.get(names[0]))
        else:
            units = table_layouts.listed_unit(rows.table, units)
    of_column = (
        units if isinstance(units, Mapping) else dict.fromkeys(names if units else (), units)
    )
    for key, unit in of_column.items():
        record[str(key)].attrs["units"] = unit
    return record if len(record.data_vars) > 1 else record[names[0]].rename(name or names[0])


def _are_sites(labels: list[Hashable], rows: _Rows, record: xr.Dataset, units: str | None) -> bool:
    """Columns of values are, unless their headings say otherwise."""
    (times,) = record.indexes.values()
    table_layouts.check_headings_are_no_dates(labels, rows.time, times)
    if (second := f"{rows.time[0]}.1") in rows.table:
        raise ValueError(
            f"The table has a second column of times, {second!r}, as if each gauge had its own. "
            "Join them with pd.concat into a table that has a row for each site and time."
        )
    if not table_layouts.are_variables(labels):
        return True
    if units is not None:
        fullest = rows.table[labels].count().idxmax()
        raise ValueError(
            f"The columns {labels} seem to be different variables, so say which is in {units!r}, "
            f"as in units={ {fullest: units} }. If they are sites, name their dimension, as site=."
        )
    return False


def _checked(table: pd.DataFrame | pd.Series) -> pd.DataFrame:
    if isinstance(table, pd.Series):
        return table.to_frame("value" if table.name is None else table.name)
    if not isinstance(table, pd.DataFrame):
        raise TypeError(
            f"table must be a DataFrame or a Series, not {type(table).__name__}. Read a file with "
            "pandas first, as with pd.read_csv."
        )
    table = table.rename(columns=lambda key: key.strip() if isinstance(key, str) else key)
    if table.columns.has_duplicates or isinstance(table.columns, pd.MultiIndex):
        raise ValueError(
            "The table must have one row of distinct headings. Rename its columns, or make it long "
            "with .stack()."
        )
    return table


def _as_rows(table: pd.DataFrame, time: list[Hashable], site: Hashable | None) -> _Rows:
    rows, levels = _with_index(table, time, site)
    rows = pd.DataFrame({key: table_columns.stripped(rows[key]) for key in rows})
    is_spare = rows.isna().all() & rows.columns.astype(str).str.startswith("Unnamed:")
    rows = rows.loc[:, ~is_spare].dropna(how="all").reset_index(drop=True)
    if rows.empty:
        raise ValueError("The table has no rows with values.")
    if not time:
        dated = [key for key in levels if key != site and _may_be_times(rows[key])]
        named = [key for key in rows if str(key).strip().lower() in _TIME_NAMES]
        time = next((found for found in (dated, named) if len(found) == 1), [])
    is_given = bool(time) and set(time) <= set(rows)
    others = [key for key in levels if key not in time and key not in table_columns.PARTS_OF_DATES]
    if site is None and len(others) == 1 and (len(levels) > 1 or not is_given):
        site = others[0]
    sites = [site] if site in rows else []
    if is_given:
        return _filled(_Rows(rows, time, sites))
    if len(headings := times_of_headings(rows.columns)) > 1 and (sites or len(rows) == 1):
        long = rows.melt([key for key in rows if key not in headings], headings, "time", "value")
        return _filled(_Rows(long, ["time"], sites))
    raise ValueError(
        f"time must name the column of dates or years{f', not {time[0]!r}' if time else ''}. The "
        f"columns are {list(rows)}. If the headings are the years or dates, name the column of the "
        "sites, as site=. If the headings are years and the rows are their months or days, melt "
        "the table, and list both as time=. If these are not the file's headings, check sep= and "
        "skiprows= of pd.read_csv."
    )


def _with_index(
    table: pd.DataFrame, time: list[Hashable], site: Hashable | None
) -> tuple[pd.DataFrame, list[Hashable]]:
    """The levels of the index as columns, unless they only number the rows or repeat a column."""
    index, plain = table.index, table.reset_index(drop=True)
    names = [f"level_{n}" if name is None else name for n, name in enumerate(index.names)]
    if index.names == [None]:
        has_time = set(time) <= set(table) if time else bool(set(_TIME_NAMES) & set(table))
        if index.dtype.kind in "iu" and (has_time or not len(index) or index.min() < 1000):
            return plain, []
        is_time = _may_be_times(index.to_series())
        names = [time[0] if time else "time"] if is_time else [site or "site"]
    levels = [name for name in names if name not in table]
    columns = index.to_frame(index=False).set_axis(names, axis=1)[levels]
    return pd.concat([columns, plain], axis=1), levels


def _may_be_times(column: pd.Series) -> bool:
    first = pd.Index(column.dropna().head(50))
    return len(times_of_headings(first)) == len(first)


def _filled(rows: _Rows) -> _Rows:
    """Without the rows that have neither a place nor a value."""
    keys = rows.time + rows.site
    is_placed = rows.table[keys].notna().all(axis=1)
    is_lost = ~is_placed & rows.table.drop(columns=keys).notna().any(axis=1)
    if is_lost.any():
        row = rows.table[is_lost].iloc[0]
        key = row[keys].isna().idxmax()
        raise ValueError(
            f"The column {key!r} is empty in a row that holds {row.dropna().head(4).to_dict()}. "
            f"Fill it in, or drop such rows: table.dropna(subset={key!r}). For peaks that have a "
            "year but no date, name the column of years as time=."
        )
    return rows._replace(table=rows.table[is_placed])


def _dated(rows: _Rows) -> tuple[_Rows, pd.Index]:
    """A table with 31 days in every month has empty rows for dates that do not exist."""
    times = read_times(rows.table[rows.time])
    if not times.hasnans:
        return rows, times
    others = rows.table.drop(columns=rows.time + rows.site).select_dtypes("number")
    values = others.loc[:, [not table_columns.is_position(key) for key in others]]
    if (is_lost := times.isna() & values.notna().any(axis=1)).any():
        raise ValueError(
            f"The table has values for {rows.table[is_lost][rows.time].iloc[0].to_dict()}, which "
            "is no date. Drop such rows, or empty them. For a model's calendar, give one column of "
            "cftime dates."
        )
    return rows._replace(table=rows.table[times.notna()]), times.dropna()


def _laid_out(rows: _Rows) -> xr.Dataset:
    """Each column on the sorted times and sites, or on the sites alone if it is constant there."""
    rows, times = _dated(rows)
    columns = rows.table.drop(columns=rows.time + rows.site)
    along = "year" if times.dtype.kind == "i" else "time"
    places = {str(rows.time[0]) if along in columns else along: times}
    places |= {str(key): table_columns.labels(rows.table[key]) for key in rows.site}
    codes, labels = zip(*(pd.factorize(one, sort=True) for one in places.values()), strict=True)
    dims, shape = tuple(places), tuple(map(len, labels))
    size = 8 * np.prod(shape, dtype=float)
    checks.memory(size, f"A record of {shape} values", "Read fewer sites at a time.")
    _check_distinct(columns, places, np.ravel_multi_index(codes, shape))
    record = xr.Dataset(
        coords={
            dim: (dim, one if isinstance(one, pd.DatetimeIndex) else table_columns.plain(one))
            for dim, one in zip(dims, labels, strict=True)
        }
    )
    for key in columns:
        column = table_columns.typed(columns[key])
        by_site = column.groupby(codes[1] if rows.site else np.zeros(len(column)))
        is_constant = by_site.nunique().max() <= 1 and (bool(rows.site) or not _is_idle(column))
        table_columns.check_numbers(column, is_constant=is_constant)
        if is_constant:
            values = table_columns.plain(by_site.first()).reshape(shape[1:])
            record.coords[str(key)] = dims[1:], values
        elif table_columns.holds_values(column):
            record[str(key)] = dims, _spread(column, codes, shape)
        else:
            record.coords[str(key)] = dims, _spread(column, codes, shape)
    return record


def _check_is_wide(record: xr.Dataset, site: Hashable | None) -> None:
    """Stations that never share a date would pass for one, if their column were not named."""
    for key, variable in record.variables.items():
        is_text = variable.dtype.kind == "O" and key not in record.dims and site is not None
        if variable.ndim and (is_text or axes.evidence(key, variable, "latitude")):
            fault = "" if site is None else f"site={site!r} is no column, and "
            raise ValueError(
                f"{fault}{key!r} varies from row to row, as in a table of several stations. Name "
                f"their column as site=, among {list(record.variables)}. If the columns are the "
                f"sites, drop {key!r}."
            )


def _is_idle(column: pd.Series) -> bool:
    """A gauge of a wide table is constant too if it is always dry, or has one reading at most."""
    is_number = column.dtype.kind in "iuf" and not table_columns.is_position(column.name)
    return is_number and (column.count() <= 1 or not column.fillna(0).any())


def _spread(column: pd.Series, codes: tuple[ndarray, ...], shape: tuple[int, ...]) -> ndarray:
    values = table_columns.plain(column)
    if values.dtype.kind in "biu":
        values = values.astype(float)
    blank = {"f": np.nan, "M": "NaT", "m": "NaT"}.get(values.dtype.kind, "")
    spread = np.full(shape, blank, values.dtype)
    spread[codes] = values
    return spread


def _check_distinct(columns: pd.DataFrame, places: dict[str, pd.Index], cell: ndarray) -> None:
    """A row may be there twice, but two different ones cannot both be right."""
    if not pd.Index(cell).has_duplicates:
        return
    numbered = columns.set_axis(range(columns.shape[1]), axis=1).assign(cell=cell)
    distinct = np.flatnonzero(~numbered.duplicated())
    if not len(rows := distinct[pd.Index(cell[distinct]).duplicated()]):
        return
    times, *sites = places.values()
    is_local = isinstance(times, pd.DatetimeIndex) and times.tz is None
    if is_local and is_clock_change(Days.from_stamps("time", np.unique(times[rows].values))):
        cure = (
            "Local time repeats an hour when the clocks go back. Give the dates their zone, in the "
            "order of the readings: column.dt.tz_localize('Europe/Berlin', ambiguous='infer')."
        )
    elif sites:
        differ = columns[cell == cell[rows[0]]].nunique(dropna=False) > 1
        cure = (
            f"They differ in {list(differ.index[differ])}. If they hold different quantities, "
            "select the rows of one. If the time takes several columns, list those as time=. "
            "Otherwise keep one of them."
        )
    else:
        cure = (
            "If they are those of several stations, name the column that tells them apart, among "
            f"{list(columns)}, as site=. If the time takes several columns, list those as "
            "time=. Otherwise keep one of them."
        )
    where = ", ".join(f"{dim} {labels[rows[0]]}" for dim, labels in places.items())
    raise ValueError(f"The table has different rows for {where}. {cure}")
