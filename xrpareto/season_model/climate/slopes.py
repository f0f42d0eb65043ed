"""Slopes with the seasons as their units, since the days of one season are not independent."""

from typing import NamedTuple

import numpy as np
from numpy import ndarray

from ..tail import Tail

_NEARLY_WHOLE = 0.8  # of the days of the fullest seasons
_MOST_PERSISTENCE = 0.6


class Slope(NamedTuple):
    """An estimate and its standard error."""

    value: float
    error: float


def slope_of(values: ndarray, change: ndarray, runs: ndarray) -> Slope:
    """The slope of each season's value on the covariate. Seasons without a value are skipped.

    The error is wider where the residuals persist from one season of a member to the next.
    """
    known = np.isfinite(values)
    if known.sum() < 4 or not np.ptp(change[known]):
        raise ValueError(
            "Too few whole seasons differ in the covariate to fit a trend. Use a longer record, "
            "fewer months, or no covariate."
        )
    x, y = (v[known] - v[known].mean() for v in (change, values))
    slope = x @ y / (x @ x)
    rest, follows = y - slope * x, np.diff(runs[known]) == 0
    lag = np.clip((rest[1:] * rest[:-1]) @ follows / max(rest @ rest, 1e-300), 0, _MOST_PERSISTENCE)
    variance = rest @ rest / (len(x) - 2) / (x @ x) * (1 + lag) / (1 - lag)
    return Slope(float(slope), float(np.sqrt(variance)))


def _nearly_whole(by_season: ndarray) -> ndarray:
    days = np.isfinite(by_season).sum(axis=1)
    return (days >= _NEARLY_WHOLE * np.quantile(days, 0.75)) & (days > 0)


def season_means(by_season: ndarray) -> ndarray:
    """The mean of each row (season, day), or NaN if it lacks many days."""
    out, whole = np.full(len(by_season), np.nan), _nearly_whole(by_season)
    out[whole] = np.nanmean(by_season[whole], axis=1)
    return out


def extreme_tenth(by_season: ndarray, tail: Tail) -> ndarray:
    """The mean of the most extreme tenth of each row (season, day), or NaN likewise."""
    out, whole = np.full(len(by_season), np.nan), _nearly_whole(by_season)
    signed = tail.orient(by_season[whole])
    is_extreme = signed >= np.nanquantile(signed, 0.9, axis=1, keepdims=True)
    out[whole] = tail.orient(np.mean(signed, axis=1, where=is_extreme))
    return out
