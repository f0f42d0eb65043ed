"""The process y = log M + σ·noise, given what some known values say of it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy import ndarray
from scipy.special import log_ndtr, ndtri_exp

from ...numerics import interrupts
from ...numerics.correlation import Noise
from ..parts.interfaces import KnownSites

_REACH, _RAREST = 5.0, 12.0  # y is searched for within so many σ of log M from 0 to this
# The halvings find y to ten digits. The sweeps of the Gibbs sampler are a choice.
_HALVINGS, _SWEEPS = 36, 30


@dataclass(frozen=True, eq=False)
class Conditional:
    """A value at a bound, or beyond what a site can simulate, only limits y on one side."""

    known: KnownSites
    noise: Noise
    deviation: ndarray  # (site,): σ
    log_m: ndarray  # draws from before the sites were known
    y: ndarray  # (known site,)
    side: ndarray  # (known site,): −1 if it is an upper limit, 1 if a lower one, and else 0

    @classmethod
    def of(
        cls,
        known: KnownSites,
        noise: Noise,
        deviation: ndarray,
        log_m: ndarray,
        values_at: Callable[[ndarray], ndarray],
    ) -> "Conditional":
        """``values_at`` takes y (site, field) to values (field, site), and never falls."""
        ends = np.column_stack([-_REACH * deviation, _RAREST + _REACH * deviation])
        lowest, highest = values_at(ends)[:, known.sites]
        slack = 1e-6 * (highest - lowest)
        target = np.zeros(len(deviation))[None].repeat(2, axis=0)
        target[:, known.sites] = np.clip(
            np.array([known.values - slack, known.values + slack]), lowest + slack, highest - slack
        )
        left, right = ends[:, [0, 0]], ends[:, [1, 1]]
        for _ in range(_HALVINGS):
            middle = (left + right) / 2
            is_under = (values_at(middle) < target).T
            left, right = np.where(is_under, middle, left), np.where(is_under, right, middle)
        side = 1 * (known.values >= highest - slack) - (known.values <= lowest + slack)
        return cls(known, noise, deviation, log_m, left[known.sites].mean(axis=1), side)

    def draw(self, rng: np.random.Generator, n: int) -> ndarray:
        """Fields of y (site, field). Gibbs's sampler draws log M and the limited values."""
        sites, precision = self.known.sites, self.known.precision
        sigma = self.deviation[sites, None]
        y, pull = np.tile(self.y[:, None], n), (precision @ (1 / sigma) / sigma)[:, 0]
        for _ in range(_SWEEPS if self.side.any() else 1):
            interrupts.checkpoint()
            height = np.outer(pull @ y, self.log_m) - pull.sum() * self.log_m**2 / 2
            total = np.exp(height - height.max(axis=1, keepdims=True)).cumsum(axis=1)
            log_m = self.log_m[(total < rng.random((n, 1)) * total[:, -1:]).sum(axis=1)]
            e = (y - log_m) / sigma
            for k in np.flatnonzero(self.side):
                mean, spread = e[k] - precision[k] @ e / precision[k, k], precision[k, k] ** -0.5
                room = self.side[k] * (mean - (self.y[k] - log_m) / sigma[k]) / spread
                drawn = ndtri_exp(log_ndtr(room) - rng.standard_exponential(n))
                e[k] = mean - self.side[k] * spread * drawn
            y = log_m + sigma * e
        free = self.noise.correlate(rng.standard_normal((len(self.deviation), n)))
        free += self.noise.covary(sites, precision @ (e - free[sites]))
        return log_m + self.deviation[:, None] * free
