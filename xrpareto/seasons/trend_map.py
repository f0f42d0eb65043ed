"""Each site's trend with the covariate, as a map."""

import numpy as np
import xarray as xr

from ..inputs.units import about, difference_units
from .climate import Shifting
from .fitted import Seasons

NO_TREND = "This model is steady, so it has no trend. Fit it with a covariate."


def trend_map(seasons: Seasons) -> xr.DataArray:
    """The change for one unit of the covariate, with its standard error as a coordinate."""
    covariate, drawer = seasons.covariate, seasons.drawer
    if covariate is None:
        raise ValueError(NO_TREND)
    if isinstance(drawer.climate, Shifting):
        trend, error = drawer.climate.trend, drawer.climate.trend_error
        units = difference_units(drawer.meaning.units) or "unknown"
    else:
        trend, error = (np.full(len(drawer.sites), 100 * own) for own in drawer.climate.trend)
        units = "%"
    attrs = about(f"trend of {drawer.meaning.label}, {covariate.per_unit}", units)
    errors = drawer.sites.map(error, "", about("standard error of the trend", units))
    return drawer.sites.map(trend, "trend", attrs).assign_coords(standard_error=errors.variable)
