"""A statistic's simulated values on Gumbel's scale, y = −log(−log(1 − chance)), and their error.

On that scale the error of the fit needs no law for the statistic, so it suits counts and losses.
"""

import copy
from typing import NamedTuple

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


def fit_variance(y: ndarray, seasons: ndarray) -> ndarray:
    """That of y, from a record of so many seasons: a Gumbel fit's, and a term for the shape."""
    return (1.1 + 0.5 * y + 0.6 * y**2 + (0.15 * np.maximum(y, 0) ** 2) ** 2) / seasons


def has_ties(ordered: ndarray) -> ndarray:
    """Whether the upper half of each sorted column (..., season, column) has a count's steps."""
    return (np.diff(ordered[..., ordered.shape[-2] // 2 :, :], axis=-2) == 0).mean(axis=-2) > 0.05


class Anchor(NamedTuple):
    """Where the record's seasons lie among simulated ones, on the scale y, for each column."""

    mean: ndarray
    slope: ndarray  # of the simulated y on the true one
    doubt: ndarray  # the error of that slope, as a share of it, in steps of 0.05
    seasons: ndarray  # that these come from, or 0 if they were too few
    worth: ndarray  # the seasons that the error of the fit rests on
    variates: ndarray  # (season, column): the simulated y of the record's seasons

    @classmethod
    def none(cls, columns: int, worth: float) -> "Anchor":
        """One that leaves the simulation as it is."""
        ones = np.ones(columns)
        return cls(
            np.euler_gamma * ones,
            ones,
            0 * ones,
            np.zeros(columns, int),
            worth * ones,
            np.zeros((0, columns)),
        )

    def simulated(self, y: ndarray) -> ndarray:
        """The y among simulated seasons, whose level has a true ``y``."""
        return np.where(self.seasons, self.mean + (y - np.euler_gamma) * self.slope, y)

    def true(self, y: ndarray) -> ndarray:
        """The inverse of `simulated`."""
        return np.where(self.seasons, np.euler_gamma + (y - self.mean) / self.slope, y)


class Curve:
    """Levels against y. Past the fifth largest value it goes on as a straight line."""

    def __init__(self, values: ndarray, anchor: Anchor | None = None) -> None:
        """Takes over ``values`` (season, column), and sorts them in place."""
        values.sort(axis=0)
        self._values, self.n = values, len(values)
        self.anchor = anchor or Anchor.none(values.shape[1], np.inf)
        top = max(self.n // 100, 2 * HANDFUL)
        self._rise = values[-top:].mean(axis=0, dtype=float) - values[-top - 1]
        self._end = float(variate((HANDFUL + 1) / (self.n + 1)))  # where the line starts

    def at(self, columns: slice) -> "Curve":
        """Some of its columns."""
        part = copy.copy(self)
        part._values, part._rise = self._values[:, columns], self._rise[columns]
        part.anchor = Anchor(*(values[..., columns] for values in self.anchor))
        return part

    @property
    def end(self) -> ndarray:
        """The y up to which the curve is an estimate. Beyond, it serves for intervals only."""
        return np.maximum(self.anchor.true(np.array(self._end)), self._end)

    @property
    def has_ties(self) -> ndarray:
        """Whether each column has steps."""
        return has_ties(self._values)

    @property
    def span(self) -> ndarray:
        """The lowest and the highest value (2, column)."""
        return self._values[[0, -1]].astype(float)

    def level(self, y: ndarray) -> ndarray:
        """The level of each column at ``y``, whose last axis is the columns, or of length 1."""
        return self.simulated_level(self.anchor.simulated(y))

    def simulated_level(self, y: ndarray) -> ndarray:
        """The same without the anchor."""
        place = np.clip((self.n + 1) * (1 - chance_of(y)) - 1, 0, self.n - HANDFUL - 1)
        below, columns = place.astype(int), np.arange(self._values.shape[1])
        low, high = self._values[below, columns].astype(float), self._values[below + 1, columns]
        return low + (place - below) * (high - low) + np.maximum(y - self._end, 0) * self._rise

    def count(self, level: ndarray) -> ndarray:
        """How many simulated seasons reach a ``level``, whose last axis is the columns."""
        level = np.broadcast_to(level, np.broadcast_shapes(level.shape, self._values.shape[1:]))
        out = np.empty(level.shape, int)
        for column, values in enumerate(self._values.T):
            out[..., column] = self.n - values.searchsorted(level[..., column].astype(values.dtype))
        return out

    def on_line(self, level: ndarray) -> ndarray:
        """The simulated y of a level that only a handful of seasons reach."""
        beyond = (level - self._values[-HANDFUL - 1]) / np.maximum(self._rise, 1e-300)
        return np.clip(self._end + beyond, self._end, VARIATES[-1])

    def rarity(self, level: ndarray) -> ndarray:
        """The y of reaching a level."""
        count = self.count(level)
        inside = variate(np.clip(count, 1, self.n - 0.5) / self.n)
        y = self.anchor.true(np.where(count > HANDFUL, inside, self.on_line(level)))
        return np.clip(y, *VARIATES[[0, -1]])

    def smooth_rarity(self, level: ndarray, least_shape: float) -> ndarray:
        """`rarity`, with a generalised Pareto tail in place of the highest seasons.

        Those differ from seed to seed, and the ends of an interval should not.
        """
        top = self.n // 5
        start = self._values[-top - 1].astype(float)
        excess = self._values[-top:] - start
        mean = np.maximum(excess.mean(axis=0), 1e-300)
        l_scale = np.maximum(np.linspace(-1, 1, top) @ excess / top, 1e-300)
        shape = np.clip(2 - mean / l_scale, least_shape, 0.5)
        z = np.maximum(level - start, 0) / (mean * (1 - shape))
        rarity = np.log1p(np.maximum(shape * z, -1 + 1e-15)) / np.where(shape == 0, 1e-300, shape)
        y = variate(np.exp(-np.minimum(rarity, VARIATES[-1])) * top / self.n)
        return np.where(
            level > start, self.anchor.true(y).clip(None, VARIATES[-1]), self.rarity(level)
        )

    def chance(self, level: ndarray) -> tuple[ndarray, ndarray]:
        """That of reaching a level, and whether it is only a 95% upper bound, from a handful."""
        count, y = self.count(level), self.rarity(level)
        is_bound = (count <= HANDFUL) & (y >= self.end)
        bound = variate(gammaincinv(np.minimum(count, HANDFUL) + 1, 0.95) / self.n)
        bound = np.maximum(self.anchor.true(bound), bound)
        return np.where(count == self.n, 1.0, chance_of(np.where(is_bound, bound, y))), is_bound

    def error(self, y: ndarray, columns: int | slice = slice(None)) -> ndarray:
        """The standard error of y: of the fit, of the anchor, and of the simulation."""
        doubt, worth = self.anchor.doubt[columns], self.anchor.worth[columns]
        of_anchor = ((y - np.euler_gamma) * doubt) ** 2
        of_simulation = 1 / np.maximum(self.n * chance_of(y), HANDFUL)
        return np.sqrt(fit_variance(y, worth) + of_anchor + of_simulation)

    def without_error(self, y: ndarray, sizes: ndarray) -> ndarray:
        """The y (size, ..., column) that an error of each size takes to ``y``, or else infinity."""
        out = np.empty(y.shape)
        kinds = np.column_stack([self.anchor.doubt, self.anchor.worth])
        _, first, kind = np.unique(kinds, axis=0, return_index=True, return_inverse=True)
        for number, column in enumerate(first):
            error, chosen = self.error(VARIATES, column), np.flatnonzero(kind == number)
            for row, size in enumerate(sizes):
                band = np.maximum.accumulate(VARIATES + size * error)
                out[row][..., chosen] = np.interp(y[row][..., chosen], band, VARIATES, right=np.inf)
        return out
