"""A synthetic world in which it is known what drives events."""

import numpy as np
import xarray as xr
from scipy.signal import lfilter

import xrpareto as xp
from tests.helpers import gauges, gaussian_weather

CORNER = xp.Box(lat=(44.5, 46.5), lon=(-0.5, 1.5))  # four of the sixteen gauges


def driven(seasons=40, seed=0):
    """Summers in which ``ridge`` raises all sites, ``spread`` those outside the region, and
    ``idle`` none. The three are standard normal, and come in spells."""
    time = xr.date_range("1800", periods=366 * seasons, unit="s")
    time = time[time.month.isin([6, 7, 8])][: 92 * seasons]
    shocks = np.random.default_rng([seed, 1]).standard_normal((3, len(time)))
    ridge, spread, idle = lfilter([0.8], [1, -0.6], shocks)
    y = gauges(gaussian_weather(len(time), seed=seed), "y").assign_coords(time=time)
    is_outside = ((y.lat > 46.5) | (y.lon > 1.5)).values
    y = y + ridge[:, None] + 0.8 * np.outer(spread, is_outside)
    series = {"ridge": ridge, "spread": spread, "idle": idle}
    return xr.Dataset({"y": y} | {name: ("time", x) for name, x in series.items()})


def linear(events, predictors=None):
    return (
        events.fit_occurrence(predictors, n_trees=0)
        .fit_intensity(predictors, n_trees=0)
        .fit_extent(predictors, n_trees=0)
    )
