"""Clocks that do not run evenly: stamps that jitter or repeat, and daylight saving time."""

import numpy as np
import pandas as pd
import xarray as xr
from numpy import ndarray

from .calendar import Days, date_text
from .stamps import DAY

_USUAL_STEPS = 60 * np.array([720, 360, 180, 120, 60, 30, 20, 15, 10, 5, 2, 1])
# The share of a step by which a stamp may be off. Days since 1900 in single precision are off by
# 0.28 of ten minutes. At a third, steps of two hours would pass for jittering ones of three.
_JITTER = 0.3
_NEAR_MIDNIGHT = 3600  # seconds. In UTC, the midnights of a British summer are so early


def on_one_clock(data: xr.Dataset) -> xr.Dataset:
    """Give hours that have a time zone its standard time, all year."""
    for name, index in data.indexes.items():
        if isinstance(index, pd.DatetimeIndex) and index.tz and is_sub_daily(_gaps_of(index)):
            utc = index.tz_convert(None)
            return data.assign_coords({name: utc + (index.tz_localize(None) - utc).min()})
    return data


def _gaps_of(index: pd.DatetimeIndex) -> ndarray:
    return np.diff(index.dropna().tz_convert(None).sort_values().values) / np.timedelta64(1, "s")


def is_sub_daily(gaps: ndarray) -> bool:
    """By the seconds between stamps. The hour of a daily reading may change now and then."""
    return bool(((gaps > 0) & (gaps <= 13 * 3600)).sum() > min(len(gaps) / 4, 100))


def steadied(days: Days) -> Days:
    """Sorted stamps without their jitter. Those of days move only if it changes their dates."""
    seconds = days.seconds
    gaps = np.diff(seconds)
    gaps = gaps[gaps > 0]
    if not len(gaps) or (gaps.min() >= 60 and not (gaps % gaps.min()).any()):
        return days
    steady = _on_a_grid(seconds, gaps.min()) if is_sub_daily(gaps) else _at_midnight(seconds)
    return days if (steady == seconds).all() else days.at(steady)


def _keeps_apart(steady: ndarray, seconds: ndarray) -> bool:
    return np.array_equal(np.diff(steady) > 0, np.diff(seconds) > 0)


def _on_a_grid(seconds: ndarray, least_gap: int) -> ndarray:
    """The nearest points of the coarsest usual grid that all stamps lie near."""
    for step in _USUAL_STEPS[least_gap >= (1 - 2 * _JITTER) * _USUAL_STEPS]:
        turn = np.angle(np.exp(2j * np.pi * (seconds % step) / step).mean()) / (2 * np.pi)
        for phase in (0, 60 * round(turn * step / 60)):
            steady = phase + step * np.rint((seconds - phase) / step).astype(np.int64)
            is_near = abs(steady - seconds).max() <= _JITTER * step
            if is_near and _keeps_apart(steady, seconds):
                return steady
    return seconds


def _at_midnight(seconds: ndarray) -> ndarray:
    """Stamps that fall on either side of midnight in turn mean midnight."""
    midnight = DAY * np.rint(seconds / DAY).astype(np.int64)
    is_near = abs(seconds - midnight) <= _NEAR_MIDNIGHT
    turns = np.diff((seconds < midnight)[is_near]).sum()
    steady = np.where(is_near, midnight, seconds)
    return steady if turns > 1 and _keeps_apart(steady, seconds) else seconds


def repeated_stamps(days: Days, is_repeat: ndarray, name: str, *, by_date: bool) -> ValueError:
    """The error for rows that have the time of the next one, with its likeliest cause."""
    repeats, dim = days[np.flatnonzero(is_repeat)], days.dim
    fault = (
        f"{name!r} has duplicate {'dates' if by_date else 'times'}, the first on "
        f"{date_text(repeats.keys[0])}"
    )
    if not by_date and is_clock_change(repeats):
        return ValueError(
            f"{fault}, as local time has when the clocks go back. Give the stamps their zone, in "
            f"the order of the readings: x.assign_coords({dim}=x.indexes[{dim!r}]"
            ".tz_localize('Europe/Berlin', ambiguous='infer'))."
        )
    stations = (
        "the rows are those of several stations, read the table with "
        "xp.from_dataframe(table, time=..., site=...), or call set_index with both columns"
    )
    floored = f".assign_coords({dim}=x.{dim}.dt.floor('D'))" * by_date
    overlap = f"files overlap, keep one of each: x{floored}.drop_duplicates({dim!r})"
    first, second = (stations, overlap) if is_repeat.mean() > 0.3 else (overlap, stations)
    return ValueError(f"{fault}. If {first}. If {second}.")


def is_clock_change(repeats: Days) -> bool:
    """Whether repeated stamps lie within one hour of one night, in each of several years."""
    dates, first, counts = np.unique(repeats.ordinal, return_index=True, return_counts=True)
    spread = repeats.seconds[first + counts - 1] - repeats.seconds[first]
    is_night = (repeats.seconds + 3600) % DAY <= 5 * 3600
    is_yearly = len(dates) > 1 and np.diff(dates).min() > 300
    return bool(is_yearly and is_night.all() and (spread < 3600).all())
