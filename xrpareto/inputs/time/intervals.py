"""The one reader of time: the interval that each value covers, from bounds, step and stamp."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy import ndarray
from scipy.ndimage import grey_opening

from .calendar import Days, date_text, dates_of_year
from .clock import is_sub_daily, repeated_stamps, steadied
from .stamps import DAY, local_stamps, time_bounds

MONTH = 365.2425 * DAY / 12
# A step is a new one, and no run of missing rows, once it has lasted so many values. If it is
# coarser than the usual one, it must also last so many seconds. Both are choices.
_LASTING, _LASTING_SECONDS = 24, 90 * DAY
# In steps: what may lie between two stamps of one step. The year's last 8-day mean has 5 days.
_SHORTEST, _LONGEST = 0.6, 1.4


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
class Intervals:
    """What each row of a record covers."""

    step: Step
    spans: ndarray  # in steps. They are all 1 unless the record changes its step
    seconds: ndarray  # the true lengths, which differ among months and among dekads
    goes_on: ndarray  # whether each starts where the one before ends
    inside: Days  # a moment of each, which says what month and season it counts for
    overlap: bool = False  # as the bounds of running totals do

    @property
    def change(self) -> str:
        """The first change of step in words, or nothing."""
        if not (rows := np.flatnonzero(np.diff(self.spans))).size:
            return ""
        before, after = (self.step.text(span) for span in self.spans[rows[0] : rows[0] + 2])
        when = date_text(self.inside.keys[rows[0] + 1])
        return f"its step changes from {before} to {after} on {when}"


def first_run(days: Days) -> Days:
    """The days of a record's first member. The others have the same."""
    return days if days.layout is None else days[days.run == 0]


def bounds_at(data: xr.Dataset, days: Days) -> ndarray | None:
    """The declared bounds, in the order of some days that were taken from ``data``."""
    if days.dim not in data.coords or (bounds := time_bounds(data, days.dim)) is None:
        return None
    stamps = local_stamps(data[days.dim])
    if np.array_equal(stamps, days.stamps):
        return bounds
    order = np.argsort(stamps, kind="stable")
    rows = order[np.searchsorted(stamps[order], days.stamps).clip(max=len(order) - 1)]
    return bounds[rows] if np.array_equal(stamps[rows], days.stamps) else None


def read_intervals(days: Days, name: str, bounds: ndarray | None = None) -> Intervals:
    """From two or more sorted stamps of one run, and any declared ``bounds`` (row, 2).

    Without bounds a value lasts one step from its stamp, or the months that its stamp lies in.
    """
    starts = inside = steadied(days)
    if (is_repeat := np.diff(starts.seconds) == 0).any():
        raise repeated_stamps(starts, is_repeat, name, by_date=False)
    declared, overlap = None, False
    if bounds is not None:
        first = steadied(Days.from_stamps(days.dim, bounds[:, 0]))
        lengths = (bounds[:, 1] - bounds[:, 0]).astype("m8[s]").astype(np.int64)
        apart = np.diff(first.seconds)
        overlap = bool((lengths[:-1] > _LONGEST * apart).mean() > 0.5 or apart.min() <= 0)
        if not overlap:
            starts = first
            # Tools also write bounds from the first to the last stamp that went into a mean.
            declared = lengths if (lengths[:-1] == apart).mean() > 0.5 else None
            if (is_long := lengths > 25 * 3600).any():
                inside = first.at(np.where(is_long, first.seconds + lengths // 2, inside.seconds))
    if np.diff(inside.ordinal).min() >= 28 and np.diff(12 * inside.year + inside.month).min() > 0:
        return _in_months(inside, declared, name, overlap)
    return _in_seconds(starts, inside, declared, name, overlap)


def _in_months(inside: Days, declared: ndarray | None, name: str, overlap: bool) -> Intervals:
    gaps = np.diff(12 * inside.year + inside.month)
    if declared is None:
        sizes = _lasting_steps(gaps, MONTH)
        inside = _middles(inside, sizes)
        gaps = np.diff(12 * inside.year + inside.month)
    else:
        sizes = np.maximum(np.rint(declared / MONTH), 1).astype(np.int64)
    step = Step(int(np.gcd.reduce(sizes)), True)
    goes_on = _goes_on(2 * gaps / (sizes[1:] + sizes[:-1]), sizes, step, inside, name, 0.3)
    # Leap days are ignored, so that all years are alike.
    calendar = "360_day" if inside.calendar == "360_day" else "noleap"
    of_month = DAY * np.bincount(dates_of_year(calendar) // 100)
    seconds = np.where(sizes == 1, of_month[inside.month], sizes * MONTH)
    return Intervals(step, sizes // step.size, seconds, goes_on, inside, overlap)


def _middles(days: Days, months: ndarray) -> Days:
    """A stamp on the first of a month starts its months, and one on the last day ends them."""
    if months.max() == 1:
        return days
    day, half = days.keys % 100, np.rint(months * MONTH / 2).astype(np.int64)
    shift = np.where(day == 1, half, np.where(day >= 28, DAY - half, 0))
    return days.at(days.seconds + shift * (months > 1))


def _in_seconds(
    starts: Days, inside: Days, declared: ndarray | None, name: str, overlap: bool
) -> Intervals:
    gaps = np.diff(starts.seconds)
    if not is_sub_daily(gaps) and np.diff(inside.ordinal).min() > 0:
        # The hour of a daily reading may change.
        gaps = DAY * np.diff(starts.ordinal if declared is not None else inside.ordinal)
        declared = None if declared is None else DAY * np.maximum(np.rint(declared / DAY), 1)
    if declared is None:
        sizes = _lasting_steps(_nominal(gaps), 1)
    else:
        sizes = _nominal(declared.astype(np.int64))
    step = Step(int(np.gcd.reduce(sizes)))
    goes_on = _goes_on(gaps / sizes[:-1], sizes, step, inside, name, _LONGEST - 1)
    follows_calendar = np.r_[goes_on[1:], False] & (sizes >= 5 * DAY)
    seconds = np.where(follows_calendar, np.r_[gaps, 0], sizes).astype(float)
    return Intervals(step, sizes // step.size, seconds, goes_on, inside, overlap)


def _nominal(lengths: ndarray) -> ndarray:
    """Pentads, dekads and months follow the calendar, and each count as their usual length."""
    usual = _commonest(lengths)
    usual = usual if usual >= 5 * DAY else 30 * DAY
    return np.where((lengths > _SHORTEST * usual) & (lengths < _LONGEST * usual), usual, lengths)


def _commonest(values: ndarray) -> int:
    distinct, counts = np.unique(values, return_counts=True)
    return int(distinct[counts.argmax()])


def _lasting_steps(gaps: ndarray, unit: float) -> ndarray:
    """Each row's step, from the gaps between rows, which are in ``unit`` seconds."""
    usual = _commonest(gaps)
    if (gaps != usual).sum() < _LASTING:
        return np.full(len(gaps) + 1, usual)
    # The least gap near each row. That is its step, however many rows are missing around it.
    least = grey_opening(gaps, size=_LASTING, mode="nearest")
    first = np.flatnonzero(np.diff(least, prepend=0))
    sizes, rows = least[first], np.diff(first, append=len(gaps))
    exact = np.add.reduceat(gaps == least, first, dtype=np.int64)
    lasts = (exact >= np.maximum(_LASTING, rows / 2)) & (
        (sizes < usual) | (exact * sizes * unit >= _LASTING_SECONDS)
    )
    lasts |= sizes == usual
    if not lasts.any():
        return np.full(len(gaps) + 1, usual)
    latest = np.maximum.accumulate(np.where(lasts, np.arange(len(lasts)), lasts.argmax()))
    steps = np.repeat(sizes[latest], rows)
    return np.r_[steps, steps[-1]]


def _goes_on(
    apart: ndarray, sizes: ndarray, step: Step, days: Days, name: str, slack: float
) -> ndarray:
    """``apart`` is in each row's own steps. A stamp that comes too early fits no step."""
    is_stray = (apart <= _SHORTEST) & (np.diff(sizes) == 0)
    if step.size < sizes.min() / 6:  # no lasting steps, but lengths that are all different
        is_stray = np.diff(sizes) != 0
    if is_stray.any():
        row = int(is_stray.argmax())
        raise ValueError(
            f"{name!r} has steps of {step.text(sizes[row] // step.size)}, but another one on "
            f"{date_text(days.keys[row + 1])}. Resample it to one step. If it holds peaks, give "
            "the highest one of each year."
        )
    return np.r_[False, apart < 1 + slack]


def daily(days: Days, name: str, record: bool = False) -> Days:
    """Refuse other steps. Sorted chosen days may be far apart; those of a ``record`` not."""
    if len(days) < 2:
        return days
    days = steadied(days)
    apart, gaps = np.diff(days.ordinal), np.diff(days.seconds)
    if (apart == 0).any():
        if (gaps[apart == 0] > 0).sum() <= len(days) / 4:
            raise repeated_stamps(days, apart == 0, name, by_date=True)
        raise ValueError(
            f"{name!r} has sub-daily steps (several on {date_text(days.keys[apart.argmin()])}), "
            f"and the model is daily. Take daily values first, as in x.resample({days.dim}='1D')"
            ".mean() or .max(). For an amount such as rain in mm, take .sum(min_count=1). "
            "evt.fit_maxima takes any step."
        )
    is_monthly = len(apart) > 2 and apart.min() >= 28 and apart.max() <= 31
    if is_monthly or (record and apart.min() > 1):
        step = "monthly steps" if 28 <= apart.min() <= 31 else f"steps of {apart.min()} days"
        raise ValueError(
            f"{name!r} has {step}, and the model is daily. Use daily data, or evt.fit_maxima, "
            "which takes any step."
        )
    return days


def check_stays_daily(data: xr.Dataset, days: Days, name: str) -> None:
    """Refuse a daily record of ``data`` with years of longer steps, or totals of several days."""
    days = first_run(days)
    if len(days) < 2 or _commonest(np.diff(days.ordinal)) > 1:
        return
    if change := read_intervals(days, name, bounds_at(data, days)).change:
        raise ValueError(
            f"The model is daily, and {name!r} is not: {change}. Select the daily part, or use "
            "evt.fit_maxima, which takes any step. If each value is that of a single day, mark the "
            f"others as missing: x.resample({days.dim}='1D').asfreq()."
        )
