"""A statistic's simulated values on Gumbel's scale, y = −log(−log(1 − chance)), and their error.

On that scale the error of the fit needs no law for the statistic, so it suits counts and losses.
"""

import numpy as np
from numpy import ndarray
from scipy.special import gammaincinv, ndtri

HANDFUL = 5  # simulated seasons, which are too few to estimate a chance from
Z90 = float(ndtri(0.95))
VARIATES = np.linspace(-3, 30, 661)  # from a chance of nearly 1 to nearly none


def variate(chance: ndarray | float) -> ndarray:
    """The y of a chance in one season."""
    return -np.log(-np.log1p(-np.asarray(chance)))


def chance_of(y: ndarray) -> ndarray:
    """The inverse of `variate`."""
    return -np.expm1(-np.exp(-y))


def fit_variance(y: ndarray, seasons: float) -> ndarray:
    """That of y, from a record of so many seasons: a Gumbel fit's, and a term for the shape."""
    return (1.1 + 0.5 * y + 0.6 * y**2 + (0.15 * np.maximum(y, 0) ** 2) ** 2) / seasons


class Curve:
    """Levels against y. Past the fifth largest value it goes on as a straight line.

    That line is good for the end of an interval, and not for an estimate.
    """

    def __init__(self, values: ndarray) -> None:
        """Takes over ``values`` (season, column), and sorts them in place."""
        values.sort(axis=0)
        self._values, self.n = values, len(values)
        top = max(self.n // 100, 2 * HANDFUL)
        self._rise = values[-top:].mean(axis=0, dtype=float) - values[-top - 1]
        self.end = float(variate((HANDFUL + 1) / (self.n + 1)))  # where the line starts

    @property
    def last(self) -> ndarray:
        """The highest level that more than a handful of seasons reach."""
        return self._values[-HANDFUL - 1].astype(float)

    def level(self, y: ndarray) -> ndarray:
        """The level of each column at ``y``, whose last axis is the columns, or of length 1."""
        place = np.clip((self.n + 1) * (1 - chance_of(y)) - 1, 0, self.n - HANDFUL - 1)
        below, columns = place.astype(int), np.arange(self._values.shape[1])
        low, high = self._values[below, columns].astype(float), self._values[below + 1, columns]
        return low + (place - below) * (high - low) + np.maximum(y - self.end, 0) * self._rise

    def count(self, level: ndarray) -> ndarray:
        """How many seasons reach a ``level``, whose last axis is the columns."""
        level = np.broadcast_to(level, np.broadcast_shapes(level.shape, self._values.shape[1:]))
        out = np.empty(level.shape, int)
        for column, values in enumerate(self._values.T):
            out[..., column] = self.n - values.searchsorted(level[..., column].astype(values.dtype))
        return out

    def rarity(self, level: ndarray) -> ndarray:
        """The y of reaching a level."""
        count = self.count(level)
        beyond = self.end + (level - self.last) / np.maximum(self._rise, 1e-300)
        inside = variate(np.clip(count, 1, self.n - 0.5) / self.n)
        return np.where(count > HANDFUL, inside, np.clip(beyond, self.end, VARIATES[-1]))

    def chance(self, count: ndarray) -> ndarray:
        """The share of seasons in a ``count``. For a handful, it is the 95% upper bound."""
        return np.where(count > HANDFUL, count, gammaincinv(count + 1, 0.95)) / self.n

    def variance(self, y: ndarray, seasons: float) -> ndarray:
        """That of y, with the error of the simulation up to the handful."""
        return fit_variance(y, seasons) + 1 / np.maximum(self.n * chance_of(y), HANDFUL)
