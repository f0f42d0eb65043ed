"""Time stamps in all their spellings, and the day that each belongs to."""

import datetime
from collections.abc import Hashable

import numpy as np
import pandas as pd
import xarray as xr
from numpy import ndarray

from ...runtime.messages import warn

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


def dated_by_bounds(dataset: xr.Dataset) -> xr.Dataset:
    """Move each daily stamp into the day that most of its interval lies in (CF 7.1)."""
    for name, time in list(dataset.coords.items()):
        if time.ndim != 1 or not time.size or not is_time(time):
            continue
        named = time.attrs.get("bounds", time.encoding.get("bounds"))
        found = [
            key for key in (named, f"{name}_bnds", f"{name}_bounds") if key in dataset.variables
        ]
        if not found:
            if named and _DATED not in time.attrs and _at_midnight(local_stamps(time)).all():
                warn(
                    f"{name!r} is stamped at midnight, and its bounds {named!r} are absent, so "
                    "each stamp is taken to start its day. If it may end it, call .evt on the "
                    f"Dataset that holds the bounds. Otherwise drop the 'bounds' of {name!r}."
                )
            continue
        bounds = dataset.variables[found[0]].compute()
        if bounds.ndim == 2 and time.dims[0] in bounds.dims and is_time(bounds):
            stamps = local_stamps(time)
            moved = _inside(stamps, local_stamps(bounds.transpose(time.dims[0], ...)))
            if _at_midnight(moved).all() or (moved != stamps).any():
                values = moved if (moved != stamps).any() else time.data
                attrs = time.attrs | {_DATED: "bounds"}
                dataset = dataset.assign_coords(
                    {name: xr.Variable(time.dims, values, attrs, time.encoding)}
                )
    return dataset


def _since_midnight(stamps: ndarray) -> ndarray:
    if stamps.dtype.kind == "M":
        return stamps - stamps.astype("M8[D]")
    return np.array(
        [(t.hour * 60 + t.minute) * 60 + t.second + round(t.microsecond / 1e6) for t in stamps],
        "m8[s]",
    )


def _at_midnight(stamps: ndarray) -> ndarray:
    return _since_midnight(stamps) == np.timedelta64(0, "s")


def _inside(stamps: ndarray, bounds: ndarray) -> ndarray:
    """Stamps with less than half of a daily interval in their own day get that of its middle."""
    hour, start = np.timedelta64(3600, "s"), bounds.min(axis=1)
    if pd.isna(bounds).any() or pd.isna(stamps).any() or bounds.dtype.kind != stamps.dtype.kind:
        return stamps
    length = (bounds.max(axis=1) - start).astype("m8[s]")
    middle = later(start, length // 2)
    apart = (middle - later(stamps, -_since_midnight(stamps))).astype("m8[s]")
    is_daily = (length >= 6 * hour) & (length <= 25 * hour)
    is_off = is_daily & ((apart < 0 * hour) | (apart > 24 * hour))
    is_same_day = date_keys(start) == date_keys(middle)
    return np.where(is_off, np.where(is_same_day, start, middle), stamps).astype(stamps.dtype)


def seconds_of_day(stamps: ndarray) -> ndarray:
    """The time of day, to the nearest second."""
    return np.rint(_since_midnight(stamps) / np.timedelta64(1, "s")).astype(np.int64)
