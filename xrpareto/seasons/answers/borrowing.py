"""Far levels from the record's mean, and from the spread and shape of several sources.

A short record knows its mean, but hardly its spread or its shape. For those, the simulation, the
neighbours and the usual shape of the variable's kind all have a say.
"""

from typing import NamedTuple

import numpy as np
from numpy import ndarray

from ...extremes.maxima.gev import FEWEST_SEASONS
from ...extremes.maxima.moments import Moments, Prior, gev_level, l_moments, shape_of
from ...extremes.maxima.pooling import NEIGHBOURS, Neighbours, pooled, shared_variance
from ...extremes.maxima.priors import KNOWN, usual_prior
from ...inputs.space import sphere
from ..state import SeasonState
from ..statistics.statistic import Statistic, highest_at_sites, highest_risk, sites_of_cells
from .curves import has_ties

_FEWEST_SITES = 5  # with fewer, their scatter cannot tell true differences from noise
# What the simulation is worth, in seasons of a record: for the shape, and for the spread. With 30
# seasons, a lone record's shape then weighs 0.2 and its spread 0.6, which did best on real weather.
_SHAPE_WORTH, _SPREAD_WORTH = 45, 20
# Seasons, up to which neighbours weigh 0.4 in the shape and a half in the spread.
_USUAL_RECORD = 30
# The share of a far level's error variance that independent neighbours take away. On real networks
# the error falls from 0.89 to 0.70 of a GEV's.
_GAIN = 0.4
_LONGEST_PEAK = 30  # days, of the hazard maps that a user's statistic is compared with


class Lenders(NamedTuple):
    """What a statistic can borrow from, beside the simulation."""

    prior: Prior | None
    points: ndarray | None  # (column, 3), if the columns are sites
    origin: float | None  # a bound, from which the sites differ by a factor

    @classmethod
    def of(cls, state: SeasonState, statistic: Statistic, columns: ndarray | slice) -> "Lenders":
        """Only a plain peak has a prior, since another statistic may be anything."""
        variable, points, prior = state.variables[0], None, None
        days, at_sites = statistic.site_days or int(statistic.is_peak), None
        for sites in (one.sites for one in state.variables if one.sites.grid.dims):
            numbers = sites_of_cells(statistic.template, sites)
            is_map = numbers is not None and len(numbers) == sites.grid.size
            if numbers is None or not is_map or np.isnan(numbers[statistic.cells]).any():
                continue
            at_sites = numbers[statistic.cells].astype(int)
            if sites.grid.is_located:
                points = sphere.vectors(*sites.grid.points)[sites.cells[at_sites[columns]]]
        if not days and len(state.variables) == 1 and statistic.tail is variable.tail:
            days = _days_of_peak(state, statistic, at_sites)
        if days:
            prior = usual_prior(variable.meaning, statistic.tail, days)[0]
        limits = statistic.limits if statistic.limits.exist else variable.limits
        return cls(prior, points, 0.0 if limits.low == 0 else None)


def _days_of_peak(state: SeasonState, statistic: Statistic, sites: ndarray | None) -> int:
    """The days of the hazard map that a user's statistic equals, 1 for the peak of r, or else 0.

    The same peak must get the same answer, however it is asked for.
    """
    if sites is None and statistic.template.size > 1:
        return 0
    simulator, numbers, tail = state.simulator, np.arange(2), statistic.tail
    fields = simulator.seasons(numbers, 0, state.mean_climate)
    found, slack = statistic.take(simulator, fields, numbers), 1e-3 * fields.std()
    for days in range(1, 2 if sites is None else min(_LONGEST_PEAK, fields.shape[1]) + 1):
        ours = highest_risk(state, tail) if sites is None else highest_at_sites(state, days, tail)
        peaks = ours.take(simulator, fields, numbers)[:, slice(None) if sites is None else sites]
        if np.allclose(found, peaks, 0, slack):
            return days
    return 0


class Borrowed(NamedTuple):
    """Levels (y, column) in the record's mean climate. Columns that do not borrow have NaN."""

    levels: ndarray
    kept_variance: ndarray  # the share of the error variance of the spread and shape that is left
    sources: list[str]


def textbook_levels(observed: ndarray, y: ndarray) -> ndarray:
    """The levels (y, column) of a GEV by L-moments of values (season, column), or NaN."""
    mean, scale, skewness = l_moments(observed.T)
    has_enough = np.isfinite(observed).sum(axis=0) >= FEWEST_SEASONS
    levels = gev_level(mean, np.where(scale > 0, scale, np.nan), shape_of(skewness), y[:, None])
    return np.where(has_enough, np.where(scale > 0, levels, mean), np.nan)


def borrow(
    observed: ndarray, ordered: ndarray, lenders: Lenders, least_weight: ndarray, y: ndarray
) -> Borrowed:
    """Blend the record's seasons and the sorted simulated ones, which are (season, column).

    The record's own spread weighs at least ``least_weight``. A column with steps, or with many
    seasons at its lowest value, has no GEV and does not borrow.
    """
    levels, kept = np.full((len(y), observed.shape[1]), np.nan), np.ones(observed.shape[1])
    if lenders.prior is None and lenders.points is None:
        return Borrowed(levels, kept, [])
    count, (mean, scale, skewness) = np.isfinite(observed).sum(axis=0), l_moments(observed.T)
    is_smooth = ~has_ties(ordered) & (ordered[len(ordered) // 20] > ordered[0])
    used = np.flatnonzero(is_smooth & (count >= FEWEST_SEASONS) & (scale > 1e-6 * abs(mean)))
    has_neighbours = lenders.points is not None and len(used) >= _FEWEST_SITES
    if not len(used) or not (has_neighbours or lenders.prior):
        return Borrowed(levels, kept, [])
    n, mean, scale, skewness = count[used], mean[used], scale[used], skewness[used]
    _, simulated_scale, simulated_skewness = l_moments(ordered[:, used].T)
    prior, shape, sources = lenders.prior or Prior(0, 0), shape_of(skewness), []
    shape_weight, prior_weight, spread_weight = n, prior.seasons, n / (n + _SPREAD_WORTH)
    if has_neighbours:
        assert lenders.points is not None
        sets, values = Neighbours(points=lenders.points).among(used), observed[:, used].T
        is_one_sign = (ordered[0, used] * ordered[-1, used] >= 0).all() and mean.all()
        origin = lenders.origin if is_one_sign else None
        shared = shared_variance(values, sets)
        regional = pooled(Moments.of(mean, scale, shape, n), skewness, shared, sets, origin)
        # The simulation tells how the sites differ, once its common error is taken out. The log of
        # a record's L-scale is too low by 0.4 / n. Copies of one site know that error no better
        # than one does, and a fifth of it gives their spread the lone record's weight of 0.6.
        error = np.log(scale / simulated_scale) + 0.4 / n
        simulated_scale = simulated_scale * np.exp((1 - 0.8 * shared) * sets.mean(error))
        scale, shape, simulated_skewness = (
            regional.scale,
            regional.shape,
            sets.mean(simulated_skewness),
        )
        longer = np.maximum(n / _USUAL_RECORD, 1)
        shape_weight, spread_weight = longer * _SHAPE_WORTH * 4 / 3, longer / (longer + 1)
        prior_weight = _SHAPE_WORTH * prior.seasons / KNOWN
        kept[used] = 1 - _GAIN * (1 - shared)
        sources.append(f"the {min(NEIGHBOURS, len(used))} nearest sites")
    shape = shape_weight * shape + _SHAPE_WORTH * shape_of(simulated_skewness)
    shape = (shape + prior_weight * prior.shape) / (shape_weight + _SHAPE_WORTH + prior_weight)
    spread_weight = np.maximum(spread_weight, least_weight[used])
    scale = scale**spread_weight * simulated_scale ** (1 - spread_weight)
    levels[:, used] = gev_level(mean, scale, shape, y[:, None])
    return Borrowed(
        levels, kept, sources + [f"a prior shape of {prior.shape:g}"] * bool(lenders.prior)
    )
