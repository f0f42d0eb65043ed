"""Maps that need no download: the values, the outline of the data, and the region.

An ``outline`` is a map with 1 in the region, 0 at the other sites, and NaN elsewhere.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import xarray as xr
from numpy import ndarray
from scipy.spatial import ConvexHull, QhullError

from ..inputs.space import sphere
from ..inputs.space.grid import Grid, no_location
from ..inputs.units import Meaning
from .style import Axes, label, legend, plain

if TYPE_CHECKING:
    from matplotlib.collections import Collection

_REGION = "#009E73"

Keywords = dict[str, Any]  # for matplotlib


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


def one_map(field: xr.DataArray) -> xr.DataArray:
    """A field in memory, with no dimension but its grid's."""
    field = field.squeeze([dim for dim in field.dims if field.sizes[dim] == 1])
    grid = Grid.of(field)
    if grid.dims and (extra := [dim for dim in field.dims if dim not in grid.dims]):
        raise ValueError(f"A map has no dimension {extra[0]!r}. Select from it, or average it.")
    return field.compute()


def draw_map(
    ax: Axes, array: xr.DataArray, outline: xr.DataArray, title: str, scale: Keywords
) -> "Collection":
    """Draw one map, and return what a colour bar needs."""
    grid = Grid.of(array)
    if not grid.dims:
        raise no_location(str(array.name))
    middle = _middle(outline)
    lat, lon, values = _laid_out(grid, array.transpose(*grid.dims).values.ravel(), middle)
    where = _transform(ax)
    if lat.ndim == 2:
        drawn: Collection = ax.pcolormesh(
            _corners(lon), _corners(lat), values, rasterized=True, **scale, **where
        )
        bounds = _corners(lon), _corners(lat)
    else:
        known = ~np.isnan(values)
        drawn = ax.scatter(
            lon[known],
            lat[known],
            c=values[known],
            edgecolors="0.3",
            linewidths=0.4,
            **scale,
            **where,
        )
        bounds = np.r_[lon - 1, lon + 1], np.r_[lat - 1, lat + 1]
    _outline(ax, outline.notnull(), middle, color="0.25", lw=0.6, **where)
    _outline(ax, outline == 1, middle, color=_REGION, lw=1.8, **where)
    (west, east), (south, north) = ((v.min(), v.max()) for v in bounds)
    south, north = max(south, -90), min(north, 90)
    if where:
        edges = [west, min(east, west + 359.9), south, north]
        ax.set_extent(edges, where["transform"])  # type: ignore[attr-defined]
    else:
        aspect = 1 / max(np.cos(np.radians((south + north) / 2)), 0.2)
        ax.set(xlim=(west, east), ylim=(south, north), aspect=aspect, facecolor="0.9")
        ax.set(xlabel="longitude [°E]", ylabel="latitude [°N]")
    ax.set_title(plain(title), fontsize="medium")
    return drawn


def draw_with_bar(
    ax: Axes, array: xr.DataArray, outline: xr.DataArray, title: str, scale: Keywords | None = None
) -> Axes:
    """A map with its own colour bar."""
    drawn = draw_map(ax, array, outline, title, scale or color_scale([array]))
    add_bar(drawn, [array], cax=ax.inset_axes((1.03, 0, 0.04, 1)))
    return ax


def add_bar(drawn: "Collection", arrays: Sequence[xr.DataArray], **place: Any) -> None:
    """A colour bar, pointed at an end that values pass."""
    low, high = drawn.get_clim()
    under, over = any((a < low).any() for a in arrays), any((a > high).any() for a in arrays)
    extend = ("neither", "min", "max", "both")[under + 2 * over]
    bar = cast(Axes, drawn.axes).figure.colorbar(drawn, extend=extend, **place)
    bar.set_label(label(arrays[0], width=30 if "cax" in place else 45), fontsize="small")


def draw_contours(ax: Axes, array: xr.DataArray, outline: xr.DataArray) -> None:
    """Labelled grey contours of a gridded field."""
    grid = Grid.of(array)
    values = array.transpose(*grid.dims).values.ravel()
    lat, lon, values = _laid_out(grid, values, _middle(outline))
    if lat.ndim != 2:
        raise ValueError(f"Contours need a two-dimensional grid, which {array.name!r} lacks.")
    ax.clabel(
        ax.contour(lon, lat, values, colors="0.4", linewidths=0.6, **_transform(ax)), fontsize=6
    )


def draw_hazard(ax: Axes, result: xr.Dataset, outline: xr.DataArray) -> Axes:
    """The levels of one period. Sites where they are too low get a cross, and no colour."""
    sound = result.level.where(result.is_sound)
    scale = full_scale(sound if result.is_sound.any() else result.level, "YlOrRd")
    title = f"Level passed in one season of {float(result.period):g}"
    draw_with_bar(ax, sound, outline, title, scale)
    is_unsound = result.level.notnull() & ~result.is_sound
    mark(ax, is_unsound, outline, "too low: extremes fall on other days")
    return ax


def mark(ax: Axes, chosen: xr.DataArray, outline: xr.DataArray, text: str) -> None:
    """A cross on some sites, and what it means."""
    if not chosen.any():
        return
    grid = Grid.of(chosen)
    values = chosen.transpose(*grid.dims).values.ravel()
    lat, lon, marked = _laid_out(grid, values, _middle(outline))
    size = min(5.0, 60 / grid.size**0.5)
    style: Keywords = {"mfc": "w", "mec": "0.2", "ms": 1.3 * size, "mew": size / 8} | _transform(ax)
    ax.plot(lon[marked], lat[marked], "X", label=text, **style)
    legend(ax, loc="lower left")


def draw_panels(
    axes: Sequence[Axes],
    panels: Sequence[tuple[str, xr.DataArray]],
    outline: xr.DataArray,
    scale: Keywords,
) -> None:
    """Titled maps that share a colour bar."""
    for ax, (title, field) in zip(axes, panels, strict=True):
        drawn = draw_map(ax, field, outline, title, scale)
    add_bar(drawn, [field for _, field in panels], ax=axes, shrink=0.8)


def _middle(outline: xr.DataArray) -> float:
    """The longitude in the middle of the sites."""
    lon = Grid.of(outline).points[1][outline.notnull().values.ravel()]
    return float(np.median(sphere.unwrap(lon)))


def _transform(ax: Axes) -> Keywords:
    if not hasattr(ax, "coastlines"):
        return {}
    from cartopy.crs import PlateCarree

    return {"transform": PlateCarree()}


def _laid_out(grid: Grid, values: ndarray, middle: float) -> tuple[ndarray, ndarray, ndarray]:
    """Latitude, longitude and values: two-dimensional and in order where the grid allows."""
    lat, lon = grid.points[0], sphere.unwrap(grid.points[1])
    if np.ptp(lon) > 340:  # a global field is cut opposite the region
        lon = middle + sphere.wrap(lon - middle)
    lon = lon - 360 * np.round((np.median(lon) - middle) / 360)
    if len(grid.shape) != 2 or min(grid.shape) < 2:
        return lat, lon, values
    shape = len(np.unique(lat)), len(np.unique(lon))
    regular = shape[0] * shape[1] == grid.size
    order = np.lexsort((lon, lat)) if regular else np.arange(grid.size)
    lat, lon, values = (
        v[order].reshape(shape if regular else grid.shape) for v in (lat, lon, values)
    )
    return lat, lon, values


def _corners(centres: ndarray) -> ndarray:
    padded = np.pad(centres, 1, "reflect", reflect_type="odd")
    return (padded[1:, 1:] + padded[1:, :-1] + padded[:-1, 1:] + padded[:-1, :-1]) / 4


def _outline(ax: Axes, chosen: xr.DataArray, middle: float, **style: Any) -> None:
    """The edges of some sites' cells, or the hull of some stations."""
    from matplotlib.collections import LineCollection

    lat, lon, inside = _laid_out(Grid.of(chosen), chosen.values.ravel(), middle)
    if lat.ndim == 2:
        corner, padded = np.stack([_corners(lon), _corners(lat)], -1), np.pad(inside, 1)
        i, j = np.nonzero(padded[1:, 1:-1] != padded[:-1, 1:-1])
        k, m = np.nonzero(padded[1:-1, 1:] != padded[1:-1, :-1])
        ends = np.r_[corner[i, j], corner[k, m]], np.r_[corner[i, j + 1], corner[k + 1, m]]
        segments = np.stack(ends, axis=1)
    else:
        points = np.column_stack([lon[inside], lat[inside]])
        try:
            segments = points[ConvexHull(points).simplices]
        except QhullError:  # one station, or a line of them
            ax.plot(*points.T, "o", ms=10, mfc="none", **style)
            return
    ax.add_collection(LineCollection(list(segments), capstyle="round", **style), autolim=False)
