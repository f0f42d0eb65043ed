"""What a season model keeps of its record."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy import ndarray

from ...inputs.field import Field
from .timetable import Timetable


@dataclass(frozen=True, eq=False)
class Record:
    """The data and their risk, in the data's own units and sign."""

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
