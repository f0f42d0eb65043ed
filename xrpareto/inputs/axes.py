"""Find time, latitude and longitude, and tell fields from the variables that describe them."""

import re
from collections.abc import Hashable

import numpy as np
import xarray as xr

from .calendar import is_time
from .units import is_quantity, unit_text

_ENCODED = {"scale_factor", "add_offset", "_FillValue", "missing_value"}
_BOUNDS = re.compile(r".*_(bnds|bounds|vertices)$|(bounds|vertices)_.*", re.IGNORECASE)
_TIME_NAMES = ("valid_time", "time", "time_counter", "date", "day", "t")
_AXES = {
    "latitude": (r"degrees?_?n(orth)?", r"(.*_)?x?(lat|latitude)s?(_.*|\d+)?"),
    "longitude": (r"degrees?_?e(ast)?", r"(.*_)?x?(lon|long|longitude)s?(_.*|\d+)?"),
}
ENSEMBLE_NAMES = ("expver", "number", "member", "member_id", "realization")


def tidy(data: xr.DataArray | xr.Dataset) -> xr.Dataset:
    """A shallow copy with plain, decoded values, and axes and grid mappings as coordinates."""
    if isinstance(data, xr.DataArray):
        name = "value" if data.name is None or data.name in data.coords else data.name
        data = data.to_dataset(name=name)
    dataset = data.copy()
    for name, variable in data.variables.items():
        if is_quantity(variable._data):  # `.data` would read a file that is not yet loaded
            attrs = variable.attrs | {"units": unit_text(variable.data)}
            dataset[name] = xr.Variable(variable.dims, variable.data.magnitude, attrs)
    if any(
        _ENCODED & set(v.attrs)
        or (v.dtype.kind in "iuf" and " since " in str(v.attrs.get("units")))
        for v in dataset.variables.values()
    ):
        dataset = xr.decode_cf(dataset, decode_timedelta=False)
    bounds = _bounds(dataset)
    times = [
        n for n, v in dataset.variables.items() if n not in bounds and v.ndim < 2 and is_time(v)
    ]
    time_dims = {dim for name in times for dim in dataset[name].dims if name in dataset.indexes}
    promoted = [
        name
        for name, v in dataset.data_vars.items()
        if name in times
        or "grid_mapping_name" in v.attrs
        or (
            name not in bounds
            and not time_dims & set(v.dims)
            and any(_evidence(name, v.variable, axis) for axis in _AXES)
        )
    ]
    return dataset.set_coords(promoted)


def tidy_array(array: xr.DataArray) -> xr.DataArray:
    """`tidy` for one array."""
    # An array may be made from a coordinate, as cos(lat) is, and still carry its attributes.
    tidied = tidy(array.rename("value"))
    own = [name for name in array.coords if name in tidied.coords]
    return xr.DataArray(
        tidied.variables["value"], {n: tidied[n].variable for n in own}, name=array.name
    )


def _bounds(dataset: xr.Dataset) -> set[Hashable]:
    named = {
        source.get(key)
        for variable in dataset.variables.values()
        for source in (variable.attrs, variable.encoding)
        for key in ("bounds", "climatology")
        if isinstance(source.get(key), str)
    }
    return {name for name in dataset.variables if name in named or _BOUNDS.match(str(name))}


def time_varying(dataset: xr.Dataset) -> dict[str, xr.DataArray]:
    """The variables of a tidy dataset that hold numbers over time."""
    bounds = _bounds(dataset)
    return {
        str(name): array
        for name, array in dataset.data_vars.items()
        if name not in bounds
        and name not in ENSEMBLE_NAMES
        and array.dtype.kind in "biuf"
        and find_time(array) is not None
    }


def no_time_axis(name: object) -> ValueError:
    """The error for data without dates."""
    return ValueError(
        f"{name} has no time axis that holds dates. Give it a coordinate of datetime64 or "
        "cftime values, for example with x.assign_coords(time=...)."
    )


def find_time(array: xr.DataArray) -> Hashable | None:
    """The coordinate that holds an array's dates."""

    def merit(name: Hashable) -> tuple[bool, bool, bool, int, bool]:
        coord, lower = array.coords[name], str(name).lower()
        usual = len(_TIME_NAMES) - _TIME_NAMES.index(lower) if lower in _TIME_NAMES else 0
        marked = coord.attrs.get("standard_name") == "time" or coord.attrs.get("axis") == "T"
        return coord.size > 1, coord.ndim == 1, marked, usual, name in array.dims

    # A date for each station, such as the day that it opened, is no time axis.
    coords = {name: coord.variable for name, coord in array.coords.items()}
    places = {dim for n, c in coords.items() if _evidence(n, c, "latitude") for dim in c.dims}
    found = [
        name
        for name, c in coords.items()
        if c.ndim < 2 and is_time(c) and (name in array.dims or not places & set(c.dims))
    ]
    return max(found, key=merit, default=None)


def _evidence(name: Hashable, variable: xr.Variable, axis: str) -> int:
    """3 or 2 for CF attributes, 1 for a usual name, 0 for something else."""
    units, names = _AXES[axis]
    standard, unit = variable.attrs.get("standard_name"), str(variable.attrs.get("units", ""))
    if variable.dtype.kind not in "iuf" or _BOUNDS.match(str(name)):
        return 0
    if standard == axis:
        return 3
    if str(standard).startswith(("grid_", "projection_")) or unit in ("m", "km"):
        return 0
    if str(name).lower() in ("rlat", "rlon"):
        return 0
    if re.fullmatch(units, unit, re.IGNORECASE):
        return 2
    return int(bool(re.fullmatch(names, str(name), re.IGNORECASE)))


def find_location(array: xr.DataArray) -> tuple[xr.Variable, xr.Variable] | None:
    """The latitude and longitude of an array's cells, in degrees, if it has any."""
    found = [_find_axis(array, axis) for axis in _AXES]
    if found[0] is None or found[1] is None:
        return _from_grid_mapping(array)
    lat, lon = (
        xr.Variable(c.dims, np.degrees(c.values) if _in_radians(c) else c.values.astype(float))
        for c in (found[0], found[1])
    )
    if not ((abs(lat.values) <= 90.001).all() and (abs(lon.values) <= 720).all()):
        raise ValueError(
            f"The latitudes or longitudes of {array.name!r} are missing or out of range in places. "
            "Check that they are in degrees and not swapped, and drop cells that have none."
        )
    return lat, lon


def _in_radians(coord: xr.DataArray) -> bool:
    return str(coord.attrs.get("units", "")).startswith("rad")


def _in_kilometres(coord: xr.DataArray) -> bool:
    return str(coord.attrs.get("units", "")).lower().startswith(("km", "kilomet"))


def _find_axis(array: xr.DataArray, axis: str) -> xr.DataArray | None:
    merits = {
        name: (coord.ndim > 0, evidence)
        for name, coord in array.coords.items()
        if (evidence := _evidence(name, coord.variable, axis))
    }
    best = [name for name, merit in merits.items() if merit == max(merits.values())]
    if len(best) > 1:
        raise ValueError(
            f"{array.name!r} has more than one {axis}: {best}. "
            f"Drop the one that is not its own, as in x.drop_vars({best[-1]!r})."
        )
    return array.coords[best[0]] if best else None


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


def _from_grid_mapping(array: xr.DataArray) -> tuple[xr.Variable, xr.Variable] | None:
    """Latitude and longitude of a rotated or projected grid that does not store them."""
    import pyproj

    x, y = _plane_axis(array, "x", "long"), _plane_axis(array, "y", "lat")
    mappings = [c for c in array.coords.values() if {"grid_mapping_name", "crs_wkt"} & set(c.attrs)]
    if x is None or y is None or not mappings:
        return None
    named = array.attrs.get("grid_mapping", array.encoding.get("grid_mapping"))
    mapping = next((c for c in mappings if c.name == named), mappings[0])
    try:
        crs = pyproj.CRS.from_cf(mapping.attrs)
    except (pyproj.exceptions.CRSError, KeyError) as error:
        raise ValueError(
            f"Cannot read the grid mapping {mapping.name!r} of {array.name!r} ({error}). "
            "Add two-dimensional latitude and longitude coordinates."
        ) from None
    sizes = {**y.sizes, **x.sizes}
    east, north = (
        c.variable.set_dims(sizes).values * (1e3 if _in_kilometres(c) else 1.0) for c in (x, y)
    )
    geographic = crs.geodetic_crs if crs.is_projected else crs.source_crs or crs
    lon, lat = pyproj.Transformer.from_crs(crs, geographic, always_xy=True).transform(east, north)
    if not np.isfinite([lat, lon]).all():
        raise ValueError(
            f"Some cells of {array.name!r} lie outside its grid mapping {mapping.name!r}. "
            f"Check the units of {x.name!r} and {y.name!r}."
        )
    return xr.Variable(tuple(sizes), lat), xr.Variable(tuple(sizes), lon)
