"""Geometry on the globe: longitudes, cell areas, and the plane that the variogram lives on."""

import numpy as np
from numpy import ndarray

from ..types import Projection

EARTH_RADIUS_KM = 6371.0
UNIT_KM = 100.0  # distances in the model are in units of 100 km
# Of distances. The default projection reaches it at about 5,000 km from its centre.
_MAX_DISTORTION = 0.15


def wrap(lon: ndarray) -> ndarray:
    """Longitudes in [−180, 180)."""
    return (lon + 180) % 360 - 180


def unwrap(lon: ndarray) -> ndarray:
    """Longitudes without a jump inside the domain: the circle is cut at its widest gap."""
    lon = wrap(lon)
    known = np.unique(lon)
    gaps = np.diff(known, prepend=known[-1] - 360).round(3)
    return np.where(lon < known[np.argmax(gaps)], lon + 360, lon)


def vectors(lat: ndarray, lon: ndarray) -> ndarray:
    """Points on the unit sphere, along a last axis."""
    phi, lam = np.radians(lat), np.radians(lon)
    return np.stack([np.cos(phi) * np.cos(lam), np.cos(phi) * np.sin(lam), np.sin(phi)], -1)


def fill_in(lat: ndarray, lon: ndarray) -> tuple[ndarray, ndarray]:
    """Positions for cells that have none, so that their neighbours have areas and can be drawn."""
    from scipy.ndimage import distance_transform_edt

    missing = np.isnan(lat + lon)
    points = np.full((2, *lat.shape), np.nan)
    points[:, ~missing] = lat[~missing], unwrap(lon[~missing])
    if lat.ndim != 2:  # anywhere among the others will do
        points[:, missing] = np.nanmean(points.reshape(2, -1), axis=1)[:, None] + 0.0137
        return points[0], points[1]
    for _ in range(3):  # continue the rows and the columns
        padded = np.pad(points, ((0, 0), (2, 2), (2, 2)), constant_values=np.nan)
        for axis, step in ((1, 1), (1, -1), (2, 1), (2, -1)):
            line = 2 * np.roll(padded, step, axis) - np.roll(padded, 2 * step, axis)
            points = np.where(np.isnan(points), line[:, 2:-2, 2:-2], points)
    nearest = distance_transform_edt(
        np.isnan(points[0]), return_distances=False, return_indices=True
    )
    return points[0][tuple(nearest)].clip(-90, 90), points[1][tuple(nearest)]


def cell_areas(lat: ndarray, lon: ndarray) -> ndarray:
    """Relative areas of the cells of a two-dimensional grid. Other sites weigh equally."""
    if lat.ndim != 2:
        return np.ones(lat.shape)
    if (lat == lat[:, :1]).all() and (lon == lon[:1]).all():
        height = _widths(lat[:, 0])
        # The cell at a pole is a small cap, not nothing.
        band = np.maximum(np.cos(np.radians(lat[:, 0])), np.radians(height) / 8) * height
        return np.outer(band, _widths(unwrap(lon[0])))
    if (lat == lat[:1]).all() and (lon == lon[:, :1]).all():
        return cell_areas(lat.T, lon.T).T
    if min(lat.shape) < 2:
        return np.ones(lat.shape)
    points = vectors(lat, lon)
    return np.linalg.norm(np.cross(*np.gradient(points, axis=(0, 1))), axis=-1)


def _widths(centres: ndarray) -> ndarray:
    known, place = np.unique(centres, return_inverse=True)
    widths = np.gradient(known) if len(known) > 1 else np.ones(1)
    if np.ptp(widths) < 1e-4:  # a regular axis, but for float32 rounding
        widths[:] = widths.mean()
    return widths[place]


def choose_plane(lat: ndarray, lon: ndarray, crs: Projection, name: str) -> str:
    """The projection, as WKT, after a check that it keeps the distances between the sites."""
    import pyproj

    x, y, z = vectors(lat, lon).mean(axis=0)
    lat0, lon0 = np.degrees([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)]).round(4)
    chosen = crs
    if crs is None:
        chosen = f"+proj=aeqd +lat_0={lat0} +lon_0={lon0} +datum=WGS84"
    elif isinstance(crs, str) and crs.lower() == "utm":
        chosen = (32601 if lat0 >= 0 else 32701) + int((lon0 + 180) // 6) % 60
    try:
        plane = pyproj.CRS.from_user_input(chosen)
    except pyproj.exceptions.CRSError:
        plane = None
    if plane is None or not plane.is_projected:
        raise ValueError(f"crs={crs!r} is not a map projection. Use None, 'utm' or an EPSG code.")
    factors = pyproj.Proj(plane).get_factors(wrap(lon), lat)
    distortion = abs(np.array([factors.tissot_semimajor, factors.tissot_semiminor]) - 1).max()
    if not distortion <= _MAX_DISTORTION:
        cure = "Cut the data to the area round the region, within about 5,000 km of its centre"
        raise ValueError(
            f"The domain of {name!r} is too large for one projection"
            f"{'' if crs is None else f' with crs={crs!r}'}: distances would be wrong by more "
            f"than {_MAX_DISTORTION:.0%}. {cure}{'' if crs is None else ', or use crs=None'}."
        )
    return plane.to_wkt()


def project(lat: ndarray, lon: ndarray, wkt: str) -> ndarray:
    """East and north on the plane, in units of 100 km."""
    import pyproj

    # Without preserve_units, every projection answers in metres.
    x, y = pyproj.Proj(wkt, preserve_units=False)(wrap(lon), lat)
    return np.stack([x, y], axis=-1) / (1000 * UNIT_KM)
