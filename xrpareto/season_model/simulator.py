"""Seasons of a variable, from its weather."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import xarray as xr
from numpy import ndarray

from ..inputs.space.grid import Grid
from ..inputs.time.calendar import Days
from ..inputs.types import Array
from .climate.climate import Scenario
from .variable import Variable
from .weather.weather import Weather

_BLOCK_VALUES = 2**20


@dataclass(frozen=True, eq=False)
class SeasonSimulator:
    """All that a worker needs to draw labelled seasons. It holds none of the record."""

    variable: Variable
    weather: Weather
    days: Days  # of one season

    def in_scenarios(
        self, numbers: ndarray, seed: int, scenarios: Sequence[Scenario]
    ) -> Iterator[ndarray]:
        """The same seasons (season, day, site) in each of some climates."""
        return self.variable.in_scenarios(
            self.weather.draw(seed, numbers, len(self.days)), numbers, scenarios
        )

    def seasons(self, numbers: ndarray, seed: int, scenario: Scenario) -> ndarray:
        """Seasons (season, day, site) in one climate."""
        return next(self.in_scenarios(numbers, seed, [scenario]))

    def on_grid(self, values: ndarray) -> ndarray:
        """Values (..., site) as (..., *grid)."""
        return self.variable.sites.spread(values)

    def gridded(self, numbers: ndarray, seed: int, scenario: Scenario) -> ndarray:
        """Seasons (season, day, *grid) in one climate."""
        return self.on_grid(self.seasons(numbers, seed, scenario))

    def label(self, gridded: Array, numbers: ndarray) -> xr.DataArray:
        """Seasons with their coordinates."""
        return self.variable.label(gridded, numbers, self.days)

    @property
    def grid(self) -> Grid:
        """The cells that seasons are labelled on."""
        return self.variable.grid

    @property
    def season_size(self) -> int:
        """The values in a season, with those of cells that are no sites."""
        return len(self.days) * self.grid.size

    @property
    def block_size(self) -> int:
        """How many seasons are drawn at a time."""
        return max(1, _BLOCK_VALUES // self.season_size)
