"""The law of a season's maximum at many sites, and its error. Extremes are high here."""

from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cache

import numpy as np
from numpy import ndarray
from scipy.special import exprel, ndtri, stdtrit

from ...inputs.values import Limits

# With these evenly spread replicates, an end of an interval is within about 3% of its half-width.
_REPLICATES = 500
FEWEST_SEASONS = 10


class Reason(IntEnum):
    """Why a site has no fit. Saved models hold these numbers."""

    FITTED = 0
    NO_DATA = 1
    TOO_FEW_SEASONS = 2
    AT_BOUND = 3
    NO_SPREAD = 4
    NO_TREND = 5
    NO_MAXIMUM = 6

    @property
    def words(self) -> str:
        """For a message."""
        return (
            "",
            "no data",
            f"under {FEWEST_SEASONS} whole seasons",
            f"under {FEWEST_SEASONS} seasons off the bound, as in a desert",
            "the same value in every season",
            "seasons that determine no trend",
            "a likelihood without a maximum",
        )[self]


@dataclass(frozen=True, eq=False)
class Gev:
    """F(x) = exp(−(1 + ξ·(x − μ) / σ)^(−1/ξ)), for the seasons that lie between the limits.

    That holds where the covariates G are at the site's ``centre``. Elsewhere η = trend·(G − centre)
    is added to x, or exp(η) multiplies the distance of x from ``origin``.

    Arguments and results are (..., site, replicate). An estimate has one replicate.
    """

    parameters: ndarray  # (μ, log σ, ξ and each trend; site; replicate)
    shares: ndarray  # of the seasons at the lower and at the upper limit (2, site, replicate)
    centre: ndarray  # (site, covariate)
    limits: Limits
    origin: float | None

    def at(self, sites: slice | ndarray) -> "Gev":
        """At some of the sites."""
        parts = self.parameters[:, sites], self.shares[:, sites], self.centre[sites]
        return Gev(*parts, self.limits, self.origin)

    def effect(self, climate: ndarray) -> ndarray:
        """η, for covariates (..., covariate)."""
        return np.einsum(
            "...sk,ksr->...sr", climate[..., None, :] - self.centre, self.parameters[3:]
        )

    def moved(self, values: ndarray, effect: ndarray) -> ndarray:
        """Values after a change of η."""
        if self.origin is None:
            return values + effect
        return self.origin + (values - self.origin) * np.exp(effect)

    def in_climate(self, climate: ndarray) -> ndarray:
        """μ, σ, ξ and each trend."""
        effect, (location, log_scale) = self.effect(climate), self.parameters[:2]
        scale = np.exp(log_scale + (self.origin is not None) * effect)
        return np.array([self.moved(location, effect), scale, *self.parameters[2:]])

    def level(self, chance: ndarray, climate: ndarray) -> ndarray:
        """The level that a season reaches with some chance."""
        (location, log_scale, shape), (bottom, top) = self.parameters[:3], self.shares
        inner = (chance - top) / (1 - bottom - top)
        y = -np.log(-np.log1p(-np.clip(inner, 1e-300, 1 - 1e-16)))
        with np.errstate(over="ignore"):
            level = location + np.exp(log_scale) * y * exprel(shape * y)
            if self.centre.size:
                level = self.moved(level, self.effect(climate))
        if self.shares.any():
            level = np.where((inner <= 0) & (top > 0), np.inf, level)
            level = np.where((inner >= 1) & (bottom > 0), -np.inf, level)
        return np.clip(level, *self.limits)

    def inner_chance(self, values: ndarray, climate: ndarray) -> ndarray:
        """The chance that a season which lies between the limits reaches some values."""
        location, log_scale, shape = self.parameters[:3]
        shape = np.where(shape == 0, 1e-12, shape)
        with np.errstate(divide="ignore", over="ignore"):
            z = (self.moved(values, -self.effect(climate)) - location) / np.exp(log_scale)
            y = np.log1p(np.maximum(shape * z, -1)) / shape
            return -np.expm1(-np.exp(-y))

    def chance(self, values: ndarray, climate: ndarray) -> ndarray:
        """The chance that a season reaches some values."""
        bottom, top = self.shares
        chance = top + (1 - bottom - top) * self.inner_chance(values, climate)
        certain = np.where(np.isnan(chance), np.nan, 1.0)
        chance = np.where(values <= self.limits.low, certain, chance)
        return chance * (values <= self.limits.high)


@dataclass(frozen=True, eq=False)
class GevFit:
    """An estimate whose parameters have normal errors. A site without a fit is NaN."""

    gev: Gev
    error_factor: ndarray  # (site, parameter, parameter): L, with the covariance L·Lᵀ
    seasons: ndarray  # how many were fitted at each site
    reason: ndarray

    def at(self, sites: slice | ndarray) -> "GevFit":
        """At some of the sites."""
        parts = self.error_factor[sites], self.seasons[sites], self.reason[sites]
        return GevFit(self.gev.at(sites), *parts)

    def replicates(self, quantile: float) -> Gev:
        """Laws that might as well be the true one, for an interval that ends at a quantile.

        They are the same in every call. Their normal errors are as wide as Student's at that end.
        """
        gev, size = self.gev, len(self.gev.parameters)
        normals = _even_normals(size + 2, replicates_for(quantile))
        freedom = np.fmax(np.rint(self.seasons * (1 - gev.shares.sum(axis=0)[:, 0])) - size, 3)
        widening = student_factor(freedom, quantile) / student_factor(freedom)
        errors = np.moveaxis(self.error_factor * widening[:, None, None] @ normals[:size], 1, 0)
        errors[1] += (
            1 / np.maximum(self.seasons, 1)[:, None]
        )  # a fitted log σ is low by about 1 / n
        shares = gev.shares
        if shares.any():
            # The arcsine of the root of a share has the variance 1 / 4n, whatever the share.
            spread = (shares > 0) / (2 * np.sqrt(np.maximum(self.seasons, 1)))[:, None]
            angle = np.arcsin(np.sqrt(shares)) + spread * normals[size:, None]
            shares = np.sin(np.clip(angle, 0, np.pi / 2)) ** 2
            shares /= np.maximum(shares.sum(axis=0) / 0.999, 1)
        return replace(gev, parameters=gev.parameters + errors, shares=shares)


def replicates_for(quantile: float) -> int:
    """So many that at least ten lie beyond the upper end of an interval."""
    return max(_REPLICATES, 2 * round(5 / (1 - quantile)))


def student_factor(freedom: ndarray, quantile: float = 0.95) -> ndarray:
    """A quantile of Student's law, over that of the normal one. Fits hold that of the default."""
    distinct, which = np.unique(freedom, return_inverse=True)
    return (stdtrit(distinct, quantile) / ndtri(quantile))[which]


@cache
def _even_normals(size: int, count: int) -> ndarray:
    """Standard normal vectors (size, replicate), from the multiples of the roots of primes."""
    primes = [n for n in range(2, 20 * size) if all(n % d for d in range(2, n))][:size]
    half = ndtri(np.outer(np.sqrt(primes), np.arange(1, count // 2 + 1)) % 1)
    normals = np.hstack([half, -half])
    return np.linalg.solve(np.linalg.cholesky(np.cov(normals)), normals)
