"""The cells of a field, and the ones among them that are sites."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr
from numpy import ndarray
from scipy.spatial import KDTree

from ...numerics import kernels
from ...numerics.caching import cached_property
from ...runtime.messages import plural, warn
from ..axes import check_names_are_free, is_stacked
from ..meaning import Attrs
from ..tidying import tidy_array
from ..time.stamps import is_time
from ..types import Array, Place
from . import location, sphere

_DECIMALS = 4  # about 10 m, which hides the difference between float32 and float64 degrees


def no_location(name: str) -> ValueError:
    """The error for data that are not on the globe."""
    return ValueError(
        f"Cannot find the latitude and longitude of {name!r}. Name them 'lat' and 'lon', or give "
        "them the units 'degrees_north' and 'degrees_east'. For a rotated or projected grid, "
        "call .evt on the Dataset that holds its grid mapping."
    )


def twin_labels(axis: xr.Variable) -> list[float]:
    """Two labels of an axis that differ by no more than rounding, if it has any."""
    if axis.dtype.kind != "f" or axis.size < 3:
        return []
    values = np.sort(axis.values)
    gaps = np.diff(values)
    are_twins = gaps.min() < 2e-3 * np.quantile(gaps, 0.75)
    return values[np.argmin(gaps) :][:2].tolist() if are_twins else []


@dataclass(frozen=True, eq=False)
class Grid:
    """Dimensions other than time. Cells are numbered in C order.

    ``lat`` and ``lon`` hold a value a cell, or None for indices and regional means.
    """

    sizes: dict[str, int]
    coords: dict[str, xr.Variable]
    lat: ndarray | None
    lon: ndarray | None
    references: dict[str, str] = field(default_factory=dict)  # to a grid mapping and cell areas
    unplaced: ndarray | None = None  # cells without coordinates; they are given some near by

    @classmethod
    def of(cls, array: xr.DataArray, dims: Iterable[Hashable] | None = None) -> "Grid":
        """The grid of some dimensions of an array; by default, those of its location."""
        found = location.find_location(array)
        if dims is None:
            dims = [d for d in array.dims if any(d in axis.dims for axis in found or ())]
        sizes = {str(dim): array.sizes[dim] for dim in dims}
        coords = {
            str(name): xr.Variable(c.dims, c.values, c.attrs)
            for name, c in array.coords.variables.items()
            if set(c.dims) <= set(sizes) and not is_time(c) and not is_stacked(c)
        }
        for coord in coords.values():
            coord.attrs.pop("bounds", None)  # results do not carry the variable that it names
        if found is None:
            return cls(sizes, coords, None, None)
        if any(dim not in sizes for axis in found for dim in axis.dims):
            raise ValueError(
                f"The latitude or longitude of {array.name!r} varies in time, and sites must stay "
                "in place. Regrid it, or give each site one position."
            )
        lat, lon = (axis.set_dims(sizes).values for axis in found)
        unplaced = np.isnan(lat + lon)
        if unplaced.any():
            lat, lon = sphere.fill_in(lat, lon)
        references = location.references(array)
        return cls(
            sizes,
            coords,
            lat.ravel(),
            lon.ravel(),
            references,
            unplaced.ravel() if unplaced.any() else None,
        )

    def check_placed(self, has_data: ndarray, name: str) -> None:
        """Refuse data at cells that have no coordinates."""
        if self.unplaced is not None and (count := (self.unplaced & has_data).sum()):
            raise ValueError(
                f"{name!r} has data at {plural(count, 'cell')} whose latitude or longitude is "
                "missing or out of range. Give them coordinates, or mask them with x.where()."
            )

    def check_not_split(self, name: str) -> None:
        """For data with gaps: refuse a grid with two rows or columns at almost one place."""
        for dim in self.dims if len(self.dims) > 1 else ():
            if dim in self.coords and (twins := twin_labels(self.coords[dim])):
                raise ValueError(
                    f"{name!r} has gaps, and both {dim} = {twins[0]} and {twins[1]}: it seems "
                    "joined from files whose grids differ by rounding. Join them with "
                    f"join='override', or round {dim!r} in each first."
                )

    @property
    def dims(self) -> tuple[str, ...]:
        """The names of the dimensions."""
        return tuple(self.sizes)

    @property
    def shape(self) -> tuple[int, ...]:
        """The lengths of the dimensions."""
        return tuple(self.sizes.values())

    @property
    def size(self) -> int:
        """The number of cells."""
        return int(np.prod(self.shape))

    @property
    def is_located(self) -> bool:
        """Whether the cells are places on the globe."""
        return self.lat is not None

    def __str__(self) -> str:
        text = " × ".join(f"{size} {dim}" for dim, size in self.sizes.items()) or "one value a day"
        if not self.is_located:
            return text
        lat, lon = self.points[0], sphere.unwrap(self.points[1])
        return f"{text}, {lat.min():g} to {lat.max():g}°N, {lon.min():g} to {lon.max():g}°E"

    @cached_property
    def points(self) -> tuple[ndarray, ndarray]:
        """Latitudes and longitudes in one spelling, whatever the file's convention."""
        assert self.lat is not None
        assert self.lon is not None
        return self.lat.round(_DECIMALS), sphere.wrap(self.lon.round(_DECIMALS)).round(_DECIMALS)

    @cached_property
    def area(self) -> ndarray:
        """Relative cell areas: the declared ones, which may have gaps, or those of the grid."""
        name = self.references.get("cell_measures", "").removeprefix("area: ")
        if name in self.coords:
            return self.coords[name].set_dims(self.sizes).values.astype(float).ravel()
        if name and len(self.dims) == 1:
            warn(
                f"The cell areas {name!r} are declared but not at hand, so cells weigh equally. "
                "Call .evt on a Dataset that holds them, or pass them as weights."
            )
        assert self.lat is not None
        assert self.lon is not None
        return sphere.cell_areas(self.lat.reshape(self.shape), self.lon.reshape(self.shape)).ravel()

    @cached_property
    def labels(self) -> list[tuple[Any, ...]]:
        """Each cell's index labels, by dimension in alphabetical order."""
        index = [
            self.coords.get(dim, xr.Variable(dim, np.arange(size))).set_dims(self.sizes)
            for dim, size in sorted(self.sizes.items())
        ]
        return list(zip(*(i.values.ravel().tolist() for i in index), strict=True)) or [()]

    def label(self, cell: int) -> dict[str, object]:
        """A cell's index label along each dimension, or its position where there is no index."""
        return {
            dim: self.coords[dim].values[[i]].tolist()[0] if dim in self.coords else int(i)
            for dim, i in zip(self.dims, np.unravel_index(cell, self.shape), strict=True)
        }

    def describe(self, cell: int) -> str:
        """Which cell it is, for messages."""
        label = ", ".join(f"{dim} {value}" for dim, value in self.label(cell).items())
        if not self.is_located:
            return label
        place = Sites(self, np.array([cell])).place(0)
        return f"{label} ({place})" if len(self.dims) == 1 else place

    @cached_property
    def order(self) -> ndarray:
        """The cells in an order that does not depend on how the file lays them out."""
        if self.is_located:
            return np.lexsort((sphere.unwrap(self.points[1]), self.points[0]))
        return np.array(sorted(range(self.size), key=self.labels.__getitem__))

    def locate(self, other: "Grid") -> ndarray:
        """For each cell, the same cell of another grid, or −1."""
        if self.is_located and other.is_located:
            if all(map(np.array_equal, self.points, other.points)):
                return np.arange(self.size)
            tree = KDTree(sphere.vectors(*other.points))
            distance, cell = tree.query(sphere.vectors(*self.points))
            return np.where(distance < np.radians(2 * 10**-_DECIMALS), cell, -1)
        if set(self.sizes) != set(other.sizes):
            return np.full(self.size, -1)
        if self.labels == other.labels:
            return np.arange(self.size)
        cells = {label: cell for cell, label in enumerate(other.labels)}
        return np.array([cells.get(label, -1) for label in self.labels])

    def match(self, other: "Grid") -> ndarray | None:
        """As `locate`, but None unless the two have the same cells, in any order."""
        cells = self.locate(other) if self.size == other.size else None
        return None if cells is None or (cells < 0).any() else cells

    def read(self, static: xr.DataArray | ndarray, what: str) -> ndarray:
        """A map given by the user, with a value for each cell. NaN where it has none."""
        if isinstance(static, np.ndarray) and static.shape == self.shape:
            return static.astype(float).ravel()
        if not isinstance(static, xr.DataArray):
            raise TypeError(f"{what} must be a DataArray on the grid of the data ({self}).")
        array = tidy_array(static).astype(float)
        other = Grid.of(array)
        grid_dims = other.dims if other.is_located else self.dims
        array = array.squeeze([d for d in array.dims if d not in grid_dims and array.sizes[d] == 1])
        if extra := [dim for dim in array.dims if dim not in grid_dims]:
            raise ValueError(
                f"{what} has the dimension {extra[0]!r}, which the grid of the data ({self}) "
                f"lacks. Pick one map: x.isel({extra[0]}=0)."
            )
        if other.is_located:
            cells, values = self.locate(other), array.transpose(*grid_dims).values.ravel()
        else:  # such as weights by latitude alone, or by station name
            index = {d: self.coords[str(d)].values for d in array.indexes if d in self.coords}
            array = array.reindex(index)
            fits = all(array.sizes[dim] == self.sizes[str(dim)] for dim in array.dims)
            values = array.variable.set_dims(self.sizes).values.ravel() if fits else np.zeros(1)
            cells = np.arange(self.size) if fits else np.full(self.size, -1)
        if (cells < 0).all() or other._spans(self, cells < 0):
            raise ValueError(
                f"{what} is not on the grid of the data ({self}). Regrid it first, for example "
                "with x.interp_like(data, method='nearest')."
            )
        return np.where(cells < 0, np.nan, values[cells])

    def _spans(self, other: "Grid", cells: ndarray) -> bool:
        """Whether some cells of another grid lie between this one's, as a finer grid's do."""
        if len(self.shape) != 2 or min(self.shape) < 2 or not cells.any():
            return False
        vectors = sphere.vectors(*self.points).reshape(*self.shape, 3)
        middle = (vectors[:-1, :-1] + vectors[1:, 1:]) / 2
        reach = np.linalg.norm(middle - vectors[1:, 1:], axis=-1).ravel()
        distance, nearest = KDTree(middle.reshape(-1, 3)).query(
            sphere.vectors(*other.points)[cells]
        )
        return bool((distance < 0.9 * reach[nearest]).any())


@dataclass(frozen=True, eq=False)
class Sites:
    """The cells of a grid that are in use, in the order of every array over sites."""

    grid: Grid
    cells: ndarray

    def __len__(self) -> int:
        return len(self.cells)

    @property
    def lat(self) -> ndarray:
        """Degrees north."""
        return self.grid.points[0][self.cells]

    @cached_property
    def lon(self) -> ndarray:
        """Degrees east, without a jump."""
        return sphere.unwrap(self.grid.points[1][self.cells])

    def place(self, site: int) -> str:
        """Where a site is, for messages."""
        return f"{self.lat[site]:g}°N, {sphere.wrap(self.lon[site]):g}°E"

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(sphere.vectors(self.lat, self.lon))

    def nearest(self, point: Place, what: str) -> int:
        """The site nearest to a (lat, lon) point, which must lie among the sites."""
        try:
            lat, lon = map(float, point)
        except (TypeError, ValueError):
            lat = lon = np.nan
        if isinstance(point, str) or not (abs(lat) <= 90 and np.isfinite(lon)):
            raise ValueError(f"{what} must be a (lat, lon) pair in degrees, not {point!r}.")
        distance, site = self._tree.query(sphere.vectors(np.array(lat), np.array(lon)))
        spacing = self._tree.query(self._tree.data[site], k=min(5, len(self)))[0].max()
        if distance > 1.5 * spacing:
            raise ValueError(
                f"{what} at {point} is {distance * sphere.EARTH_RADIUS_KM:,.0f} km from the "
                f"nearest site. Give (lat, lon), in that order, inside the data ({self.grid})."
            )
        return int(site)

    def neighbor(self, site: int) -> int:
        """The nearest other site."""
        return int(self._tree.query(self._tree.data[site], k=2)[1][1])

    @cached_property
    def _site_of_cell(self) -> ndarray:
        """Each cell's site, or −1."""
        site = np.full(self.grid.size, -1)
        site[self.cells] = np.arange(len(self))
        return site

    def spread(self, values: ndarray) -> ndarray:
        """Put a last axis of sites on the grid, with NaN at the other cells."""
        rows = np.require(values, float, ["C", "W"]).reshape(-1, len(self))
        out = np.empty((len(rows), self.grid.size))
        kernels.seasons.spread(rows, self._site_of_cell, out)
        return out.reshape((*values.shape[:-1], *self.grid.shape))

    def label(
        self, gridded: Array, leading: dict[str, xr.Variable], name: str, attrs: Attrs
    ) -> xr.DataArray:
        """Name the axes of an array from `spread`: the ``leading`` ones, then the grid's."""
        check_names_are_free(leading, self.grid.dims)
        coords = {key: coord.copy() for key, coord in self.grid.coords.items()} | leading
        return xr.DataArray(
            gridded, coords, (*leading, *self.grid.dims), name, attrs | self.grid.references
        )

    def map(self, values: ndarray, name: str, attrs: Attrs) -> xr.DataArray:
        """One value a site, on the user's grid."""
        return self.label(self.spread(values), {}, name, attrs)
