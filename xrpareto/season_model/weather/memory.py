"""The memory of a normal series from day to day, fitted to its high values.

The correlation at lag k is c + (1 − c)·ρ(k). ρ is that of an autoregression on three days, and c is
shared by the whole season. Fitted to all values, floods would fall in too few seasons.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy import ndarray
from scipy.optimize import brentq
from scipy.special import ndtr

from ...numerics import kernels

HIGH = 0.7  # the score above which values count
ORDER = 3
_LATENT = np.linspace(-0.5, 1, 151)
_MOST_PARTIAL = 0.995


@dataclass(frozen=True, eq=False)
class Memory:
    """The fitted memory."""

    shared: float  # c
    steps: ndarray  # (days known, 1 + lag): see `kernels.seasons.remember`

    @classmethod
    def of_lags(cls, lags: ndarray, shared: float) -> "Memory":
        """From the correlations at lags 1 to 3, by Levinson's recursion, which keeps them valid."""
        rho, steps = (lags - shared) / (1 - shared), np.zeros((ORDER + 1, ORDER + 1))
        weights, variance = np.zeros(0), 1.0
        steps[0, 0] = 1.0
        for known in range(1, ORDER + 1):
            partial = (rho[known - 1] - weights @ rho[: known - 1][::-1]) / variance
            partial = np.clip(partial, -_MOST_PARTIAL, _MOST_PARTIAL)
            rho[known - 1] = partial * variance + weights @ rho[: known - 1][::-1]
            weights = np.r_[weights - partial * weights[::-1], partial]
            variance *= 1 - partial**2
            steps[known, : known + 1] = variance**0.5, *weights
        return cls(shared, steps)

    def correlations(self, days: int) -> ndarray:
        """At the lags from 0 to ``days`` − 1."""
        rho = np.ones(days)
        for lag in range(1, days):
            known = min(lag, ORDER)
            rho[lag] = self.steps[known, 1 : known + 1] @ rho[lag - known : lag][::-1]
        return self.shared + (1 - self.shared) * rho

    def apply(self, white: ndarray, out: ndarray) -> None:
        """Fill ``out`` (day, series) from white noise that has one more row."""
        kernels.seasons.remember(white, self.steps.astype(white.dtype), self.shared, out)


def fit_memory(scores: ndarray, cutoff: float = HIGH) -> Memory:
    """From standard normal scores (season, day, series), with NaN for gaps."""
    high, length, link = np.maximum(scores, cutoff), scores.shape[1], _link(round(cutoff, 2))
    high -= np.nanmean(high)
    variance = max(np.nanmean(high**2), 1e-12)

    def correlation(lag: int) -> float:
        products = high[:, lag:] * high[:, :-lag]
        return np.nansum(products) / max(np.isfinite(products).sum(), 1) / variance

    lags = np.interp([correlation(lag) for lag in range(1, ORDER + 1)], link, _LATENT)

    # The products of all pairs of a season's days: gaps leave their mean as it was.
    total, days = np.nansum(high, axis=1), np.isfinite(high).sum(axis=1)
    pairs = max((days * (days - 1)).sum(), 1)
    between = ((total**2).sum() - np.nansum(high**2)) / pairs / variance
    between = (1 + (length - 1) * between) / length
    between *= len(scores) / (len(scores) - 1)  # the mean came from these same seasons

    def surplus(shared: float) -> float:
        of_high = np.interp(Memory.of_lags(lags, shared).correlations(length), _LATENT, link)
        return 2 * (of_high @ np.arange(length, 0, -1)) / length**2 - 1 / length - between

    most = 0.9 * max(lags.min(), 0)
    if surplus(0) >= 0 or surplus(most) <= 0:
        return Memory.of_lags(lags, 0.0 if surplus(0) >= 0 else most)
    return Memory.of_lags(lags, brentq(surplus, 0, most, xtol=1e-9))


@cache
def _link(cutoff: float) -> ndarray:
    """The correlation of max(x, cutoff), for each correlation of two standard normal values."""
    step = 0.005
    x = np.arange(cutoff + step / 2, 8.5, step)
    weight, rho = (x - cutoff) * _density(x) * step, _LATENT[:, None]
    spread = np.sqrt(np.maximum(1 - rho**2, 1e-12))
    z = (rho * x - cutoff) / spread
    products = (spread * (z * ndtr(z) + _density(z))) @ weight  # of both excesses over the cutoff
    return (products - weight.sum() ** 2) / (products[-1] - weight.sum() ** 2)


def _density(x: ndarray) -> ndarray:
    return np.exp(-(x**2) / 2) / np.sqrt(2 * np.pi)
