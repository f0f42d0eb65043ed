"""The years of a structure's life, and the level that is passed in them with some chance."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy import ndarray

from ..inputs.covariates import read_year
from ..inputs.types import Numbers
from ..inputs.units import about
from ..runtime import checks
from .climates import Climates, NamedClimate

# The years are grouped into so many climates. Even where the location moves by nine scales of the
# GEV over the life, the chance is then right to about 2% of itself.
_MOST_CLIMATES = 16


@dataclass(frozen=True, eq=False)
class Lifetime:
    """Some years, as climates that each stand for an equal share of them."""

    first: int
    last: int
    climates: list[NamedClimate]
    chances: ndarray
    is_listed: bool

    @classmethod
    def read(cls, chance: Numbers, years: slice, climates: Climates) -> "Lifetime":
        """Both ends of the slice belong to it."""
        if not isinstance(years, slice) or None in (years.start, years.stop) or years.step:
            raise ValueError(f"climate must be the years, as in slice(2030, 2080), not {years!r}.")
        first, last = read_year(years.start, "climate"), read_year(years.stop, "climate")
        checks.count(last - first + 1, "The number of years in climate")
        chances, name = checks.numbers(chance, "chance", 0, 1), f"{first} to {last}"
        named = [NamedClimate("steady")]
        if covariates := climates.covariates:
            each = [
                [one.in_year(y, "climate") for one in covariates] for y in range(first, last + 1)
            ]
            values, count = np.array(sorted(each)), min(len(each), _MOST_CLIMATES)
            ends = np.array([values.min(axis=0), values.max(axis=0)])
            farthest = ends[abs(ends[:, 0] - covariates[0].by_season.mean()).argmax()]
            # Reading it warns if the life lies far outside the fitted climates.
            climates.read(dict(zip((one.name for one in covariates), farthest, strict=True)))
            means = values.repeat(count, axis=0).reshape(count, len(each), -1).mean(axis=1)
            meanings = tuple(one.meaning for one in covariates)
            named = [NamedClimate(name, tuple(row.tolist()), meanings) for row in means]
        return cls(first, last, named, np.ravel(chances), np.ndim(np.asarray(chance)) > 0)

    @property
    def periods(self) -> ndarray:
        """Those that have the same chances in a steady climate: (1 − 1/T)^years = 1 − chance."""
        return -1 / np.expm1(np.log1p(-self.chances) / (self.last - self.first + 1))

    def labelled(self, levels: xr.Dataset) -> xr.Dataset:
        """A result along ``period``, put along ``chance``."""
        text = f"chance of at least one pass from {self.first} to {self.last}"
        result = levels.assign_coords(chance=("period", self.chances, about(text)))
        result = result.swap_dims(period="chance").assign_attrs(
            climate=f"{self.first} to {self.last}"
        )
        return result if self.is_listed else result.squeeze("chance")
