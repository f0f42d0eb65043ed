"""The Gaussian weather behind a season's fields, with its memory from day to day.

Weather that covers the whole domain lasts longer than the weather of one site. With one memory for
both, a season would hold too many independent broad anomalies, and the highest would be too high.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from ...numerics import kernels
from ...numerics.ranks import normal_scores, standardized
from ...numerics.sampler import generator
from ..record.timetable import Timetable
from .memory import Memory, fit_memory
from .ordinary import OrdinaryDays
from .path import PathScores
from .scatter import Scatter, fit_path_memory

_MOST_SITES = 200  # that the local memory is fitted to


class Drivers(NamedTuple):
    """The Gaussian weather of one variable in some seasons."""

    path: ndarray  # (season, day): the standard normal score of r
    tail_level: ndarray  # (season,): a uniform value, which picks the season's tail of r
    noise: ndarray  # (season, day, site): white on any one day


@dataclass(frozen=True, eq=False)
class Weather:
    """The memory of the path and of the noise. One direction of the noise has its own."""

    path: Memory
    local: Memory
    broad: Memory
    direction: ndarray  # (site,): the unit vector of white noise that moves the domain's mean
    scatter: Scatter | None = None

    def draw(self, seed: int, numbers: ndarray, days: int) -> Drivers:
        """Each season depends only on the seed and its number."""
        sites, broad = len(self.direction), np.empty((days, 1), np.float32)
        path, tail_level = np.empty((len(numbers), days, 1)), np.empty(len(numbers))
        noise = np.empty((len(numbers), days, sites), np.float32)
        for row, number in enumerate(numbers.tolist()):
            rng = generator((seed, number))
            tail_level[row] = rng.random()
            self.path.apply(rng.standard_normal((days + 1, 1)), path[row])
            self.broad.apply(rng.standard_normal((days + 1, 1), np.float32), broad)
            self.local.apply(rng.standard_normal((days + 1, sites), np.float32), noise[row])
            kernels.seasons.set_component(noise[row], self.direction, broad[:, 0])
            if self.scatter:
                path[row, :, 0] = self.scatter.apply(path[row, :, 0], rng.standard_normal(days))
        return Drivers(path[..., 0], tail_level, noise)


def fit_weather(
    path: PathScores, ordinary: OrdinaryDays, residuals: ndarray, table: Timetable
) -> Weather:
    """From the standardised residuals (site, day) of the ordinary days of a timetable."""
    weight, is_present = ordinary.rest.astype(np.float32), ~np.isnan(residuals)
    total = np.einsum("i,ij->j", weight, np.nan_to_num(residuals))
    present = np.einsum("i,ij->j", weight, is_present)
    mean = standardized(total / np.where(present > 0, present, np.nan))

    local = residuals[:: 1 + (len(residuals) - 1) // _MOST_SITES].astype(float)
    local = standardized(local - np.nanmean(local * mean, axis=1, keepdims=True) * mean)
    direction = ordinary.noise.source_of(ordinary.rest + 1e-6)
    memory, scatter = fit_path_memory(path)
    return Weather(
        path=memory,
        scatter=scatter,
        local=fit_memory(table.by_season(local.T)),
        broad=fit_memory(table.by_season(normal_scores(mean)[:, None])),
        direction=(direction / np.linalg.norm(direction)).astype(np.float32),
    )
