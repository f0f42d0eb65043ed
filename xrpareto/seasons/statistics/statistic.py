"""A statistic of a season."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np
import xarray as xr
from numpy import ndarray

from ...inputs.meaning import Meaning
from ...inputs.space.grid import Sites
from ...inputs.tail import Tail
from ...inputs.values import Limits
from ...results.measure import Measure
from ..simulator import SeasonSimulator
from ..state import SeasonState
from .declared import Peak


@dataclass(frozen=True, eq=False, kw_only=True)
class Statistic(Measure):
    """A statistic, ready to be taken of seasons (season, day, site) in the data's units."""

    # From the simulator, some seasons and their numbers, to values (season, column).
    take: Callable[[SeasonSimulator, ndarray, ndarray], ndarray]
    limits: Limits  # those of the data, if it is measured as they are
    of_risk: Callable[[ndarray], ndarray] | None = None  # from r (season, day), if that is enough
    peak: Peak | None = None  # if it was declared as one
    earlier: int = 0  # days before a season that ``take`` and ``of_risk`` use if they are given
    is_yes_or_no: bool = False
    plateaus: ndarray | None = None  # (2, column): where it stops as the data fall and rise, or NaN

    @property
    def site_days(self) -> int | None:
        """The days of a peak that each site has for itself."""
        return self.peak.days if self.peak and self.peak.by_site else None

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
