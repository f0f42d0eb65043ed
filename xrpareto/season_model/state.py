"""The state of a season model, and the climates that it knows."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy import ndarray

from ..inputs.types import ClimateChoice
from ..inputs.units import Attrs
from .climate.climate import Scenario
from .record.covariate import Covariate, changes_of
from .record.record import Record
from .record.timetable import Timetable
from .simulator import SeasonSimulator
from .variable import Variable


@dataclass(frozen=True)
class NamedClimate:
    """The climate that a question is about."""

    scenario: Scenario
    name: str
    covariate: float | None = None

    def attrs(self, key: str = "climate") -> Attrs:
        """What a result says of it."""
        return {key: self.name} | (
            {} if self.covariate is None else {f"{key}_covariate": self.covariate}
        )


@dataclass(frozen=True, eq=False)
class SeasonState:
    """A fitted season model."""

    simulator: SeasonSimulator
    record: Record
    covariate: Covariate | None

    @property
    def variable(self) -> Variable:
        """The fitted variable."""
        return self.simulator.variable

    @property
    def table(self) -> Timetable:
        """The seasons of the record."""
        return self.record.table

    @cached_property
    def changes(self) -> ndarray:
        """The G (season, covariate) of the record."""
        return changes_of(self.covariate, len(self.table.years))

    @property
    def pooled(self) -> Scenario:
        """The climate in which the record is compared with simulated seasons."""
        return Scenario(np.zeros(self.changes.shape[1]), is_pooled=True)

    def fields(self, numbers: ndarray, scenario: Scenario | None = None) -> ndarray:
        """Some seasons of the record as (season, day, site), perhaps moved to a climate."""
        sites, climate = self.variable.sites, self.variable.climate
        if self.record.field is None:
            raise ValueError(
                f"This model was saved without its record of {self.variable.name!r}, which was too "
                "large. It still knows r, so leave out of=, or fit it again from the data."
            )
        fields = self.record.fields(numbers, sites.cells)
        return (
            fields if scenario is None else climate.moved(fields, self.changes[numbers], scenario)
        )

    def climate(self, choice: ClimateChoice, what: str = "climate") -> NamedClimate:
        """The climate that an argument means. By default that of the record's last season."""
        if self.covariate is None:
            if choice is not None:
                raise ValueError(
                    f"{what}={choice!r} needs a model of a changing climate, and this one is "
                    "steady. Fit it with covariate='year', or with a series such as the global "
                    "mean temperature."
                )
            return NamedClimate(Scenario(np.zeros(0)), "steady")
        last = int(self.table.years.max())
        value, name = self.covariate.value_of(last if choice is None else choice, what)
        return NamedClimate(Scenario(np.array([value - self.covariate.centre])), name, value)

    def with_errors(self, scenario: Scenario) -> list[Scenario]:
        """A climate, and the same with each error of its fit."""
        errors = range(-1, self.variable.climate.error_count)
        return [scenario._replace(error=number) for number in errors]
