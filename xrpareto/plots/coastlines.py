"""Coastlines from cartopy's Natural Earth files. They are downloaded only on request."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np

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
    if _scale_at_hand(is_wide=False) is not None:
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
    if not _ARE_WANTED.get() or (scale := _scale_at_hand(is_wide=east - west > _WIDE)) is None:
        return
    from cartopy.feature import COASTLINE
    from matplotlib.collections import LineCollection
    from shapely import get_parts

    coast = COASTLINE.with_scale(scale)
    lines = [
        np.add(line.coords, (turn, 0))
        for turn in (-360, 0, 360)  # the map's longitudes may run past ±180
        for shape in coast.intersecting_geometries((west - turn, east - turn, south, north))
        for line in get_parts(shape)
    ]
    ax.add_collection(LineCollection(lines, color="k", lw=0.6, zorder=1.5, **where), autolim=False)


def _scale_at_hand(is_wide: bool) -> str | None:
    """The best scale that cartopy can draw without a download."""
    try:
        from cartopy import config
        from cartopy.io import Downloader
    except ImportError:
        return None
    for scale in ("110m", "50m", "10m") if is_wide else ("50m", "10m", "110m"):
        file = {"resolution": scale, "category": "physical", "name": "coastline"}
        source = Downloader.from_config(("shapefiles", "natural_earth", *file.values()))
        places = source.pre_downloaded_path, source.target_path
        if any((path := place(file | {"config": config})) and path.exists() for place in places):
            return scale
    return None
