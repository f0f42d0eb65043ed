"""The lengths of the windows whose highest mean or total is fitted."""

import datetime
import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr
from numpy import ndarray

from ..inputs.meaning import Form, Meaning
from ..inputs.tail import Tail
from ..inputs.time.intervals import Step
from ..inputs.time.stamps import DAY
from ..inputs.time.steps import Steps
from ..inputs.types import Duration, DurationChoice
from ..runtime import checks
from ..runtime.messages import warn

_SECONDS = {
    **dict.fromkeys(("s", "sec", "second"), 1),
    **dict.fromkeys(("min", "minute"), 60),
    **dict.fromkeys(("h", "hr", "hour"), 3600),
    **dict.fromkeys(("d", "day"), DAY),
    **dict.fromkeys(("w", "week"), 7 * DAY),
}
_MOST_DURATIONS = 1000
_MOSTLY = 0.9  # of a record's time. A step that has so much is the record's own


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

    @property
    def days(self) -> list[float]:
        """The length of each. It is 0 for annual values, whose window is not known."""
        return [0 if self.step.is_annual else n * self.step.seconds / DAY for n in self.lengths]

    def meaning(self, of_data: Meaning, tail: Tail, ends_at_zero: bool = False) -> Meaning:
        """That of the maxima. A total of rates is an amount, and a mean of amounts is a rate."""
        kind, label = "total" if self.is_total else "mean", of_data.label
        if self.is_listed:
            label = f"{kind} of {label}"
        elif self.is_total or self.lengths[0] > 1:
            label = f"{self} {kind} of {label}"
        days = self.days[0] if len(self.lengths) == 1 else 0
        if self.is_total:
            meaning = of_data.total(days)
        elif max(self.lengths) > 1:
            meaning = of_data.mean(self.step.text(), ends_at_zero)
        else:
            is_amount = of_data.form(ends_at_zero)[0] is Form.AMOUNT
            meaning = replace(of_data, amount_days=days) if is_amount else of_data
        return replace(meaning, long_name=f"{tail.extreme} " * (not self.step.is_annual) + label)

    def gains(self, of_data: Meaning) -> ndarray:
        """The maximum of each duration, if the data were 1 all through."""
        if not self.is_total:
            return np.ones(len(self.lengths))
        return np.array(self.lengths) * of_data.total_gain(self.step.seconds)


def read_durations(duration: DurationChoice, total: bool, steps: Steps, name: str) -> Durations:
    """One step by default."""
    step = steps.step
    if step.is_annual and (duration is not None or total):
        raise ValueError(
            f"{name!r} has one value a year, which is taken for the maximum. Leave out duration "
            "and total, or give the record that the maxima came from."
        )
    if steps.intervals.overlap and (duration is not None or total):
        raise ValueError(
            f"By their bounds the values of {name!r} overlap in time, as running or accumulated "
            "totals do, so a window would count the same time twice. Leave out duration and total, "
            "or give each step's own value."
        )
    if duration is None:
        return _served(Durations(step, (_usual_length(steps, name),), False, total), steps, name)
    given = duration.values if isinstance(duration, xr.DataArray) else duration
    checks.not_too_many(given, "durations", _MOST_DURATIONS)
    listed = list(given) if np.ndim(given) else [given]  # type: ignore[arg-type]
    lengths = tuple(_length(one, steps, name) for one in listed)  # type: ignore[arg-type]
    if not lengths or len(set(lengths)) < len(lengths):
        raise ValueError(f"duration must list each duration once, not {duration!r}.")
    is_listed = np.ndim(given) > 0  # type: ignore[arg-type]
    return _served(Durations(step, lengths, is_listed, total), steps, name)


def _usual_length(steps: Steps, name: str) -> int:
    spans, counts = np.unique(steps.spans, return_counts=True)
    if (spans * counts).max() < _MOSTLY * (spans * counts).sum():
        raise ValueError(
            f"{name!r} needs a duration, since {steps.intervals.change}. All of its years serve "
            f"duration={_written(steps.step, int(np.lcm.reduce(spans)))!r} and its multiples."
        )
    return int(spans[(spans * counts).argmax()])


def _served(durations: Durations, steps: Steps, name: str) -> Durations:
    """A window is made of whole steps, so years of a coarser step lack some durations."""
    spans, step = steps.spans, steps.step
    for span in np.unique(spans[spans > 1]).tolist():
        unserved = [step.text(length) for length in durations.lengths if length % span]
        share = np.bincount(steps.years - steps.years.min(), span * (spans == span))
        if unserved and share.max() > steps.in_season / 2:
            warn(
                f"Some seasons of {name!r} have steps of {step.text(span)}, which make no windows "
                f"of {', '.join(unserved)}. They are left out there."
            )
    return durations


def _written(step: Step, count: int) -> str:
    """So many steps, as ``duration`` takes them."""
    if step.in_months:
        return f"{count * step.size}MS"
    return step.text(count).replace(" d", "D").replace(" ", "")


def _length(duration: Duration, steps: Steps, name: str) -> int:
    step = steps.step
    size = _months(duration) if step.in_months else _seconds(duration)
    if not size > 0 or size % step.size:
        raise ValueError(
            f"{name!r} has steps of {step.text()}, and duration must be a whole number of them, "
            f"written like {_written(step, 3)!r}, not {duration!r}."
        )
    if size > (12 if step.in_months else 365 * DAY) or (
        steps.season.is_whole_year and size // step.size > steps.in_season
    ):
        raise ValueError(
            f"duration={duration!r} is longer than a year, so one spell would set the extremes of "
            "several years, and those must be independent. Choose a duration of up to a year."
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
