"""The white noise behind a season's fields, with its memory from day to day.

Weather that covers the whole domain lasts longer than the weather of one site. With one memory for
both, a season would hold too many independent broad anomalies, and the highest would be too high.
"""

from dataclasses import dataclass

import numpy as np
from numpy import ndarray

from ..numerics import kernels
from ..numerics.ranks import normal_scores, standardized
from .memory import Memory, fit_memory
from .ordinary import OrdinaryDays
from .record import Timetable

_MOST_SITES = 200  # that the local memory is fitted to


@dataclass(frozen=True, eq=False)
class Weather:
    """On any one day the noise is white. One direction of it has a memory of its own."""

    local: Memory
    broad: Memory
    direction: ndarray  # (site,): the unit vector of white noise that moves the domain's mean

    def draw(self, rng: np.random.Generator, out: ndarray) -> None:
        """Fill ``out`` (day, site) with one season."""
        days, sites = out.shape
        broad = np.empty((days, 1), np.float32)
        self.broad.apply(rng.standard_normal((days + 1, 1), np.float32), broad)
        self.local.apply(rng.standard_normal((days + 1, sites), np.float32), out)
        kernels.seasons.set_component(out, self.direction, broad[:, 0])


def fit_weather(ordinary: OrdinaryDays, residuals: ndarray, table: Timetable) -> Weather:
    """From the standardised residuals (site, day) of the ordinary days of a timetable."""
    weight, is_present = ordinary.rest.astype(np.float32), ~np.isnan(residuals)
    total = np.einsum("i,ij->j", weight, np.nan_to_num(residuals))
    present = np.einsum("i,ij->j", weight, is_present)
    mean = standardized(total / np.where(present > 0, present, np.nan))

    some = residuals[:: 1 + (len(residuals) - 1) // _MOST_SITES].astype(float)
    some = standardized(some - np.nanmean(some * mean, axis=1, keepdims=True) * mean)
    direction = ordinary.noise.source_of(ordinary.rest + 1e-6)
    return Weather(
        local=fit_memory(table.by_season(some.T)),
        broad=fit_memory(table.by_season(normal_scores(mean)[:, None])),
        direction=(direction / np.linalg.norm(direction)).astype(np.float32),
    )
