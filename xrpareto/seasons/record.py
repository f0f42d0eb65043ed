"""The record, laid out by season."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy import ndarray

from ..inputs.field import Field
from ..inputs.time.calendar import Days
from ..inputs.time.season import Season


@dataclass(frozen=True, eq=False)
class Timetable:
    """Which season each of some days belongs to, and its place in it.

    Each member's seasons are seasons of their own. They are numbered by member, and then by year.
    """

    season: Season
    days: Days

    def __getitem__(self, rows: ndarray) -> "Timetable":
        return Timetable(self.season, self.days[rows])

    @cached_property
    def place(self) -> ndarray:
        """Each day's place in its season."""
        return self.season.place(self.days)

    @cached_property
    def _numbering(self) -> tuple[ndarray, ndarray]:
        keys = self.days.run * 2**20 + self.season.year(self.days)
        return np.unique(keys, return_index=True, return_inverse=True)[1:]

    @property
    def number(self) -> ndarray:
        """The number of each day's season."""
        return self._numbering[1]

    @cached_property
    def years(self) -> ndarray:
        """The year of each season."""
        return self.season.year(self.days)[self._numbering[0]]

    @cached_property
    def runs(self) -> ndarray:
        """The member of each season."""
        return self.days.run[self._numbering[0]]

    @cached_property
    def is_regular(self) -> ndarray:
        """Whether each day has a place of its own, as a leap day does not."""
        return self.season.dates[self.place] == self.days.month_day

    def by_season(self, values: ndarray) -> ndarray:
        """Values (day, ...) as (season, place, ...), with NaN for the days that are absent."""
        shape, own = (len(self.years), len(self.season), *values.shape[1:]), self.is_regular
        out = np.full(shape, np.nan, np.result_type(values, np.float32))
        out[self.number[own], self.place[own]] = values[own]
        return out


@dataclass(frozen=True, eq=False)
class Record:
    """What a season model keeps of its data, in their own units and sign."""

    table: Timetable
    risk: ndarray  # (day,): NaN where too little of the region has data
    is_train: ndarray  # (day,)
    field: Field | None  # on the timetable's days; a large one is not saved

    @cached_property
    def is_held_out(self) -> ndarray:
        """Whether each season has no training day."""
        return np.bincount(self.table.number, self.is_train) == 0

    def check_year(self, year: int) -> int:
        """The year, if it is that of a season."""
        if year not in (years := self.table.years):
            raise ValueError(
                f"season={year} is not in the record, which runs from {years.min()} to "
                f"{years.max()}. A winter belongs to the year in which it ends. For another event, "
                "give its value."
            )
        return year

    @property
    def risk_by_season(self) -> ndarray:
        """The risk as (season, day)."""
        return self.table.by_season(self.risk)

    @property
    def worth(self) -> float:
        """How many whole seasons the training days amount to."""
        used = self.is_train & ~np.isnan(self.risk) & self.table.is_regular
        return float(used.sum() / len(self.table.season))
