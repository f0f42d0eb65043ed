"""Map an ensemble's days to the record's, site by site. Arrays are (season, day, site)."""

from dataclasses import dataclass

import numpy as np
from numpy import ndarray

from ...inputs.values import Limits

# Days are mapped by these quantiles, and along a line beyond. Going further out would copy the
# record's luck into the ensemble.
_OF_AMOUNTS = np.r_[np.linspace(0, 0.9, 31), 0.93, 0.96, 0.98]
_OF_ANOMALIES = np.r_[0.02, np.linspace(0.05, 0.95, 19), 0.98]


@dataclass(frozen=True, eq=False)
class DayMap:
    """The ensemble's own trend is taken out first. A bounded response keeps its seasonal cycle."""

    trend: ndarray  # (covariate, site): a shift, or for a bounded response the log of a factor
    cycles: ndarray  # (2, day, site): the ensemble's, and the record's
    knots: ndarray  # (2, quantile, site), likewise
    slope: ndarray  # (site,), beyond the knots
    limits: Limits

    @classmethod
    def fit(
        cls, runs: ndarray, covariates: ndarray, record: ndarray, waves: ndarray, limits: Limits
    ) -> "DayMap":
        """``waves`` (day, term) are the terms of a seasonal cycle."""
        means, is_amount = runs.mean(axis=1, dtype=float), limits.low == 0
        if is_amount:  # one relative trend for all sites, as in the model
            means = (means / np.maximum(means.mean(axis=0), 1e-300)).mean(axis=1, keepdims=True)
        design = np.column_stack([covariates, np.ones(len(runs))])
        trend = np.linalg.lstsq(design, means, rcond=None)[0][:-1]
        both = [_steady(runs, covariates, trend, limits), record]
        cycles = np.zeros((2, *runs.shape[1:]))
        if not is_amount:
            cycles = np.array([waves @ waves.T @ _daily_means(x) / len(waves) for x in both])
        days = [(x - cycle).reshape(-1, x.shape[2]) for x, cycle in zip(both, cycles, strict=True)]
        knots = np.array([_quantiles(x, _OF_AMOUNTS if is_amount else _OF_ANOMALIES) for x in days])
        if is_amount:
            theirs, ours = (
                np.nanmean(np.where(x >= k[-3], x, np.nan), 0)
                for x, k in zip(days, knots, strict=True)
            )
        else:
            theirs, ours = (np.nanstd(x, axis=0) for x in days)
        return cls(trend, cycles, knots, ours / np.maximum(theirs, 1e-300), limits)

    def __call__(self, runs: ndarray, covariates: ndarray) -> ndarray:
        """The runs as days of the record's mean climate."""
        days = _steady(runs, covariates, self.trend, self.limits) - self.cycles[0]
        theirs, ours = self.knots
        beyond = days - days.clip(theirs[0] if self.limits.low != 0 else None, theirs[-1])
        out = self.cycles[1] + self.slope * beyond
        # Tied knots, such as dry days, are set just apart, so that they map to the lowest partner.
        theirs = theirs + 1e-9 * np.ptp(theirs, axis=0) * np.arange(len(theirs))[:, None]
        for site in range(days.shape[2]):
            out[..., site] += np.interp(days[..., site], theirs[:, site], ours[:, site])
        return out.clip(*self.limits)


def _steady(runs: ndarray, covariates: ndarray, trend: ndarray, limits: Limits) -> ndarray:
    effect = (covariates @ trend)[:, None]
    return runs * np.exp(-effect) if limits.low == 0 else runs - effect


def _daily_means(values: ndarray) -> ndarray:
    """A date that a site never has takes that site's mean."""
    count, total = np.isfinite(values).sum(axis=0), np.nansum(values, axis=0, dtype=float)
    return np.where(count, total / np.maximum(count, 1), total.sum(axis=0) / count.sum(axis=0))


def _quantiles(values: ndarray, chances: ndarray) -> ndarray:
    return (np.nanquantile if np.isnan(values).any() else np.quantile)(values, chances, axis=0)


def persistence(values: ndarray) -> float:
    """The correlation of each day's departure from its date's mean with the next day's."""
    anomalies = values - _daily_means(values)
    today, tomorrow = anomalies[:, :-1], anomalies[:, 1:]
    variance = np.maximum(np.nanmean(anomalies**2, axis=(0, 1)), 1e-300)
    return float(np.mean(np.nanmean(today * tomorrow, axis=(0, 1)) / variance))
