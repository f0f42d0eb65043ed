"""What a site borrows from its neighbours: their shape, and a part of their spread."""

from dataclasses import dataclass

import numpy as np
from numpy import ndarray
from scipy import sparse
from scipy.spatial import KDTree

from .moments import Moments, sampling_covariance, shape_of

NEIGHBOURS = 30  # with the site itself. More add little, since they share their storms
_SPREAD_VARIANCE = 0.8  # n times that of the log of a record's L-scale
# Sites are never taken to be quite alike: their true spreads vary by at least this share of a
# record's error variance, and their true shapes by this standard deviation. Both are choices.
_LEAST_SPREAD_VARIANCE, _LEAST_SHAPE_DEVIATION = 0.1, 0.05


@dataclass(frozen=True, eq=False)
class Neighbours:
    """The sites that lend to each other: those of one group, or else the nearest ones."""

    points: ndarray | None = None  # (site, 3), on the unit sphere
    groups: ndarray | None = None  # a number for each site

    def among(self, sites: ndarray) -> "Neighbourhoods":
        """When only some sites have something to lend."""
        count = len(sites)
        if self.groups is not None:
            group = np.unique(self.groups[sites], return_inverse=True)[1]
            members = sparse.csr_array((np.ones(count), (group, np.arange(count))))
            return Neighbourhoods(members, group)
        assert self.points is not None
        points, size = self.points[sites], min(NEIGHBOURS, count)
        nearest = KDTree(points).query(points, size)[1].ravel()
        rows = np.ones(len(nearest)), nearest, np.arange(count + 1) * size
        return Neighbourhoods(sparse.csr_array(rows, (count, count)), np.arange(count))


@dataclass(frozen=True, eq=False)
class Neighbourhoods:
    """Sets of sites, of which each site has one."""

    members: sparse.csr_array  # (set, site)
    of_site: ndarray

    def total(self, values: ndarray) -> ndarray:
        """For each site, the sum of values (site, ...) over its set."""
        return (self.members @ values)[self.of_site]

    def mean(self, values: ndarray, weights: ndarray | None = None) -> ndarray:
        """Likewise the mean of one value a site."""
        weights = np.ones(len(values)) if weights is None else weights
        return self.total(values * weights) / self.total(weights)

    def scatter(self, values: ndarray, centre: ndarray) -> ndarray:
        """The mean square of the set's values about each site's centre."""
        return self.mean(values**2) - 2 * centre * self.mean(values) + centre**2


def pooled(
    alone: Moments, skewness: ndarray, shared: ndarray, sets: Neighbourhoods, origin: float | None
) -> Moments:
    """A site's own mean, its spread shrunk to its neighbours' by empirical Bayes, and their shape.

    The spread is the log of the L-scale, over the mean's distance from an ``origin`` if there is
    one. ``shared`` is each site's `shared_variance`.
    """
    seasons, has_company = alone.shape_seasons, sets.total(np.ones(len(shared))) > 1
    base = np.ones(len(shared)) if origin is None else alone.mean - origin
    spread, noise = np.log(alone.scale / abs(base)), _SPREAD_VARIANCE / seasons
    centre, usual_noise = sets.mean(spread, seasons), sets.mean(noise)
    scatter = sets.scatter(spread, centre)
    between = np.maximum(scatter - usual_noise, _LEAST_SPREAD_VARIANCE * usual_noise)
    weight = np.where(has_company, between / (between + noise), 1)
    # The log of an estimate is too low by half of its variance.
    spread = centre + weight * (spread - centre) + has_company * noise / 2
    scale, shape = abs(base) * np.exp(spread), shape_of(sets.mean(skewness, seasons))

    # A site's error is that of the neighbourhood's mean, plus a rest of its own.
    usual_seasons = sets.mean(seasons)
    unpooled = sampling_covariance(scale, shape, seasons)
    of_mean = shared * seasons / usual_seasons  # as a share of the site's error variance
    kept = np.zeros_like(
        unpooled
    )  # how the rest enters the mean, the log of the L-scale and the shape
    kept[:, 0, 0], kept[:, 1, 1] = 1, weight
    kept[:, 1, 0] = 0 if origin is None else (1 - weight) / base
    rest = np.maximum(1 - of_mean, 0)[:, None, None] * (kept @ unpooled @ kept.swapaxes(1, 2))
    covariance = np.minimum(of_mean, 1)[:, None, None] * unpooled + rest

    # Sites truly differ by the part of their scatter that their own errors do not explain.
    spread_differences = np.maximum(scatter - (1 - shared) * usual_noise, between)
    shape_noise = (1 - shared) * sets.mean(unpooled[:, 2, 2])
    shape_differences = sets.scatter(alone.shape, shape) - shape_noise
    covariance[:, 1, 1] += (1 - weight) ** 2 * spread_differences
    covariance[:, 2, 2] += has_company * np.maximum(shape_differences, _LEAST_SHAPE_DEVIATION**2)
    return Moments(alone.mean, scale, shape, covariance, sets.total(seasons))


def shared_variance(values: ndarray, sets: Neighbourhoods) -> ndarray:
    """The error variance of a neighbourhood's mean spread, over that of one site's.

    It is 1 for copies, and 1 / m for m independent sites. It comes from leaving out each whole
    season at all sites together: a season moves the L-scale by its mean distance from the others.
    """
    order = np.argsort(values, axis=1)
    ordered, count = np.take_along_axis(values, order, 1), np.isfinite(values).sum(1, keepdims=True)
    below = np.nancumsum(ordered, axis=1)
    distance = ordered * (2 * np.arange(1, values.shape[1] + 1) - count) + below[:, -1:] - 2 * below
    influence = np.empty_like(values)
    np.put_along_axis(influence, order, distance - np.nanmean(distance, 1, keepdims=True), 1)
    influence = np.nan_to_num(influence)
    influence /= np.maximum(np.linalg.norm(influence, axis=1, keepdims=True), 1e-300)
    size = sets.total(np.ones(len(values)))
    return np.clip((sets.total(influence) ** 2).sum(axis=1) / size**2, 1 / size, 1)
