"""Format 4 added the highest value as a risk, and gave season models several variables."""

import numpy as np

from ..archive import Reader, Record


def migrate(settings: Record, arrays: Reader) -> None:
    """Format 3 has event models and season models."""
    if "events" in settings:
        settings["events"]["extreme"] = 0
        return
    model, dates = settings["seasons"], len(arrays.array("season_dates", None))
    covariates = [covariate] if (covariate := model.pop("covariate")) else []
    model.update(covariates=covariates, centre=[one["centre"] for one in covariates])
    model.update(other_variables=[], is_joint=False, orders=[], site_peaks={})
    daily = model["generator"]
    model["weather"] = {
        key: daily.pop(key) for key in ("path_memory", "local_memory", "broad_memory")
    }
    daily.update(low_risk=None, low_sites=None)
    daily["path_stretch"] = arrays.put("path_stretch", np.ones((2, dates)))
    model["climate"] = _climate(model["climate"], arrays, dates, len(covariates))


def _climate(old: Record, arrays: Reader, dates: int, covariates: int) -> Record:
    """One slope for all dates is a trend whose only seasonal term is 1."""
    no_slopes = [[0.0] * covariates]
    climate: Record
    if "stretch" in old:
        (slope, errors), error = arrays.array("climate_trend", 2, None), old["region_error"]
        factor, stretch = errors / (error or 1.0), [[value] for value in old["stretch"]]
        climate = {"kind": "shifting", "stretch": stretch if covariates else no_slopes}
    else:
        slope, error, factor = np.array(old["trend"][:1]), old["trend"][1], np.ones(1)
        climate = {
            "kind": "scaling",
            "frequency": no_slopes,
            "record_shifts": [0.0],
            "frequency_gain": 0.0,
        }
    if not covariates:
        return climate | {"trend_errors": None}
    arrays.put("trend_terms", np.ones((dates, 1)))
    arrays.put("trend_slopes", slope[None, None])
    arrays.put("trend_error_factor", factor)
    return climate | {"trend_errors": [[[error]]]}
