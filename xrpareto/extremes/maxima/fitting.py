"""Fit a GEV to the maxima of many sites, by L-moments or by likelihood."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from ...inputs.values import Limits
from ...numerics import kernels
from ...numerics.threads import blocks, thread_map
from .gev import FEWEST_SEASONS, Gev, GevFit, Reason, student_factor
from .moments import Moments, Prior, l_moments, parameters_of, shape_of
from .pooling import Neighbours, pooled, shared_variance
from .trends import Trends, fit_trends

_BLOCK_VALUES = 2**18
_ROUNDING = 1e-6  # of a site's values: what single precision leaves of no difference at all


class History(NamedTuple):
    """All the ``values`` that passed a ``threshold`` in so many ``years`` before the record."""

    threshold: float
    years: int
    values: tuple[float, ...]


@dataclass(frozen=True)
class Estimator:
    """How to fit. Its values have their extremes high."""

    limits: Limits
    origin: float | None  # the bound from which a trend scales the values, if there is one
    by_likelihood: bool = False
    prior: Prior | None = None
    history: History | None = None

    def fit(
        self, maxima: ndarray, covariates: ndarray, neighbours: Neighbours | None = None
    ) -> GevFit:
        """Maxima are (site, season), with NaN for gaps. Covariates are (season, covariate)."""
        if neighbours is not None:
            return self._fit(maxima, covariates, neighbours)
        parts = thread_map(
            lambda block: self._fit(maxima[block], covariates, None),
            blocks(len(maxima), _BLOCK_VALUES // maxima.shape[1]),
        )
        gev = replace(
            parts[0].gev,
            parameters=np.concatenate([part.gev.parameters for part in parts], axis=1),
            shares=np.concatenate([part.gev.shares for part in parts], axis=1),
            centre=np.concatenate([part.gev.centre for part in parts]),
        )
        names = "error_factor", "seasons", "reason"
        return GevFit(gev, *(np.concatenate([getattr(p, name) for p in parts]) for name in names))

    def between_limits(self, maxima: ndarray) -> tuple[ndarray, ndarray]:
        """The maxima without those at a limit, and how many lie at each limit (2, site)."""
        slack = _ROUNDING * np.fmax.reduce(abs(maxima), axis=1, keepdims=True)
        at_limit = np.array([maxima <= self.limits.low + slack, maxima >= self.limits.high - slack])
        return np.where(at_limit.any(axis=0), np.nan, maxima.astype(float)), at_limit.sum(axis=2)

    def _fit(self, maxima: ndarray, covariates: ndarray, neighbours: Neighbours | None) -> GevFit:
        values, at_limits = self.between_limits(maxima)
        seasons, size = np.isfinite(maxima).sum(axis=1), 3 + covariates.shape[1]
        inner = seasons - at_limits.sum(axis=0)
        highest, lowest = np.fmax.reduce(values, axis=1), np.fmin.reduce(values, axis=1)
        reason = np.select(
            [
                seasons < FEWEST_SEASONS,
                inner < FEWEST_SEASONS,
                highest - lowest <= _ROUNDING * abs(highest),
                inner < size + 3,
            ],
            [Reason.TOO_FEW_SEASONS, Reason.AT_BOUND, Reason.NO_SPREAD, Reason.NO_TREND],
        ).astype(np.int8)
        parameters = np.full((len(maxima), size), np.nan)
        covariance = np.tile(np.eye(size), (len(maxima), 1, 1))
        centre = np.zeros((len(maxima), size - 3))
        units = np.r_[1, 1, 1, covariates.std(axis=0)]  # covariates are fitted in their deviations
        if len(sites := np.flatnonzero(reason == Reason.FITTED)):
            standard = covariates / units[3:]
            trends = fit_trends(values[sites], standard, self.origin)
            has_trend = np.isfinite(trends.slopes).all(axis=1)
            has_spread = np.fmax.reduce(trends.steady, 1) - np.fmin.reduce(trends.steady, 1)
            has_spread = has_spread > _ROUNDING * abs(highest[sites])
            reason[sites[~has_spread]], reason[sites[~has_trend]] = (
                Reason.NO_SPREAD,
                Reason.NO_TREND,
            )
            sites = sites[has_trend & has_spread]
            trends = Trends(*(part[has_trend & has_spread] for part in trends))
        if len(sites):
            if self.by_likelihood:
                share = float((inner / np.maximum(seasons, 1))[sites].mean())
                found, errors = self._by_likelihood(values[sites], standard, trends, share)
            else:
                found, errors = self._by_moments(trends, sites, neighbours)
            # The errors are themselves estimated, so the intervals are as wide as Student's.
            student = student_factor(inner[sites] - size)
            parameters[sites], centre[sites] = found / units, trends.centre * units[3:]
            covariance[sites] = errors * student[:, None, None] ** 2 / np.outer(units, units)
            reason[sites[np.isnan(found).any(axis=1)]] = Reason.NO_MAXIMUM
        shares = at_limits / np.maximum(seasons, 1) * (reason == Reason.FITTED)
        gev = Gev(parameters.T[..., None], shares[..., None], centre, self.limits, self.origin)
        return GevFit(gev, np.linalg.cholesky(covariance), seasons, reason)

    def _by_moments(
        self, trends: Trends, sites: ndarray, neighbours: Neighbours | None
    ) -> tuple[ndarray, ndarray]:
        mean, scale, skewness = l_moments(trends.steady)
        count, slopes = np.isfinite(trends.steady).sum(axis=1), trends.slopes.shape[1]
        scale *= np.sqrt((count - 1) / (count - 1 - slopes))  # each slope took some of the spread
        moments = Moments.of(mean, scale, shape_of(skewness), count)
        if neighbours is not None:
            sets = neighbours.among(sites)
            shared = shared_variance(trends.steady, sets)
            moments = pooled(moments, skewness, shared, sets, self.origin)
        if self.prior is not None:
            moments = moments.shrunk(self.prior)
        if neighbours is not None or self.prior is not None:
            moments = moments.reaching(np.fmax.reduce(trends.steady, axis=1), count)
        covariance = np.zeros((len(sites), 3 + slopes, 3 + slopes))
        covariance[:, :3, :3] = moments.parameter_covariance()
        covariance[:, 3:, 3:] = trends.covariance
        return np.hstack([moments.parameters().T, trends.slopes]), covariance

    def _by_likelihood(
        self, values: ndarray, covariates: ndarray, trends: Trends, inner_share: float
    ) -> tuple[ndarray, ndarray]:
        """The maximum, and the inverse of the curvature there. Values are fitted in L-scales."""
        mean, scale, skewness = l_moments(trends.steady)
        is_scaled = self.origin is not None and trends.slopes.size > 0
        zero = np.full(len(mean), self.origin) if is_scaled else mean
        units = np.ones((len(mean), 3 + covariates.shape[1]))
        units[:, 0], units[:, 3:] = scale, 1 if is_scaled else scale[:, None]
        censored = np.zeros(values.shape[1])
        if history := self.history:
            quiet = (history.years - len(history.values)) * inner_share
            added = [*history.values, *[history.threshold] * bool(quiet)]
            values = np.hstack([values, np.tile(added, (len(values), 1))])
            censored = np.r_[censored, np.zeros(len(history.values)), [quiet] * bool(quiet)]
            covariates = np.zeros((len(censored), 0))
        values = np.ascontiguousarray((values - zero[:, None]) / scale[:, None])
        prior, precision = (self.prior.shape, 1 / self.prior.variance) if self.prior else (0.0, 0.0)
        found, hessians = np.full(units.shape, np.nan), np.zeros((*units.shape, units.shape[1]))
        # From a shape far below zero, the search can pass a maximum on its way to the edge at −1.
        for shape in (shape_of(skewness).clip(-0.4, 0.5), np.full(len(mean), 0.1)):
            left = np.flatnonzero(np.isnan(found[:, 0]))
            start = parameters_of((mean - zero) / scale, np.ones(len(mean)), shape)
            thetas = np.hstack([start.T, trends.slopes / units[:, 3:]])[left].copy()
            curvature = hessians[left]
            kernels.gev.maximize(
                *(values[left], censored, np.ascontiguousarray(covariates), trends.centre[left]),
                *(is_scaled, prior, precision, thetas, curvature),
            )
            found[left], hessians[left] = thetas, curvature
        hessians[np.isnan(found[:, 0])] = np.eye(units.shape[1])
        covariance = np.linalg.inv((hessians + hessians.swapaxes(1, 2)) / 2)
        found *= units
        found[:, 0] += zero
        found[:, 1] += np.log(scale)
        return found, covariance * units[:, None] * units[..., None]
