"""What goes wrong in tables of stations: text as values, dry rows left out, stations that move."""

import numpy as np
import pandas as pd
import xarray as xr

from ..runtime.messages import warn
from . import axes
from .field import Field
from .time.stamps import DAY

# No gauge that misses this share of its steps, a few at a time, is wet in all of the others.
_MISSING_AS_IF_DRY = 1 / 3


def daily_variables(dataset: xr.Dataset, wanted: str | None = None) -> dict[str, xr.DataArray]:
    """`axes.time_varying`, with the real cause if a column of values is not among them."""
    arrays = axes.time_varying(dataset)
    for name, array in dataset.data_vars.items():
        if array.dtype.kind not in "OSU" or (time := axes.find_time(array)) is None:
            continue
        cause = _text_among_numbers(array, array.size // array[time].size, name == wanted)
        if cause and (name == wanted or not arrays):
            raise ValueError(cause)
        if cause:
            warn(f"{cause} Until then it is left out.")
    return arrays


def _text_among_numbers(array: xr.DataArray, stations: int, is_wanted: bool) -> str:
    """What is wrong with a column of text. Flags and station numbers are rightly text."""
    values = pd.Series(np.ravel(array.values)).dropna()
    text = pd.Series(
        [v.decode("latin-1") if isinstance(v, bytes) else str(v) for v in values.unique()]
    )
    is_number = pd.to_numeric(text, errors="coerce").notna()
    is_nearly = pd.to_numeric(text.str.replace(",", "."), errors="coerce").notna()
    if not (is_wanted or (is_nearly.mean() > 0.5 and len(text) > max(stations, 10))):
        return ""
    example = next(iter([*text[~is_number], *text]), "")
    return (
        f"{array.name!r} holds text, such as {example!r}, and not numbers. Convert it, as with "
        "pd.to_numeric(column, errors='coerce'), once you have given such text its value."
    )


def check_stations_stay(arrays: dict[str, xr.DataArray]) -> None:
    """Refuse data whose only latitudes or longitudes are daily variables themselves."""
    for axis in axes.AXES:
        moving = [n for n, a in arrays.items() if a.ndim > 1 and axes.evidence(n, a.variable, axis)]
        if moving and all(axes.find_axis(array, axis) is None for array in arrays.values()):
            raise ValueError(
                f"{moving[0]!r} varies in time, and sites must stay in place. Give each station "
                "one position, or treat a station that moved as two."
            )


def check_dry_steps_are_listed(field: Field) -> None:
    """Refuse rain that is never zero, and is missing wherever it might have been."""
    meaning, values = field.meaning, field.values
    if not meaning.is_precipitation or meaning.is_difference or values.chunks or len(values) < 400:
        return
    if (values.values[:400] <= 0).any() or (values.values <= 0).any():  # a quick look first
        return
    seconds, table = field.days.seconds, values.values.reshape(len(values), -1)
    listed = seconds[~np.isnan(table[:, np.isnan(table).sum(axis=0).argmin()])]
    gaps = np.diff(listed)
    gaps = gaps[(gaps > 0) & (gaps < 28 * DAY)]  # longer ones lie between seasons
    if len(gaps) < 100 or (step := np.quantile(gaps, 0.05)) > DAY:
        return
    # Between two steps of a record that changes its step, the gaps are even.
    is_uneven = (abs(np.diff(gaps)) > step / 2).mean() > 0.1
    if is_uneven and 1 - step * len(gaps) / gaps.sum() > _MISSING_AS_IF_DRY:
        raise ValueError(
            f"{field.name!r} is never zero, and lacks many steps: it seems to list only the wet "
            "ones. Fill in the dry ones with zeros, as in "
            f"x.resample({field.days.dim}='{_frequency(step)}').sum(), and mark any outage as NaN. "
            "If the steps are truly missing, set the smallest amounts to zero."
        )


def _frequency(seconds: float) -> str:
    return "1D" if seconds > 23 * 3600 else f"{max(round(seconds / 60), 1)}min"
