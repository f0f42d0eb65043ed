"""Area-weighted means over a region or over tiles."""

from collections.abc import Callable
from typing import cast

import dask.array
import numpy as np
import xarray as xr
from numpy import ndarray

from ..inputs import axes, tables
from ..inputs.space import location, regions, sphere
from ..inputs.space.grid import Grid, no_location
from ..inputs.space.regions import Region, Regions
from ..inputs.tidying import tidy
from ..inputs.types import Array, Data, Map
from ..inputs.values import checked
from ..numerics import kernels
from ..runtime import checks
from ..runtime.messages import warn


def region_mean(data: Data, region: Regions, weights: Map | None) -> Data:
    """The mean of each gridded variable over a region, or over each of several."""

    def over(one: Region, array: xr.DataArray, grid: Grid) -> xr.DataArray:
        cells = regions.inside(one, grid, str(array.name))
        shares = np.where(cells, np.nan_to_num(grid.area), 0.0)
        if weights is not None:
            shares[cells] = regions.read_weights(weights, grid, cells)
        return _average(array, grid, shares)

    def average(array: xr.DataArray, grid: Grid) -> xr.DataArray:
        if (several := regions.several(region, array, grid)) is None:
            return over(cast(Region, region), array, grid)
        labels, means = several[0], []
        for label, one in zip(labels.values, several[1], strict=True):
            try:
                means.append(over(one, array, grid))
            except (TypeError, ValueError) as error:
                raise type(error)(f"For {labels.dims[0]} '{label}': {error}") from None
        return _side_by_side(means, labels)

    return _for_each_map(data, average, "mean")


def tile_means(data: Data, rows: int, columns: int) -> Data:
    """The means of each gridded variable over equal boxes, from the south-west, row by row."""
    rows, columns = checks.count(rows, "rows"), checks.count(columns, "columns")

    def average(array: xr.DataArray, grid: Grid) -> xr.DataArray:
        lat, lon = grid.points
        tile = _band(lat, rows) * columns + _band(sphere.unwrap(lon), columns)
        if len(np.unique(tile)) < rows * columns:
            raise ValueError(
                f"Some of the {rows} × {columns} tiles hold no cell of {array.name!r} ({grid}). "
                "Ask for fewer."
            )
        means = [
            _average(array, grid, np.nan_to_num(grid.area) * (tile == i))
            for i in range(rows * columns)
        ]
        number = xr.Variable("tile", np.arange(len(means)), {"long_name": "tile, from south-west"})
        return _side_by_side(means, xr.DataArray(number, {"tile": number}))

    return _for_each_map(data, average, "tiles")


def _side_by_side(means: list[xr.DataArray], labels: xr.DataArray) -> xr.DataArray:
    """Along a new last dimension, which has the coordinates of the labels."""
    (dim,) = labels.dims
    axes.check_names_are_free([dim], means[0].dims)
    means = [mean.drop_vars(list(labels.coords), errors="ignore") for mean in means]
    joined = xr.concat(means, dim, coords="minimal", compat="override", join="override")
    return joined.assign_coords(labels.coords).transpose(..., dim)


def _band(position: ndarray, bands: int) -> ndarray:
    share = (position - position.min()) / (np.ptp(position) or 1.0)
    return np.minimum((share.round(6) * bands).astype(int), bands - 1)


def _for_each_map(
    data: Data, average: Callable[[xr.DataArray, Grid], xr.DataArray], suffix: str
) -> Data:
    dataset = tidy(data)
    arrays = axes.time_varying(dataset) or {str(n): a for n, a in dataset.data_vars.items()}
    tables.check_stations_stay(arrays)
    grids = {name: Grid.of(array) for name, array in arrays.items()}
    for name, grid in grids.items():
        if grid.unplaced is not None:
            has_data = arrays[name].notnull().any(set(arrays[name].dims) - set(grid.dims))
            grid.check_placed(has_data.transpose(*grid.dims).values.ravel(), name)
    maps = {name: average(arrays[name], grid) for name, grid in grids.items() if grid.dims}
    if not maps:
        raise no_location(", ".join(arrays))
    if isinstance(data, xr.Dataset):
        # One gauge beside the fields is its own mean, and belongs to no tile.
        series = {n: a for n, a in arrays.items() if not grids[n].dims and suffix == "mean"}
        placeless = {name: array.reset_coords(drop=True) for name, array in series.items()}
        return xr.Dataset(maps | placeless, attrs=data.attrs)
    # A new name lets the field and its mean be predictors side by side.
    return next(iter(maps.values())).rename(data.name and f"{data.name}_{suffix}")


def _average(array: xr.DataArray, grid: Grid, shares: ndarray) -> xr.DataArray:
    """The mean over the cells that have a value, reading only the rows and columns in use."""
    if array.dtype == bool:
        warn(
            f"{array.name!r} is boolean, so cells without data, such as sea, count as False. "
            "To leave them out, average (x > level).where(x.notnull())."
        )
    weights = xr.Variable(grid.dims, shares.reshape(grid.shape))
    used = np.nonzero(weights.values)
    window = {dim: slice(i.min(), i.max() + 1) for dim, i in zip(grid.dims, used, strict=True)}
    values, weights = array.variable.isel(window), weights.isel(window)
    mean = xr.apply_ufunc(
        _lazy_mean if isinstance(values.data, dask.array.Array) else _mean,
        values,
        input_core_dims=[grid.dims],
        kwargs={"weights": weights.values, "name": str(array.name)},
        dask="allowed",
    )
    coords = {
        name: coord
        for name, coord in array.coords.variables.items()
        if not set(coord.dims) & set(grid.dims) and not location.is_mapping(coord)
    }
    attrs = {key: value for key, value in array.attrs.items() if key not in location.REFERENCES}
    attrs["long_name"] = f"area mean of {array.attrs.get('long_name', array.name)}"
    return xr.DataArray(mean.data, coords, mean.dims, array.name, attrs)


def _mean(values: ndarray, weights: ndarray, name: str) -> ndarray:
    """Over the last axes, which are those of the weights. Statistics call this very often."""
    rows = checked(np.ascontiguousarray(values), name).reshape(-1, weights.size)
    total, present = kernels.risk.weighted_sums(rows, weights.ravel()).sum(axis=2).T
    return (total / np.where(present > 0, present, np.nan)).reshape(values.shape[: -weights.ndim])


def _lazy_mean(values: dask.array.Array, weights: ndarray, name: str) -> Array:
    """As `_mean`, without joining the chunks of a field."""
    values = values.map_blocks(_checked_doubles, name, dtype=float)
    has_value, axes = ~np.isnan(values), tuple(range(-weights.ndim, 0))
    total = (has_value * weights).sum(axes)
    return (np.where(has_value, values, 0) * weights).sum(axes) / np.where(total > 0, total, np.nan)


def _checked_doubles(block: ndarray, name: str) -> ndarray:
    return checked(block, name).astype(float, copy=False)
