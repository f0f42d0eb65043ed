"""Where cells are, from stored latitudes or a grid mapping, and how large they are said to be."""

import re
from collections.abc import Hashable

import numpy as np
import xarray as xr
from numpy import ndarray

from .. import axes
from ..units import conversion

REFERENCES = ("grid_mapping", "cell_measures")
_FEET = {"us_survey_foot": "survey_foot", "us_survey_feet": "survey_foot", "us-ft": "survey_foot"}


def is_mapping(variable: xr.Variable) -> bool:
    """Whether a variable describes a coordinate reference system."""
    return bool({"grid_mapping_name", "crs_wkt", "spatial_ref"} & set(variable.attrs))


def _reference(variable: xr.Variable | xr.DataArray, key: str) -> str:
    return str(variable.attrs.get(key) or variable.encoding.get(key) or "")


def declared_area(variable: xr.Variable | xr.DataArray) -> str | None:
    """The name that ``cell_measures`` gives for the cell areas."""
    match = re.search(r"area:\s*(\S+)", _reference(variable, "cell_measures"))
    return match[1] if match else None


def names_area(variable: xr.Variable, name: Hashable) -> bool:
    """Whether a variable's cell areas have this name. MPAS does not declare its own."""
    return name in (declared_area(variable), "areaCell")


def _mapping(array: xr.DataArray) -> xr.DataArray | None:
    found = [array.coords[n] for n, c in array.coords.variables.items() if is_mapping(c)]
    named = re.split(r"[:\s]+", _reference(array, "grid_mapping").strip())[0]
    return next((c for c in found if c.name == named), found[0] if found else None)


def references(array: xr.DataArray) -> dict[str, str]:
    """The attributes by which a result points to the array's grid mapping and cell areas."""
    found = {}
    if (mapping := _mapping(array)) is not None:
        found["grid_mapping"] = str(mapping.name)
    areas = [
        name
        for name, c in array.coords.variables.items()
        if names_area(array.variable, name) or c.attrs.get("standard_name") == "cell_area"
    ]
    if name := declared_area(array) or next(iter(areas), None):
        found["cell_measures"] = f"area: {name}"
    return found


def find_location(array: xr.DataArray) -> tuple[xr.Variable, xr.Variable] | None:
    """The latitude and longitude of an array's cells, in degrees. NaN where a cell has none."""
    found = [axes.find_axis(array, axis) for axis in axes.AXES]
    if found[0] is None or found[1] is None:
        return _from_grid_mapping(array)
    lat, lon = (xr.Variable(c.dims, _degrees(c)) for c in (found[0], found[1]))
    if np.isnan(lat.values).all() or (abs(lat.values) > 90.001).any() or np.isnan(lon.values).all():
        raise ValueError(
            f"The latitudes or longitudes of {array.name!r} are missing or out of range. "
            "Check that they are in degrees and not swapped."
        )
    mapping = _mapping(array)
    if mapping is not None and mapping.attrs.get("grid_mapping_name") == "latitude_longitude":
        lon = lon + float(mapping.attrs.get("longitude_of_prime_meridian", 0.0))
    return lat, lon


def _degrees(coord: xr.DataArray) -> ndarray:
    units, values = str(coord.attrs.get("units", "")).lower(), coord.values.astype(float)
    is_mpas = not units and str(coord.name)[3:] in ("Cell", "Edge", "Vertex")
    if units.startswith("rad") or (is_mpas and np.nanmax(abs(values)) <= 2 * np.pi):
        values = np.degrees(values)
    elif units.startswith(("grad", "gon")):
        values = 0.9 * values
    # Beyond two turns of the globe lie only fill values, unless all values are there.
    return np.where(abs(values) <= 720, values, np.nan)


def _plane_axis(array: xr.DataArray, letter: str, rotated: str) -> xr.DataArray | None:
    standard = (f"projection_{letter}_coordinate", f"grid_{rotated}itude")
    names = (letter, f"r{rotated[:3]}")
    for test in (
        lambda c: c.attrs.get("standard_name") in standard or c.attrs.get("axis") == letter.upper(),
        lambda c: str(c.name).lower() in names,
    ):
        if found := [c for c in array.coords.values() if c.ndim < 2 and test(c)]:
            return found[0]
    return None


def _metres(coord: xr.DataArray, mapping: xr.DataArray) -> float | None:
    """The length of a projected coordinate's unit, if it states one."""
    units = str(coord.attrs.get("units", "")).strip().lower()
    if units in ("", "1"):
        return None
    if units.startswith("rad") and "perspective_point_height" in mapping.attrs:
        return float(mapping.attrs["perspective_point_height"])
    # rioxarray writes other units as a number of metres.
    match = re.fullmatch(r"([\d.e+-]*\d)?\s*(.+)", units)
    assert match is not None
    unit = _FEET.get(match[2].replace(" ", "_"), match[2])
    return float(match[1] or 1) * conversion(unit, "m", f"The coordinate {coord.name!r}", True)[0]


def _from_grid_mapping(array: xr.DataArray) -> tuple[xr.Variable, xr.Variable] | None:
    """Latitude and longitude of a rotated or projected grid that does not store them."""
    x, y, mapping = _plane_axis(array, "x", "long"), _plane_axis(array, "y", "lat"), _mapping(array)
    if x is None or y is None or mapping is None:
        return None
    import pyproj

    try:
        crs = pyproj.CRS.from_cf(mapping.attrs)
        factors = [1.0, 1.0]
        if crs.is_projected:
            metres_per_unit = crs.axis_info[0].unit_conversion_factor
            metres = [_metres(c, mapping) or metres_per_unit for c in (x, y)]
            # False origins have the unit of the coordinates. WKT, where given, states its own.
            origins = zip(("false_easting", "false_northing"), metres, strict=True)
            scaled = {key: float(mapping.attrs.get(key, 0)) * size for key, size in origins}
            crs, factors = (
                pyproj.CRS.from_cf(mapping.attrs | scaled),
                [m / metres_per_unit for m in metres],
            )
    except (pyproj.exceptions.CRSError, KeyError) as error:
        raise ValueError(
            f"Cannot read the grid mapping {mapping.name!r} of {array.name!r} ({error}). "
            "Add two-dimensional latitude and longitude coordinates."
        ) from None
    sizes = {**y.sizes, **x.sizes}
    east, north = (
        c.variable.set_dims(sizes).values * f for c, f in zip((x, y), factors, strict=True)
    )
    geographic = crs.geodetic_crs if crs.is_projected else crs.source_crs or crs
    assert geographic is not None
    lon, lat = pyproj.Transformer.from_crs(crs, geographic, always_xy=True).transform(east, north)
    if not np.isfinite([lat, lon]).any():
        raise ValueError(
            f"The cells of {array.name!r} lie outside its grid mapping {mapping.name!r}. "
            f"Check the units of {x.name!r} and {y.name!r}."
        )
    unit = round(float(np.degrees(geographic.axis_info[0].unit_conversion_factor)), 12)
    meridian = geographic.prime_meridian
    start = (
        np.degrees(meridian.longitude * float(meridian.unit_conversion_factor)) if meridian else 0.0
    )
    lat, lon = (np.where(np.isfinite(v), v * unit, np.nan) for v in (lat, lon))
    return xr.Variable(tuple(sizes), lat), xr.Variable(tuple(sizes), lon + start)
