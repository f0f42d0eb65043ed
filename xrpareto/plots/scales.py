"""Colour scales, as keywords for matplotlib."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from ..inputs.units import Meaning
from .style import Keywords


def color_scale(arrays: Sequence[xr.DataArray]) -> Keywords:
    """One scale for some maps, centred on zero for anomalies. Far values may pass its ends."""
    values = np.concatenate([np.ravel(array) for array in arrays])
    values = values[np.isfinite(values)]
    if not len(values):
        raise ValueError(f"{arrays[0].name!r} has no value to draw on these days.")
    low, high = np.quantile(values, [0.02, 1.0])
    if Meaning.read(arrays[0].name, arrays[0].attrs).is_difference or low < 0 < high:
        return centred_scale(max(abs(np.quantile(values, [0.02, 0.995]))))
    return {"cmap": "viridis", "vmin": values.min(), "vmax": high if high > low else low + 1}


def centred_scale(reach: float) -> Keywords:
    """A scale that is white at zero."""
    return {"cmap": "RdBu_r", "vmin": -(reach or 1.0), "vmax": reach or 1.0}


def full_scale(array: xr.DataArray, colors: str) -> Keywords:
    """A scale from the lowest value of a map to its highest."""
    low, high = float(array.min()), float(array.max())
    return {"cmap": colors, "vmin": low, "vmax": max(high, low + 1e-9)}


def log_scale(array: xr.DataArray, *, is_ratio: bool = False) -> Keywords:
    """A logarithmic scale: from 1 for periods, and white at 1 for ratios."""
    from matplotlib.colors import LogNorm

    top = max(float(array.max()), 1 / float(array.min()), 2)
    if is_ratio:
        return {"cmap": "RdBu_r", "norm": LogNorm(1 / top, top)}
    return {"cmap": "YlOrRd", "norm": LogNorm(1, top)}


def whole_scale(arrays: Sequence[xr.DataArray]) -> Keywords:
    """One scale that holds all values of some maps. It is white at zero if they have both signs."""
    values = xr.DataArray(np.concatenate([np.ravel(array) for array in arrays]))
    if values.min() < 0 < values.max():
        return centred_scale(float(abs(values).max()))
    return full_scale(values, "YlOrRd" if values.max() > 0 else "YlGnBu_r")
