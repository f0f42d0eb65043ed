"""Floods from before a gauge, which a table lists because they were large."""

import numpy as np
from numpy import ndarray

from ..inputs.space.grid import Grid
from ..runtime.messages import plural

_GAUGED = 5  # values within seven years, with which a systematic record begins
_SCATTERED = 1 / 3  # the largest share of the earlier years that have a value
_FALSE_ALARMS = 0.05  # the most tables of ordinary years that are refused, if all sites have such
_NOTABLE = 0.9  # the quantile of the gauged years that half of the historic events pass


def check_no_historic_peaks(maxima: ndarray, years: ndarray, grid: Grid, name: str) -> None:
    """Refuse maxima (cell, year) whose scattered early values rank too high to be chance."""
    is_known = np.isfinite(maxima)
    counts = np.cumsum(is_known, axis=1)
    ahead = counts[:, np.searchsorted(years, years + 7) - 1] - counts + is_known
    start = (is_known & (ahead >= _GAUGED)).argmax(axis=1)
    early = (counts - is_known)[np.arange(len(maxima)), start]
    span = years[start] - years[is_known.argmax(axis=1)]
    suspects = np.flatnonzero((early > 0) & (early <= _SCATTERED * span))
    for cell in suspects.tolist():
        from scipy.stats import mannwhitneyu  # slow to import

        before, gauged = np.split(maxima[cell, is_known[cell]], [early[cell]])
        if np.median(before) < np.quantile(gauged, _NOTABLE, method="lower"):
            continue
        chance = mannwhitneyu(before, gauged, alternative="greater", method="exact").pvalue
        if chance < _FALSE_ALARMS / is_known.any(axis=1).sum():
            where, first = f" at {grid.describe(cell)}" if grid.dims else "", years[start[cell]]
            raise ValueError(
                f"{name!r} has {plural(len(before), 'scattered early value')}{where}, more extreme "
                f"than those from {first} on. Historic events were noted for their size, and are "
                f"no ordinary years. Fit the years from {first} alone. For one series, you may "
                "give the early values as historical=. If they are ordinary years, and there is no "
                "covariate, number all the years in turn."
            )
