"""Time stamps in all their spellings, and the day that each belongs to."""

import datetime
import re
from collections.abc import Hashable

import numpy as np
import pandas as pd
import xarray as xr
from numpy import ndarray

from ...runtime.messages import warn

DAY = 86_400  # seconds
_DATED = "evt_dated_by"  # marks a time axis whose bounds have been read


def is_time(variable: xr.Variable | xr.DataArray) -> bool:
    """Whether a variable holds dates."""
    if isinstance(variable.dtype, pd.PeriodDtype) or _zoned_index(variable) is not None:
        return True
    if variable.dtype != object or not variable.size or variable.chunks:
        return variable.dtype.kind == "M"
    first = variable.values.flat[0]
    return hasattr(first, "timetuple") or isinstance(first, pd.Period)


def local_stamps(variable: xr.Variable | xr.DataArray) -> ndarray:
    """datetime64 or cftime stamps. Those with a time zone keep their own date and hour."""
    if (index := _zoned_index(variable)) is not None:
        return index.tz_localize(None).values
    if isinstance(variable.dtype, pd.DatetimeTZDtype):
        utc = pd.to_datetime(np.ravel(variable.values), utc=True)
        return utc.tz_convert(variable.dtype.tz).tz_localize(None).values.reshape(variable.shape)
    stamps = np.asarray(variable.values)
    if stamps.dtype != object or not stamps.size:
        return stamps
    _check_one_calendar(stamps)
    if not isinstance(stamps.flat[0], datetime.date | pd.Period):
        return stamps
    return np.array([_naive(stamp) for stamp in stamps.flat], "M8[s]").reshape(stamps.shape)


def _check_one_calendar(stamps: ndarray) -> None:
    """Joining runs of different calendars gives an axis whose dates cannot be compared."""
    kinds = {type(stamp): stamp for stamp in stamps.flat}.values()
    calendars = {getattr(stamp, "calendar", None) for stamp in kinds if not pd.isna(stamp)}
    if len(calendars) > 1:
        names = sorted(calendar or "standard (datetime64)" for calendar in calendars)
        raise ValueError(
            f"The time axis mixes the calendars {names}. Convert each part before you join them, "
            "as in x.convert_calendar('noleap')."
        )


def _zoned_index(variable: xr.Variable | xr.DataArray) -> pd.DatetimeIndex | None:
    """The index, if it has a time zone. Older xarray gives its values as plain integers."""
    variable = variable.variable if isinstance(variable, xr.DataArray) else variable
    index = variable.to_index() if isinstance(variable, xr.IndexVariable) else None
    return index if isinstance(index, pd.DatetimeIndex) and index.tz else None


def _naive(stamp: datetime.date | pd.Period | None) -> datetime.date | None:
    if pd.isna(stamp):
        return None
    stamp = stamp.start_time if isinstance(stamp, pd.Period) else stamp
    return stamp.replace(tzinfo=None) if isinstance(stamp, datetime.datetime) else stamp


def date_keys(stamps: ndarray) -> ndarray:
    """The dates of time stamps, as the integers yyyymmdd."""
    if stamps.dtype.kind != "M":
        return np.array([t.year * 10000 + t.month * 100 + t.day for t in stamps], dtype=np.int64)
    months = stamps.astype("M8[M]")
    year, month = np.divmod(months.astype(np.int64), 12)
    day = (stamps.astype("M8[D]") - months).astype(np.int64)
    return (year + 1970) * 10000 + (month + 1) * 100 + day + 1


def later(stamps: ndarray, lead: ndarray) -> ndarray:
    """Stamps of any calendar, plus timedelta64 values."""
    return stamps + (lead if stamps.dtype.kind == "M" else lead.astype("m8[us]").astype(object))


def from_text(name: Hashable, variable: xr.Variable) -> xr.Variable | None:
    """The dates that WRF and MPAS write as text."""
    if name not in ("Times", "xtime") or variable.dtype.kind not in "SUO" or variable.ndim != 1:
        return None
    text = np.char.replace(np.char.strip(variable.values.astype(str)), "_", "T")
    try:
        return xr.Variable(variable.dims, text.astype("M8[s]"))
    except ValueError:  # not dates of the real calendar, so the data are told that they lack some
        return None


def whole_years(labels: ndarray) -> ndarray | None:
    """Numbers or text as years, with NaN for the empty ones, or None if they are no years.

    A year such as "1951/52" is the one in which it ends.
    """
    if labels.dtype.kind in "OSU":
        codes, distinct = pd.factorize(labels.ravel())
        found = [_year_in(label) for label in distinct]
        if None in found:
            return None
        labels = np.array([*found, np.nan])[codes].reshape(labels.shape)
    if labels.dtype.kind not in "iuf" or np.isnan(labels).all():
        return None
    years, fractions = np.divmod(labels.astype(float), 1)
    is_whole = np.nanmax(fractions) == np.nanmin(fractions)  # or all lie in the middle of a year
    return years if is_whole and 0 <= np.nanmin(years) <= np.nanmax(years) < 100_000 else None


def _year_in(label: object) -> float | None:
    text = (label.decode("latin-1") if isinstance(label, bytes) else str(label)).strip()
    if not (match := re.fullmatch(r"(\d{1,4})(?:\.0|[-/–](\d\d|\d{4}))?", text)):
        return None if text else np.nan
    year = int(match[1]) + bool(match[2])
    return year if str(year).endswith(match[2] or "") else None


def bounds_name(dataset: xr.Dataset, name: Hashable) -> Hashable | None:
    """The variable that holds the bounds of a time axis, if the Dataset has it."""
    time = dataset.variables[name]
    named = time.attrs.get("bounds", time.encoding.get("bounds"))
    keys = (named, f"{name}_bnds", f"{name}_bounds")
    return next((key for key in keys if key in dataset.variables), None)


def time_bounds(dataset: xr.Dataset, name: Hashable) -> ndarray | None:
    """The start and the end (row, 2) of each stamp's interval, if they are declared (CF 7.1)."""
    time, key = dataset.variables[name], bounds_name(dataset, name)
    if key is None or time.ndim != 1:
        return None
    bounds = dataset.variables[key].compute()
    if bounds.ndim != 2 or time.dims[0] not in bounds.dims or not is_time(bounds):
        return None
    ends = local_stamps(bounds.transpose(time.dims[0], ...))
    if pd.isna(ends).any():
        return None
    start, end = ends.min(axis=1), ends.max(axis=1)
    return np.column_stack([start, end]) if (start < end).all() else None


def dated_by_bounds(dataset: xr.Dataset) -> xr.Dataset:
    """Move each stamp into its interval, and a daily one into the day that holds most of that."""
    for name, time in list(dataset.coords.items()):
        if time.ndim != 1 or not time.size or not is_time(time):
            continue
        if bounds_name(dataset, name) is None:
            named = time.attrs.get("bounds", time.encoding.get("bounds"))
            if named and _DATED not in time.attrs and _may_end_intervals(local_stamps(time)):
                warn(
                    f"{name!r} is stamped at midnight, and its bounds {named!r} are absent, so "
                    "each stamp is taken to start its interval. If it may end it, call .evt on the "
                    f"Dataset that holds the bounds. Otherwise drop the 'bounds' of {name!r}."
                )
            continue
        stamps, bounds = local_stamps(time), time_bounds(dataset, name)
        moved = stamps if bounds is None else _inside(stamps, bounds)
        is_moved = (moved != stamps).any()
        if is_moved or _may_end_intervals(moved):
            attrs = time.attrs | {_DATED: "bounds"}
            variable = xr.Variable(
                time.dims, moved if is_moved else time.data, attrs, time.encoding
            )
            dataset = dataset.assign_coords({name: variable})
    return dataset


def since_midnight(stamps: ndarray) -> ndarray:
    """The time of day, as timedelta64."""
    if stamps.dtype.kind == "M":
        return stamps - stamps.astype("M8[D]")
    return np.array(
        [((t.hour * 60 + t.minute) * 60 + t.second) * 10**6 + t.microsecond for t in stamps],
        "m8[us]",
    )


def _may_end_intervals(stamps: ndarray) -> bool:
    """Only at midnight does it matter for the date whether a stamp starts or ends its interval."""
    return not pd.isna(stamps).any() and not (seconds_of_day(stamps) % DAY).any()


def _inside(stamps: ndarray, bounds: ndarray) -> ndarray:
    """A daily stamp with less than half of its interval in its own day gets that of the middle."""
    hour, (start, end) = np.timedelta64(3600, "s"), bounds.T
    if pd.isna(stamps).any() or bounds.dtype.kind != stamps.dtype.kind:
        return stamps
    # The intervals of an accumulation share their start, so only the end tells them apart.
    if ((start[1:] == start[:-1]) & (end[1:] != end[:-1])).any():
        return stamps
    length = (end - start).astype("m8[s]")
    middle = later(start, length // 2)
    apart = (middle - later(stamps, -since_midnight(stamps))).astype("m8[s]")
    # Many a daily value, such as the night's minimum, covers only a part of its day.
    is_daily = (length >= 6 * hour) & (length <= 25 * hour)
    is_daily &= (length > 12 * hour) | (np.diff(date_keys(start)) != 0).all()
    is_off = (apart < 0 * hour) | (apart > 24 * hour)
    is_off = np.where(is_daily, is_off, (stamps < start) | (stamps >= end))
    to_middle = is_daily & (date_keys(start) != date_keys(middle))
    return np.where(is_off, np.where(to_middle, middle, start), stamps).astype(stamps.dtype)


def seconds_of_day(stamps: ndarray) -> ndarray:
    """The time of day, to the nearest second."""
    return np.rint(since_midnight(stamps) / np.timedelta64(1, "s")).astype(np.int64)
