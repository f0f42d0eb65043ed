"""Where observed seasons lie among simulated ones, and whether chance explains that."""

import numpy as np
from numpy import ndarray
from scipy.special import chdtrc, ndtr, ndtri

from ...numerics.ranks import standardized
from .curves import HANDFUL, Curve, variate

_UNLIKELY = 0.002  # for a sound model to fail each of the tests
_MOST_COLUMNS = 200  # of a map, that are judged
_SLIGHT = 0.1  # standard deviations, by which a site may be off without a word
_MOST_RARE = 12.0  # the y beyond which a freak season has no more pull


class Ranks:
    """Observed values (season, column) among simulated ones. High values are the extreme ones."""

    def __init__(self, observed: ndarray, simulated: ndarray) -> None:
        self.observed, self.simulated = observed, simulated
        self._curve = Curve(simulated.copy())
        self.count = np.isfinite(observed).sum(axis=0)
        self._cells = self._cells_of(observed)

    def _cells_of(self, values: ndarray) -> ndarray:
        """The share of simulated seasons below each value, and that with its ties too."""
        curve, values = self._curve, np.where(np.isnan(values), self._curve.span[0], values)
        slack = 1e-6 * np.ptp(curve.span, axis=0) + 2e-7 * abs(values) + 1e-30  # sums are rounded
        below, with_ties = (curve.n - curve.count(values + side * slack) for side in (-1, 1))
        return np.array([below, with_ties + 1]) / (curve.n + 1)

    def levels(self, rng: np.random.Generator | None = None) -> ndarray:
        """Levels between 0 and 1. With a generator, each lies by chance among its ties.

        Then they are uniform even for a count that is nearly always zero. Mean ranks are not.
        """
        low, high = self._cells
        share = np.full(low.shape, 0.5) if rng is None else rng.random((len(low), 1))
        share = np.where(high - low < 1.5 / self._curve.n, 0.5, share)
        return np.where(np.isnan(self.observed), np.nan, low + share * (high - low))

    def variates(self, rng: np.random.Generator) -> ndarray:
        """The same on the scale y."""
        y, curve = variate(1 - self.levels(rng)), self._curve
        is_beyond = self._cells[0] > 1 - (HANDFUL + 1.5) / (curve.n + 1)
        return np.where(is_beyond, np.minimum(curve.on_line(self.observed), _MOST_RARE), y)

    @property
    def has_ties(self) -> bool:
        """Whether chance has a part in the levels."""
        return bool((np.diff(self._cells, axis=0) > 2.5 / self._curve.n).any())

    def contradiction(self, change: ndarray, extra_variance: float = 0.0) -> str | None:
        """What chance does not explain, in all columns together: "level", "spread" or "trend".

        ``change`` is each season's G. ``extra_variance`` is that of a mean score, from the fit.
        """
        columns = np.flatnonzero(self.count >= min(10, self.count.max()))
        columns = columns[:: 1 + (len(columns) - 1) // _MOST_COLUMNS]
        rng, simulated = np.random.default_rng(0), self.simulated[:, columns]
        scores = ndtri(self.levels(rng)[:, columns])
        order = np.lexsort(
            (np.broadcast_to(rng.random(len(simulated)), simulated.T.shape), simulated.T)
        )
        null = ndtri((np.argsort(order).T + 1) / (len(simulated) + 1))
        noise = 1 + self.count[columns] * (extra_variance + 1 / len(simulated))
        slight = np.diag(self.count[columns] * _SLIGHT**2 / noise)
        tests = {
            "level": (scores, null),
            "spread": ((abs(scores) - (2 / np.pi) ** 0.5) / (1 - 2 / np.pi) ** 0.5, abs(null)),
        }
        if change.size and np.ptp(change[:, 0]):
            tests["trend"] = scores * standardized(change[:, 0])[:, None], null
        for name, (terms, like) in tests.items():
            errors = np.nansum(terms, axis=0) / np.sqrt(self.count[columns] * noise)
            covariance = np.atleast_2d(np.corrcoef(like.T)) + slight * (len(columns) > 1)
            if _chance_of_errors(errors, covariance) < _UNLIKELY:
                return name
        return None


def _chance_of_errors(errors: ndarray, covariance: ndarray) -> float:
    """That of normal errors with so large a mean, or so large squares."""
    of_mean = 2 * ndtr(-abs(errors.sum()) / np.sqrt(max(covariance.sum(), 1e-9)))
    # What all sites share was fitted, and hides how they differ, so the errors are nearly whitened.
    variances, directions = np.linalg.eigh(covariance)
    weights = 1 / (variances + 1)
    first, second, third = (((weights * variances) ** power).sum() for power in (1, 2, 3))
    degrees = second**3 / third**2  # Pearson's approximation: a χ² with the same three moments
    squares = (weights @ (errors @ directions) ** 2 - first) * np.sqrt(degrees / second) + degrees
    return float(min(of_mean, chdtrc(degrees, max(squares, 0))))
