"""The risk series, from one pass over the cells of the region."""

from collections.abc import Callable
from dataclasses import dataclass

import dask.array
import numpy as np
from numpy import ndarray

from ...inputs import chunks
from ...inputs.bounds import automatic_limits
from ...inputs.field import Field
from ...inputs.space import regions
from ...inputs.space.grid import Sites
from ...inputs.types import Map
from ...numerics import kernels
from ...numerics.threads import blocks, thread_map
from ...plugins import RegionSites, Risk, linear_weights
from ...runtime import parallel
from .gaps import estimate_risk

# The share of the region's weight that must have data for a day to have an r. It is a choice.
MIN_COVERAGE = 0.7


@dataclass(frozen=True)
class RiskSeries:
    """r on every day, with what the pass learned about the cells of the grid."""

    values: ndarray
    coverage: ndarray  # the share of the weight that has data
    weights: ndarray  # (cell,)
    usable: ndarray  # (cell,): in the region, and varying on training days
    constant: ndarray  # (cell,)
    lowest: float  # of any value in the region
    highest: float


_About = tuple[ndarray, ndarray, Callable[[ndarray], ndarray]]  # cells, their weights, the check


def risk_series(
    field: Field, region: ndarray, is_train: ndarray, risk: Risk, user_weights: Map | None
) -> RiskSeries:
    """On a day with gaps, r comes from the sites present, and is NaN if those are too few."""
    grid = field.grid
    given = None
    if user_weights is not None:  # gaps in the weights matter only where there are data
        given = np.nan_to_num(grid.read(user_weights, "weights"), posinf=0).clip(0)

    def weigh(cells: ndarray) -> ndarray:
        sites = Sites(grid, grid.order[cells[grid.order]])
        site_weights = None if given is None else given[sites.cells]
        view = RegionSites(
            sites.lat, sites.lon, np.nan_to_num(grid.area[sites.cells]), site_weights
        )
        weights = np.zeros(grid.size)
        if site_weights is None or site_weights.any():
            weights[sites.cells] = linear_weights(risk, view)
        return weights

    # Which cells are sites is known only after the pass, so it starts from a guess.
    guess = weigh(region)
    total, present, (low, high, bottom, top) = _scan(field, region, guess, is_train)
    usable, constant = low < high, low == high
    if not usable.any():
        raise ValueError(
            f"The region is empty: {field.name!r} is missing or constant at all of its "
            f"{region.sum()} cells on the training days. Move or widen the region."
        )
    if user_weights is not None:
        regions.read_weights(user_weights, grid, usable)
    elif not (grid.area[usable] >= 0).all():
        raise ValueError(
            f"The cell areas of {field.name!r} are missing or negative where it has data. "
            "Fill them, or pass weights."
        )
    weights = guess if (usable == region).all() else weigh(usable)
    kept = guess * usable
    alike = kept.any() and np.allclose(kept / kept.sum(), weights / weights.sum(), 1e-12, 0)
    if not alike or not np.isnan(top[kept != guess]).all():
        kept = weights
        total, present, _ = _scan(field, usable, weights, is_train)
    coverage = present / kept.sum()
    values = total / np.where(coverage >= MIN_COVERAGE, present, np.nan) * weights.sum()
    lowest, highest = float(np.nanmin(bottom)), float(np.nanmax(top))
    has_gaps = ~np.isnan(values) & (coverage < 1 - 1e-13)
    if has_gaps.any() and len(fit_on := np.flatnonzero(is_train & ~np.isnan(values))) > 1:
        limits = field.limits or automatic_limits(field.meaning, lowest, highest)
        values[has_gaps] = estimate_risk(
            field, weights, days=np.flatnonzero(has_gaps), fit_on=fit_on, limits=limits
        )
    return RiskSeries(
        values=values,
        coverage=coverage,
        weights=weights,
        usable=usable,
        constant=constant,
        lowest=lowest,
        highest=highest,
    )


def _scan(
    field: Field, region: ndarray, weights: ndarray, is_train: ndarray
) -> tuple[ndarray, ndarray, ndarray]:
    """Σ w·Y and Σ w over the cells present each day, and each cell's extremes.

    Those are its lowest and highest values in training, and then on any day.
    """
    places = [np.flatnonzero(region)]
    data, columns = field.held_at(places[0]) or (field.values.data, places[0])
    if isinstance(data, dask.array.Array):
        places, results = _scan_chunks(data, region, weights, is_train, field.check)
    else:
        about = columns, weights[places[0]], field.check
        days = blocks(len(data), 2**20 // data[0].size)
        results = [_join(*thread_map(lambda d: _scan_block(data[d], is_train[d], about), days))]
    extremes = np.full((4, field.grid.size), np.nan)
    for cells, result in zip(places, results, strict=True):
        extremes[:, cells] = result[1:]
    total, present = kernels.risk.add_up(np.array([result[0] for result in results]))
    return total, present, extremes


def _scan_chunks(
    data: dask.array.Array,
    region: ndarray,
    weights: ndarray,
    is_train: ndarray,
    check: Callable[[ndarray], ndarray],
) -> tuple[list[ndarray], list[tuple[ndarray, ...]]]:
    """The region's cells in each column of chunks that has any, and that column's result."""
    starts = np.cumsum((0, *data.chunks[0]))
    pieces, runs = parallel.pieces(data), chunks.runs(data.chunks[0], chunks.days_at_once(data) / 4)
    calls, places = [], []
    for column, cells in chunks.columns_of(data):
        inside = np.flatnonzero(region[cells])
        if len(inside):
            about = parallel.share((inside, weights[cells[inside]], check))
            for run in runs:
                days = is_train[starts[run.start] : starts[run.stop]]
                index: tuple[slice | int, ...] = (slice(run.start, run.stop), *column)
                calls.append((days, about, *pieces[index]))
            places.append(cells[inside])
    results = parallel.run(_scan_run, calls)
    return places, [_join(*results[block]) for block in blocks(len(results), len(runs))]


def _scan_run(is_train: ndarray, about: _About, *pieces: ndarray) -> tuple[ndarray, ...]:
    return _scan_block(pieces[0] if len(pieces) == 1 else np.concatenate(pieces), is_train, about)


def _scan_block(block: ndarray, is_train: ndarray, about: _About) -> tuple[ndarray, ...]:
    inside, weights, check = about
    values = check(block).reshape(len(block), -1).take(inside, axis=1)
    train = values if is_train.all() else values[is_train]
    low, high = (f.reduce(train, axis=0, initial=np.nan) for f in (np.fmin, np.fmax))
    return (
        kernels.risk.weighted_sums(values, weights),
        low,
        high,
        np.fmin.reduce(values),
        np.fmax.reduce(values),
    )


def _join(*parts: tuple[ndarray, ...]) -> tuple[ndarray, ...]:
    sums, *extremes = zip(*parts, strict=True)
    pairs = zip((np.fmin, np.fmax) * 2, extremes, strict=True)
    return np.concatenate(sums), *(best.reduce(values) for best, values in pairs)
