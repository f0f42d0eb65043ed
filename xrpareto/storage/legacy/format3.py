"""Season models of format 3, whose climate has one covariate and one slope for all dates."""

import numpy as np
from numpy import ndarray

from ...inputs.values import Limits
from ...season_model.climate.climate import Climate
from ...season_model.climate.scaling import Scaling
from ...season_model.climate.shifting import Shifting
from ...season_model.climate.slopes import Slopes
from ...season_model.climate.trend import Trend
from ..archive import Reader, Record


def read_climate(
    source: Reader, record: Record, shape: tuple[int, int], limits: Limits, has_covariate: bool
) -> Climate:
    """The same climate, in today's terms. The shape is (date, site)."""
    (dates, sites), none = shape, Slopes.none(int(has_covariate))

    def trend_of(slope: ndarray, error: float, factor: ndarray) -> Trend:
        if not has_covariate:
            return Trend.none(dates, len(slope))
        return Trend(np.ones((dates, 1)), slope[None, None], np.full((1, 1, 1), error), factor)

    if "stretch" not in record:
        value, error = record["trend"]
        return Scaling(limits, trend_of(np.array([value]), error, np.ones(1)), none)
    (slope, errors), regional = source.array("climate_trend", 2, sites), record["region_error"]
    stretch = np.array(record["stretch"], float)[:, None]
    return Shifting(
        mean=source.typed("climate_mean", np.float32, *shape),
        deviation=source.typed("climate_deviation", np.float32, *shape),
        trend=trend_of(slope, regional, errors / (regional or 1.0)),
        stretch=Slopes(stretch[0], stretch[1:]) if has_covariate else none,
    )
