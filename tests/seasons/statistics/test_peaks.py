"""Declared peaks, against the same peaks written out by hand."""

from functools import cache

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import xrpareto as xp
from tests.seasons.worlds import heat, heat_model, rain, rain_model, record, weather

ASK = {"n": 300, "seed": 0}


@cache
def whole_degrees():
    return record((heat(weather(30, 0, side=1)) / 2).round()).evt.fit_seasons(tail="lower")


@pytest.mark.parametrize("days", [1, 2, 7, 13, 92])
def test_a_peak_is_the_extreme_of_a_running_window(days):
    values = rain(weather(30, 0)).round(1)
    sums = np.lib.stride_tricks.sliding_window_view(values, days, axis=1).sum(axis=-1)
    model = rain_model()
    total = model.observed(xp.peak(days, total=True, by_site=True))
    assert_allclose(total, sums.max(axis=1), 1e-5)
    mean = model.observed(xp.peak(days))
    assert_allclose(mean, (sums @ model.weights.values).max(axis=1) / days, 1e-5)
    lowest = model.observed(xp.peak(days, by_site=True), tail="lower")
    assert_allclose(lowest, sums.min(axis=1) / days, 1e-5, 1e-6)
    assert total.units == "mm"
    assert (mean.units == "mm") == (days == 1)


def test_the_total_of_a_flow_is_a_volume():
    flow = np.exp(weather(25, 0, side=1))
    model = record(flow, name="discharge", units="m3 s-1").evt.fit_seasons()
    mean, total = (model.return_level(10, xp.peak(2, total), **ASK) for total in (False, True))
    assert (mean.level.units, total.level.units) == ("m3 s-1", "m3")
    assert_allclose(total.level, 2 * 86400 * mean.level, 1e-6)


def test_a_hazard_map_is_a_peak_by_site():
    declared = heat_model().return_level(10, xp.peak(3, by_site=True), **ASK)
    xr.testing.assert_equal(declared, heat_model().hazard_map(10, days=3, **ASK))


@pytest.mark.parametrize("of", [xp.peak(by_site=True), lambda f: f.max("time")])
def test_a_site_does_not_depend_on_the_others_that_are_asked_about(of):
    together = heat_model().return_period(33, of, **ASK)
    alone = heat_model().return_period(xr.DataArray([33] + 8 * [np.nan], dims="site"), of, **ASK)
    for name in ("period", "interval_low"):
        assert_allclose(alone[name][0], together[name][0], 1e-6)


def test_a_function_has_the_same_answer_in_any_unit_also_for_rounded_readings():
    def period(value, of):
        return whole_degrees().return_period(value, of, anchor=False, **ASK).period

    right = 1 / (whole_degrees().simulate(300, seed=0).min(["time", "site"]) < 7.5).mean()
    assert right > 2
    assert_allclose(period(7, xp.peak()), right, 1e-6)
    assert_allclose(period(7, lambda f: f.min("time")), right, 1e-6)
    assert_allclose(period(7 * 1.8 + 32, lambda f: 1.8 * f.min("time") + 32), right, 1e-6)
    assert_allclose(
        period(8, xp.peak(3)), period(24, lambda f: f.rolling(time=3).sum().min("time"))
    )


def test_an_event_set_counts_a_rounded_reading_as_a_period_does():
    right = 1 / whole_degrees().return_period(7, anchor=False, **ASK).period
    for name in ("level", "site_level"):
        events = whole_degrees().event_set(300, seed=0, **{name: 7})
        assert_allclose(len(np.unique(events.season)) / 300, right)


def test_a_check_takes_the_peak_of_its_model_s_tail():
    found = whole_degrees().check(xp.peak(3), n=100)
    assert_allclose(found.observed, whole_degrees().observed(xp.peak(3), tail="lower"))


def test_mistakes_are_named():
    with pytest.raises(ValueError, match="days must be a whole number"):
        xp.peak("3D")
    with pytest.raises(ValueError, match="longer than a season"):
        heat_model().observed(xp.peak(93))
    with pytest.raises(ValueError, match="has no total"):
        heat_model().observed(xp.peak(3, total=True))
    with pytest.raises(TypeError, match="given must be a function"):
        heat_model().simulate(given=xp.peak(3))
