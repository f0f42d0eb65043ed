"""A smooth variogram of the events' normal scores, by least squares on its logarithm."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from numpy import ndarray
from scipy.optimize import least_squares

from ..numerics import empirical_variogram, variogram
from ..numerics.variogram import Dependence
from ..numerics.vecchia import Graph, sample_pairs
from ..parts.extent import Extent
from ..parts.variogram_search import SPAN, from_unit, ranges_of, to_unit
from ..plugins import Parameter, Variogram, assemble

_PAIRS = 4000


def fit_smooth_variogram(extent: Extent, graph: Graph, scores: ndarray) -> Dependence:
    """A family with a nugget and a sill, unless the user chose one. Fixed values stay fixed."""
    xy, pairs = extent.plane.xy, _pairs(graph)
    gamma = empirical_variogram.of_pairs(scores, pairs)
    lag = xy[pairs[0]] - xy[pairs[1]]
    h = np.linalg.norm(lag, axis=1)
    family = extent.family if extent.is_chosen else _with_nugget(float(np.median(h)))
    fixed = {name: extent.values[name] for name in extent.fixed}
    ranges = ranges_of(family)
    free = {name: r for name, r in ranges.items() if name not in fixed and r.lower < r.upper}
    base = {name: r.start for name, r in ranges.items()} | fixed

    def dependence(point: ndarray) -> Dependence:
        found = {name: from_unit(x, free[name]) for name, x in zip(free, point, strict=True)}
        return assemble(family, base | found)

    start = np.array([to_unit(base[name], r) for name, r in free.items()])
    if not (known := gamma > 0).any():  # every site has the same ranks
        return dependence(start)
    lag, target, weight = lag[known], np.log(gamma[known]), _weights(h[known])

    def errors(point: ndarray) -> ndarray:
        model = dependence(point)
        return np.log(model.gamma(model.distance(lag, np.zeros(2)))) - target

    def level(error: ndarray) -> float:
        """A chosen family has no sill of its own, and is fitted up to a factor."""
        return float(np.average(error, weights=weight)) if extent.is_chosen else 0.0

    def residuals(point: ndarray) -> ndarray:
        error = errors(point)
        # A slight pull to the start settles what a few sites cannot.
        return np.r_[np.sqrt(weight) * (error - level(error)), 1e-3 * (point - start)]

    best = least_squares(residuals, start, bounds=(0, SPAN), ftol=1e-10).x if free else start
    found = dependence(best)
    return replace(found, function=partial(_times, np.exp(-level(errors(best))), found.function))


def _with_nugget(length: float) -> Variogram:
    parameters = {
        "nugget": Parameter(0.01, 1e-5, 2.0),
        "sill": Parameter(1.0, 0.005, 20.0),
        "length": Parameter(length, length / 300, length * 300),
    }
    return Variogram("with nugget", variogram.with_nugget, parameters)


def _times(
    factor: float, function: Callable[..., ndarray], h: ndarray, alpha: float, **parameters: float
) -> ndarray:
    return factor * function(h, alpha, **parameters)


def _pairs(graph: Graph) -> ndarray:
    """Pairs at all distances. Among many sites, few random pairs are near, so some are added."""
    sites = len(graph.xy)
    pairs = sample_pairs(sites, _PAIRS, 0)
    if pairs.shape[1] < _PAIRS:
        return pairs
    rng, site = np.random.default_rng(0), np.argsort(graph.position)
    rows = rng.choice(np.flatnonzero(graph.count), _PAIRS // 4)
    others = graph.neighbors[rows, rng.integers(graph.count[rows])]
    return np.hstack([pairs, [site[rows], site[others]]])


def _weights(h: ndarray) -> ndarray:
    """Each doubling of the distance counts alike, as with weights 1/h² for all pairs of a grid."""
    ring = np.log2(h / h.min() * 1.001).astype(int)
    weight = 1 / np.maximum(np.bincount(ring)[ring], 20)
    return weight / weight.sum()
