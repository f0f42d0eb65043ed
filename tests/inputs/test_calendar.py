import datetime

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from xrpareto.inputs.time.calendar import Days
from xrpareto.storage.archive import Reader, Writer

calendars = st.sampled_from(
    ["standard", "proleptic_gregorian", "noleap", "all_leap", "360_day", "julian"]
)


def days_of(*arguments, **options):
    return Days.from_stamps("time", xr.date_range(*arguments, **options).values)


@given(calendar=calendars, year=st.integers(1, 4000), hour=st.integers(0, 23), cftime=st.booleans())
def test_dates_ordinals_and_storage(calendar, year, hour, cftime):
    index = xr.date_range(
        f"{year:04d}-02-20T{hour:02d}:30", periods=400, calendar=calendar, use_cftime=True
    )
    stamps = index.values
    if not cftime and calendar == "proleptic_gregorian":
        stamps = np.array([stamp.isoformat() for stamp in index], "M8[s]")
    days = Days.from_stamps("time", stamps)
    assert_array_equal(days.keys, index.year * 10000 + index.month * 100 + index.day)
    assert (np.diff(days.ordinal) == 1).all()
    assert abs(days.decimal_year[0] - year - 0.14) < 0.05
    assert_array_equal(
        days.select(f"{year:04d}-03"), np.flatnonzero((index.month == 3) & (index.year == year))
    )
    writer = Writer()
    record = writer.days("x", days)
    again = Reader(xr.Dataset(writer.variables), writer.checksums).days(record).stamps
    assert_array_equal(again, stamps)
    assert (again.dtype, type(again[0])) == (stamps.dtype, type(stamps[0]))


@given(calendar=calendars, first=st.integers(1, 12), length=st.integers(1, 11))
def test_a_season_is_one_run_of_days(calendar, first, length):
    days = days_of("2000", periods=1500, calendar=calendar)
    days = days[(days.month - first) % 12 < length]
    season = days.seasons(np.ones(len(days), bool))
    assert_array_equal(np.diff(season) != 0, np.diff(days.ordinal) > 1)


def test_a_whole_year_record_turns_away_from_its_events():
    days = days_of("2000", "2003")
    season = days.seasons(np.isin(days.month, (12, 1, 2)))
    assert season[days.select("2000-12-31")] == season[days.select("2001-01-01")]


def test_ways_to_name_days():
    days = days_of("2000-01-01T12", periods=800)
    stamps = xr.DataArray(days.stamps, {"time": days.stamps})
    for one in (
        "2000-03-01",
        datetime.date(2000, 3, 1),
        np.datetime64("2000-03-01T00"),
        stamps[60],
    ):
        assert days.select(one).tolist() == [60]
    assert len(days.select(slice(None, 2000))) == len(days.select([2000])) == 366
    assert len(days.select(stamps.dt.month == 2)) == 29 + 28 + 28
    for bad, message in (("1999", "matches no day"), ("18/07/2000", "Cannot read"), ([], "no day")):
        with pytest.raises(ValueError, match=message):
            days.select(bad)
