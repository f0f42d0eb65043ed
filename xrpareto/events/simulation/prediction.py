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
from ...inputs.meaning import about
from ...inputs.space import sphere
from ...inputs.time.calendar import Days
from ...inputs.types import Array, NewData, TimeSelection
from ...inputs.units import difference_units
from ...runtime import parallel
from ...runtime.messages import warn
from ..parts.pattern import Pattern, Shift
from ..parts.state import EventState
from .means import mean_area, mean_risk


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
        attrs = about("θ, the smoothness of the limiting process at the grid's scale")
        result["extent"] = days.label(theta, attrs)
        attrs = about("range of the limiting variogram, which depends on the grid", "km")
        result["range"] = days.label(sphere.UNIT_KM * np.exp(theta), attrs)
    check_names_are_free(result, {dim for array in result.values() for dim in array.dims})
    taken = {name for array in result.values() for name in (*array.dims, *array.coords)}
    for name, mean in _means(state, days).items():
        if name in taken:
            warn(f"The data have a coordinate {name!r}, so the predicted one is 'mean_{name}'.")
        result[f"mean_{name}" if name in taken else name] = mean
    return xr.Dataset(result)


def _means(state: EventState, days: Days) -> dict[str, xr.DataArray]:
    """The mean risk and area of an event on each day."""
    events, means = state.events, {}
    if state.radius is not None:
        risk = events.threshold + mean_risk(state.radius, state.day_terms(days))
        attrs = events.meaning.attrs(f"mean risk of an event ({events.risk_name})")
        means["risk"] = days.label(events.tail.orient(risk), attrs)
    if state.area is not None:
        area = mean_area(state, state.need_calibration("predict"), days)
        means["area"] = days.label(area, about("mean area of an event, as a share of the domain"))
    return means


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
        *(shift, None, components, (0, 1), events.tail.value, None),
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
