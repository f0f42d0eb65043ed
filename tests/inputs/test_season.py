import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from xrpareto.inputs.time.calendar import Days
from xrpareto.inputs.time.season import Season, shares

LENGTHS = {  # of a whole year, a winter and a summer
    "standard": (365, 90, 92),
    "julian": (365, 90, 92),
    "noleap": (365, 90, 92),
    "all_leap": (366, 91, 92),
    "360_day": (360, 90, 90),
}
MONTHS = (range(1, 13), (12, 1, 2), (6, 7, 8))


def days_of(calendar, months, start="2000-01-01", years=12):
    time = xr.date_range(start, periods=366 * years, calendar=calendar)
    return Days.from_stamps("time", time[np.isin(time.month, months)].values)


@given(
    calendar=st.sampled_from(list(LENGTHS)),
    kind=st.integers(0, 2),
    month=st.integers(1, 12),
    absent=st.sampled_from([0, 0.3]),
)
def test_the_length_comes_from_the_calendar(calendar, kind, month, absent):
    days = days_of(calendar, MONTHS[kind], f"2000-{month:02}-15")
    days = days[np.random.default_rng(month).random(len(days)) >= absent]
    season = Season.of(days)
    assert len(season) == LENGTHS[calendar][kind]
    assert season.dates[0] == (101, 1201, 601)[kind]
    differ = season.dates[season.place(days)] != days.month_day
    assert set(days.month_day[differ]) <= {229}


def test_a_part_of_a_month_stays_a_part_and_a_few_dates_that_no_year_has_do_not_count():
    june = days_of("standard", [6])
    assert len(Season.of(june[(june.month_day >= 605) & (june.month_day <= 628)])) == 24
    year = days_of("standard", range(1, 13))
    assert len(Season.of(year[(year.month_day < 1224) & (year.month_day % 100 != 31)])) == 365


def test_each_part_weighs_by_its_length():
    days = days_of("noleap", range(1, 13))[: 365 * 12]
    assert_allclose(shares(days), 1 / len(days))
    days = days[(days.year > 2006) | np.isin(days.month, (5, 6, 7, 8, 9))]
    assert shares(days).sum() == pytest.approx(1)
    assert shares(days)[np.isin(days.month, (5, 6, 7, 8, 9))].sum() == pytest.approx(
        153 / 365, 0.02
    )
