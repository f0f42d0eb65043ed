"""One Gaussian series has one memory, but weather may have two.

Wet and dry spells last longer than heavy rain does. So the path's memory is fitted to whether days
are wet, and the order among wet days is scattered. Likewise a river's droughts last longer than its
floods. So in a model of low flows, the order among the days that are not low is scattered.
"""

from dataclasses import dataclass

import numpy as np
from numpy import ndarray
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri

from ...inputs.time.season import with_earlier_days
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
        return _scattered(path, with_earlier_days(self.floor, path.shape[1]), self.kept, white)


@dataclass(frozen=True, eq=False)
class FarSide:
    """It scatters the scores below those that the path's memory was fitted to."""

    memory: Memory  # of the noise that scatters them
    kept: float  # the correlation of their order with what it was
    mixture: tuple[float, ...] = (1.0,)  # the weight of each variable's white noise in that noise

    def apply(
        self, path: ndarray, white: ndarray, known_days: int = 0, earlier: int = 0
    ) -> ndarray:
        """The scores (season, day), scattered by white noise that has one more day.

        After known days, the noise starts where it leaves the last of them in its place.
        """
        noise = self.memory.seasons(white, earlier)
        if known_days:
            last = np.minimum(path[:, known_days - 1, None], HIGH - 0.1)
            start = _order(-last, -HIGH) * np.sqrt((1 - self.kept) / (1 + self.kept))
            fading = self.memory.correlations(path.shape[1] - known_days + 1)
            noise[:, known_days - 1 :] += (start - noise[:, known_days - 1, None]) * fading
        return -_scattered(-path, -HIGH, self.kept, noise)


def _order(path: ndarray, floor: ndarray | float) -> ndarray:
    """The normal score of each score among those above the floor."""
    return -ndtri(np.minimum(ndtr(-path) / ndtr(-floor), 1 - 1e-12))


def _scattered(path: ndarray, floor: ndarray | float, kept: float, noise: ndarray) -> ndarray:
    order = kept * _order(path, floor) + (1 - kept**2) ** 0.5 * noise
    return np.where(path > floor, -ndtri(ndtr(-floor) * ndtr(-order)), path)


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
