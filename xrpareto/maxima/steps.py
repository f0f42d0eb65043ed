"""The time axis of a record with any regular step, cut into seasons."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from numpy import ndarray

from ..inputs.time.calendar import Days, date_text, date_type, dates_of_year
from ..inputs.time.season import Season, first_month, read_months
from ..inputs.time.stamps import is_time, seconds_of_day
from ..inputs.time.timetable import Timetable
from ..inputs.types import Months

DAY = 86_400
MONTH = 365.2425 * DAY / 12
_YEARLY = 300  # days between most stamps. Annual peaks may be dated by the day they came on


class Step(NamedTuple):
    """A number of seconds, or of calendar months."""

    size: int
    in_months: bool = False

    @property
    def is_annual(self) -> bool:
        """Whether each value is a season's maximum already."""
        return self.in_months and self.size == 12

    @property
    def seconds(self) -> float:
        """Its usual length."""
        return self.size * (MONTH if self.in_months else 1)

    def text(self, count: int = 1) -> str:
        """So many steps, as in ``6 h``."""
        size = count * self.size
        if self.in_months:
            return f"{size} month{'s' * (size > 1)}"
        units = {"d": DAY, "h": 3600, "min": 60, "s": 1}
        return next(f"{size // n} {unit}" for unit, n in units.items() if size % n == 0)


@dataclass(frozen=True, eq=False)
class Steps:
    """The rows of a record that lie in its seasons."""

    step: Step
    rows: ndarray
    days: Days  # of those rows
    season: Season
    years: ndarray  # of each row's season
    count: ndarray  # of steps, from any fixed moment
    in_season: int  # how many steps a whole season has

    @property
    def places(self) -> ndarray:
        """How many steps lie between each row and the last gap, new season or new member."""
        goes_on = np.diff(self.count) == 1
        goes_on &= (np.diff(self.years) == 0) & (np.diff(self.days.run) == 0)
        index = np.arange(len(self.rows))
        return index - np.maximum.accumulate(np.where(np.r_[False, goes_on], 0, index))

    @property
    def seconds(self) -> ndarray:
        """The length of each row's step. Months differ, but leap days are ignored."""
        if not self.step.in_months or self.step.size > 1:
            return np.full(len(self.rows), self.step.seconds)
        calendar = "360_day" if self.days.calendar == "360_day" else "noleap"
        return DAY * np.bincount(dates_of_year(calendar) // 100)[self.days.month].astype(float)

    def timetable(self, years: ndarray, members: int) -> Timetable:
        """For reading covariates: a day in each month of these seasons, for each member."""
        dates = self.season.dates[np.sort(np.unique(self.season.dates // 100, True)[1])]
        is_early = self.season.crosses_new_year & (dates >= dates[0])
        keys = np.tile(((years[:, None] - is_early) * 10000 + dates).ravel(), members)
        layout, runs = self.days.layout, np.repeat(np.arange(members), len(keys) // members)
        place = None if layout is None else runs * layout.shape[-1]
        stamps = self.days.stamps[np.zeros(len(keys), int)]  # only their calendar is read
        return Timetable(self.season, Days(self.days.dim, stamps, keys, layout, place))


def with_dates(data: xr.Dataset, months: Months) -> xr.Dataset:
    """Give dates to plain years, and one clock to hours that have a daylight saving time."""
    for name, index in data.indexes.items():
        if isinstance(index, pd.DatetimeIndex) and index.tz and not index.normalize().is_unique:
            utc = index.tz_convert(None)
            return data.assign_coords({name: utc + (index.tz_localize(None) - utc).min()})
    dates = {name: coord for name, coord in data.coords.items() if is_time(coord) and coord.ndim}
    if any(name in data.dims or coord.ndim > 1 for name, coord in dates.items()):
        return data
    for name, coord in data.coords.items():
        if _holds_years(coord):
            # The last month of a season lies in the year that names it.
            listed = np.ravel(list(months) if isinstance(months, set) else months or 7)
            month = _season_of_months(listed, first_month(months)).dates[-1] // 100
            stamps = [date_type("noleap")(int(year), month, 15) for year in coord.values]
            return data.drop_vars([name, *dates]).assign_coords({name: (coord.dims, stamps)})
    return data


def _holds_years(coord: xr.DataArray) -> bool:
    """Whole numbers along ``time`` may merely count its steps, so they must look like years."""
    if coord.ndim != 1 or coord.dtype.kind not in "iuf" or (coord % 1 != 0).any():
        return False
    name = str(coord.name).lower()
    if name == "time":
        return bool(((coord > 1000) & (coord < 3000)).all())
    is_named = name.endswith(("year", "years")) and "of" not in name
    return is_named and len(np.unique(coord)) == coord.size


def read_steps(days: Days, months: Months, name: str) -> Steps:
    """Find the step of some sorted stamps, and their seasons."""
    step, count = _step_of(days, name)
    chosen = read_months(months, np.arange(1, 13) if step.is_annual else days.month, name)
    is_chosen = np.isin(days.month, chosen or days.month)
    rows = np.flatnonzero(is_chosen | step.is_annual)
    days, first = days[rows], first_month(months)
    if step.seconds < 10 * DAY:
        season = Season.of(days, first)
        in_season = round(len(season) * DAY / step.size)
    else:
        is_yearly = step.is_annual or (
            step.seconds > MONTH and len(set(days.month)) * step.size == 12
        )
        covered = np.arange(1, 13) if is_yearly else np.unique(days.month)
        season = _season_of_months(np.array(chosen or covered), first)
        in_season = max(1, round(len(set(season.dates // 100)) * MONTH / step.seconds))
    steps = Steps(step, rows, days, season, season.year(days), count[rows], in_season)
    return _one_a_year(steps, name) if step.is_annual else steps


def _season_of_months(months: ndarray, first: int | None) -> Season:
    dates = dates_of_year("noleap")
    dates = dates[np.isin(dates // 100, months)]
    if not len(dates):
        raise ValueError(f"months must be numbers from 1 to 12, not {months.tolist()}.")
    stamps = np.full(len(dates), date_type("noleap")(2001, 1, 1))
    return Season.of(Days("time", stamps, 20010000 + dates), first)


def _step_of(days: Days, name: str) -> tuple[Step, ndarray]:
    """The step, and each stamp as a count of them. All members have the same stamps."""
    is_first = days.run == 0
    apart = np.diff(days.ordinal[is_first])
    seconds = days.ordinal * DAY + seconds_of_day(days.stamps)
    gaps, month = np.diff(seconds[is_first]), 12 * days.year + days.month
    if (gaps == 0).any():
        raise ValueError(
            f"{name!r} has duplicate times, the first on {date_text(days.keys[gaps.argmin()])}: "
            f"files may overlap. Keep one of each: x.drop_duplicates({days.dim!r})."
        )
    if not len(apart) or np.median(apart) >= _YEARLY:
        return Step(12, True), days.year
    if apart.min() >= 28 and np.diff(month[is_first]).min() > 0:
        step, counts = Step(_commonest(np.diff(month[is_first])), True), month
    elif apart.min() >= 1:  # the hour of a daily reading may change
        step, counts = Step(DAY * _commonest(apart)), DAY * days.ordinal
    else:
        step, counts = Step(_commonest(gaps)), seconds
    count, rest = np.divmod(counts - counts[0], step.size)
    if rest.any():
        raise ValueError(
            f"{name!r} has steps of {step.text()}, but another one on "
            f"{date_text(days.keys[np.argmax(rest > 0)])}. Resample it to one step. If it holds "
            "peaks, give the highest one of each year."
        )
    return step, count


def _commonest(gaps: ndarray) -> int:
    sizes, counts = np.unique(gaps, return_counts=True)
    return int(sizes[counts.argmax()])


def _one_a_year(steps: Steps, name: str) -> Steps:
    years, counts = np.unique(steps.years[steps.days.run == 0], return_counts=True)
    if counts.max() > 1:
        raise ValueError(
            f"{name!r} has about one value a year, but two in {years[counts.argmax()]}. If its "
            "years start in another month, list all twelve in turn from there, as months=. Or "
            "label the values by a coordinate 'year'."
        )
    return replace(steps, in_season=1)
