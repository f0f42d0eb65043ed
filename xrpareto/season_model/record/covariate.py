"""The covariate: one value for each season, such as the global mean temperature."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy import ndarray

from ...inputs.types import ClimateChoice, CovariateSeries
from ...inputs.units import Meaning
from ...runtime import checks
from ...runtime.messages import plural, warn
from .covariate_series import covariate_by_year
from .record import Record
from .timetable import Timetable

_FAR = 0.5  # beyond the fitted values, as a share of their range
_LEAST_COVERAGE = 0.25  # of a season, for it to count as fitted


@dataclass(frozen=True, eq=False)
class Covariate:
    """Its values in the record's seasons, and in all the years that it covers."""

    meaning: Meaning
    by_season: ndarray  # of the record
    years: ndarray | None  # None if the covariate is the year itself
    by_year: ndarray | None  # the mean over any members
    fitted: tuple[float, float]  # its lowest and highest values in training
    centre: float  # its mean in training

    @property
    def per_unit(self) -> str:
        """How a slope on it is measured."""
        return "a year" if self.years is None else f"per unit of {self.meaning.name}"

    def value_of(self, climate: ClimateChoice, what: str) -> tuple[float, str]:
        """The value that a year or ``{"covariate": value}`` means, and that climate's name."""
        name = self.meaning.name
        if isinstance(climate, Mapping):
            if len(climate) != 1 or not set(climate) <= {"covariate", name}:
                raise ValueError(f"{what} must be a year, or {{'covariate': value}}: {climate!r}.")
            value = self.meaning.level(next(iter(climate.values())), what)
            label = f"{name} = {value:g}"
        else:
            year = read_year(climate, what, ", or {'covariate': value}")
            value, label = self._in_year(year, what), str(year)
        low, high = self.fitted
        if max(low - value, value - high) > _FAR * (high - low):
            warn(
                f"In the climate of {label}, {name!r} is {value:.4g}, far outside the {low:.4g} to "
                f"{high:.4g} that was fitted. The trend is a straight line, extrapolated that far."
            )
        return value, label

    def _in_year(self, year: int, what: str) -> float:
        if self.years is None or self.by_year is None:
            return float(year)
        if year not in self.years:
            raise ValueError(
                f"{what}={year}, but the covariate {self.meaning.name!r} lacks that year: it runs "
                f"from {self.years[0]} to {self.years[-1]}. Choose one of those, or give its value "
                "as {'covariate': value}."
            )
        return float(self.by_year[np.searchsorted(self.years, year)])


def read_year(value: object, what: str, other_forms: str = "") -> int:
    """A year, as a whole number or as text."""
    value = value.item() if isinstance(value, xr.DataArray) and value.size == 1 else value
    try:
        return checks.count(int(str(value)) if str(value).isdigit() else value, what, 0)
    except ValueError:
        raise ValueError(f"{what} must be a year such as 2020{other_forms}: {value!r}.") from None


def changes_of(covariate: Covariate | None, seasons: int) -> ndarray:
    """The G (season, covariate) of the record."""
    if covariate is None:
        return np.zeros((seasons, 0))
    return (covariate.by_season - covariate.centre)[:, None]


def read_covariate(given: CovariateSeries, record: Record) -> Covariate:
    """Give each season of a record its value."""
    table, coverage = record.table, record.training_coverage
    if isinstance(given, str) and given == "year":
        meaning, years, by_year = Meaning("year"), None, None
        by_season = table.years.astype(float)
    else:
        meaning, years, values, is_whole = covariate_by_year(given, table)
        by_season = _in_record(years, values, table, meaning.name)
        is_whole |= np.isin(years, table.years)
        is_whole &= ~np.isnan(values).all(axis=0)
        years, by_year = years[is_whole], np.nanmean(values[:, is_whole], axis=0)
    fitted = by_season[coverage >= _LEAST_COVERAGE * coverage.max()]
    if np.ptp(fitted) <= 1e-9 * abs(fitted).max():
        raise ValueError(
            f"The covariate {meaning.name!r} is constant over the training seasons, so no trend "
            "can be fitted to it. Give one that changes, or none for a steady climate."
        )
    ends = float(fitted.min()), float(fitted.max())
    return Covariate(meaning, by_season, years, by_year, ends, float(fitted.mean()))


def _in_record(years: ndarray, values: ndarray, table: Timetable, name: str) -> ndarray:
    found = np.full(len(table.years), np.nan)
    known = np.isin(table.years, years)
    member = table.runs[known] if len(values) > 1 else 0
    found[known] = values[member, np.searchsorted(years, table.years[known])]
    if len(lacking := np.unique(table.years[np.isnan(found)])):
        winter = " A winter belongs to the year in which it ends." * table.season.crosses_new_year
        raise ValueError(
            f"The covariate {name!r} lacks {plural(len(lacking), 'year')} that the record needs: "
            f"{', '.join(map(str, lacking[:5]))}{', …' * (len(lacking) > 5)}.{winter} Extend the "
            "covariate, or cut the record to its years."
        )
    return found
