"""What goes wrong in tables of stations: text among the values, and stations that move."""

import numpy as np
import pandas as pd
import xarray as xr

from ..runtime.messages import warn
from . import axes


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
