"""The risk on days when some of the region's sites are missing.

Each site is taken to follow a line in the risk, Y = a + b·r. The sites that are present then say
what r is, and a missing one takes the value of its own line. So a mountain does not pass for a
valley, nor a brook for a river.
"""

import operator
from functools import partial

import dask.array
import numpy as np
from numpy import ndarray

from ...inputs.field import Field
from ...inputs.values import Limits
from ...learning.sums import product
from ...numerics.threads import blocks
from ...runtime import parallel

_MOST_VALUES, _FEWEST_DAYS = 2**23, 500  # that the lines are fitted to
# Days. With fewer, a site's own slope on r is mostly noise.
_FEWEST_FOR_SLOPE = 10
# The share of the risk's variation that the sites present must tell. Below it, filling in would
# multiply their noise by over three.
_LEAST_TOLD = 0.3
_ROUNDS = 50


def estimate_risk(
    field: Field, weights: ndarray, *, days: ndarray, fit_on: ndarray, limits: Limits
) -> ndarray:
    """The risk on some ``days`` with gaps, or NaN where the sites present say too little."""
    cells = field.grid.order[weights[field.grid.order] > 0]
    weights, most = weights[cells], max(_MOST_VALUES // len(cells), _FEWEST_DAYS)
    if len(fit_on) > most:
        fit_on = np.sort(np.random.default_rng(0).choice(fit_on, most, replace=False))
    values, column = field.at_cells(cells, fit_on)
    lines = _fit_lines(parallel.compute(values)[0][:, column].astype(float), weights)

    values, column = field.at_cells(cells, days)
    estimate = partial(_estimate, column=column, weights=weights, lines=lines, limits=limits)
    if isinstance(values, dask.array.Array):
        pieces = list(parallel.pieces(values.rechunk({1: -1}, method="tasks")).ravel())
    else:
        pieces = [values[block] for block in blocks(len(days), 2**20 // len(cells))]
    shared = parallel.share(estimate)
    return np.concatenate(parallel.run(operator.call, [(shared, piece) for piece in pieces]))


def _fit_lines(values: ndarray, weights: ndarray) -> ndarray:
    """Each site's a and b. No day need be complete, so the lines and r are improved in turn."""
    present, values = (~np.isnan(values)).astype(float), np.nan_to_num(values)
    count = np.maximum(present.sum(axis=0), 1)
    total, mean = values @ weights, values.sum(axis=0) / count
    slope = np.full(len(weights), 1 / weights.sum())
    level = mean - slope * (mean @ weights)
    for _ in range(_ROUNDS):
        told = np.maximum(present @ (weights * slope), _LEAST_TOLD)
        risk = (total - present @ (weights * level)) / told
        centred = risk - risk.mean()
        mean_risk = centred @ present / count
        variance = centred**2 @ present / count - mean_risk**2
        is_known = (count >= _FEWEST_FOR_SLOPE) & (variance > 1e-6 * risk.var())
        covariance, before = centred @ values / count - mean_risk * mean, slope
        slope = np.where(is_known, covariance / np.where(is_known, variance, 1), before)
        level = mean - slope * (mean_risk + risk.mean())
        slope = slope / (slope @ weights)
        level -= slope * (level @ weights)
        if abs(slope - before) @ weights < 1e-7:
            break
    return np.array([level, slope])


def _estimate(
    values: ndarray, *, column: ndarray, weights: ndarray, lines: ndarray, limits: Limits
) -> ndarray:
    values = values[:, column].astype(float)
    total = product(np.nan_to_num(values), weights[:, None])[:, 0]
    terms = np.column_stack([weights, *(weights * lines)])
    weight, level, slope = product(np.isnan(values), terms).T  # of the missing sites
    risk = (total + level) / np.where(1 - slope >= _LEAST_TOLD, 1 - slope, np.nan)
    return np.clip(risk, total + weight * limits.low, total + weight * limits.high)
