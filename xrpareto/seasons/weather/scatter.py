"""Wet and dry spells last longer than heavy rain does, and one Gaussian series cannot do both.

So the path's memory is fitted to whether days are wet, and the order among wet days is scattered.
"""

from dataclasses import dataclass

import numpy as np
from numpy import ndarray
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri

from .memory import HIGH, Memory, fit_memory
from .path import PathScores

_WET_OR_DRY = 0.3  # the range of scores above the dry days that the memory is then fitted to
_PAIRS = 2**16


@dataclass(frozen=True, eq=False)
class Scatter:
    """It leaves each day's score standard normal."""

    floor: ndarray  # (day,): the score above which days are scattered
    kept: float  # the correlation of their order with what it was

    def apply(self, path: ndarray, white: ndarray) -> ndarray:
        """The scores (season, day), scattered by white noise of that shape."""
        share = ndtr(-self.floor)
        order = -ndtri(np.minimum(ndtr(-path) / share, 1 - 1e-12))
        order = self.kept * order + (1 - self.kept**2) ** 0.5 * white
        return np.where(path > self.floor, -ndtri(share * ndtr(-order)), path)


def fit_path_memory(path: PathScores) -> tuple[Memory, Scatter | None]:
    """The memory of the high scores, unless days pile up at the bottom and persist more there."""
    scores, cutoff = path.scores[..., None], np.maximum(path.low, np.minimum(HIGH, path.high - 1))
    of_high = fit_memory(scores, cutoff, path.high)
    floor = np.clip(path.low, 0, 5)
    if ndtr(path.low).mean() < 0.1:
        return of_high, None
    of_wet = fit_memory(scores, path.low, np.minimum(floor + _WET_OR_DRY, path.high))
    wet, high = of_wet.correlations(2)[1], of_high.correlations(2)[1]
    if wet <= max(high, 0):
        return of_high, None

    first, second, *white = np.random.default_rng(0).standard_normal((4, _PAIRS))
    day = np.arange(len(first)) % len(floor)

    def product(rho: float, kept: float) -> float:
        """Of the high parts of two days in a row."""
        pair, scatter = (
            np.array([first, rho * first + (1 - rho**2) ** 0.5 * second]),
            Scatter(floor[day], kept),
        )
        return float(
            np.maximum(scatter.apply(pair, np.array(white)) - cutoff[day], 0).prod(axis=0).mean()
        )

    target = product(high, 1.0)
    if product(wet, 0.0) >= target:
        return of_wet, Scatter(floor, 0.0)
    return of_wet, Scatter(floor, brentq(lambda kept: product(wet, kept) - target, 0, 1, xtol=0.01))
