"""A statistic of a season, and the built-in ones."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np
import xarray as xr
from numpy import ndarray

from ...inputs.space.grid import Sites
from ...inputs.tail import Tail
from ...inputs.units import Meaning
from ...inputs.values import Limits
from ...results.measure import Measure, without_result_names
from ...runtime import checks
from ..simulator import SeasonSimulator
from ..state import SeasonState


@dataclass(frozen=True, eq=False, kw_only=True)
class Statistic(Measure):
    """A statistic, ready to be taken of seasons (season, day, site) in the data's units."""

    # From the simulator, some seasons and their numbers, to values (season, column).
    take: Callable[[SeasonSimulator, ndarray, ndarray], ndarray]
    limits: Limits  # those of the data, if it is measured as they are
    of_risk: Callable[[ndarray], ndarray] | None = None  # from r (season, day), if that is enough
    site_days: int | None = None  # if it is each site's most extreme mean over so many days
    is_peak: bool = False  # if it is the most extreme mean of r over some days
    is_yes_or_no: bool = False
    plateaus: ndarray | None = None  # (2, column): where it stops as the data fall and rise, or NaN

    def at(self, columns: ndarray) -> Self:
        """With only some of its columns."""
        plateaus = None if self.plateaus is None else self.plateaus[:, columns]
        return replace(self, cells=self.cells[columns], plateaus=plateaus)


def of_risk(
    state: SeasonState, reduce: Callable[[ndarray], ndarray], meaning: Meaning, tail: Tail
) -> Statistic:
    """A statistic of the path of r (season, day)."""
    return Statistic(
        take=partial(take_of_risk, reduce),
        template=xr.DataArray(np.nan),
        cells=np.zeros(1, int),
        meaning=meaning,
        tail=tail,
        limits=state.variable.risk_limits,
        of_risk=reduce,
    )


def take_of_risk(
    reduce: Callable[[ndarray], ndarray],
    simulator: SeasonSimulator,
    values: ndarray,
    numbers: ndarray,
) -> ndarray:
    """The ``take`` of a `Statistic` that reduces r."""
    risk = simulator.variables[0].risk_of(values)
    return reduce(risk).reshape(len(values), -1)


def highest_risk(state: SeasonState, tail: Tail, days: int = 1) -> Statistic:
    """The season's most extreme mean of r over so many days."""
    reduce = partial(_extreme_mean, days=days, tail=tail)
    variable = state.variable
    statistic = of_risk(state, reduce, variable.risk_meaning(_extreme_text(days, tail)), tail)
    is_reading = (
        days == 1 and np.count_nonzero(variable.weights) == 1 and variable.weights.max() == 1
    )
    return replace(statistic, is_peak=True, resolution=variable.resolution if is_reading else None)


def highest_at_sites(state: SeasonState, days: int, tail: Tail) -> Statistic:
    """Each site's most extreme mean over so many days."""
    sites, meaning, length = state.variable.sites, state.variable.meaning, len(state.table.season)
    if checks.count(days, "days") > length:
        raise ValueError(f"days={days} is longer than a season, which has {length}.")
    return Statistic(
        take=partial(_at_sites, days=int(days), tail=tail),
        template=without_result_names(sites.map(np.zeros(len(sites)), "", {})),
        cells=sites.cells,
        meaning=replace(meaning, long_name=f"{_extreme_text(days, tail)} {meaning.label}"),
        tail=tail,
        limits=state.variable.limits,
        name="the most extreme value of each site",
        site_days=int(days),
    )


def _extreme_text(days: int, tail: Tail) -> str:
    return tail.extreme + f" {days}-day mean of" * (days > 1)


def _at_sites(
    simulator: SeasonSimulator, values: ndarray, numbers: ndarray, *, days: int, tail: Tail
) -> ndarray:
    return _extreme_mean(values, days, tail).astype(np.float32)


def _extreme_mean(values: ndarray, days: int, tail: Tail) -> ndarray:
    """Along the second axis. Windows with a gap are skipped."""
    length = values.shape[1] - days + 1
    total = values[:, :length].copy() if days > 1 else values
    for day in range(1, days):
        total += values[:, day : day + length]
    return (np.fmax if tail is Tail.UPPER else np.fmin).reduce(total, axis=1) / days


def check_finite(values: ndarray) -> ndarray:
    """Refuse a statistic that has no value for some simulated season."""
    if not np.isfinite(values).all():
        raise not_finite()
    return values


def not_finite() -> ValueError:
    """The error for that."""
    return ValueError(
        "of gives NaN or infinity for a simulated season, at a place that has data or for the "
        "whole of it. Check that it does not select a cell without data, such as sea, or keep the "
        "first days of a rolling window. If .where leaves a season without any event empty, ask "
        "only about the seasons that have one, with given=."
    )


def sites_of_cells(template: xr.DataArray, sites: Sites) -> ndarray | None:
    """The site of each cell of a statistic, or NaN, if it keeps the whole grid in any order."""
    numbers = sites.map(np.arange(len(sites)), "", {})
    if not numbers.dims or any(template.sizes.get(d) != size for d, size in numbers.sizes.items()):
        return None
    numbers = numbers.reindex({d: template[d] for d in numbers.indexes if d in template.indexes})
    return numbers.variable.set_dims(dict(template.sizes)).values.ravel()
