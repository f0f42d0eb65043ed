"""The generalised Pareto distribution (GPD) of excesses, with scale a and shape ξ."""

import numpy as np
from numpy import ndarray

from . import kernels
from .threads import blocks, thread_map

# From −1 down the likelihood has no maximum, and from 1 up the tail has no mean.
SHAPE_RANGE = (-0.95, 1.0)


def to_exponential(x: ndarray, shape: float) -> ndarray:
    """log(1 + ξx)/ξ of excesses over their scale. NaN outside the support."""
    if shape == 0:
        return x
    scaled = shape * x
    return np.log1p(np.where(scaled > -1, scaled, np.nan)) / shape


def from_exponential(y: ndarray, shape: float) -> ndarray:
    """The inverse of `to_exponential`."""
    return y if shape == 0 else np.expm1(shape * y) / shape


def loss(excess: ndarray, scale: ndarray, shape: float) -> ndarray:
    """The negative log density. NaN past the end point."""
    return np.log(scale) + (1 + shape) * to_exponential(excess / scale, shape)


def fit_scale(excess: ndarray, shape: float | ndarray) -> tuple[ndarray, ndarray]:
    """Each row's maximum-likelihood scale and summed loss, from its positive values."""
    excess = np.ascontiguousarray(excess, dtype=float)
    shapes = np.full(len(excess), shape, dtype=float)
    scale, total = np.empty((2, len(excess)))
    fit_rows = kernels.gpd.fit_rows
    thread_map(
        lambda rows: fit_rows(excess[rows], shapes[rows], scale[rows], total[rows]),
        blocks(len(excess), 200_000 // excess.shape[1]),
    )
    return scale, total


def fit_each(excess: ndarray) -> tuple[ndarray, ndarray]:
    """Each row's own scale and shape, by a golden-section search of all rows at once."""
    ratio = (np.sqrt(5) - 1) / 2
    lo, hi = (np.full(len(excess), bound) for bound in SHAPE_RANGE)
    best = lo + ratio * (hi - lo)
    lowest = fit_scale(excess, best)[1]
    for _ in range(26):
        trial = lo + hi - best
        value = fit_scale(excess, trial)[1]
        better = value < lowest
        best, worse = np.where(better, trial, best), np.where(better, best, trial)
        lo, hi = np.where(worse < best, worse, lo), np.where(worse < best, hi, worse)
        lowest = np.minimum(lowest, value)
    return fit_scale(excess, best)[0], best
