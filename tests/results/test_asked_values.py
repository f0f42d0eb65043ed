"""Values as people type them, and the cures that their errors name."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import xrpareto as xp

QUICK = {"n": 200, "seed": 0}


@pytest.fixture(scope="module")
def heat():
    time = pd.date_range("1991", "2020-12-31")
    coords = {"time": time[time.month == 7], "lat": [48.1, 49.1], "lon": [2.3, 3.3]}
    values = np.random.default_rng(0).normal(293, 3, (len(coords["time"]), 2, 2))
    values[:, 0, 0] = np.nan  # the sea
    return xr.DataArray(values, coords, name="tas", attrs={"units": "K"})


@pytest.fixture(scope="module")
def summers(heat):
    return heat.evt.fit_seasons(covariate="year")


@pytest.mark.parametrize("value", [26, 79, [25, 26]])
def test_degrees_are_not_taken_for_kelvin(heat, summers, value):
    with pytest.raises(ValueError, match="units seem to differ"):
        heat.evt.fit_maxima().return_period(value)
    with pytest.raises(ValueError, match="units seem to differ"):
        summers.attribute(value, against=1991, **QUICK)
    with pytest.raises(ValueError, match="units seem to differ"):
        summers.return_period(value, **QUICK)


def test_kelvin_are_not_taken_for_degrees_of_cold(heat):
    model = (heat - 273.15).assign_attrs(units="degC").evt.fit_maxima(tail="lower")
    with pytest.raises(ValueError, match="comes to 286 degC"):
        model.return_period(286)
    assert_allclose(model.return_period("286 K").period, model.return_period(12.85).period)


@pytest.mark.parametrize("value", [0, 250, [26, 299]])
def test_a_value_that_every_season_reaches_has_a_period_of_one(heat, value):
    assert_allclose(heat.evt.fit_maxima().return_period(value).period.min(), 1)


@pytest.mark.parametrize(("old", "new"), [("m", "mm"), ("kg m-2 s-1", "mm/day")])
def test_rain_that_kept_its_old_unit(heat, old, new):
    values = np.random.default_rng(1).gamma(0.7, 8, heat.shape)
    rain = heat.copy(data=values).rename("pr")
    with pytest.raises(ValueError, match="kept their old"):
        rain.assign_attrs(units=old).evt.fit_maxima().return_period(f"40 {new}")
    model = rain.assign_attrs(units=new).evt.fit_maxima()
    assert (model.return_period(f"40 {new}").period > 2).all()
    assert_allclose(model.return_period(f"0.01 {new}").period, 1, 0.01)


def test_a_map_on_another_grid(heat):
    model, limit = heat.evt.fit_maxima(), xr.full_like(heat.isel(time=0, drop=True), 300)
    right = model.return_period(300).period
    single = limit.assign_coords(lat=limit.lat.astype("f4"), lon=limit.lon.astype("f4"))
    assert_allclose(model.return_period(single).period, right)
    coarse = limit.assign_coords(lat=[48.0, 50.0])
    with pytest.raises(ValueError, match=r"interp_like\(x, method='nearest'\)"):
        model.return_period(coarse)
    assert_allclose(model.return_period(coarse.interp_like(heat, method="nearest")).period, right)


def test_a_yes_has_a_ratio_but_no_intensity(summers):
    def is_hot(fields):
        return fields.mean(["lat", "lon"]).max("time") > 296.5

    found = summers.attribute(True, of=is_hot, against=1991, **QUICK)
    assert found.probability_ratio_low < 1 < found.probability_ratio_high  # there is no trend
    assert found.intensity_change.isnull()
    joined = xp.synthesize({"record": found}, {"model": found}).sel(source="synthesis")
    assert_allclose(joined.probability_ratio, found.probability_ratio)


def test_the_cure_for_a_year_that_the_covariate_lacks(heat):
    model = heat.evt.fit_maxima(covariate=pd.Series(np.arange(30), range(1991, 2021), name="gmst"))
    with pytest.raises(ValueError, match=r"\{'gmst': value\}"):
        model.return_level(10, climate=2030)
    with pytest.raises(ValueError, match="a covariate that covers it"):
        model.design_level(0.1, climate=slice(2010, 2030))
