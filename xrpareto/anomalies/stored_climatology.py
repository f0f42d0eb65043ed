"""A climatology as a Dataset that users keep, and its way back onto other data."""

from collections.abc import Hashable

import numpy as np
import xarray as xr
from numpy import ndarray

from ..inputs.axes import is_stacked
from ..inputs.meaning import Meaning
from ..inputs.space import location
from ..inputs.space.grid import Grid
from ..inputs.tidying import tidy
from ..inputs.units import difference_units
from .climatology import Cycle

DATE = "month_day"
_STATISTICS = ("trend", "mean", "std")


def to_variables(cycle: Cycle, array: xr.DataArray, prefix: str) -> xr.Dataset:
    """A climatology as the user sees it, on the coordinates of the array that it came from."""
    meaning, dates, space = cycle.meaning, len(cycle.dates), array.dims[1:]
    spread = difference_units(meaning.units)
    about = {"variable": meaning.name, "reference_year": cycle.reference_year}
    mean = {"variable_long_name": meaning.label, "variable_standard_name": meaning.standard_name}
    mean |= {key: text for key, text in meaning.attrs().items() if key == "units_metadata"}
    about |= location.references(array)
    statistics = {
        "trend": (space, cycle.stack[0], "linear trend", spread and f"{spread} year-1"),
        "mean": ((DATE, *space), cycle.stack[1 : 1 + dates], "mean", meaning.units),
        "std": ((DATE, *space), cycle.stack[1 + dates :], "standard deviation", spread),
    }
    variables = {}
    for key, (dims, values, what, units) in statistics.items():
        attrs = {"long_name": f"{what} of {meaning.label}", "units": units or "unknown"}
        variables[prefix + key] = (dims, values, attrs | about | (mean if key == "mean" else {}))
    coords = {
        name: c.variable.to_base_variable()
        for name, c in array.coords.items()
        if array.dims[0] not in c.dims and not is_stacked(c)
    }
    date = xr.Variable(DATE, cycle.dates, {"long_name": "calendar date, as 100 × month + day"})
    return xr.Dataset(variables, coords | {DATE: date})


def combine(parts: list[xr.Dataset]) -> xr.Dataset:
    """The climatologies of several variables in one Dataset."""
    merged = xr.merge(parts, join="outer", compat="override", combine_attrs="override")
    for part in parts:
        if len(lacking := np.setdiff1d(merged[DATE], part[DATE])):
            for name in part.data_vars:
                merged[name].attrs["dates_without_data"] = lacking.tolist()
    return merged


def find_cycle(
    stored: xr.Dataset, array: xr.DataArray, space: list[Hashable], alone: bool
) -> Cycle:
    """An array's climatology, on its ``space`` dimensions. ``alone`` accepts any name."""
    name, prefix = array.name, variable_prefix(stored, array.name, alone)
    trend, mean, std = (stored[prefix + key] for key in _STATISTICS)
    # Variables with different records share one axis of dates, padded with NaN.
    has_data = ~np.isin(mean[DATE], mean.attrs.get("dates_without_data", ()))
    mean, std = (mean, std) if has_data.all() else (mean[{DATE: has_data}], std[{DATE: has_data}])
    stack = xr.Variable.concat(
        [trend.variable.set_dims((DATE, *trend.dims)), mean.variable, std.variable], DATE
    ).transpose(DATE, *trend.dims)
    source, target = Grid.of(trend, trend.dims), Grid.of(array, space)
    cells = _cells(target, source)
    if (cells < 0).any():
        raise ValueError(
            f"The climatology of {name!r} ({source}) does not cover its grid ({target}). "
            "Regrid the data to the climatology's grid, or make a climatology on this one."
        )
    values = stack.data
    if target.shape != source.shape or (cells != np.arange(source.size)).any():
        values = values.reshape(len(values), -1)[:, cells].reshape(len(values), *target.shape)
    attrs = {key.removeprefix("variable_"): value for key, value in mean.attrs.items()}
    meaning = Meaning.read(name, attrs | {"long_name": mean.attrs.get("variable_long_name")})
    return Cycle(values, mean[DATE].values, float(mean.attrs["reference_year"]), meaning)


def plain(stored: xr.Dataset) -> xr.Dataset:
    """A climatology that the user gives back, without any pint quantities."""
    if not isinstance(stored, xr.Dataset) or DATE not in stored.coords:
        raise TypeError("climatology must be the Dataset that .evt.climatology() returns.")
    return tidy(stored)


def variable_prefix(stored: xr.Dataset, name: Hashable, alone: bool) -> str:
    """What the names of a variable's statistics start with."""
    prefixes = {
        array.attrs["variable"]: str(key).removesuffix("mean")
        for key, array in stored.data_vars.items()
        if str(key).endswith("mean") and "reference_year" in array.attrs
    }
    if name in prefixes:
        return prefixes[name]
    if alone and list(prefixes.values()) == [""]:
        return ""
    raise ValueError(
        f"The climatology has no variable {name!r}, only {list(prefixes)}. "
        "Rename the data, or make the climatology from a Dataset that holds it."
    )


def _cells(target: Grid, source: Grid) -> ndarray:
    """Match cells by place, and by label along any other dimension, such as levels."""
    if not (target.is_located and source.is_located):
        return target.locate(source)
    (here, here_rest), (there, there_rest) = _split(target), _split(source)
    place, rest = here.locate(there), here_rest.locate(there_rest)
    if (place < 0).any() or (rest < 0).any():
        return np.full(target.size, -1)
    number = xr.Variable(source.dims, np.arange(source.size).reshape(source.shape))
    table = number.transpose(*there.dims, *there_rest.dims).values.reshape(there.size, -1)
    picked = table[np.ix_(place, rest)].reshape((*here.shape, *here_rest.shape))
    return xr.Variable((*here.dims, *here_rest.dims), picked).transpose(*target.dims).values.ravel()


def _split(grid: Grid) -> tuple[Grid, Grid]:
    place = Grid.of(xr.DataArray(np.empty(grid.shape, bool), grid.coords, grid.dims))
    rest = {dim: size for dim, size in grid.sizes.items() if dim not in place.sizes}
    return place, Grid(rest, grid.coords, None, None)
