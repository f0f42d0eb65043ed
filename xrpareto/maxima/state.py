"""All that a fitted maxima model holds."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy import ndarray

from ..extremes.maxima.fitting import Estimator
from ..extremes.maxima.gev import GevFit
from ..inputs.covariates import Covariate
from ..inputs.meaning import Attrs, Meaning
from ..inputs.quantity import Quantity
from ..inputs.resolution import resolution_of_each
from ..inputs.space.grid import Grid
from ..inputs.tail import Tail
from ..inputs.values import Limits
from ..numerics.caching import cached_property
from ..numerics.threads import blocks, thread_map
from ..results.climates import Climates
from ..results.measure import Measure, without_result_names
from .durations import Durations

_BLOCK_VALUES = 2**18


@dataclass(frozen=True, eq=False)
class MaximaRecord:
    """The seasons' maxima. Seasons are numbered by member, and then by year."""

    maxima: ndarray  # (duration, cell, season), with extremes high
    years: ndarray  # of one member's seasons
    is_train: ndarray  # (season,)
    members: dict[str, int]  # the ensemble dimension with its length, or nothing
    member_coords: dict[str, xr.Variable]
    dates: str  # of a season
    left_out: int  # seasons of single cells, for their gaps

    @property
    def coverage(self) -> ndarray:
        """1 for each season that some site fitted, and else 0."""
        return 1.0 * (self.is_train & np.isfinite(self.maxima).any(axis=(0, 1)))


@dataclass(frozen=True, eq=False)
class MaximaState:
    """A *column* is one duration at one cell."""

    quantity: Quantity  # of the data. The maxima have a `rounding` of their own
    tail: Tail
    grid: Grid
    durations: Durations
    record: MaximaRecord
    covariates: tuple[Covariate, ...]
    method: str
    prior_reason: str
    pooling: str  # in words, or empty
    estimators: tuple[Estimator, ...]  # for each duration
    fits: tuple[GevFit, ...]

    @property
    def meaning(self) -> Meaning:
        """What its numbers stand for."""
        return self.quantity.meaning

    @property
    def limits(self) -> Limits:
        """Those of the data, in their own sign."""
        return self.quantity.limits

    @cached_property
    def measure(self) -> Measure:
        """What all answers are about."""
        coords = self.durations.coords
        sizes = {name: len(values) for name, values in coords.items()} | self.grid.sizes
        template = xr.DataArray(
            np.broadcast_to(0.0, tuple(sizes.values())),
            coords | self.grid.coords,
            tuple(sizes),
            attrs=self.grid.references,
        )
        return Measure(
            template=without_result_names(template),
            cells=np.arange(template.size),
            meaning=self.durations.meaning(self.meaning, self.tail, self.limits.low == 0),
            tail=self.tail,
        )

    @cached_property
    def climates(self) -> Climates:
        """Those that it can be asked about."""
        return Climates(self.covariates, [self.record.coverage], int(self.record.years[-1]))

    @cached_property
    def rounding(self) -> ndarray:
        """The step and the origin (2, duration, cell) of each column's maxima, or NaN.

        Each has its own, since gauges differ, and a mean over three days comes in thirds of a step.
        """
        maxima = self.record.maxima.reshape(-1, self.record.maxima.shape[2])
        parts = blocks(len(maxima), _BLOCK_VALUES // maxima.shape[1])
        found = thread_map(lambda part: resolution_of_each(maxima[part]), parts)
        return np.hstack(found).reshape(2, *self.record.maxima.shape[:2])

    @property
    def covariate_values(self) -> ndarray:
        """(season, covariate)."""
        shape = len(self.covariates), len(self.record.is_train)
        return np.reshape([one.by_season for one in self.covariates], shape).T

    def by_season(self, values: ndarray, attrs: Attrs) -> xr.DataArray:
        """Values (duration, cell, season), with the coordinates of the seasons and the sites."""
        record = self.record
        shape = *record.members.values(), len(record.years), -1
        array = self.measure.label(
            np.moveaxis(values, 2, 0).reshape(shape), (*record.members, "year"), attrs
        )
        is_train = (*record.members, "year"), record.is_train.reshape(shape[:-1])
        return array.assign_coords(record.member_coords).assign_coords(
            year=record.years, is_train=is_train
        )
