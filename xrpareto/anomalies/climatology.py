"""The trend and the seasonal cycle, from one pass of running sums."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import xarray as xr
from numpy import ndarray

from ..inputs import chunks
from ..inputs.time.calendar import Days, date_text, dates_of_year
from ..inputs.types import Array, Baseline
from ..inputs.units import Meaning
from ..inputs.values import checked
from ..numerics import kernels
from ..numerics.threads import blocks, thread_map
from ..runtime import checks
from ..runtime.messages import plural, warn
from .thin_cells import allow_for_gaps, judged


@dataclass(frozen=True)
class Cycle:
    """One variable's climatology, on the cells of the array that it will meet.

    ``stack`` holds the trend, then the mean of each date, then the deviation of each date.
    """

    stack: Array
    dates: ndarray
    reference_year: float
    meaning: Meaning

    def rows(self, days: Days) -> ndarray:
        """Each day's place among the dates. A date of another calendar takes the one before."""
        rows = np.searchsorted(self.dates, days.month_day, side="right") - 1
        behind = days.month_day - self.dates[rows]
        foreign = np.isin(days.month_day, (229, 230)) | (days.month_day % 100 == 31)
        unknown = (rows < 0) | (behind > 2 * foreign)
        if unknown.any():
            raise ValueError(
                f"The climatology of {self.meaning.name!r} does not cover the calendar date of "
                f"{date_text(days.keys[unknown][0])}. Use a baseline with data at that time of "
                "year, or select the months that it covers."
            )
        return rows


@dataclass(frozen=True)
class Recipe:
    """How the user wants a climatology made."""

    baseline: Baseline = None
    window: int = 31
    detrend: bool | str = True
    members: str | None = None


def fit_cycle(
    array: xr.DataArray, days: Days, recipe: Recipe, covariate: ndarray | None = None
) -> Cycle:
    """Estimate the climatology of an array whose first axis is the sorted ``days``.

    The trend is in years, or in a ``covariate`` with a value for each day and a spread near 1.
    """
    meaning, window = Meaning.read(array.name, array.attrs), recipe.window
    if checks.count(window, "window") % 2 == 0:
        raise ValueError(f"window must be odd, to be centred on its day: use {window + 1}.")
    if isinstance(recipe.detrend, str) and recipe.detrend != "baseline":
        raise ValueError(f"detrend must be True, False or 'baseline', not {recipe.detrend!r}.")
    used = _baseline_days(days, recipe.baseline, meaning.name)
    ring = dates_of_year(days.calendar)
    dates, row = np.unique(days.month_day, return_inverse=True)
    place, half = np.searchsorted(ring, dates), len(ring) // 2
    lag = (place - place[:, None] + half) % len(ring) - half
    near = abs(lag) <= window // 2
    years = np.bincount(row[used], minlength=len(dates))
    if (years > 1).sum() < (years > 0).sum() / 2:
        raise ValueError(
            f"{meaning.name!r} is too short for a climatology: its baseline ({days[used]}) has "
            "most calendar dates only once. Use at least two years, and better twenty."
        )
    if not (covered := (near & (years > 0)).any(axis=1)).all():
        raise ValueError(
            f"The baseline of {meaning.name!r} has no data near the calendar date of "
            f"{date_text(days.keys[~covered[row]][0])}. Choose other years, or drop those months."
        )
    reference = float(days.decimal_year[used].mean())
    others = bool(recipe.detrend) and recipe.detrend != "baseline" and not used.all()
    t = days.decimal_year - reference if covariate is None else covariate
    slot = np.where(used, row, row + len(dates) if others else -1)
    add = partial(_add, slots=len(dates) * (1 + others), dates=len(dates), name=meaning.name)
    least_run = _least_run(t[slot >= 0], row[slot >= 0]) if recipe.detrend else np.inf
    finish = partial(_finish, lag=np.where(near, lag, np.nan), years=years, least_run=least_run)
    sums = chunks.Reduction((t, slot, row), add, finish, rows=2 + 2 * len(dates))
    stack = judged(chunks.accumulate(array.data, sums, name="climatology", short=False), array)
    return Cycle(stack, dates, reference, meaning)


def _least_run(t: ndarray, date: ndarray) -> float:
    """For a trend that can be extended, a cell needs two years and a quarter of the span."""
    within = t - (np.bincount(date, t) / np.maximum(np.bincount(date), 1))[date]
    return max(0.25, float(within @ within) / 4**3)


def _baseline_days(days: Days, baseline: Baseline, name: str) -> ndarray:
    if baseline is None:
        return np.ones(len(days), bool)
    ends = (baseline.start, baseline.stop) if isinstance(baseline, slice) else baseline
    if np.shape(ends) != (2,) or not all(str(end).isdigit() for end in ends):
        raise ValueError(f"baseline must be two years, such as (1991, 2020), not {baseline!r}.")
    first, last = sorted(map(int, ends))
    used = (days.year >= first) & (days.year <= last)
    if not used.any():
        raise ValueError(
            f"The baseline {first}–{last} lies outside the record of {name!r} ({days}). "
            "Choose years inside it, or baseline=None for all."
        )
    if lacking := last - first + 1 - len(np.unique(days.year[used])):
        warn(
            f"The record of {name!r} ({days}) covers only part of the baseline {first}–{last}: "
            f"it lacks {plural(lacking, 'year')}. The climatology uses the rest."
        )
    return used


_Sums = tuple[ndarray, ndarray, ndarray]  # the centres, the sums, and which dates a cell ever has


def _add(
    t: ndarray,
    slot: ndarray,
    date: ndarray,
    before: _Sums | None,
    *pieces: ndarray,
    slots: int,
    dates: int,
    name: str,
) -> _Sums:
    """Add consecutive pieces of a record to the running sums."""
    shape = pieces[0].shape[1:]
    cells = int(np.prod(shape))
    if before is None:
        centre, sums = np.full(cells, np.nan), np.zeros((slots, 6, cells))
        seen = np.zeros((dates, cells), bool)
    else:  # a task must leave its input alone
        centre, sums, seen = before[0].flatten(), before[1].copy(), before[2].copy()

    def add(x: ndarray, day: int, own: slice) -> None:
        kernels.climatology.accumulate(x, t[day:], slot[day:], own.start, own.stop, centre, sums)
        kernels.climatology.mark_present(x, date[day:], own.start, own.stop, seen)

    start = 0
    for piece in pieces:
        x = np.ascontiguousarray(checked(piece, name)).reshape(len(piece), cells)
        thread_map(partial(add, x, start), blocks(cells, 512))
        start += len(piece)
    return centre.reshape(shape), sums, seen


def _finish(state: _Sums, lag: ndarray, years: ndarray, least_run: float) -> ndarray:
    """The stack of a `Cycle`, and a last row for `judged`."""
    centre, (_, sums, seen) = state[0].ravel(), state

    def finish(cells: slice) -> ndarray:
        own = np.ascontiguousarray(sums[..., cells])
        stack = kernels.climatology.finish(centre[cells], own, lag, least_run)
        fewest = allow_for_gaps(stack, own, seen[:, cells], near=~np.isnan(lag), years=years)
        return np.vstack([stack, fewest])

    return np.hstack(thread_map(finish, blocks(len(centre), 128))).reshape(-1, *state[0].shape)
