"""The state of a season model, and the climates that it knows."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy import ndarray

from ..inputs.types import ClimateChoice
from ..inputs.units import Attrs
from .climate.climate import Scenario
from .record.covariate import Covariate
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
        """The G of each of the record's seasons."""
        if self.covariate is None:
            return np.zeros(len(self.table.years))
        return self.covariate.by_season - self.covariate.centre

    def climate(self, choice: ClimateChoice, what: str = "climate") -> NamedClimate:
        """The climate that an argument means. By default that of the record's last season."""
        if self.covariate is None:
            if choice is not None:
                raise ValueError(
                    f"{what}={choice!r} needs a model of a changing climate, and this one is "
                    "steady. Fit it with covariate='year', or with a series such as the global "
                    "mean temperature."
                )
            return NamedClimate(Scenario(), "steady")
        last = int(self.table.years.max())
        value, name = self.covariate.value_of(last if choice is None else choice, what)
        return NamedClimate(Scenario(value - self.covariate.centre), name, value)

    def with_errors(self, scenario: Scenario) -> list[Scenario]:
        """A climate, and the same with its trend and its stretch each one standard error off."""
        return self.variable.climate.with_errors(scenario) if self.covariate else [scenario]
