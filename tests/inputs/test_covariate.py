"""Each spelling of a covariate gives each season the same value, or a clear word."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import xrpareto as xp
from tests.seasons.worlds import heat, record, weather
from xrpareto.inputs.covariate_series import covariate_by_year
from xrpareto.inputs.time.calendar import Days
from xrpareto.inputs.time.season import Season
from xrpareto.inputs.time.timetable import Timetable

MONTHS = pd.date_range("1978-07", "2003-06", freq="MS")
INDEX = pd.Series(np.random.default_rng(0).normal(size=25), range(1979, 2004))
MONTHLY = pd.Series(INDEX[MONTHS.year + (MONTHS.month >= 7)].values, MONTHS, name="enso")


def winters(covariate, last="2000-02-28"):
    time = pd.date_range("1980-12", last)
    days = Days.from_stamps("time", time[time.month.isin([12, 1, 2])].values)
    table = Timetable(Season.of(days), days)
    _, years, values, _ = covariate_by_year(covariate, table)
    return pd.Series(values[0], years)[table.years]


def by_levels(*levels):
    return MONTHLY.set_axis(pd.MultiIndex.from_arrays(levels))


QUARTERS = MONTHLY.resample("QS-DEC").mean()
SPELLINGS = {
    "stamped at the season's start": QUARTERS[QUARTERS.index.month == 12],
    "stamped at its end": MONTHLY[MONTHS.month == 2],
    "all quarters": QUARTERS,
    "mid-month decimals": MONTHLY.set_axis((MONTHS.year + (MONTHS.month - 0.5) / 12).round(3)),
    "first-of-month decimals": MONTHLY.set_axis((MONTHS.year + (MONTHS.month - 1) / 12).round(2)),
    "mid-year decimals": INDEX.set_axis(INDEX.index + 0.5),
    "yyyymm": MONTHLY.set_axis(100 * MONTHS.year + MONTHS.month),
    "stacked names": by_levels(MONTHS.year, MONTHS.month_name()),
    "stacked numbers, month first": by_levels(MONTHS.month, MONTHS.year),
    "repeated alike": pd.concat([MONTHLY, MONTHLY[100:]]),
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_each_spelling_gives_each_winter_its_value(name):
    assert_allclose(winters(SPELLINGS[name]), INDEX.loc[1981:2000])


@pytest.mark.parametrize("code", [-9.999, -99.99, 99.9, -999.0, 1e20])
def test_a_fill_value_is_missing(code):
    with pytest.warns(xp.XrparetoWarning, match="fill value"):
        assert_allclose(winters(MONTHLY.where(MONTHS < "2002", code)), INDEX.loc[1981:2000])
    years = pd.Series(np.linspace(0, 1, 20), range(1901, 1921)).where(
        lambda s: s.index != 1905, code
    )
    with pytest.warns(xp.XrparetoWarning, match="fill"), pytest.raises(ValueError, match="1905"):
        record(heat(weather(20, 0, side=1))).evt.fit_seasons(covariate=years)


def test_a_cut_winter_does_not_take_the_annual_cycle_for_a_change():
    cycled = MONTHLY + 2.0 * MONTHS.month
    assert_allclose(winters(cycled[:"1999-12"], "1999-12-31"), INDEX.loc[1981:2000] + 10)


def test_what_is_ambiguous_is_not_guessed_in_silence():
    for other in (MONTHLY[100:] + 1, (MONTHLY[100:] + 1).shift(14, "D")):
        with pytest.raises(ValueError, match="more than once"):
            winters(pd.concat([MONTHLY, other]))
    with pytest.raises(ValueError, match="year and month.*'J-D'"):
        winters(by_levels(MONTHS.year, ["J-D"] * len(MONTHS)))
    with pytest.warns(xp.XrparetoWarning, match="not clear which season"):
        winters(MONTHLY[MONTHS.month == 10])
