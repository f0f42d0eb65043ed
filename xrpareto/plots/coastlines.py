"""Coastlines from cartopy's Natural Earth files. They are downloaded only on request."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import lru_cache
from pathlib import Path

import numpy as np
from numpy import ndarray

from ..runtime import checks
from ..runtime.messages import optional
from .style import Axes, Keywords

_WIDE = 90  # degrees of longitude, from which the coarsest lines are fine enough
_ARE_WANTED = ContextVar("coastlines", default=True)


@contextmanager
def chosen_coastlines(choice: bool | None) -> Iterator[None]:
    """Within this, maps have coastlines always (True), never (False), or if they are at hand."""
    if choice is not None and checks.flag(choice, "coastlines"):
        _fetch()
    token = _ARE_WANTED.set(choice is None or bool(choice))
    try:
        yield
    finally:
        _ARE_WANTED.reset(token)


def _fetch() -> None:
    shapereader = optional("cartopy.io.shapereader", "coastlines", "coastlines=True")
    if _find(is_wide=False) is not None:
        return
    try:
        shapereader.natural_earth("50m", "physical", "coastline")
    except OSError as error:
        raise OSError(
            f"cartopy could not download its coastlines ({error}). Try once on a machine with a "
            "network, or leave out coastlines=True."
        ) from error


def draw_coastlines(ax: Axes, edges: tuple[float, float, float, float], where: Keywords) -> None:
    """Draw those within (west, east, south, north), if cartopy and its data are at hand."""
    west, east, south, north = edges
    if not _ARE_WANTED.get() or (path := _find(is_wide=east - west > _WIDE)) is None:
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
