"""Coastlines from the Natural Earth files that cartopy already has. Nothing is downloaded."""

from functools import lru_cache
from pathlib import Path

import numpy as np
from numpy import ndarray

from .style import Axes, Keywords

_WIDE = 90  # degrees of longitude, from which the coarsest lines are fine enough


def draw_coastlines(ax: Axes, edges: tuple[float, float, float, float], where: Keywords) -> None:
    """Draw those within (west, east, south, north), if cartopy and its data are at hand."""
    west, east, south, north = edges
    if (path := _find(is_wide=east - west > _WIDE)) is None:
        return
    from matplotlib.collections import LineCollection

    # The map's longitudes may run past ±180.
    lines = [line + np.array([turn, 0]) for line in _lines(path) for turn in (-360, 0, 360)]
    seen = [
        line
        for line in lines
        if (line.max(axis=0) >= (west, south)).all() and (line.min(axis=0) <= (east, north)).all()
    ]
    ax.add_collection(LineCollection(seen, color="k", lw=0.6, zorder=1.5, **where), autolim=False)


def _find(is_wide: bool) -> Path | None:
    try:
        import cartopy
    except ImportError:
        return None
    folders = [cartopy.config.get(key) for key in ("pre_existing_data_dir", "data_dir")]
    paths = (
        Path(folder, "shapefiles", "natural_earth", "physical", f"ne_{scale}_coastline.shp")
        for scale in (("110m", "50m", "10m") if is_wide else ("50m", "10m", "110m"))
        for folder in folders
        if folder
    )
    return next((path for path in paths if path.exists()), None)


@lru_cache(maxsize=2)
def _lines(path: Path) -> list[ndarray]:
    from cartopy.io.shapereader import Reader

    shapes = Reader(path).geometries()
    return [np.array(line.coords) for shape in shapes for line in getattr(shape, "geoms", [shape])]
