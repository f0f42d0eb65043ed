"""The covariates: one value of each for each season, such as the global mean temperature."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy import ndarray

from ..runtime import checks
from ..runtime.messages import plural, warn
from .covariate_series import covariate_by_year, each_series
from .meaning import Meaning
from .time.timetable import Timetable
from .types import CovariateSeries

# The factor by which the others may inflate the variance of a slope. Five is the usual limit.
_COLLINEAR = 5.0
# Of a season, for it to count as fitted. It leaves out the stub of a winter at the record's ends.
_LEAST_COVERAGE = 0.25


@dataclass(frozen=True, eq=False)
class Covariate:
    """Its values in the record's seasons, and in all the years that it covers."""

    meaning: Meaning
    by_season: ndarray  # of the record
    years: ndarray | None  # None if the covariate is the year itself
    by_year: ndarray | None  # the mean over any members

    @property
    def name(self) -> str:
        """Its name in the data."""
        return self.meaning.name

    @property
    def per_unit(self) -> str:
        """How a slope on it is measured."""
        return "a year" if self.years is None else f"per unit of {self.name}"

    def fitted(self, coverage: ndarray) -> ndarray:
        """Its values in the seasons that were fitted. ``coverage`` is the fitted share of each."""
        return self.by_season[coverage >= _LEAST_COVERAGE * coverage.max()]

    def in_year(self, year: int, what: str, *, takes_values: bool = False) -> float:
        """Its value in a year. ``what`` asked for it, and it ``takes_values`` too or only years."""
        if self.years is None or self.by_year is None:
            return float(year)
        if year not in self.years:
            name, cure = self.meaning.name, "fit again with a covariate that covers it"
            cure = f"give its value as {{{name!r}: value}}" if takes_values else cure
            raise ValueError(
                f"{what}={year}, but the covariate {name!r} lacks that year: it runs from "
                f"{self.years[0]} to {self.years[-1]}. Keep to those years, or {cure}."
            )
        return float(self.by_year[np.searchsorted(self.years, year)])


def read_year(value: object, what: str, other_forms: str = "") -> int:
    """A year, as a whole number or as text."""
    value = value.item() if isinstance(value, xr.DataArray) and value.size == 1 else value
    try:
        return checks.count(int(str(value)) if str(value).isdigit() else value, what, 0)
    except ValueError:
        raise ValueError(f"{what} must be a year such as 2020{other_forms}: {value!r}.") from None


def by_season(covariates: Sequence[Covariate], table: Timetable) -> ndarray:
    """Their values as (season, covariate)."""
    return np.reshape([c.by_season for c in covariates], (len(covariates), len(table.years))).T


def read_covariates(given: CovariateSeries | None, table: Timetable) -> tuple[Covariate, ...]:
    """Give each season of a record its values."""
    return () if given is None else tuple(_read_covariate(one, table) for one in each_series(given))


def _read_covariate(given: CovariateSeries, table: Timetable) -> Covariate:
    if isinstance(given, str) and given == "year":
        return Covariate(Meaning("year"), table.years.astype(float), None, None)
    meaning, years, values, is_whole = covariate_by_year(given, table)
    in_record = _in_record(years, values, table, meaning.name)
    is_whole |= np.isin(years, table.years)
    is_whole &= ~np.isnan(values).all(axis=0)
    return Covariate(meaning, in_record, years[is_whole], np.nanmean(values[:, is_whole], axis=0))


def centre_of(covariates: Sequence[Covariate], coverage: ndarray) -> ndarray:
    """Their means in a record's training seasons, in which they must vary."""
    for covariate in covariates:
        if np.ptp(fitted := covariate.fitted(coverage)) <= 1e-9 * abs(fitted).max():
            raise ValueError(
                f"The covariate {covariate.name!r} is constant over the training seasons, so no "
                "trend can be fitted to it. Give one that changes, or none for a steady climate."
            )
    if len(covariates) > 1:
        _judge_collinearity(covariates, coverage)
    return np.array([covariate.fitted(coverage).mean() for covariate in covariates])


def _judge_collinearity(covariates: Sequence[Covariate], coverage: ndarray) -> None:
    correlation = np.corrcoef([covariate.fitted(coverage) for covariate in covariates])
    inflation = np.diag(np.linalg.inv(correlation + 1e-12 * np.eye(len(correlation))))
    names = " and ".join(
        repr(c.name) for c, f in zip(covariates, inflation, strict=True) if f > _COLLINEAR
    )
    if inflation.max() > 1e6:
        raise ValueError(
            f"The covariates {names} are collinear: one follows from the rest. Drop it."
        )
    if names:
        warn(
            f"The covariates {names} are nearly collinear, so the record hardly tells their "
            f"effects apart: the errors of their slopes are up to {inflation.max() ** 0.5:.2g} "
            "times as large. Climates in which they differ get wide intervals. Drop one, or remove "
            "its trend."
        )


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
