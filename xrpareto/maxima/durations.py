"""The lengths of the windows whose highest mean or total is fitted."""

import datetime
import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr
from numpy import ndarray

from ..inputs.tail import Tail
from ..inputs.types import Duration, DurationChoice
from ..inputs.units import Meaning
from ..inputs.values import Limits
from .steps import DAY, Step, Steps

_RATE = r"(?:\s*(?:/|\bper\s)\s*({0})\b(?![-^*\d])|[ .]({0})(?:\*\*|\^)?-1\b)"
_SECONDS = {
    **dict.fromkeys(("s", "sec", "second"), 1),
    **dict.fromkeys(("min", "minute"), 60),
    **dict.fromkeys(("h", "hr", "hour"), 3600),
    **dict.fromkeys(("d", "day"), DAY),
}


@dataclass(frozen=True)
class Durations:
    """In steps, and in the user's order."""

    step: Step
    lengths: tuple[int, ...]
    is_listed: bool
    is_total: bool

    @property
    def coords(self) -> dict[str, xr.Variable]:
        """For a result: a dimension if they were listed, and else nothing."""
        sizes = np.array(self.lengths) * self.step.size
        if self.step.in_months:
            coordinate = xr.Variable("duration", sizes, {"units": "month"})
        else:
            coordinate = xr.Variable("duration", sizes.astype("m8[s]").astype("m8[ns]"))
        return {"duration": coordinate} if self.is_listed else {}

    def __str__(self) -> str:
        return ", ".join(self.step.text(length) for length in self.lengths)

    def meaning(self, of_data: Meaning, tail: Tail) -> Meaning:
        """That of the maxima."""
        kind, label = "total" if self.is_total else "mean", of_data.label
        if self.is_listed:
            label = f"{kind} of {label}"
        elif self.is_total or self.lengths[0] > 1:
            label = f"{self} {kind} of {label}"
        units = total_units(of_data)[0] if self.is_total else of_data.units
        is_given = self.step.is_annual
        return replace(of_data, units=units, long_name=f"{tail.extreme} " * (not is_given) + label)

    def gains(self, of_data: Meaning) -> ndarray:
        """The maximum of each duration, if the data were 1 all through."""
        if not self.is_total:
            return np.ones(len(self.lengths))
        return (
            np.array(self.lengths)
            * self.step.seconds
            / (total_units(of_data)[1] or self.step.seconds)
        )

    def ordered(self, levels: ndarray, limits: Limits) -> ndarray:
        """Levels (duration, ...) with their extremes high, moved until no two contradict.

        One pass keeps the shortest duration and moves the longer ones, and another does the
        reverse. Their mean keeps the order too, and favours neither end.
        """
        if len(self.lengths) == 1:
            return levels
        lengths = np.array(self.lengths, float).reshape(-1, *[1] * (levels.ndim - 1))
        totals = levels if self.is_total else levels * lengths
        rising = np.argsort(self.lengths)
        passes = [self._clipped(totals, order, limits) for order in (rising, rising[::-1])]
        moved = (passes[0] + passes[1]) / (2 if self.is_total else 2 * lengths)
        return np.where((passes[0] == totals) & (passes[1] == totals), levels, moved)

    def _clipped(self, totals: ndarray, order: ndarray, limits: Limits) -> ndarray:
        totals = totals.copy()
        for place, number in enumerate(order):
            for kept in order[:place]:
                short, long = sorted((self.lengths[number], self.lengths[kept]))
                is_longer = self.lengths[number] == long
                # The long total is at most so many short ones: as many as cover it, or for values
                # that are never positive, as many as fit in it.
                times = long // short + (limits.low >= 0 and long % short > 0)
                if long % short == 0 or limits.low >= 0 or limits.high <= 0:
                    end = totals[kept] * times if is_longer else totals[kept] / times
                    totals[number] = _kept_within(totals[number], end, is_upper_end=is_longer)
                if limits.low >= 0:
                    totals[number] = _kept_within(totals[number], totals[kept], not is_longer)
        return totals


def _kept_within(values: ndarray, end: ndarray, is_upper_end: bool) -> ndarray:
    return np.where(values > end if is_upper_end else values < end, end, values)


def total_units(meaning: Meaning) -> tuple[str, int | None]:
    """The units of a total. For a rate, also the seconds in its unit of time."""
    if meaning.is_temperature:
        raise ValueError(f"{meaning.name!r} is a temperature, which has no total. Drop total=True.")
    if re.match(r"W\b", meaning.units):
        return "J" + meaning.units[1:], 1
    if match := re.search(_RATE.format("|".join(_SECONDS)), meaning.units):
        amount = meaning.units[: match.start()] + meaning.units[match.end() :]
        return amount, _SECONDS[match[1] or match[2]]
    return re.sub(r"\s*(/\s*mon(th)?|mon(th)?-1)$", "", meaning.units), None


def read_durations(duration: DurationChoice, total: bool, steps: Steps, name: str) -> Durations:
    """One step by default."""
    step = steps.step
    if step.is_annual and (duration is not None or total):
        raise ValueError(
            f"{name!r} has one value a year, which is taken for the maximum. Leave out duration "
            "and total, or give the record that the maxima came from."
        )
    if duration is None:
        return Durations(step, (1,), False, total)
    given = duration.values if isinstance(duration, xr.DataArray) else duration
    listed = list(given) if np.ndim(given) else [given]  # type: ignore[arg-type]
    lengths = tuple(_length(one, steps, name) for one in listed)  # type: ignore[arg-type]
    if not lengths or len(set(lengths)) < len(lengths):
        raise ValueError(f"duration must list each duration once, not {duration!r}.")
    return Durations(step, lengths, np.ndim(given) > 0, total)  # type: ignore[arg-type]


def _length(duration: Duration, steps: Steps, name: str) -> int:
    step = steps.step
    size = _months(duration) if step.in_months else _seconds(duration)
    if not size > 0 or size % step.size:
        example = f"{3 * step.size}MS" if step.in_months else step.text(3).replace(" d", "D")
        raise ValueError(
            f"{name!r} has steps of {step.text()}, and duration must be a whole number of them, "
            f"written like {example.replace(' ', '')!r}, not {duration!r}."
        )
    if size // step.size > steps.in_season:
        raise ValueError(
            f"duration={duration!r} is longer than a season of {name!r}, which is {steps.season}. "
            "Choose a shorter one, or more months."
        )
    return int(size // step.size)


def _months(duration: Duration) -> float:
    match = re.fullmatch(r"(\d+)\s*(M|MS|ME|months?)", str(duration).strip())
    return int(match[1]) if match else np.nan


def _seconds(duration: Duration) -> float:
    # Pandas would take a bare number for nanoseconds.
    if isinstance(duration, datetime.timedelta | np.timedelta64):
        return pd.Timedelta(duration).total_seconds()
    if match := re.fullmatch(r"(\d+\.?\d*)\s*([a-z]+?)s?", str(duration).strip().lower()):
        return float(match[1]) * _SECONDS.get(match[2], np.nan)
    return np.nan
