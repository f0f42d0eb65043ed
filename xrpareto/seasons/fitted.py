"""The state of a season model, and the seasons that it draws."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr
from numpy import ndarray

from ..inputs.space.grid import Sites
from ..inputs.time.calendar import Days
from ..inputs.types import Array, ClimateChoice
from ..inputs.units import Attrs, Meaning
from ..inputs.values import Limits
from ..simulation.simulator import label_fields
from .climate import Scaling, Setting, Shifting
from .covariate import Covariate
from .generator import Generator
from .record import Record

_BLOCK_VALUES = 2**20


@dataclass(frozen=True, eq=False)
class Drawer:
    """All that a worker needs to draw labelled seasons. It holds none of the record."""

    generator: Generator
    events_sign: int  # what makes the generator's values the data's
    climate: Shifting | Scaling
    sites: Sites
    meaning: Meaning
    days: Days  # of one season

    def steady(self, seed: int, numbers: ndarray) -> ndarray:
        """Steady seasons (season, day, site), in the data's sign."""
        values = self.generator.seasons(seed, numbers)
        return values if self.events_sign > 0 else np.subtract(0.0, values, out=values)

    def seasons(self, numbers: ndarray, seed: int, setting: Setting) -> ndarray:
        """Seasons (season, day, site) in a climate."""
        return self.climate.restore(self.steady(seed, numbers), setting)

    def gridded(self, numbers: ndarray, seed: int, setting: Setting) -> ndarray:
        """Seasons (season, day, *grid) in a climate."""
        return self.sites.spread(self.seasons(numbers, seed, setting))

    def label(self, gridded: Array, numbers: ndarray) -> xr.DataArray:
        """Seasons with their coordinates."""
        fields = label_fields(gridded, self.sites, self.meaning, numbers, self.days)
        if self.meaning.standard_name and not self.meaning.anomaly:
            fields.attrs["standard_name"] = self.meaning.standard_name
        return fields

    @property
    def block_size(self) -> int:
        """How many seasons are drawn at a time."""
        return max(1, _BLOCK_VALUES // (len(self.days) * self.sites.grid.size))


@dataclass(frozen=True)
class NamedClimate:
    """The climate that a question is about."""

    setting: Setting
    name: str
    covariate: float | None = None

    def attrs(self, key: str = "climate") -> Attrs:
        """What a result says of it."""
        return {key: self.name} | (
            {} if self.covariate is None else {f"{key}_covariate": self.covariate}
        )


@dataclass(frozen=True, eq=False)
class Seasons:
    """A fitted season model."""

    drawer: Drawer
    record: Record
    covariate: Covariate | None
    sign: int  # of the tail that questions are about
    limits: Limits  # in the data's sign
    risk_name: str
    in_region: ndarray  # (site,)
    quantile: float  # of r, beyond which days are extreme
    events: int  # the training days that were events

    @property
    def weights(self) -> ndarray:
        """The weight of each site in the risk."""
        return self.drawer.generator.mover.weights

    @cached_property
    def changes(self) -> ndarray:
        """The G of each of the record's seasons."""
        if self.covariate is None:
            return np.zeros(len(self.record.table.years))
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
            return NamedClimate(Setting(), "steady")
        last = int(self.record.table.years.max())
        value, name = self.covariate.value_of(last if choice is None else choice, what)
        return NamedClimate(Setting(value - self.covariate.centre), name, value)

    def with_errors(self, setting: Setting) -> list[Setting]:
        """A climate, and the same with its trend and its stretch each one standard error off."""
        if self.covariate is None:
            return [setting]
        stretched = [setting._replace(stretch_off=1.0)] * isinstance(self.drawer.climate, Shifting)
        return [setting, setting._replace(trend_off=1.0), *stretched]
