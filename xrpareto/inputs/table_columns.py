"""What a column of a table holds: values, or something that describes them."""

from collections.abc import Hashable

import numpy as np
import pandas as pd
import xarray as xr
from numpy import ndarray

from . import axes
from .names import has_phrase
from .time.peaks import is_year_name
from .time.stamps import whole_years

PARTS_OF_DATES = "month", "day", "hour", "minute"
_LIKE_A_NUMBER = r"[<>~$€£]?\s*[-+−–(]?\s*[.,]?\d[\d.,'’\s]*(?:[eE][-+]?\d+)?\)?\s*\D{0,8}"
_FLAGS, _MOST_FLAGS = "flag, flags, quality, qc, code, cd", 30
_FEW_CODES = 10  # a flag may be a whole number, but has no more different ones


def stripped(column: pd.Series) -> pd.Series:
    """Spaces around a label do not make another site, and a blank cell is empty."""
    if column.dtype.kind != "O" or isinstance(column.dtype, pd.PeriodDtype):
        return column
    codes, distinct = pd.factorize(column)
    cells = [(one.strip() or None) if isinstance(one, str) else one for one in distinct]
    return pd.Series(pd.Series([*cells, None]).array.take(codes), column.index, name=column.name)


def labels(column: pd.Series) -> pd.Index:
    """An empty row makes pandas read the numbers of stations as 101.0."""
    is_whole = column.dtype.kind == "f" and not (column % 1).any()
    return pd.Index(column.astype(np.int64) if is_whole else column)


def typed(column: pd.Series) -> pd.Series:
    """Years and ISO dates that are text become what they say."""
    if column.dtype.kind != "O" or not column.count():
        return column
    if is_year_name(column.name) and (years := whole_years(column.to_numpy())) is not None:
        return pd.Series(years, column.index, name=column.name)
    text = pd.Series(column.dropna().unique()).astype(str)
    if text.str.fullmatch(r"\d{4}-\d\d-\d\d(?:[ T][\d:.]+)?").all():
        dates = pd.to_datetime(column, format="ISO8601", errors="coerce")
        return dates if dates.count() == column.count() else column
    return column


def plain(values: pd.Series | pd.Index) -> ndarray:
    """In NumPy's own types, which files can hold."""
    if isinstance(values.dtype, pd.DatetimeTZDtype):
        return pd.DatetimeIndex(values).tz_localize(None).to_numpy()
    if values.dtype.kind in "biuf" and values.hasnans and not isinstance(values.dtype, np.dtype):
        return values.to_numpy(float, na_value=np.nan)
    return np.asarray(values.astype(object).fillna("") if values.dtype.kind == "O" else values)


def is_position(key: Hashable) -> bool:
    """Whether a heading names a latitude or a longitude."""
    return any(axes.evidence(key, xr.Variable((), 0.0), axis) for axis in axes.AXES)


def holds_values(column: pd.Series) -> bool:
    """Numbers do, unless they are parts of dates, flags, ranks, or the row numbers of `to_csv`."""
    if column.dtype.kind not in "iuf":
        return False
    word = str(column.name).strip().lower()
    is_year = is_year_name(word) and whole_years(plain(column)) is not None
    is_flag = has_phrase(str(column.name), _FLAGS) and column.nunique() <= _MOST_FLAGS
    is_flag = is_flag and not (column.dropna() % 1).any()
    is_count = word in (*PARTS_OF_DATES, "rank") or word.startswith("unnamed:")
    return not (is_year or is_flag or is_count)


def check_numbers(column: pd.Series, *, is_constant: bool) -> None:
    """Refuse numbers that are text. Flags, and the names or numbers of stations, rightly are."""
    if column.dtype.kind != "O":
        return
    text = pd.Series(column.dropna().unique()).astype(str)
    numbers = text[text.str.fullmatch(_LIKE_A_NUMBER)]
    has_decimals = numbers.str.contains(r"\d[.,]\d").any()
    is_measured = is_position(column.name) if is_constant else len(numbers) > _FEW_CODES
    if 2 * len(numbers) > len(text) and (has_decimals or is_measured):
        example = next(iter([*text[pd.to_numeric(text, errors="coerce").isna()], *text]))
        raise ValueError(
            f"The column {column.name!r} holds text, such as {example!r}, and not numbers. Tell "
            "pd.read_csv how they are written, with decimal=, thousands= or na_values=. Or give "
            "such text its value, and convert the column with pd.to_numeric. Drop the column if "
            "you do not need it."
        )
