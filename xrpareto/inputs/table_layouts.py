"""Tables whose columns or rows would pass for something else."""

import re
from collections.abc import Hashable

import pandas as pd

from .kinds import QuantityKind, kind_called
from .time.columns import month_number
from .units import conversion, dimension_of

_NUMBERED = r"(?:m|mon|month|d|day|h|hr|hour|value)?[ _]?(\d\d?)"
# The part of a date that headings may hold, and the numbers that they then have.
_PARTS = {"month": [range(1, 13)], "day": [range(1, 32)], "hour": [range(24), range(1, 25)]}


def check_headings_are_no_dates(
    headings: list[Hashable], time: list[Hashable], times: pd.Index
) -> None:
    """Yearbooks have a column for each month, day or hour, and those are not sites."""
    if isinstance(times, pd.DatetimeIndex) and not (times.hour.any() or times.minute.any()):
        part = "day" if (times.day == 1).all() else "hour"
    elif times.dtype.kind == "i":
        part = "month"
    else:
        return
    numbered = {
        key: int(match[1])
        for key in headings
        if (match := re.fullmatch(_NUMBERED, str(key).lower()))
    }
    named = [key for key in headings if part == "month" and month_number(key)]
    if any(sorted(numbered.values()) == list(numbers) for numbers in _PARTS[part]):
        found = list(numbered)
    elif len(named) > 2:
        found = named
    else:
        return
    raise ValueError(
        f"The columns {found[0]!r} to {found[-1]!r} seem to be {part}s, and not sites. Give each "
        f"value a row: table.melt({time}, {found}, {part!r}), and read that with "
        f"time={[*time, part]} and a name=. The years must be calendar years. To fit each column "
        "by itself, name their dimension, as site=."
    )


def are_variables(headings: list[Hashable]) -> bool:
    """Whether a heading is just the name of a quantity, as ``flow`` is, and another is not that."""
    kinds = {kind_called(str(key)) for key in headings}
    return len(kinds) > 1 and kinds != {QuantityKind.UNKNOWN}


def listed_unit(table: pd.DataFrame, given: str | None) -> str | None:
    """The unit of the values, which a column such as ``unit`` may state in each row."""
    for key in table:
        if str(key).lower() not in ("unit", "units", "uom", "unit_of_measure"):
            continue
        listed = [str(unit) for unit in table[key].dropna().unique()]
        if table[key].dtype.kind != "O" or not (listed and all(map(dimension_of, listed))):
            continue
        given = given or listed[0]
        if other := next((unit for unit in listed if not _are_same(unit, given)), None):
            raise ValueError(
                f"The column {key!r} says that some values are in {other!r}, and not in {given!r}. "
                "Convert them to one unit, or select the rows of one, and drop that column."
            )
    return given


def _are_same(unit: str, other: str) -> bool:
    try:
        factor, offset = conversion(unit, other, "", False, water=True, days=1)
    except ValueError:
        return False
    return abs(factor - 1) < 1e-9 and abs(offset) < 1e-9
