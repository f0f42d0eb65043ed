"""Find time, latitude and longitude, and tell fields from the variables that describe them."""

import re
from collections.abc import Hashable, Iterable

import xarray as xr

from .time.stamps import is_time

_BOUNDS = re.compile(r".*_(bnds|bounds|vertices)$|(bounds|vertices)_.*", re.IGNORECASE)
_TIME_NAMES = ("valid_time", "time", "time_counter", "date", "day", "t")
AXES = {
    "latitude": (
        r"degrees?_?n(orth)?",
        r"(.*_)?[xc]?(lat|latitude)(s|cell|edge|vertex)?(_.*|\d+)?",
    ),
    "longitude": (
        r"degrees?_?e(ast)?",
        r"(.*_)?[xc]?(lon|long|longitude)(s|cell|edge|vertex)?(_.*|\d+)?",
    ),
}
MEMBER_NAMES = (
    *("number", "member", "member_id", "members", "realization", "realisation"),
    *("ensemble", "ens", "ensemble_member"),
)


def bounds_of(dataset: xr.Dataset) -> set[Hashable]:
    """The variables that hold the bounds of others."""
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
    bounds = bounds_of(dataset)
    return {
        str(name): array
        for name, array in dataset.data_vars.items()
        if name not in bounds
        and name not in ("expver", *MEMBER_NAMES)
        and array.dtype.kind in "biuf"
        and (find_time(array) is not None or "valid_time" in array.coords)
    }


def check_names_are_free(names: Iterable[Hashable], dims: Iterable[Hashable]) -> None:
    """Refuse a dimension of the user's whose name a result needs for something else."""
    if clash := sorted(map(str, set(names) & set(dims))):
        raise ValueError(
            f"The data have a dimension {clash[0]!r}, and this result needs that name itself. "
            f"Rename it before the fit: x.rename({clash[0]}='{clash[0]}_id')."
        )


def no_time_axis(name: object) -> ValueError:
    """The error for data without dates."""
    return ValueError(
        f"{name} has no time axis that holds dates. Give it a coordinate of datetime64 or "
        "cftime values, for example with x.assign_coords(time=...). Annual maxima along 'year' "
        "are for evt.fit_maxima."
    )


def find_time(array: xr.DataArray) -> Hashable | None:
    """The coordinate that holds an array's dates."""
    coords = array.coords.variables

    def merit(name: Hashable) -> tuple[bool, bool, bool, int, bool]:
        coord, lower = coords[name], str(name).lower()
        usual = len(_TIME_NAMES) - _TIME_NAMES.index(lower) if lower in _TIME_NAMES else 0
        marked = coord.attrs.get("standard_name") == "time" or coord.attrs.get("axis") == "T"
        is_start = coord.attrs.get("standard_name") == "forecast_reference_time"
        return coord.size > 1, coord.ndim == 1, marked and not is_start, usual, name in array.dims

    # A date for each station, such as the day that it opened, is no time axis.
    places = {c.dims for n, c in coords.items() if c.ndim and evidence(n, c, "latitude")}
    found = [
        name
        for name, c in coords.items()
        if c.ndim < 2 and is_time(c) and (name in array.dims or c.dims not in places)
    ]
    return max(found, key=merit, default=None)


def evidence(name: Hashable, variable: xr.Variable, axis: str) -> int:
    """3 or 2 for CF attributes, 1 for a usual name, 0 for something else."""
    units, names = AXES[axis]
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


def find_axis(array: xr.DataArray, axis: str) -> xr.DataArray | None:
    """The coordinate that holds an array's latitudes, or its longitudes."""
    merits = {
        name: (coord.ndim > 0, found)
        for name, coord in array.coords.variables.items()
        if (found := evidence(name, coord, axis))
    }
    best = [name for name, merit in merits.items() if merit == max(merits.values())]
    if len(best) > 1:
        raise ValueError(
            f"{array.name!r} has more than one {axis}: {best}. "
            f"Drop the one that is not its own, as in x.drop_vars({best[-1]!r})."
        )
    return array.coords[best[0]] if best else None


def is_stacked(coord: xr.DataArray | xr.Variable) -> bool:
    """The tuples of a MultiIndex cannot be written to a file; its levels can."""
    return coord.dtype == object and coord.size > 0 and isinstance(coord.values.flat[0], tuple)
