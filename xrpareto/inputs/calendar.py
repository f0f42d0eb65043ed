"""Days in any CF calendar. A day is known by its date, as the integer yyyymmdd."""

import re
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import xarray as xr
from numpy import ndarray

from .types import Array, TimeSelection
from .units import Attrs

_ALIASES = {
    "gregorian": "standard",
    "proleptic_gregorian": "standard",
    "365_day": "noleap",
    "366_day": "all_leap",
}
_YEAR_LENGTH = {
    "standard": 365.2425,
    "julian": 365.25,
    "noleap": 365,
    "all_leap": 366,
    "360_day": 360,
}
_MONTH_LENGTH = np.array([31, 29, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])


def is_time(variable: xr.Variable | xr.DataArray) -> bool:
    """Whether a variable holds dates."""
    if variable.dtype != object or not variable.size or variable.chunks:
        return variable.dtype.kind == "M"
    return hasattr(variable.values.flat[0], "timetuple")


def date_keys(stamps: ndarray) -> ndarray:
    """The dates of time stamps."""
    if stamps.dtype.kind != "M":
        return np.array([t.year * 10000 + t.month * 100 + t.day for t in stamps], dtype=np.int64)
    months = stamps.astype("M8[M]")
    year, month = np.divmod(months.astype(np.int64), 12)
    day = (stamps.astype("M8[D]") - months).astype(np.int64)
    return (year + 1970) * 10000 + (month + 1) * 100 + day + 1


def date_text(key: int) -> str:
    """A date in ISO form."""
    return f"{key // 10000:04d}-{key // 100 % 100:02d}-{key % 100:02d}"


def dates_of_year(calendar: str) -> ndarray:
    """Every month and day (mmdd) that a calendar has."""
    lengths = np.full(12, 30) if calendar == "360_day" else _MONTH_LENGTH
    dates = np.concatenate([100 * m + np.arange(1, n + 1) for m, n in enumerate(lengths, 1)])
    return dates[dates != 229] if calendar == "noleap" else dates


@dataclass(frozen=True)
class Days:
    """A time axis with the user's own name and stamps."""

    dim: str
    stamps: ndarray
    keys: ndarray

    @classmethod
    def from_stamps(cls, dim: str, stamps: ndarray) -> "Days":
        """Read the dates of an axis."""
        return cls(dim, stamps, date_keys(stamps))

    def __len__(self) -> int:
        return len(self.keys)

    def __getitem__(self, rows: ndarray | slice) -> "Days":
        return replace(self, stamps=self.stamps[rows], keys=self.keys[rows])

    def __str__(self) -> str:
        return f"{date_text(self.keys.min())} to {date_text(self.keys.max())}"

    @property
    def calendar(self) -> str:
        """The calendar, with one name for those that share their dates."""
        name = getattr(self.stamps[0], "calendar", "standard")
        return _ALIASES.get(name, name)

    @property
    def year(self) -> ndarray:
        """The year of each day."""
        return self.keys // 10000

    @property
    def month(self) -> ndarray:
        """The month of each day."""
        return self.keys // 100 % 100

    @property
    def month_day(self) -> ndarray:
        """The calendar date (mmdd) of each day."""
        return self.keys % 10000

    @cached_property
    def ordinal(self) -> ndarray:
        """Days since 2000-01-01."""
        if self.stamps.dtype.kind == "M":
            return (self.stamps.astype("M8[D]") - np.datetime64("2000-01-01")).astype(np.int64)
        origin = self.stamps[0].replace(year=2000, month=1, day=1).toordinal()
        return np.array([stamp.toordinal() - origin for stamp in self.stamps])

    @property
    def decimal_year(self) -> ndarray:
        """Time in years: linear in days, and comparable between calendars."""
        return 2000 + self.ordinal / _YEAR_LENGTH[self.calendar]

    @property
    def spell_starts(self) -> ndarray:
        """The rows at which a run of consecutive days begins."""
        return np.flatnonzero(np.diff(self.ordinal, prepend=-(2**40)) != 1)

    @property
    def coords(self) -> dict[str, xr.Variable]:
        """The coordinate, for a result."""
        return {self.dim: xr.Variable(self.dim, self.stamps, {"standard_name": "time"})}

    def label(self, values: Array, attrs: Attrs, name: str | None = None) -> xr.DataArray:
        """A series over these days."""
        return xr.DataArray(values, self.coords, self.dim, name, attrs)

    def check_daily(self, name: str, record: bool = False) -> None:
        """Refuse other steps. Sorted chosen days may be far apart; those of a ``record`` not."""
        steps = np.diff(self.ordinal)
        if (steps == 0).any():
            first = int(np.argmax(steps == 0))
            date, repeats = date_text(self.keys[first]), np.flatnonzero(steps == 0)
            if (self.stamps[repeats] != self.stamps[repeats + 1]).sum() > len(self) / 4:
                raise ValueError(
                    f"{name!r} has sub-daily steps (several on {date}), and the model is daily. "
                    f"Take daily values first: x.resample({self.dim}='1D').mean(), or .max()."
                )
            raise ValueError(
                f"{name!r} has duplicate dates, the first on {date}: files may overlap. Keep one "
                f"of each: x.assign_coords({self.dim}=x.{self.dim}.dt.floor('D'))"
                f".drop_duplicates({self.dim!r})."
            )
        monthly = len(steps) > 2 and steps.min() >= 28 and steps.max() <= 31
        if monthly or (record and len(steps) and steps.min() > 1):
            step = "monthly steps" if 28 <= steps.min() <= 31 else f"steps of {steps.min()} days"
            raise ValueError(f"{name!r} has {step}, and the model is daily. Use daily data.")

    def find(self, keys: ndarray) -> ndarray:
        """The row of each date, or −1. These days must be sorted."""
        rows = np.minimum(np.searchsorted(self.keys, keys), len(self) - 1)
        return np.where(self.keys[rows] == keys, rows, -1)

    def select(self, selector: TimeSelection, what: str = "time") -> ndarray:
        """The rows of a date, month or year, of a slice or a list of them, or of a mask."""
        if isinstance(selector, slice):
            if selector.step is not None:
                raise ValueError(f"{what} takes a slice of dates without a step.")
            low = -np.inf if selector.start is None else _span(selector.start, what)[0]
            high = np.inf if selector.stop is None else _span(selector.stop, what)[1]
            spans: list[tuple[float, float, object]] = [(low, high, selector)]
        else:
            items: ndarray = np.atleast_1d(np.asarray(selector))
            if items.dtype == bool and isinstance(selector, xr.DataArray):
                items = np.atleast_1d(selector[selector.dims[0]])[items]
            elif items.dtype == bool and items.shape == self.keys.shape:
                items = self.stamps[items]
            spans = [(*_span(item, what), str(item)) for item in items]
        found = []
        for low, high, item in spans:
            rows = np.arange(np.searchsorted(self.keys, low), np.searchsorted(self.keys, high + 1))
            if not len(rows):
                raise ValueError(
                    f"{what}={item!r} matches no day. Choose among the days from {self}, in "
                    f"months {np.unique(self.month).tolist()}."
                )
            found.append(rows)
        if not found:
            raise ValueError(f"{what} selects no day. Choose among the days from {self}.")
        return np.unique(np.concatenate(found))

    def seasons(self, focus: ndarray) -> ndarray:
        """Number the seasons, so that a winter is one.

        The year turns in the longest run of months without days, else without ``focus`` days.
        """
        for months in (np.unique(self.month), np.unique(self.month[focus])):
            gaps = (months - np.roll(months, 1) - 1) % 12
            if gaps.any():
                first = months[np.argmax(gaps)] - gaps.max() // 2
                return self.year - (self.month < first) + (self.month >= first + 12)
        return self.year


def _span(item: object, what: str) -> tuple[int, int]:
    """The first and last dates that a stamp, a year or a partial date covers."""
    if isinstance(item, xr.DataArray):
        item = item.values[()]
    if hasattr(item, "timetuple"):
        item = date_text(date_keys(np.array([item], dtype=object))[0])
    match = re.fullmatch(r"(\d{1,4})(?:-(\d\d?)(?:-(\d\d?)(?:[T ].*)?)?)?", str(item).strip())
    if (
        not match
        or int(match[2] or 1) not in range(1, 13)
        or int(match[3] or 1) not in range(1, 32)
    ):
        raise ValueError(
            f"Cannot read {what}={item!r} as a date. Write '2022', '2022-07' or '2022-07-18', "
            "or a slice or a list of those."
        )
    year, month, day = match.groups()
    base = int(year) * 10000
    return base + int(month or 1) * 100 + int(day or 1), base + int(month or 12) * 100 + int(
        day or 31
    )
