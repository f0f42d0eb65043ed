import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import xrpareto as xp
from tests.helpers import gauges, gaussian_weather

BASELINE = (1960, 1989)


@pytest.fixture
def record():
    x = gauges(10 + 3 * gaussian_weather(365 * 50, side=2, memory=0))
    return x.assign_coords(site=["Ayr", "Bath", "Cork", "Deal"])


@pytest.mark.parametrize("detrend", [True, "baseline", False])
@pytest.mark.parametrize("lazy", [False, True])
def test_a_station_that_opens_late_is_named_and_not_inflated(record, detrend, lazy):
    late = record.where((record.site != "Cork") | (record.time.dt.year >= 1988))
    late = late.chunk(time=5000, site=3) if lazy else late
    with pytest.warns(xp.XrparetoWarning, match="under 10 years.*1 cell .site=Cork.*doubtful"):
        found = late.evt.anomalies(BASELINE, detrend=detrend).compute()
    assert_allclose(found.sel(time=slice("1990", None)).std("time"), 1, atol=0.12)
    assert_array_equal(found[:, :2], record.evt.anomalies(BASELINE, detrend=detrend)[:, :2])


@pytest.mark.parametrize("detrend", [True, False])
@pytest.mark.parametrize("opens", [1989, 1995])
def test_a_station_without_a_baseline_is_named(record, opens, detrend):
    late = record.where((record.site != "Bath") | (record.time.dt.year >= opens))
    with pytest.warns(xp.XrparetoWarning, match="one year or none.*site=Bath.*NaN"):
        climatology = late.evt.climatology(BASELINE, detrend=detrend)
    with pytest.warns(xp.XrparetoWarning, match="data at 1 cell whose climatology is missing"):
        found = late.evt.anomalies(climatology=climatology)
    assert_array_equal(found.count("time") == 0, record.site == "Bath")


def test_a_season_that_the_baseline_lacks_is_named(record):
    is_summer = record.time.dt.month.isin([6, 7, 8])
    assert record.where((record.site != "Ayr") | is_summer).evt.anomalies(BASELINE).count() > 0
    later = record.where((record.site != "Ayr") | is_summer | (record.time.dt.year > 1989))
    with pytest.warns(xp.XrparetoWarning, match="one year or none.*site=Ayr"):
        found = later.evt.anomalies(BASELINE)
    assert np.isfinite(found[:, 0][is_summer]).all()
