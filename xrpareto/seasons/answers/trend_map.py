"""Each site's trend with the covariate, as a map."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from ...inputs.covariates import Covariate
from ...inputs.meaning import about
from ..variable import Variable

NO_TREND = "This model is steady, so it has no trend. Fit it with a covariate."


def trend_map(variable: Variable, covariates: Sequence[Covariate]) -> xr.DataArray:
    """The change for one unit of each covariate, with its standard error as a coordinate."""
    if not covariates:
        raise ValueError(NO_TREND)
    sites, meaning = variable.sites, variable.meaning
    *slopes, units = variable.climate.site_trends(meaning)
    trend, error = (sites.spread(np.broadcast_to(s, (len(covariates), len(sites)))) for s in slopes)
    names = {"covariate": xr.Variable("covariate", [covariate.name for covariate in covariates])}
    per = covariates[0].per_unit if len(covariates) == 1 else "per unit of each covariate"
    result = sites.label(trend, names, "trend", about(f"trend of {meaning.label}, {per}", units))
    errors = xr.Variable(result.dims, error, about("standard error of the trend", units))
    result = result.assign_coords(standard_error=errors)
    return result if len(covariates) > 1 else result.squeeze("covariate").drop_vars("covariate")
