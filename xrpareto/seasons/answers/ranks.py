"""Where observed seasons lie among simulated ones, and whether chance explains that.

If the model is right, the ranks of the observed seasons are uniform. An answer's anchor judges all
columns together, and `check` judges each by itself. Both rest on `standard_errors`.
"""

import numpy as np
from numpy import ndarray
from scipy.special import bdtrc, chdtrc, ndtr, ndtri, stdtrit

from ...numerics.ranks import standardized
from ...numerics.slopes import curvature, slopes_of
from .curves import HANDFUL, Curve, variate

# The chance that a right model fails one test. An answer makes up to six of them unasked, so about
# one sound answer in a hundred gets a warning. `check` is asked for, and can afford to be keener.
_UNLIKELY_IN_ANSWER, _UNLIKELY_IN_CHECK = 0.002, 0.005
_MOST_COLUMNS = 200  # of a map that are judged: neighbours add little, and the cost is cubic
# A site may be off by so many standard deviations without a word. Without that, any long record
# would contradict any model. The value is a choice.
_SLIGHT = 0.1
_MOST_RARE = 12.0  # the y of one season in 160,000. A freak beyond it has no more pull
_FEWEST_FOR_LINE = 15  # seasons, below which a drift cannot be told from a bend


def standard_errors(terms: ndarray, extra_variance: float) -> ndarray:
    """How far each column's mean lies from zero, for terms (season, column) of variance 1.

    With n seasons, the mean has the variance 1/n + ``extra_variance``, which is that of the fit.
    """
    count = np.maximum(np.isfinite(terms).sum(axis=0), 1)
    return np.nansum(terms, axis=0) / np.sqrt(count * (1 + count * extra_variance))


def misses_level_or_range(rank: ndarray, is_outside: ndarray, fit_variance: float) -> ndarray:
    """Whether a column's mean rank is too far from a half, or too many seasons lie outside 90%."""
    errors = standard_errors((rank - 0.5) * np.sqrt(12), fit_variance)
    chance = bdtrc(is_outside.sum(axis=0) - 1, np.isfinite(rank).sum(axis=0), 0.1)
    return (abs(errors) > -ndtri(_UNLIKELY_IN_CHECK / 2)) | (chance < _UNLIKELY_IN_CHECK)


def follows_line(rank: ndarray, covariate_values: ndarray, runs: ndarray) -> ndarray:
    """Whether the ranks (season, column) have no slope on the first covariate, and no bend."""
    follows, first = np.ones(rank.shape[1], bool), covariate_values[:, :1]
    has_enough = np.isfinite(rank).sum(axis=0) >= _FEWEST_FOR_LINE
    for column in np.flatnonzero(has_enough) if first.size else ():
        known = np.isfinite(rank[:, column])
        if np.ptp(first[known]) and np.ptp(rank[known, column]):
            slope = slopes_of(rank[:, column], first, runs)
            drift = abs(slope.value[0]) / slope.standard_error[0]
            bend = curvature(rank[:, column], first, runs)
            follows[column] = max(drift, bend) < -stdtrit(known.sum() - 3, _UNLIKELY_IN_CHECK / 5)
    return follows


class Ranks:
    """Observed values (season, column) among simulated ones. High values are the extreme ones."""

    def __init__(self, observed: ndarray, simulated: ndarray) -> None:
        self.observed, self.simulated = observed, simulated
        self.curve = Curve(simulated.copy())
        self.count = np.isfinite(observed).sum(axis=0)
        self._cells = self._cells_of(observed)

    def _cells_of(self, values: ndarray) -> ndarray:
        """The share of simulated seasons below each value, and that with its ties too."""
        curve, values = self.curve, np.where(np.isnan(values), self.curve.span[0], values)
        slack = 1e-6 * np.ptp(curve.span, axis=0) + 2e-7 * abs(values) + 1e-30  # sums are rounded
        below, with_ties = (curve.n - curve.count(values + side * slack) for side in (-1, 1))
        return np.array([below, with_ties + 1]) / (curve.n + 1)

    def levels(self, rng: np.random.Generator | None = None) -> ndarray:
        """Levels between 0 and 1. With a generator, each lies by chance among its ties.

        Then they are uniform even for a count that is nearly always zero. Mean ranks are not.
        """
        low, high = self._cells
        share = np.full(low.shape, 0.5) if rng is None else rng.random((len(low), 1))
        share = np.where(high - low < 1.5 / self.curve.n, 0.5, share)
        return np.where(np.isnan(self.observed), np.nan, low + share * (high - low))

    def variates(self, rng: np.random.Generator) -> ndarray:
        """The same on the scale y."""
        y, curve = variate(1 - self.levels(rng)), self.curve
        is_beyond = self._cells[0] > 1 - (HANDFUL + 1.5) / (curve.n + 1)
        return np.where(is_beyond, np.minimum(curve.on_line(self.observed), _MOST_RARE), y)

    @property
    def has_ties(self) -> bool:
        """Whether chance has a part in the levels."""
        return bool((np.diff(self._cells, axis=0) > 2.5 / self.curve.n).any())

    def contradiction(self, covariate_values: ndarray, extra_variance: float = 0.0) -> str | None:
        """What chance does not explain, in all columns together: "level", "spread" or "trend".

        Let z be a season's normal score among the simulated ones. The three tests take the mean of
        z, of |z| standardised, and of z times the standardised first covariate. The simulated
        seasons show how those means are correlated between columns.
        """
        columns = np.flatnonzero(self.count >= min(10, self.count.max()))
        columns = columns[:: 1 + (len(columns) - 1) // _MOST_COLUMNS]
        rng, simulated = np.random.default_rng(0), self.simulated[:, columns]
        scores = ndtri(self.levels(rng)[:, columns])
        order = np.lexsort(
            (np.broadcast_to(rng.random(len(simulated)), simulated.T.shape), simulated.T)
        )
        null = ndtri((np.argsort(order).T + 1) / (len(simulated) + 1))
        extra_variance += 1 / len(simulated)
        noise = 1 + self.count[columns] * extra_variance
        slight = np.diag(self.count[columns] * _SLIGHT**2 / noise)
        tests = {
            "level": (scores, null),
            "spread": ((abs(scores) - (2 / np.pi) ** 0.5) / (1 - 2 / np.pi) ** 0.5, abs(null)),
        }
        if covariate_values.size and np.ptp(covariate_values[:, 0]):
            tests["trend"] = scores * standardized(covariate_values[:, 0])[:, None], null
        for name, (terms, like) in tests.items():
            errors = standard_errors(terms, extra_variance)
            covariance = np.atleast_2d(np.corrcoef(like.T)) + slight * (len(columns) > 1)
            if _chance_of_errors(errors, covariance) < _UNLIKELY_IN_ANSWER:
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
