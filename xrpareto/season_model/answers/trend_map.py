"""Each site's trend with the covariate, as a map."""

import numpy as np
import xarray as xr

from ...inputs.units import about
from ..state import SeasonState

NO_TREND = "This model is steady, so it has no trend. Fit it with a covariate."


def trend_map(state: SeasonState) -> xr.DataArray:
    """The change for one unit of the covariate, with its standard error as a coordinate."""
    covariate, sites, meaning = state.covariate, state.variable.sites, state.variable.meaning
    if covariate is None:
        raise ValueError(NO_TREND)
    *slopes, units = state.variable.climate.site_trends(meaning)
    trend, error = (np.full(len(sites), slope[0]) for slope in slopes)
    attrs = about(f"trend of {meaning.label}, {covariate.per_unit}", units)
    errors = sites.map(error, "", about("standard error of the trend", units))
    return sites.map(trend, "trend", attrs).assign_coords(standard_error=errors.variable)
