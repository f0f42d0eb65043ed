"""The years of a structure's life, and the level that is passed in them with some chance."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy import ndarray

from ..inputs.covariates import read_year
from ..inputs.meaning import about
from ..inputs.types import Numbers
from ..runtime import checks
from .climates import Climates, NamedClimate

_LONGEST_LIFE = 10_000  # years
# The years are grouped into so many climates for each covariate. Even where the location moves by
# nine scales of the GEV over the life, the chance is then right to about 2% of itself.
_CLIMATES = 16


@dataclass(frozen=True, eq=False)
class Lifetime:
    """Some years, and a few climates that each stand for a group of like ones."""

    first: int
    last: int
    path: ndarray  # (year, covariate). A steady climate has one year
    climates: list[NamedClimate]
    weights: ndarray  # each climate's share of the years
    chances: ndarray
    is_listed: bool

    @classmethod
    def read(cls, chance: Numbers, years: slice, climates: Climates) -> "Lifetime":
        """Both ends of the slice belong to it."""
        if not isinstance(years, slice) or None in (years.start, years.stop) or years.step:
            raise ValueError(f"climate must be the years, as in slice(2030, 2080), not {years!r}.")
        first, last = read_year(years.start, "climate"), read_year(years.stop, "climate")
        if checks.count(last - first + 1, "The number of years in climate") > _LONGEST_LIFE:
            raise ValueError(
                f"climate spans {last - first + 1:,} years, and a design life has at most "
                f"{_LONGEST_LIFE:,}. Give its first and its last year, as in slice(2030, 2080)."
            )
        chances, name = checks.numbers(chance, "chance", 0, 1), f"{first} to {last}"
        path, named, weights = np.zeros((1, 0)), [NamedClimate("steady")], np.ones(1)
        if covariates := climates.covariates:
            life = range(first, last + 1)
            path = np.array([[one.in_year(year, "climate") for one in covariates] for year in life])
            away = abs(path - [one.by_season.mean() for one in covariates])
            farthest = path[away.argmax(axis=0), np.arange(len(covariates))]
            # Reading it warns if the life lies far outside the fitted climates.
            climates.read(dict(zip((one.name for one in covariates), farthest, strict=True)))
            groups, meanings = _groups(path), tuple(one.meaning for one in covariates)
            means = (path[group].mean(axis=0) for group in groups)
            named = [NamedClimate(name, tuple(mean.tolist()), meanings) for mean in means]
            weights = np.array([len(group) for group in groups]) / len(path)
        is_listed = np.ndim(np.asarray(chance)) > 0
        return cls(first, last, path, named, weights, np.ravel(chances), is_listed)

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


def _groups(path: ndarray) -> list[ndarray]:
    """Years that are alike in all covariates. An unusual year stays alone.

    The group that scatters most is halved at its mean, again and again.
    """
    spread = np.ptp(path, axis=0)
    scaled = (path - path.mean(axis=0)) / np.where(spread > 0, spread, 1)
    groups = [np.arange(len(path))]
    while len(groups) < _CLIMATES * path.shape[1]:
        # Rounded, so that the covariates' units decide no tie.
        scatter = np.round([len(group) * scaled[group].var(axis=0) for group in groups], 9)
        if not scatter.any():
            break
        widest, covariate = np.unravel_index(scatter.argmax(), scatter.shape)
        group = groups.pop(int(widest))
        is_high = scaled[group, covariate] > scaled[group, covariate].mean() + 1e-12
        groups += [group[~is_high], group[is_high]]
    return groups
