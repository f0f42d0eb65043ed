"""Regions: boxes, masks and geometries."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Protocol, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr
from numpy import ndarray

from ...runtime import checks
from ...runtime.messages import optional
from ..tidying import tidy_array
from ..types import Map
from .grid import Grid, no_location

_EDGE = 1e-4  # degrees: an end is included even when float32 puts it just outside


@dataclass(frozen=True, kw_only=True)
class Box:
    """A region between two latitudes and two longitudes, ends included.

    Parameters
    ----------
    lat : pair of float, optional
        Degrees north, in either order. All latitudes by default.
    lon : pair of float, optional
        The west and the east edge, as ±180 or 0–360 whatever the data use. ``(350, 10)`` crosses
        Greenwich and ``(170, -170)`` the date line. All longitudes by default.

    Examples
    --------
    >>> Box(lat=(54, 46), lon=(-2, 8))
    Box(lat=(46.0, 54.0), lon=(-2.0, 8.0))
    """

    lat: tuple[float, float] = (-90.0, 90.0)
    lon: tuple[float, float] = (-180.0, 180.0)

    def __post_init__(self) -> None:
        south, north = sorted(_pair(self.lat, "lat", 90))
        west, east = _pair(self.lon, "lon", 540)
        if west > east and (east - west) % 360 > 180:
            raise ValueError(
                f"Box takes lon=(west, east), so {self.lon} would go most of the way round the "
                f"globe. Write ({east:g}, {west:g}), or ({west:g}, {east + 360:g}) to mean that."
            )
        object.__setattr__(self, "lat", (south, north))
        object.__setattr__(self, "lon", (west, east))


class Geometry(Protocol):
    """A shapely geometry, or a GeoSeries or GeoDataFrame of them."""

    @property
    def geom_type(self) -> object:
        """Such as ``"Polygon"``."""


Region: TypeAlias = Box | Map | Geometry | None
Regions: TypeAlias = Region | Mapping[Hashable, Region]


def _pair(value: tuple[float, float], name: str, limit: float) -> tuple[float, float]:
    if np.shape(value) != (2,):
        raise ValueError(f"Box takes {name} as a pair of degrees, not {value!r}.")
    first, second = (checks.number(v, f"Box {name}", -limit - _EDGE, limit, True) for v in value)
    return first, second


def several(
    regions: Regions, data: xr.DataArray, grid: Grid
) -> tuple[xr.DataArray, list[Region]] | None:
    """The labels and the regions of a mapping, or of a mask with a further dimension.

    None if it is one region. A mask whose further dimension has the length 1 is one.
    """
    if isinstance(regions, Mapping):
        if not regions:
            raise ValueError("The mapping of regions is empty. Give it a name for each region.")
        names = pd.Index(list(regions), name="region", tupleize_cols=False)
        return xr.DataArray(names, [names]), list(regions.values())
    if not isinstance(regions, xr.DataArray):
        return None
    of_space = {*grid.dims, *Grid.of(tidy_array(regions)).dims}
    further = [dim for dim, size in regions.sizes.items() if size > 1 and dim not in of_space]
    if len(further) != 1 or further[0] in data.dims:  # a mask that changes in time is refused later
        return None
    (dim,) = further
    coords = {
        name: coord.variable for name, coord in regions.coords.items() if coord.dims == (dim,)
    }
    masks = regions.drop_vars(list(coords)).transpose(dim, ...).compute()
    return xr.DataArray(regions[dim].values, coords, [dim]), list(masks)


def inside(region: Region, grid: Grid, name: str) -> ndarray:
    """Which cells of a grid have their centre in a region. There must be some."""
    if not grid.is_located:
        raise no_location(name)
    lat, lon = grid.points
    if region is None:
        cells = np.ones(grid.size, bool)
    elif isinstance(region, Box):
        (south, north), (west, east) = region.lat, region.lon
        width = east - west if east >= west else (east - west) % 360
        cells = (lat >= south - _EDGE) & (lat <= north + _EDGE)
        cells &= (lon - west + _EDGE) % 360 <= width + 2 * _EDGE
    elif isinstance(region, xr.DataArray | np.ndarray):
        cells = _from_mask(region, grid)
    elif hasattr(region, "geom_type"):
        cells = _from_geometry(region, lat, lon)
    else:
        raise TypeError(
            "region must be an xp.Box, a boolean mask, a geometry or None, not a "
            f"{type(region).__name__}. With regionmask, pass regions.mask(data) == number. "
            "Only evt.mean takes several regions, as a mapping of names or as a 3-D mask."
        )
    if not cells.any():
        raise ValueError(
            f"The region is empty: it holds no cell of {name!r} ({grid}). Move or widen it; "
            "a geometry takes its points as (lon, lat)."
        )
    return cells


def _from_geometry(region: Geometry, lat: ndarray, lon: ndarray) -> ndarray:
    """The cells are taken into the geometry's own CRS, in which its edges are straight."""
    shapely = optional("shapely", "geometry", "A geometry as the region")
    crs, shapes = getattr(region, "crs", None), getattr(region, "geometry", region)
    shape = shapely.union_all(np.asarray(shapes)) if hasattr(shapes, "crs") else shapes
    x, y, turns = lon, lat, [-360, 0, 360]
    if crs is not None:
        import pyproj

        x, y = pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform(lon, lat)
        turns = turns if crs.is_geographic else [0]
    elif np.max(np.abs(shapely.bounds(shape))) > 720:
        raise ValueError("The region is not in degrees, and has no CRS. Give it one: set_crs().")
    return np.logical_or.reduce([shapely.intersects_xy(shape, x + turn, y) for turn in turns])


def _from_mask(mask: xr.DataArray | ndarray, grid: Grid) -> ndarray:
    values = grid.read(mask, "The region's mask")
    attrs = getattr(mask, "attrs", {})
    known = np.unique(values[~np.isnan(values)])
    # regionmask numbers its regions from 0, and has NaN outside them.
    numbered = mask.dtype != bool and (attrs.get("standard_name") == "region" or 0 not in known)
    if len(known) > 1 if numbered else not np.isin(known, (0, 1)).all():
        raise ValueError(
            f"The region's mask holds several values, from {known[0]:g} to {known[-1]:g}. "
            f"Make it boolean, as in mask == {known[-1]:g}, mask.notnull() or mask > 0.5."
        )
    return ~np.isnan(values) if numbered else values == 1


def read_weights(weights: Map, grid: Grid, cells: ndarray) -> ndarray:
    """The user's weights at some cells."""
    values = grid.read(weights, "weights")[cells]
    if not (np.isfinite(values) & (values >= 0)).all() or not values.any():
        raise ValueError(
            "weights must be finite and not negative at every site of the region, and not all "
            "zero. Fill gaps with weights.fillna(0)."
        )
    return values
