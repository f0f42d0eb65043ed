"""Kriging with the variogram that a sample shows, pulled towards a smooth one."""

import numpy as np
from numpy import ndarray

from . import kernels
from .threads import blocks, thread_map
from .variogram import Dependence
from .vecchia import Factor, Graph, check_factor

_OWN_SHARE = 0.8
_PRIOR_EVENTS = 3  # what the smooth variogram counts for, beside a pair's shared events


def of_pairs(scores: ndarray, pairs: ndarray) -> ndarray:
    """Half the mean squared difference of pairs (2, pair) of rows. NaN if they never overlap."""
    squares = (scores[pairs[0]].astype(float) - scores[pairs[1]]) ** 2
    count = (~np.isnan(squares)).sum(axis=1)
    return np.nansum(squares, axis=1) / np.where(count, 2 * count, np.nan)


def factorize_learned(graph: Graph, smooth: Dependence, scores: ndarray) -> Factor:
    """Krige with a blend of both variograms. Only pairs within a conditioning set are formed."""
    xy, k = smooth.stretch(graph.xy), graph.neighbors.shape[1]
    factor = Factor(graph, np.zeros(graph.neighbors.shape), *np.zeros((2, len(xy))))
    site, (a, b) = np.argsort(graph.position), np.tril_indices(k + 1, -1)

    def fill(rows: slice) -> None:
        count, neighbors = graph.count[rows], graph.neighbors[rows]
        gamma = smooth.gamma(kernels.kriging.pair_distances(xy, neighbors, count, rows.start))
        # Each row's points are its neighbours, and then itself to the end.
        own = np.arange(rows.start, rows.stop)[:, None]
        points = np.where(np.arange(k + 1) < count[:, None], np.hstack([neighbors, own]), own)
        sample = scores[site[points]].astype(float)
        if np.isnan(sample).any():
            prior = np.zeros((len(points), k + 1, k + 1))
            apart = smooth.gamma(np.linalg.norm(xy[points[:, a]] - xy[points[:, b]], axis=-1))
            prior[:, a, b] = prior[:, b, a] = apart * (points[:, a] != points[:, b])
            empirical = _with_gaps(sample, prior)
        else:
            empirical = _from_products(sample @ sample.swapaxes(1, 2) / sample.shape[2])
        gamma = _OWN_SHARE * empirical[:, a, b] + (1 - _OWN_SHARE) * gamma
        parts = factor.beta[rows], factor.mean[rows], factor.variance[rows]
        kernels.kriging.solve(np.ascontiguousarray(gamma), count, *parts)

    thread_map(fill, blocks(len(xy), 2**19 // ((k + 1) * scores.shape[1])))
    return check_factor(factor)


def _from_products(products: ndarray) -> ndarray:
    squares = np.diagonal(products, axis1=1, axis2=2)
    return (squares[:, :, None] + squares[:, None, :]) / 2 - products


def _with_gaps(sample: ndarray, prior: ndarray) -> ndarray:
    """Each pair uses the events that it shares. That need not be a variogram, so it is mended."""
    present, filled = (~np.isnan(sample)).astype(float), np.nan_to_num(sample)
    squares = filled**2 @ present.swapaxes(1, 2)
    total = (squares + squares.swapaxes(1, 2)) / 2 - filled @ filled.swapaxes(1, 2)
    gamma = (total + _PRIOR_EVENTS * prior) / (present @ present.swapaxes(1, 2) + _PRIOR_EVENTS)
    centring = np.eye(sample.shape[1]) - 1 / sample.shape[1]
    values, vectors = np.linalg.eigh(-centring @ gamma @ centring)
    return _from_products(vectors * abs(values)[:, None] @ vectors.swapaxes(1, 2))
