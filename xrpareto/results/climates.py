"""The climate that a question is about, as the user names it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr
from numpy import ndarray

from ..inputs.covariates import Covariate, read_year
from ..inputs.meaning import Attrs, Meaning
from ..inputs.types import ClimateChoice
from ..runtime.messages import warn

# How far a climate may lie beyond the fitted values without a warning, as a share of their range.
# It is a choice, which lets a record of 1950 to 2020 speak of 1920 and of 2050.
_FAR = 0.5
_MOST_COMPARED = 1000  # climates. That is more than any record has years


@dataclass(frozen=True)
class NamedClimate:
    """A value of each covariate. A steady model's climate has none."""

    name: str
    values: tuple[float, ...] = ()
    covariates: tuple[Meaning, ...] = ()
    year: int | None = None  # if the user named it by one

    @classmethod
    def from_attrs(cls, attrs: Mapping[object, object], key: str = "climate") -> "NamedClimate":
        """The inverse of `attrs`."""
        name = str(attrs.get(key, "steady"))
        values = tuple(np.ravel(np.array(attrs.get(f"{key}_covariate", ()), float)).tolist())
        names = str(attrs.get("covariates", "covariate")).split(", ")
        units = str(attrs.get("covariate_units", "unknown")).split(", ")
        meanings = [Meaning.read(n, {"units": u}) for n, u in zip(names, units, strict=False)]
        return cls(
            name, values, tuple(meanings[: len(values)]), int(name) if name.isdigit() else None
        )

    def attrs(self, key: str = "climate") -> Attrs:
        """What a result says of it."""
        values = list(self.values)
        covariate: Attrs = {f"{key}_covariate": values[0] if len(values) == 1 else values}
        covariate["covariates"] = ", ".join(meaning.name for meaning in self.covariates)
        covariate["covariate_units"] = ", ".join(m.units or "unknown" for m in self.covariates)
        return {key: self.name} | (covariate if values else {})

    @property
    def choice(self) -> ClimateChoice:
        """The argument that asks for it."""
        if self.year is not None or not self.values:
            return self.year
        return {meaning.name: x for meaning, x in zip(self.covariates, self.values, strict=True)}


@dataclass(frozen=True, eq=False)
class Climates:
    """Those that a fitted model can be asked about."""

    covariates: Sequence[Covariate]
    coverages: Sequence[ndarray]  # for each variable, the fitted share of each season
    last_year: int

    def read(
        self, choice: ClimateChoice, what: str = "climate", usual: NamedClimate | None = None
    ) -> NamedClimate:
        """A year, or the covariates' values by name. By default the record's last season.

        A covariate that is not named keeps its value in the ``usual`` climate, if one is given.
        """
        if not self.covariates:
            if choice is not None:
                raise ValueError(
                    f"{what}={choice!r} needs a model of a changing climate, and this one is "
                    "steady. Fit it with covariate='year', or with a series such as the global "
                    "mean temperature."
                )
            return NamedClimate("steady")
        year = None
        if isinstance(choice, Mapping):
            name, values = self._by_name(choice, what, usual)
        else:
            forms = ", or {'covariate': value}"
            year = self.last_year if choice is None else read_year(choice, what, forms)
            name = str(year)
            values = [c.in_year(year, what, takes_values=True) for c in self.covariates]
        for covariate, value in zip(self.covariates, values, strict=True):
            self._warn_if_far(covariate, value, name)
        return NamedClimate(name, tuple(values), tuple(c.meaning for c in self.covariates), year)

    def _by_name(
        self, choice: Mapping[str, object], what: str, usual: NamedClimate | None
    ) -> tuple[str, list[float]]:
        names = [covariate.name for covariate in self.covariates]
        given = {names[0] if key == "covariate" else key: value for key, value in choice.items()}
        if not given or len(given) < len(choice) or not set(given) <= set(names):
            forms = "{'covariate': value}" if len(names) == 1 else f"values by the names {names}"
            raise ValueError(f"{what} must be a year, or {forms}: {choice!r}.")
        values = []
        for number, covariate in enumerate(self.covariates):
            if covariate.name in given:
                values.append(covariate.meaning.level(given[covariate.name], what))
            elif usual is not None:
                values.append(usual.values[number])
            else:
                values.append(covariate.in_year(self.last_year, what, takes_values=True))
        pairs = zip(names, values, strict=True)
        return ", ".join(f"{name} = {value:g}" for name, value in pairs if name in given), values

    def _warn_if_far(self, covariate: Covariate, value: float, name: str) -> None:
        for fitted in map(covariate.fitted, self.coverages):
            low, high = fitted.min(), fitted.max()
            if max(low - value, value - high) > _FAR * (high - low):
                warn(
                    f"In the climate of {name}, {covariate.name!r} is {value:.4g}, far outside the "
                    f"{low:.4g} to {high:.4g} that was fitted. The trend is a straight line, "
                    "extrapolated that far."
                )
                return


def listed_climates(against: object) -> list[ClimateChoice] | None:
    """The climates, if ``against`` lists them."""
    if isinstance(against, xr.DataArray | ndarray | pd.Index) and against.ndim:
        against = np.asarray(against).tolist()
    if isinstance(against, list | tuple | range) and len(against) > _MOST_COMPARED:
        raise ValueError(
            f"against lists {len(against):,} climates, and one attribution takes {_MOST_COMPARED}. "
            "The change is smooth, so ask for fewer."
        )
    listed = list(against) if isinstance(against, list | tuple | range) else None
    if against is None or listed == [] or any(one is None for one in listed or ()):
        raise ValueError("against must name the other climate, such as against=1950.")
    if listed and any(listed.count(one) > 1 for one in listed):
        raise ValueError(f"against lists a climate twice: {listed}.")
    return listed
