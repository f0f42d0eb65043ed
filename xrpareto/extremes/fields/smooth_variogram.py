"""A smooth variogram of residuals, by least squares on its logarithm.

It stays within 1, so that 1 less it is a correlation.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy import ndarray
from scipy.optimize import least_squares

from ...numerics import variogram
from ...numerics.correlation import variogram_of_pairs
from ...numerics.variogram import Dependence
from ...numerics.vecchia import Graph, sample_pairs
from ...pareto.variogram_search import SPAN, from_unit, ranges_of, to_unit
from ...plugins import Parameter, Variogram, assemble

# Of sites. They are plenty for four parameters.
_PAIRS = 4000
_FACTOR = "factor at the median distance"  # no parameter of a plugin can have this name


class ChosenVariogram(NamedTuple):
    """A family that the user chose, and the parameters that they fixed."""

    family: Variogram
    fixed: dict[str, float]


def fit_smooth_variogram(
    graph: Graph, residuals: ndarray, chosen: ChosenVariogram | None
) -> Dependence:
    """A family with a nugget and a sill, unless the user chose one. Fixed values stay fixed."""
    xy, pairs = graph.xy[graph.position], _pairs(graph)
    gamma = variogram_of_pairs(residuals, pairs)
    lag = xy[pairs[0]] - xy[pairs[1]]
    h = np.linalg.norm(lag, axis=1)
    family = _saturating(chosen.family, h) if chosen else _with_nugget(float(np.median(h)))
    fixed = chosen.fixed if chosen else {"angle": 0.0}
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
        error = np.log(model.gamma(model.distance(lag, np.zeros(2)))) - target
        # A slight pull to the start settles what a few sites cannot.
        return np.r_[np.sqrt(weight) * error, 1e-3 * (point - start)]

    return dependence(least_squares(errors, start, bounds=(0, SPAN), ftol=1e-10).x)


def _with_nugget(length: float) -> Variogram:
    parameters = {
        "nugget": Parameter(0.01, 1e-5, 1.0),
        "sill": Parameter(0.9, 0.005, 1.0),
        "length": Parameter(length, length / 300, length * 300),
    }
    return Variogram("with nugget", variogram.with_nugget, parameters)


def _saturating(family: Variogram, h: ndarray) -> Variogram:
    """1 − exp(−factor·γ). For every valid γ that follows it at short range, and stays valid."""
    typical = np.array([np.median(h)])

    def function(h: ndarray, alpha: float, **parameters: float) -> ndarray:
        factor = parameters.pop(_FACTOR) / family.function(typical, alpha, **parameters)[0]
        return -np.expm1(-factor * np.asarray(family.function(h, alpha, **parameters)))

    parameters = {**family.parameters, _FACTOR: Parameter(1.0, 1e-3, 30.0)}
    return replace(family, function=function, parameters=parameters)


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
