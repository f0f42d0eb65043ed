"""Likelihoods in which a value under 1 is only known to lie there, for all sites or for pairs.

Infinite ``degrees`` stand for the Brown–Resnick process, and finite ones for the extremal-t.
"""

import numpy as np
from numpy import ndarray
from scipy.linalg import LinAlgError, cholesky, solve_triangular
from scipy.spatial import KDTree
from scipy.spatial.distance import pdist, squareform
from scipy.special import gammaln, log_ndtr, logsumexp, stdtr

from ..numerics import kernels
from ..numerics.threads import blocks, thread_map
from ..numerics.variogram import Dependence
from ..numerics.vecchia import SINGULAR
from .orthant import log_chance_below

_REACH, _KNOTS = 16.0, 8193  # of the table of a distribution function, along asinh(x)


def variogram_matrix(xy: ndarray, dependence: Dependence) -> ndarray:
    """γ₀ between all sites."""
    return squareform(dependence.gamma(pdist(dependence.stretch(xy))))


def root_of(covariance: ndarray) -> ndarray:
    """The lower Cholesky factor."""
    try:
        return cholesky(covariance, lower=True) if len(covariance) else covariance
    except (LinAlgError, ValueError):
        raise ValueError(SINGULAR) from None


def censored_nll(
    z: ndarray, xy: ndarray, dependence: Dependence, kappa: ndarray, degrees: float
) -> ndarray:
    """That of each event (event, site), given that its highest value is at least 1."""
    gamma, distance, out = variogram_matrix(xy, dependence), squareform(pdist(xy)), np.empty(len(z))

    def log_intensities(fields: ndarray, above: ndarray, kappa: float) -> ndarray:
        def of_row(row: int) -> float:
            order = _order(np.maximum(fields[row], 1), above[row], distance)
            between = gamma[np.ix_(order, order)] / kappa
            return _log_intensity(fields[row, order].clip(1), above[row].sum(), between, degrees)

        return np.array(thread_map(of_row, range(len(fields))))

    for one in np.unique(kappa):
        rows, each_site = kappa == one, np.eye(len(xy), dtype=bool)
        log_coefficient = logsumexp(log_intensities(np.ones(gamma.shape), each_site, one))
        out[rows] = log_coefficient - log_intensities(z[rows], z[rows] >= 1, one)
    return out


def _order(z: ndarray, is_above: ndarray, distance: ndarray) -> ndarray:
    """The sites above 1, and then the others, with those likeliest to pass it first.

    That makes the integral precise. It must not depend on the parameters, so fixed ones judge it.
    """
    above, rest = np.flatnonzero(is_above), np.flatnonzero(~is_above)
    above = above[np.argsort(-z[above], kind="stable")]
    gamma = distance / np.median(distance[distance > 0])
    order, first = [above[0]], above[0]
    covariance = gamma[first] + gamma[first, :, None] - gamma
    room = np.log(z / z[first]) + gamma[first]
    for step in range(1, len(z)):
        if step < len(above):
            site, value = above[step], room[above[step]]
        else:
            deviation = np.sqrt(np.maximum(covariance.diagonal()[rest], 1e-12))
            place = np.argmin(t := room[rest] / deviation)
            mills = np.exp(-(t[place] ** 2) / 2 - log_ndtr(t[place])) / np.sqrt(2 * np.pi)
            site, value, rest = rest[place], -mills * deviation[place], np.delete(rest, place)
        slope = covariance[site] / max(covariance[site, site], 1e-12)
        room, covariance = room - slope * value, covariance - np.outer(slope, covariance[site])
        order.append(site)
    return np.array(order)


def _log_intensity(z: ndarray, count: int, gamma: ndarray, degrees: float) -> float:
    """Of a field whose first ``count`` values are exact, and whose others are upper limits."""
    seen, ratio = count - 1, z[1:] / z[0]
    if np.isinf(degrees):
        x, log_slope = np.log(ratio) + gamma[0, 1:], -np.log(z[1:count])
        root = root_of(gamma[0, 1:] + gamma[1:, :1] - gamma[1:, 1:])
    else:
        rho = np.exp(-gamma)
        x = ratio ** (1 / degrees) - rho[0, 1:]
        log_slope = np.log(ratio[:seen]) / degrees - np.log(degrees * z[1:count])
        root = root_of((rho[1:, 1:] - np.outer(rho[0, 1:], rho[0, 1:])) / (degrees + 1))
    white = solve_triangular(root[:seen, :seen], x[:seen], lower=True) if seen else x[:0]
    square, limit = white @ white, x[seen:] - root[seen:, :seen] @ white
    if np.isfinite(degrees):
        limit /= np.sqrt((degrees + 1 + square) / (degrees + count))
    density = _log_density(square, seen, degrees + 1) - np.log(root.diagonal()[:seen]).sum()
    below = log_chance_below(limit, root[seen:, seen:], degrees + count)
    return float(density + below + log_slope.sum() - 2 * np.log(z[0]))


def _log_density(square: ndarray | float, dimension: int, degrees: float) -> ndarray:
    """That of a standard normal or Student vector, by its squared length."""
    if np.isinf(degrees):
        return -(square + dimension * np.log(2 * np.pi)) / 2
    half = (degrees + dimension) / 2
    constant = gammaln(half) - gammaln(degrees / 2) - dimension / 2 * np.log(degrees * np.pi)
    return constant - half * np.log1p(square / degrees)


def _log_cdf(x: ndarray, degrees: float) -> ndarray:
    if np.isinf(degrees):
        return log_ndtr(x)
    chance, far = stdtr(degrees, x), np.maximum(-x, 1)
    # Where the chance underflows, it is the density times Mills's ratio.
    mills = (degrees + far**2) / (degrees * far)
    beyond = _log_density(x**2, 1, degrees) + np.log(mills)
    return np.where(chance > 1e-300, np.log(np.maximum(chance, 1e-300)), beyond)


def neighbor_pairs(xy: ndarray, neighbors: int | None) -> ndarray:
    """(2, pair): each site with its nearest ones, once."""
    if neighbors is None or neighbors >= len(xy) - 1:
        return np.array(np.triu_indices(len(xy), 1))
    other, site = KDTree(xy).query(xy, neighbors + 1)[1][:, 1:], np.arange(len(xy))[:, None]
    codes = np.unique(np.minimum(site, other) * len(xy) + np.maximum(site, other))
    return np.array(np.divmod(codes, len(xy)))


def pairwise_nll(
    z: ndarray, pairs: ndarray, gamma: ndarray, kappa: ndarray, degrees: float
) -> ndarray:
    """`censored_nll` of two sites, summed over the ``pairs``, between which γ₀ is ``gamma``."""
    x, out = np.sinh(np.linspace(-_REACH, _REACH, _KNOTS)), np.empty(len(z))
    log_cdf = _log_cdf(x, degrees + 1)
    hazard = np.exp(np.minimum(_log_density(x**2, 1, degrees + 1) - log_cdf, _REACH))
    table = np.column_stack([log_cdf, hazard * np.hypot(1, x) * 2 * _REACH / (_KNOTS - 1)])
    peak = float(_log_density(0.0, 1, degrees + 1))
    for one in np.unique(kappa):
        if np.isinf(degrees):
            centre, scale = -gamma / one, np.sqrt(2 * gamma / one)
        else:
            centre, scale = (
                np.exp(-gamma / one),
                np.sqrt(-np.expm1(-2 * gamma / one) / (degrees + 1)),
            )
        log_coefficient = np.log(2) + _log_cdf((np.isfinite(degrees) - centre) / scale, degrees + 1)
        terms = np.column_stack([centre, 1 / scale, peak - np.log(scale), log_coefficient])

        def fill(rows: ndarray, terms: ndarray = terms) -> None:
            out[rows] = kernels.pairs.censored_sums(z[rows], pairs, terms, degrees, table, _REACH)

        events = np.flatnonzero(kappa == one)
        thread_map(fill, [events[block] for block in blocks(len(events), 2**20 // len(gamma))])
    return out
