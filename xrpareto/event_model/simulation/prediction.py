"""The parameters of each day, labelled."""

from dataclasses import replace
from functools import partial

import dask.array
import numpy as np
import xarray as xr
from numpy import ndarray
from scipy.special import expit

from ...extremes.events.events import Events
from ...inputs.axes import check_names_are_free
from ...inputs.field import SMALL
from ...inputs.space import sphere
from ...inputs.time.calendar import Days
from ...inputs.types import Array, NewData, Place, TimeSelection
from ...inputs.units import about, difference_units
from ...runtime import parallel
from ..parts.pattern import Pattern, Shift
from ..parts.state import EventState
from .processes import LIMITING, MANY_TIES, warn_of_limit


def predict(state: EventState, time: TimeSelection, data: NewData) -> xr.Dataset:
    """What each fitted part says about each day."""
    state.require("predict")
    state, days = state.at(time, data, state.fitted)
    events, result = state.events, {}
    if state.occurrence is not None:
        attrs = {"long_name": "probability of an event", "units": "1"}
        result["probability"] = days.label(expit(state.occurrence.theta(days)), attrs)
    if state.intensity is not None:
        about_scale = f"GPD scale of the excesses of {events.meaning.label}"
        scale = state.intensity.lazy_scale(events.sites, days)
        result["scale"] = by_day_and_site(events, days, scale, "scale", about_scale)
    if state.pattern is not None:
        result["pattern"] = pattern_of(state, days)
    if state.extent is not None:
        theta = state.extent.daily.theta(days)
        result["extent"] = days.label(theta, {"long_name": "extent θ", "units": "1"})
        attrs = {"long_name": "range of the variogram", "units": "km"}
        result["range"] = days.label(sphere.UNIT_KM * np.exp(theta), attrs)
    check_names_are_free(result, {dim for array in result.values() for dim in array.dims})
    return xr.Dataset(result)


def pattern_of(state: EventState, days: Days) -> xr.DataArray:
    """How far each site is expected to lie from the usual event of the same risk."""
    values = _lazy_pattern(state.need_tails("The pattern")[0], state.events, days)
    return by_day_and_site(state.events, days, values, "pattern", "departure from the usual event")


def _lazy_pattern(pattern: Pattern, events: Events, days: Days) -> dask.array.Array:
    sites = len(events.sites)
    step = max(1, 2**18 // sites)
    if pattern.shift is None:
        return dask.array.zeros((len(days), sites), chunks=(step, -1))
    components = dask.array.from_array(pattern.on(days)[1], (step, -1), name=False)
    shift = parallel.share(replace(pattern.shift, basis=None))
    return dask.array.blockwise(
        partial(parallel.serially, _in_units),
        (0, 2),
        *(shift, None, components, (0, 1), events.sign, None),
        new_axes={2: sites},
        concatenate=True,
        token="pattern",
        meta=np.empty((0, 0)),
    )


def _in_units(shift: Shift, components: ndarray, sign: int) -> ndarray:
    return sign * shift(components) * shift.deviation


def by_day_and_site(
    events: Events, days: Days, values: Array, name: str, long_name: str
) -> xr.DataArray:
    """Differences of the response (day, site) on the user's grid. Large ones stay lazy."""
    sites, space = events.sites, dict(enumerate(events.sites.grid.shape, 2))
    if isinstance(values, ndarray):
        gridded: Array = sites.spread(values)
    else:
        gridded = dask.array.blockwise(
            sites.spread,
            (0, *space),
            *(values, (0, 1)),
            new_axes=space,
            concatenate=True,
            meta=np.empty((0,) * (1 + len(space))),
        )
    gridded = parallel.compute(gridded)[0] if gridded.nbytes <= SMALL else gridded
    attrs = about(long_name, difference_units(events.meaning.units) or "unknown")
    return days.unstack(sites.label(gridded, days.coords, name, attrs))


def joint_exceedance(
    state: EventState, a: Place, b: Place, time: TimeSelection, data: NewData
) -> xr.DataArray:
    """π between two points, by day."""
    state.need_extent("joint_exceedance")
    for point, name in ((a, "a"), (b, "b")):
        state.events.sites.nearest(point, f"The point {name}")
    if state.events.tied_share > MANY_TIES:
        warn_of_limit(state)
    state, days = state.at(time, data, ("extent",))
    extent = state.need_extent("joint_exceedance")
    lat, lon = np.array([a, b], dtype=float).T
    distance = extent.dependence.distance(*sphere.project(lat, lon, extent.plane.wkt))
    values = extent.dependence.joint_exceedance(np.array([distance]), extent.daily.theta(days))
    attrs = {"long_name": "limiting probability of an extreme at one point, given one at the other"}
    attrs |= LIMITING
    return days.label(values, attrs | {"units": "1"}, "joint_exceedance")
