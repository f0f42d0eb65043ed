"""What is claimed of a user's statistic, and what it is called with."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import xrpareto as xp
from tests.seasons.worlds import heat, heat_model, rain, rain_model, record, weather

ASK = {"n": 200, "seed": 0}


def mean(fields):
    return fields.mean("site")


@pytest.mark.parametrize(
    ("model", "of", "units"),
    [
        (heat_model, lambda f: mean(f).rolling(time=3).mean().max("time"), "degC"),
        (heat_model, lambda f: xr.DataArray(f.values.max((1, 2)), dims="sample"), "degC"),
        (heat_model, lambda f: (mean(f) + 273.15).max("time"), "unknown"),
        (heat_model, lambda f: (1.8 * mean(f) + 32).max("time"), "unknown"),
        (heat_model, lambda f: (mean(f) - 25).clip(0).sum("time"), "unknown"),
        (heat_model, lambda f: mean(f).std("time").assign_attrs(units="degC"), "degC"),
        (heat_model, lambda f: (mean(f) > 28).sum("time"), "1"),
        (rain_model, lambda f: mean(f).sum("time"), "mm"),
        (rain_model, lambda f: mean(f).rolling(time=10).sum().max("time"), "mm"),
        (rain_model, lambda f: 10 * mean(f).max("time"), "unknown"),
        (rain_model, lambda f: mean(f).sum("time") / 25.4, "unknown"),
        (rain_model, lambda f: f.sum("site").max("time"), "unknown"),
    ],
)
def test_a_unit_is_claimed_only_where_it_is_sure(model, of, units):
    assert model().observed(of).units == units


def test_a_total_of_a_daily_rate_is_an_amount_and_a_converted_flux_has_no_unit():
    values = rain(weather(25, 0, side=1))
    rate = record(values, name="pr", units="mm/day").evt.fit_seasons()
    assert rate.observed(lambda f: f.sum("time")).units == "mm"
    with pytest.warns(xp.XrparetoWarning, match="taken to be in 'mm/day'"):
        rate.return_period("300 mm/day", lambda f: f.sum("time"), **ASK)
    flux = record(values / 86400, name="pr", units="kg m-2 s-1").evt.fit_seasons()
    with pytest.raises(ValueError, match="units are not known"):
        flux.return_period("30 mm/day", lambda f: 86400 * f.max("time"))


def test_a_range_is_a_difference_of_temperatures():
    def spread(fields):
        return (mean(fields).max("time") - mean(fields).min("time")).assign_attrs(units="degC")

    periods = [heat_model().return_period(v, spread, **ASK).period for v in (13, "13 K")]
    assert periods[0] == periods[1] > 1


def test_a_statistic_sees_only_values_that_the_model_simulates():
    seen = []

    def loss(fields):
        seen.extend([fields.min().item(), fields.max().item()])
        return mean(fields).max("time")

    heat_model().return_level(5, loss, n=60, seed=0)
    fields = heat_model().simulate(2000, seed=0)
    assert fields.min() <= min(seen) < max(seen) <= fields.max()


@pytest.mark.parametrize("tail", ["upper", "lower"])
def test_intervals_keep_within_the_range_of_a_count_or_a_share(summers, tail):
    def shares(fields):
        levels = xr.DataArray([284, 289, 296], dims="above")
        return (fields.evt.mean() > levels).mean("time")

    found = summers.return_level([1.1, 2, 30], shares, 2003, tail=tail, **ASK).to_dataarray()
    assert 0 == found.min() < found.max() == 1


def test_values_may_be_a_pandas_series():
    found, plain = (heat_model().return_period(v, **ASK) for v in (pd.Series([30, 31]), [30, 31]))
    assert_allclose(found.period, plain.period)


@pytest.mark.parametrize(
    "of", [lambda f: (f > 60).sum("time"), lambda f: (f[..., 3] > 35).sum("time")]
)
@pytest.mark.filterwarnings("ignore:Gaps would change")
def test_a_station_that_was_absent_has_no_count(of):
    values = heat(weather(30, 0))
    values[:10, :, 3] = np.nan
    found = record(values).evt.fit_seasons().observed(of)
    counts = found.isel(site=3, missing_dims="ignore").dropna("year")
    assert counts.year.values.tolist() == list(range(1911, 1931))
