"""The dates or years in the columns of a table. Pandas parses them, and nothing is guessed."""

import warnings
from collections.abc import Hashable

import numpy as np
import pandas as pd
from pandas.tseries.api import guess_datetime_format

from .stamps import whole_years

_PARTS = "year", "month", "day", "hour", "minute", "second"
_LAST_YEAR = 9999  # larger numbers are dates such as 19810131, or the days of a spreadsheet
_LIKE_A_TIME = r"\d{4}(\.0)?|\d{6}|\d{8}|\d{1,4}[-/.]\d{1,4}([-/.]\d{1,4}([ T].*)?)?"


def times_of_headings(headings: pd.Index) -> list[Hashable]:
    """Those that are years or dates."""
    is_like = pd.Series(headings.astype(str)).str.strip().str.fullmatch(_LIKE_A_TIME)
    return list(headings[is_like.to_numpy(bool)])


def read_times(columns: pd.DataFrame) -> pd.Index:
    """Whole years, or dates, from one column or from those of the year, the month and so on."""
    if columns.shape[1] > 1:
        return _assembled(columns)
    column = columns.iloc[:, 0]
    codes, distinct = pd.factorize(column)
    return _read(pd.Index(distinct).infer_objects(), column.name)[codes]


def _assembled(columns: pd.DataFrame) -> pd.Index:
    parts = {"day": 1} | dict(zip(_PARTS, (columns[key] for key in columns), strict=False))
    try:
        return pd.DatetimeIndex(pd.to_datetime(pd.DataFrame(parts)))
    except ValueError as error:
        raise ValueError(
            f"The columns {list(columns)} must hold the year, the month, and perhaps the day and "
            f"the hour, as numbers and in that order. Pandas says: {error}"
        ) from None


def _read(labels: pd.Index, name: Hashable) -> pd.Index:
    if isinstance(labels, pd.PeriodIndex):
        is_annual = labels.freqstr.startswith("Y")
        return labels.year.astype(np.int64) if is_annual else labels.to_timestamp()
    if isinstance(labels, pd.DatetimeIndex) or hasattr(labels[0], "calendar"):
        return labels
    years = whole_years(np.asarray(labels))
    if years is not None and years.max() <= _LAST_YEAR:
        return pd.Index(years.astype(np.int64))
    text = labels.astype(str).str.strip()
    if labels.dtype.kind == "f":  # an empty row makes pandas read whole numbers so
        text = text.str.removesuffix(".0")
    return _parsed(text, name)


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
    raise ValueError(
        f"The column {name!r} holds {first if best is None else text[best.isna()][0]!r}, which is "
        "no year, or no date in a format that fits all of its rows. Drop rows such as totals, or "
        "convert the column yourself: pd.to_datetime(column, format=...)."
    )
