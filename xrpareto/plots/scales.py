"""Colour scales, as keywords for matplotlib."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from ..inputs.meaning import Meaning
from .style import Keywords


def color_scale(arrays: Sequence[xr.DataArray]) -> Keywords:
    """One scale for some maps, centred on zero for anomalies. Far values may pass its ends."""
    values = _finite(*arrays)
    if not len(values):
        raise ValueError(f"{arrays[0].name!r} has no value to draw on these days.")
    low, high = np.quantile(values, [0.02, 1.0])
    if Meaning.read(arrays[0].name, arrays[0].attrs).is_difference or low < 0 < high:
        return centred_scale(max(abs(np.quantile(values, [0.02, 0.995]))))
    return {"cmap": "viridis", "vmin": values.min(), "vmax": high if high > low else low + 1}


def centred_scale(reach: float) -> Keywords:
    """A scale that is white at zero."""
    return {"cmap": "RdBu_r", "vmin": -(reach or 1.0), "vmax": reach or 1.0}


def reach_of(array: xr.DataArray) -> float:
    """The largest finite size of any value."""
    return float(abs(_finite(array)).max(initial=0))


def centred_on(array: xr.DataArray) -> Keywords:
    """A scale that is white at zero, and holds all values of a map."""
    return centred_scale(reach_of(array))


def _finite(*arrays: xr.DataArray) -> np.ndarray:
    """Plots reduce with NumPy, since xarray would spend seconds on compiling numbagg."""
    values = np.concatenate([np.ravel(array) for array in arrays]).astype(float)
    return values[np.isfinite(values)]


def _range(*arrays: xr.DataArray) -> tuple[float, float]:
    values = _finite(*arrays)
    return (values.min(), values.max()) if values.size else (1.0, 1.0)


def full_scale(array: xr.DataArray, colors: str) -> Keywords:
    """A scale from the lowest value of a map to its highest."""
    low, high = _range(array)
    return {"cmap": colors, "vmin": low, "vmax": max(high, low + 1e-9)}


def log_scale(array: xr.DataArray, *, is_ratio: bool = False) -> Keywords:
    """A logarithmic scale: from 1 for periods, and white at 1 for ratios."""
    from matplotlib.colors import LogNorm

    low, high = _range(array.where(array > 0))
    top = max(high, 1 / low, 2)
    if is_ratio:
        return {"cmap": "RdBu_r", "norm": LogNorm(1 / top, top)}
    return {"cmap": "YlOrRd", "norm": LogNorm(1, top)}


def whole_scale(arrays: Sequence[xr.DataArray]) -> Keywords:
    """One scale that holds all values of some maps. It is white at zero if they have both signs."""
    low, high = _range(*arrays)
    if low < 0 < high:
        return centred_scale(max(-low, high))
    return full_scale(xr.DataArray([low, high]), "YlOrRd" if high > 0 else "YlGnBu_r")
