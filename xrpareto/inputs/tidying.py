"""Data as providers and users write them, brought to one plain form."""

from collections.abc import Hashable
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr
from numpy import ndarray

from ..runtime import parallel
from ..runtime.messages import plural, warn
from . import axes
from .meaning import is_quantity, unit_text
from .space import location
from .time import stamps
from .values import VALID_RANGE, mask_invalid, valid_limits

_SAME, _REVISED = 1e-4, 0.02  # degrees: rounding, and a station's position that was corrected
_ENCODED = {"scale_factor", "add_offset", "_FillValue", "missing_value"}


def tidy(data: xr.DataArray | xr.Dataset) -> xr.Dataset:
    """A shallow copy with plain, decoded values, and all that describes them as coordinates."""
    if isinstance(data, xr.DataArray):
        name = "value" if data.name is None or data.name in data.coords else data.name
        data = data.to_dataset(name=name)
    dataset = data.copy()
    for name, variable in data.variables.items():
        if (plain := _plain(name, variable)) is not variable:
            is_coordinate = name in dataset.coords
            dataset = (
                dataset.assign_coords({name: plain})
                if is_coordinate
                else dataset.assign({name: plain})
            )
    if any(
        _ENCODED & set(v.attrs)
        or (v.dtype.kind in "iuf" and " since " in str(v.attrs.get("units")))
        for v in dataset.variables.values()
    ):
        dataset = xr.decode_cf(dataset, decode_timedelta=False)
    dataset = _within_valid_ranges(_with_coordinates(dataset))
    return stamps.dated_by_bounds(dataset)


def tidy_array(array: xr.DataArray) -> xr.DataArray:
    """`tidy` for one array."""
    # An array may be made from a coordinate, as cos(lat) is, and still carry its attributes.
    tidied = tidy(array.rename("value"))
    kept_coords = [name for name in array.coords if name in tidied.coords]
    value = tidied.variables["value"]
    result = xr.DataArray(value, {n: tidied[n].variable for n in kept_coords}, name=array.name)
    result.encoding = value.encoding
    return result


def _plain(name: Hashable, variable: xr.Variable) -> xr.Variable:
    """NumPy values in place of pint's, pandas' own types, and dates as text."""
    if _has_quantities(variable):
        attrs = variable.attrs | {"units": unit_text(variable.data)}
        return xr.Variable(variable.dims, variable.data.magnitude, attrs, variable.encoding)
    if (dates := stamps.from_text(name, variable)) is not None:
        return dates
    is_ours = isinstance(variable.dtype, np.dtype)
    if (is_ours and variable.dtype != object) or variable.chunks or stamps.is_time(variable):
        return variable
    values = np.asarray(variable.values, dtype=None if is_ours else object)
    kind = pd.api.types.infer_dtype(values.ravel(), skipna=True)
    if kind in ("floating", "integer", "mixed-integer-float", "decimal", "boolean"):
        missing = pd.isna(values)
        exact = {"integer": int, "boolean": bool}.get(kind, float)
        values = np.where(missing, np.nan, values).astype(float if missing.any() else exact)
    elif is_ours:
        return variable
    return xr.Variable(variable.dims, values, variable.attrs)


def _has_quantities(variable: xr.Variable) -> bool:
    """One value shows the type of all, so a file that is not yet loaded is not read whole."""
    if variable.dtype.kind not in "iuf":
        return False
    sample = variable if variable.chunks else variable[(slice(1),) * variable.ndim]
    return is_quantity(sample.data)


def _with_coordinates(dataset: xr.Dataset) -> xr.Dataset:
    """Make coordinates of times, places, cell areas and grid mappings, and drop their repeats."""
    bounds, variables = axes.bounds_of(dataset), dataset.variables
    times = [
        name
        for name, v in variables.items()
        if name not in bounds and (v.ndim < 2 or name == "valid_time") and stamps.is_time(v)
    ]
    places = [
        name
        for name, v in variables.items()
        if name not in bounds and any(axes.evidence(name, v, axis) for axis in axes.AXES)
    ]
    mappings = [name for name, v in variables.items() if location.is_mapping(v)]
    areas = [
        name for name in variables if any(location.names_area(v, name) for v in variables.values())
    ]
    stations = {variables[name].dims[0] for name in places if variables[name].ndim == 1}
    time_dims = {
        dim
        for name in times
        for dim in variables[name].dims
        if name in dataset.indexes or dim not in stations
    }
    fixed = {}
    for name in (*places, *mappings, *areas):
        variable = variables[name]
        over = [dim for dim in variable.dims if dim in time_dims or name in mappings]
        if over and name not in places:  # joining files repeats them
            fixed[name] = variable.isel(dict.fromkeys(over, 0))
        elif (
            over
            and variable.ndim > len(over)
            and (still := _if_still(name, variable, over)) is not None
        ):
            fixed[name] = still
    dataset = dataset.drop_vars(list(fixed)).assign_coords(fixed)
    still_places = [name for name in places if not time_dims & set(dataset[name].dims)]
    return dataset.set_coords([*times, *mappings, *areas, *still_places])


def _if_still(name: Hashable, variable: xr.Variable, over: list[Hashable]) -> xr.Variable | None:
    """The one value of each place, if it only repeats in time or was revised a little."""
    for part in (variable.isel(dict.fromkeys(over, slice(2))), variable):  # a quick look first
        axis = part.get_axis_num(over)
        low, high = parallel.compute(
            part.fillna(np.inf).data.min(axis), part.fillna(-np.inf).data.max(axis)
        )
        if (high - low > (_REVISED if low.ndim == 1 else _SAME)).any():
            return None
    if (is_revised := high - low > _SAME).any():
        warn(
            f"{name!r} changes over time at {plural(is_revised.sum(), 'station')}, by up to "
            f"{(high - low).max():.2g}°. Each gets one position, the middle of its range."
        )
        low = np.where(is_revised, low / 2 + np.where(is_revised, high, 0) / 2, low)
    dims = [dim for dim in variable.dims if dim not in over]
    return xr.Variable(dims, np.where(np.isinf(low), np.nan, low), variable.attrs)


def _within_valid_ranges(dataset: xr.Dataset) -> xr.Dataset:
    """Values outside a declared range are missing (CF 2.5.1). Xarray does not apply that."""
    for name, array in list(dataset.data_vars.items()):
        if array.dtype.kind in "iuf" and set(VALID_RANGE) & set(array.attrs):
            limits = valid_limits(array.attrs, array.encoding, str(name))
            mask = partial(mask_invalid, limits=limits, name=str(name))
            dtype = np.float32 if array.dtype == np.float32 else float
            values: ndarray = (
                array.data.map_blocks(mask, dtype=dtype) if array.chunks else mask(array.values)
            )
            attrs = {key: value for key, value in array.attrs.items() if key not in VALID_RANGE}
            dataset[name] = xr.Variable(array.dims, values, attrs, array.encoding)
    return dataset
