"""One value for each season, to which a slope can be fitted."""

import numpy as np
from numpy import ndarray

from ...inputs.tail import Tail

# Of the days of the fullest seasons. With fewer, the seasonal cycle would bias a season's mean.
_NEARLY_WHOLE = 0.8


def nearly_whole(by_season: ndarray) -> ndarray:
    """Whether each row (season, day) has most of the days that the fullest ones have."""
    days = np.isfinite(by_season).sum(axis=1)
    return (days >= _NEARLY_WHOLE * np.quantile(days, 0.75)) & (days > 0)


def season_means(by_season: ndarray) -> ndarray:
    """The mean of each row (season, day), or NaN if it lacks many days."""
    out, whole = np.full(len(by_season), np.nan), nearly_whole(by_season)
    out[whole] = np.nanmean(by_season[whole], axis=1)
    return out


def extreme_tenth(by_season: ndarray, tail: Tail) -> ndarray:
    """The mean of the most extreme tenth of each row (season, day), or NaN likewise."""
    out, whole = np.full(len(by_season), np.nan), nearly_whole(by_season)
    falling = -np.sort(-tail.orient(by_season[whole]), axis=1)  # gaps come last
    count = np.ceil(np.isfinite(falling).sum(axis=1, keepdims=True) / 10)
    out[whole] = tail.orient(np.mean(falling, axis=1, where=np.arange(falling.shape[1]) < count))
    return out
