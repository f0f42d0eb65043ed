"""The parameters of each day, labelled."""

import dask.array
import numpy as np
import xarray as xr
from scipy.special import expit

from ..inputs import sphere
from ..inputs.field import SMALL
from ..inputs.types import NewData, Place, TimeSelection
from ..inputs.units import difference_units
from ..parts.chain import Chain
from ..runtime import parallel
from .processes import LIMITING, MANY_TIES, warn_of_limit


def predict(chain: Chain, time: TimeSelection, data: NewData) -> xr.Dataset:
    """What each fitted part says about each day."""
    chain.require("predict")
    chain, days = chain.at(time, data, chain.fitted)
    events, result = chain.events, {}
    if chain.occurrence is not None:
        attrs = {"long_name": "probability of an event", "units": "1"}
        result["probability"] = days.label(expit(chain.occurrence.theta(days)), attrs)
    if chain.intensity is not None:
        sites = events.sites
        scale = chain.intensity.lazy_scale(sites, days)
        space = dict(enumerate(sites.grid.shape, 2))
        gridded = dask.array.blockwise(
            sites.spread,
            (0, *space),
            scale,
            (0, 1),
            new_axes=space,
            concatenate=True,
            meta=np.empty((0,) * (1 + len(space))),
        )
        units = difference_units(events.meaning.units) or "unknown"
        attrs = {
            "long_name": f"GPD scale of the excesses of {events.meaning.label}",
            "units": units,
        }
        values = parallel.compute(gridded)[0] if gridded.nbytes <= SMALL else gridded
        result["scale"] = sites.label(values, days.coords, "scale", attrs)
    if chain.extent is not None:
        theta = chain.extent.daily.theta(days)
        result["extent"] = days.label(theta, {"long_name": "extent θ", "units": "1"})
        attrs = {"long_name": "range of the variogram", "units": "km"}
        result["range"] = days.label(sphere.UNIT_KM * np.exp(theta), attrs)
    return xr.Dataset(result)


def joint_exceedance(
    chain: Chain, a: Place, b: Place, time: TimeSelection, data: NewData
) -> xr.DataArray:
    """π between two points, by day."""
    chain.need_extent("joint_exceedance")
    for point, name in ((a, "a"), (b, "b")):
        chain.events.sites.nearest(point, f"The point {name}")
    if chain.events.tied_share > MANY_TIES:
        warn_of_limit(chain)
    chain, days = chain.at(time, data, ("extent",))
    extent = chain.need_extent("joint_exceedance")
    lat, lon = np.array([a, b], dtype=float).T
    distance = extent.dependence.distance(*sphere.project(lat, lon, extent.plane.wkt))
    values = extent.dependence.joint_exceedance(np.array([distance]), extent.daily.theta(days))
    attrs = {"long_name": "limiting probability of an extreme at one point, given one at the other"}
    attrs |= LIMITING
    return days.label(values, attrs | {"units": "1"}, "joint_exceedance")
