import copy
import pickle

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import xrpareto as xp
from tests.helpers import DAY, REGION, risk_of


def test_the_chain_works_with_no_other_argument(raw):
    model = (
        raw.isel(time=slice(3000)).evt.rexceed(REGION).fit_occurrence().fit_intensity().fit_extent()
    )
    assert (risk_of(model.simulate(), model) >= model.threshold).all()
    assert model.evt is model


def test_a_fit_returns_a_new_model_and_drops_what_depended_on_it(model, events):
    assert (events.occurrence, events.intensity, events.extent) == (None, None, None)
    refitted = model.fit_intensity([])
    assert refitted.extent is None
    assert refitted.occurrence.n_trees == model.extent.n_trees == 8
    assert list(refitted.predict(DAY)) == ["probability", "scale", "pattern", "risk"]
    assert model.fit_occurrence([]).simulate(seed=0).identical(model.simulate(seed=0))
    with pytest.raises(AttributeError, match="immutable"):
        model.threshold = 1
    for twin in (copy.deepcopy(model), pickle.loads(pickle.dumps(model))):
        assert twin.predict(DAY).identical(model.predict(DAY))


def test_one_site_has_an_intensity_but_no_extent(anomalies):
    model = anomalies.t2m.sel(lat=48.75, lon=1.875).evt.rexceed().fit_intensity()
    assert model.predict(DAY).scale.dims == ("time",)
    with pytest.raises(ValueError, match="one site"):
        model.fit_extent()


def test_missing_steps_are_named(events, raw):
    for call, step in (
        (events.fit_extent, r"\.fit_intensity\(\)"),
        (events.simulate, r"\.fit_intensity\(\)\.fit_extent\(\)"),
        (events.predict, r"\.fit_occurrence\(\)"),
        (events.roc, r"\.fit_occurrence\(\)"),
        (raw.evt.fit_occurrence, "rexceed"),
        (raw.t2m.evt.simulate, "rexceed"),
    ):
        with pytest.raises(ValueError, match=step):
            call()


def test_new_predictors(model, anomalies):
    own = model.predict("2020")
    assert_allclose(own.range, 100 * np.exp(own.extent))
    year = anomalies.sel(time="2020")
    flipped = {
        "sm": year.sm.T[::-1],
        "z500": year.z500.chunk(time=50).rename(lat_z="lat", lon_z="lon"),
    }
    assert model.predict(data=flipped).identical(own)
    assert model.simulate(2, data=anomalies.sel(time=DAY), seed=0).identical(
        model.simulate(2, time=DAY, seed=0)
    )
    later = year.assign_coords(time=xr.date_range("2096", periods=366))
    assert_allclose(model.predict(data=later).probability, own.probability)
    with pytest.warns(xp.XrparetoWarning, match=r"months \[1\]"):
        model.predict("2020-01-05", data=year)
    with pytest.warns(xp.XrparetoWarning, match="Every predictor is missing"):
        model.predict(DAY, data=year * np.nan)


def test_bad_new_predictors(model, anomalies):
    for data, message in (
        (anomalies[["z500"]], "lacks the predictor 'sm'"),
        (anomalies.isel(lon_z=slice(1, None)), "'z500' is on a different grid"),
        (anomalies.assign_coords(lat=anomalies.lat + 0.5), "'sm' is on a different grid"),
        (anomalies.assign(z500=anomalies.z500 + np.inf), "'z500' has infinite"),
    ):
        with pytest.raises(ValueError, match=message):
            model.predict(DAY, data=data)
    with pytest.raises(ValueError, match="matches no day"):
        model.predict("2020-01-05")


def test_ways_to_give_predictors(events, anomalies):
    mixed = events.fit_intensity(["z500", "sm", anomalies.sm.evt.tiles(2, 2)], n_trees=2)
    assert mixed.intensity.predictors == ("sm_tiles", "z500", "sm")
    assert mixed.intensity.booster.num_features() == 4 + 20 + 1 + 2
    whole = events.fit_intensity(anomalies[["sm"]], local=[], n_trees=2)
    assert whole.intensity.booster.num_features() == events.weights.count() + 2
    for predictors, options, message in (
        (["soil"], {}, r"'soil' is not among.*\['sm', 'z500'\]"),
        ([anomalies.sm.rename(None)], {}, "rename"),
        (anomalies, {}, "'t2m' is the response"),
        (["sm", anomalies.sm], {}, "Two predictors"),
        (["z500"], {"local": ["z500"]}, "not on the response's grid"),
        (["z500"], {"local": ["sm"]}, "local names 'sm'"),
        ([anomalies.sm.sel(time=slice("2012", None))], {}, "'sm' lacks"),
        ([anomalies.sm.convert_calendar("360_day", align_on="year")], {}, "360_day"),
    ):
        with pytest.raises(ValueError, match=message):
            events.fit_intensity(predictors, **options)
    with pytest.warns(xp.XrparetoWarning, match="lacks 1 of.*2010-07-01"):
        events.fit_occurrence([anomalies.z500.drop_sel(time="2010-07-01")], n_trees=2)


def test_reprs_say_what_is_fitted_and_keep_text_as_text(model, events, anomalies):
    assert "not fitted: call .fit_extent()" in repr(events)
    assert "8 trees (as asked) on sm, z500" in repr(model.extent)
    hostile = anomalies.t2m.assign_attrs(long_name="<script>&").rename("<b>").evt.rexceed()
    assert "&lt;b&gt; (&lt;script&gt;&amp;)" in hostile._repr_html_()
    assert "<b> (<script>&)" in repr(hostile)


def test_the_tutorial_data(tutorial):
    assert (str(tutorial.time.values[0])[:10], str(tutorial.time.values[-1])[:10]) == (
        "1959-01-01",
        "2022-12-31",
    )
    assert 115 <= tutorial.t2m[0].count() == tutorial.sm[0].count() <= 130
    assert tutorial.z500[0].count() == 242
    assert tutorial.identical(xp.tutorial.heat_europe())
    assert 0.02 < tutorial.t2m.evt.climatology().trend.mean() < 0.04
    anomalies = tutorial.evt.anomalies().evt.mean(REGION)
    assert (
        xr.corr(anomalies.t2m, anomalies.z500) > 0.4 > -0.2 > xr.corr(anomalies.t2m, anomalies.sm)
    )
