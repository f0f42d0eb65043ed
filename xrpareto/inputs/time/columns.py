"""The dates or years in the columns of a table. Pandas parses them, and nothing is guessed."""

import re
import warnings
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
from numpy import ndarray
from pandas.tseries.api import guess_datetime_format

from .stamps import whole_years

_PARTS = "year", "month", "day", "hour", "minute", "second"
_LAST_YEAR = 9999  # larger numbers are dates such as 19810131, or the days of a spreadsheet
_NAMES = {
    "year": "year yr yyyy",
    "month": "month mon",
    "day": "day dd",
    "day of year": "doy yday jday dayofyear day_of_year julian_day",
    "hour": "hour hr hh",
    "minute": "minute min",
    "second": "second sec",
}
_RANGES = {
    "year": (0, _LAST_YEAR),
    "month": (1, 12),
    "day": (1, 31),
    "day of year": (1, 366),
    "hour": (0, 24),
    "minute": (0, 60),
    "second": (0, 60),
}
_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july", "august", "september"),
    *("october", "november", "december"),
)
_END_OF_DAY = r"(?<=[ T])24:00"
_CENTURY_HOLE = 5  # years
_LIKE_A_TIME = r"\d{4}(\.0)?|\d{6}|\d{8}|\d{1,4}[-/.]\d{1,4}([-/.]\d{1,4}([ T].*)?)?"
# For text that is no date, by what it looks like.
_CURES = {
    r"\d\d?[-/. ](\d\d?|[A-Za-z]+)[-/. ]\d\d( .*)?": (
        "Its year has two digits. Convert it with dates = pd.to_datetime(column, format=...), "
        "which puts 1968 in 2068, and then take "
        "dates.mask(dates > pd.Timestamp.now(), dates - pd.DateOffset(years=100))."
    ),
    r"\d{5}(\.\d+)?": (
        "For the days of a spreadsheet, take pd.to_datetime(column, unit='D', origin='1899-12-30')."
    ),
    r"\d{4}-\d\d-00": (
        "For peaks whose day is unknown, add a column with the water year of every peak, and name "
        "that as time=."
    ),
    r"[A-Za-z]+ ?\d{4}": "If those are years, take column.str[-4:].",
}


def times_of_headings(headings: pd.Index) -> list[Hashable]:
    """Those that are years or dates."""
    is_like = pd.Series(headings.astype(str)).str.strip().str.fullmatch(_LIKE_A_TIME)
    return list(headings[is_like.to_numpy(bool)])


def month_number(label: object) -> int | None:
    """That of an English name, such as ``Sep``, ``Sept`` or ``september``."""
    text = str(label).lower().removesuffix(".")
    found = (n for n, month in enumerate(_MONTHS, 1) if len(text) > 2 and month.startswith(text))
    return next(found, None)


def read_times(columns: pd.DataFrame) -> pd.Index:
    """Whole years, or dates, from one column or from several. Dates such as 31 February are NaT."""
    if columns.shape[1] > 1:
        return _assembled(columns)
    column = columns.iloc[:, 0]
    codes, distinct = pd.factorize(column)
    return _read(pd.Index(distinct).infer_objects(), column.name)[codes]


def _assembled(columns: pd.DataFrame) -> pd.Index:
    """From a date and a time of day, or from the year, the month and so on."""
    first = columns.iloc[:, :1]
    may_be_dates = _part_called(first.columns[0]) is None and first.dtypes.iloc[0].kind not in "iuf"
    if may_be_dates and isinstance(dates := read_times(first), pd.DatetimeIndex):
        return _within_dates(dates, columns.iloc[:, 1:])
    parts = _parts(columns)
    year, month = parts.pop("year"), parts.pop("month", 1)
    _check_century(year, first.columns[0])
    days = parts.pop("day of year", 1) - 1
    dates = pd.DataFrame({"year": year, "month": month, "day": parts.pop("day", 1)})
    start = pd.to_datetime(dates, errors="coerce") + pd.to_timedelta(days, "D")
    return _at_clock(pd.DatetimeIndex(start.where(start.dt.year == year)), parts)


def _within_dates(dates: pd.DatetimeIndex, columns: pd.DataFrame) -> pd.Index:
    first = columns.iloc[:, 0]
    if first.dtype.kind in "iuf":
        named = [_part_called(key) for key in columns]
        is_monthly = (dates.day == 1).all() and named[0] == "day"
        order = _PARTS[3 - is_monthly :]
        parts = {
            part: _numbers(columns[key], part) for part, key in zip(order, columns, strict=False)
        }
        if all(name in (None, part) for name, part in zip(named, parts, strict=False)):
            return _at_clock(dates + pd.to_timedelta(parts.pop("day", 1) - 1, "D"), parts)
    elif columns.shape[1] == 1:
        clock = first.astype(str).str.replace(r"^(\d\d?:\d\d)$", r"\1:00", regex=True)
        if first.dtype.kind == "m" or clock.str.fullmatch(r"\d\d?:\d\d:[\d.]+").all():
            return dates + pd.TimedeltaIndex(pd.to_timedelta(clock))
    raise ValueError(
        f"After a column of dates, {list(columns)} must hold the time of day, as text such as "
        "'09:30' or as the hour and the minute. If the dates are whole, give their column alone."
    )


def _at_clock(dates: pd.DatetimeIndex, parts: dict[str, ndarray]) -> pd.DatetimeIndex:
    for part, numbers in parts.items():
        dates = dates + pd.to_timedelta(numbers, part)
    return dates


def _part_called(heading: Hashable) -> str | None:
    word = str(heading).lower().replace(" ", "_")
    return next((part for part, names in _NAMES.items() if word in names.split()), None)


def _parts(columns: pd.DataFrame) -> dict[str, Any]:
    """Headings that name their parts may be in any order. The others count by their places."""
    named = [_part_called(key) for key in columns]
    free = iter(part for part in _PARTS if part not in named)
    parts = [name or next(free, "") for name in named]
    dated = {"month", "day"} if "day of year" in parts else set()
    wanted = {*_PARTS[: len(parts) + bool(dated)]} - dated | ({"day of year"} if dated else set())
    if set(parts) != wanted:
        raise ValueError(
            f"The columns {list(columns)} must hold the year, the month, and perhaps the day and "
            "the hour. A day of the year must be called 'doy'."
        )
    year = columns.columns[parts.index("year")]
    if re.match(r"water|hydro|wy$", str(year).lower()):
        raise ValueError(
            f"{year!r} seems to be a water year, and dates need the calendar year. For years that "
            f"end in September, that is table[{year!r}] - (month >= 10). Call that column 'year'."
        )
    return {part: _numbers(columns[key], part) for part, key in zip(parts, columns, strict=True)}


def _numbers(column: pd.Series, part: str) -> ndarray:
    """Those of a part of a date. Headings that were melted may be like ``Jan`` or ``D01``."""
    codes, distinct = pd.factorize(column)
    cells = pd.Series(distinct.astype(object))
    if column.dtype.kind == "O" and part != "year":
        cells = cells.map(lambda cell: (part == "month" and month_number(cell)) or cell)
        cells = cells.astype(str).str.replace(r"^[A-Za-z]+[ _]?", "", regex=True)
    numbers = pd.to_numeric(cells, errors="coerce").to_numpy(float)
    low, high = _RANGES[part]
    is_valid = (numbers >= low) & (numbers <= high) & ((numbers % 1 == 0) | (low == 0))
    if not is_valid.all():
        cure = {
            "hour": " For times such as 1430, give column // 100 and column % 100.",
            "month": " List the year, the month and the day in turn, or the year and a 'doy'.",
        }
        raise ValueError(
            f"The column {column.name!r} holds {str(distinct[~is_valid][0])!r}, which is no "
            f"{part}.{cure.get(part, ' Correct such rows, or drop them.')}"
        )
    return numbers[codes]


def _check_century(years: ndarray, name: Hashable) -> None:
    """A model may count its years from 0, but then has no hole between its first and its 99th."""
    distinct = np.unique(years)
    if distinct[0] <= 1 and 98 <= distinct[-1] <= 99 and np.diff(distinct).max() > _CENTURY_HOLE:
        last = int(distinct[np.diff(distinct).argmax()])
        raise ValueError(
            f"The years in {name!r} have two digits, and seem to cross a century. Write them in "
            f"full: column + np.where(column > {last}, 1900, 2000)."
        )


def _read(labels: pd.Index, name: Hashable) -> pd.Index:
    if isinstance(labels, pd.PeriodIndex):
        is_annual = labels.freqstr.startswith("Y")
        return labels.year.astype(np.int64) if is_annual else labels.to_timestamp()
    if isinstance(labels, pd.DatetimeIndex) or hasattr(labels[0], "calendar"):
        return labels
    years = whole_years(np.asarray(labels))
    if years is not None and years.max() <= _LAST_YEAR:
        _check_century(years, name)
        return pd.Index(years.astype(np.int64))
    text = labels.astype(str).str.strip()
    if labels.dtype.kind == "f":  # an empty row makes pandas read whole numbers so
        text = text.str.removesuffix(".0")
    if text.str.fullmatch(r"\d{4}").mean() > 0.5:
        odd = text[~text.str.fullmatch(r"\d{4}")][0]
        raise ValueError(
            f"The column {name!r} holds years, but also {odd!r}. Correct such rows, or drop them."
        )
    # The end of a day is the start of the next.
    is_late = np.asarray(text.str.contains(_END_OF_DAY))
    dates = _parsed(text.str.replace(_END_OF_DAY, "00:00", regex=True), name)
    return dates + pd.to_timedelta(1 * is_late, "D") if is_late.any() else dates


def _parsed(text: pd.Index, name: Hashable) -> pd.Index:
    """In the one format that fits all of the dates."""
    first = text[0]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # pandas comments on dayfirst, and on mixed time zones
        if first.isdigit():
            forms = [{6: "%Y%m", 8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M"}.get(len(first))]
        elif first[:4].isdigit() and first[4:5] in "-/":
            forms = ["ISO8601"]
        else:
            forms = [guess_datetime_format(first, dayfirst=flag) for flag in (False, True)]
        # With two digits, the century would be a guess.
        known = {form for form in forms if form and "%y" not in form}
        try:
            readings = [pd.to_datetime(text, format=form, errors="coerce") for form in known]
        except ValueError:  # the only error that pandas does not coerce
            readings = [text]
    if any(not isinstance(one, pd.DatetimeIndex) for one in readings):
        raise ValueError(
            f"The dates in {name!r} have several offsets from UTC. Give them one zone: "
            "pd.to_datetime(column, utc=True).dt.tz_convert('Europe/Berlin')."
        )
    whole = [one for one in readings if not one.hasnans]
    if whole and all(one.equals(whole[0]) for one in whole):
        return whole[0]
    if whole:
        raise ValueError(
            f"The dates in {name!r}, such as {text[whole[0] != whole[1]][0]!r}, may have the day "
            "or the month first. Say which: pd.to_datetime(column, format='%d/%m/%Y')."
        )
    best = min(readings, key=lambda one: one.isna().sum(), default=None)
    odd = first if best is None else text[best.isna()][0]
    general = (
        "Drop rows such as totals, or convert it yourself: pd.to_datetime(column, format=...)."
    )
    cure = next((cure for like, cure in _CURES.items() if re.fullmatch(like, odd)), general)
    raise ValueError(
        f"The column {name!r} holds {odd!r}, which is no year, or no date in a format that fits "
        f"all of its rows. {cure}"
    )
