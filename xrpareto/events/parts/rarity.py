"""How rare a day's risk is, given its predictors.

The normal score z of r is normal about a line in the index, and an event is a z above the
threshold's. The rarity log M of a z is minus the log of the share of the record's events that
pass it. So the record's own days make log M a standard exponential, and give back the plain tail.

On a day with the index m, z has the mean μ = intercept + slope·m and the standard deviation s. With
z₀ the threshold's score, and o the offset that the intensity's trees give, an event passes z with

    −log Pr = exp(−o)·(log Φ((μ − z₀) / s) − log Φ((μ − z) / s)).

`on_its_day` is that formula, `_pooled` averages it over days, and `draw` inverts it.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy import ndarray
from scipy.special import log_ndtr, logsumexp, ndtri, ndtri_exp

from ...numerics.caching import cached_property
from ...numerics.threads import blocks
from .interfaces import DayTerms

# The knots of a table, as shares of its length. They crowd near zero, where most events lie.
_STEPS = np.linspace(0, 1, 200) ** 2


@dataclass(frozen=True, eq=False)
class Rarity:
    """The law of z on a day, and the table that turns z into log M.

    The record cannot say how rare a z is beyond the table's last knot, its ``reach``. From there
    log M grows as under a standard normal law, and each day's law of log M goes on as an
    exponential, which keeps the record's tail plain. For a day whose index passes all of the
    record's, that happens correspondingly later, so that a what-if can go further.
    """

    threshold: float  # the z of u
    intercept: float
    slope: float
    noise: float  # the standard deviation of z about the line
    reach: float  # the largest log M that the record can judge
    highest_index: float  # among the record's events
    knots: ndarray  # (2, knot): the rarity of z under a standard normal law, and its log M

    @classmethod
    def plain(
        cls, events: int, days: int, intercept: float, slope: float, noise: float
    ) -> "Rarity":
        """The law before it has met the record's days.

        The largest of n standard exponentials is about log n + 0.6, so the reach is log n + 1. The
        floor under the noise keeps a perfect predictor from giving each day one fixed r.
        """
        threshold, reach = float(-ndtri(events / days)), float(np.log(events) + 1)
        knots = np.array([[0, reach], [0, reach]])
        return cls(threshold, intercept, slope, max(noise, 0.05), reach, 0.0, knots)

    def among(self, terms: DayTerms, weight: ndarray) -> "Rarity":
        """With the table of a record whose events are these days, in these proportions."""
        highest = float(terms.index.max())
        if not (self.slope or terms.offset.any()):
            return self
        end = 8 * self.reach
        for _ in range(2):  # the first time finds where the table ends
            standard = end * _STEPS
            scores = self._score_of_standard(standard)[:, None]
            log_m = _pooled(partial(self.on_its_day, scores), terms, weight)
            end = float(np.interp(self.reach, log_m, standard))
        return replace(self, highest_index=highest, knots=np.array([standard, log_m]))

    def on_its_day(self, score: ndarray, terms: DayTerms) -> ndarray:
        """Minus the log of the chance that an event on each day passes a score."""
        mean = self.intercept + self.slope * terms.index
        is_event, passes = (log_ndtr((mean - z) / self.noise) for z in (self.threshold, score))
        return (is_event - passes) * np.exp(-terms.offset)

    def draw(self, exponential: ndarray, terms: DayTerms) -> ndarray:
        """The log M that a standard exponential draw gives on each day."""
        if not self.slope and self.knots.shape[1] == 2:  # no predictor has a say
            return exponential
        mean, last = self.intercept + self.slope * terms.index, self._last_score(terms)
        inside = np.minimum(exponential, self.on_its_day(last, terms))
        log_chance = log_ndtr((mean - self.threshold) / self.noise) - inside * np.exp(terms.offset)
        score = np.clip(mean - self.noise * ndtri_exp(log_chance), self.threshold, last)
        return self._log_m(score) + exponential - inside  # beyond the last score, exponential

    def passing(self, terms: DayTerms, weight: ndarray) -> Callable[[ndarray], ndarray]:
        """The weight of the days that pass a log M, as a function of it."""
        end = self._log_m(self._last_score(terms).max())
        log_m = end * np.linspace(0, 1, len(_STEPS))[:, None]

        def rarity(days: DayTerms) -> ndarray:
            last = self._last_score(days)
            inside = self.on_its_day(np.minimum(self._score(log_m), last), days)
            return inside + np.maximum(log_m - self._log_m(last), 0)

        curve = np.log(weight.sum()) - _pooled(rarity, terms, weight)
        return lambda at: np.exp(np.interp(at, log_m[:, 0], curve) - np.maximum(at - end, 0))

    def _last_score(self, terms: DayTerms) -> ndarray:
        """Where each day's normal law hands over to an exponential one."""
        lead = self.slope * np.maximum(terms.index - self.highest_index, 0)
        return self._reach_score + lead

    @cached_property
    def _reach_score(self) -> ndarray:
        return self._score_of_standard(self.knots[0, -1])

    def _score_of_standard(self, standard: ndarray) -> ndarray:
        return -ndtri_exp(log_ndtr(-self.threshold) - standard)

    def _log_m(self, score: ndarray) -> ndarray:
        return _along(log_ndtr(-self.threshold) - log_ndtr(-score), *self.knots)

    def _score(self, log_m: ndarray) -> ndarray:
        return self._score_of_standard(_along(log_m, *self.knots[::-1]))


def _along(x: ndarray, knots: ndarray, values: ndarray) -> ndarray:
    """Interpolate, and go on with a slope of 1."""
    return np.interp(x, knots, values) + np.maximum(x - knots[-1], 0)


def _pooled(rarity: Callable[[DayTerms], ndarray], terms: DayTerms, weight: ndarray) -> ndarray:
    """The rarity among all days together, from that on each as (knot, day)."""
    distinct, place = np.unique(terms.index + 1j * terms.offset, return_inverse=True)
    terms, share = DayTerms(distinct.real, distinct.imag), np.bincount(place, weight / weight.sum())
    log_share = np.log(np.maximum(share, 1e-300))
    sums = [
        logsumexp(log_share[block] - rarity(terms[block]), axis=1)
        for block in blocks(len(share), 4096)
    ]
    return -logsumexp(sums, axis=0)
