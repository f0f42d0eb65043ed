"""``so_far=``, in climates whose true continuation is known."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import xrpareto as xp
from tests.seasons.worlds import heat, heat_model, rain, rain_model, record, weather


def begun(values, **attrs):
    return record(values[None], first=2030, **attrs)


@pytest.mark.parametrize("memory", [0.3, 0.9])
def test_the_next_days_follow_the_true_autoregression(memory):
    rng = np.random.default_rng(0)
    z = rng.normal(size=(80, 92, 1))
    for day in range(1, 92):
        z[:, day] = memory * z[:, day - 1] + (1 - memory**2) ** 0.5 * z[:, day]
    model = record(10 + 2 * z).evt.fit_seasons()
    known = np.r_[np.zeros(18), -1.5 * memory, -1.5][:, None]
    ahead = model.simulate(3000, so_far=begun(10 + 2 * known), seed=0).values[:, 20:23, 0]
    lasting = memory ** np.arange(1, 4)
    assert_allclose(ahead.mean(axis=0), 10 - 3 * lasting, atol=0.3)
    assert_allclose(ahead.std(axis=0), 2 * (1 - lasting**2) ** 0.5, rtol=0.12)


def test_each_site_follows_on_from_its_own_value():
    true, errors = heat(weather(30, 5)), []
    for season in true:
        ahead = heat_model().simulate(60, so_far=begun(season[:40]), seed=0).values[:, 40]
        errors.append((season[40] - ahead.mean(axis=0)) / ahead.std(axis=0))
    assert 0.8 < np.std(errors) < 1.25
    assert ahead.std(axis=0).mean() < 0.8 * true[:, 40].std(axis=0).mean()


def test_known_days_come_back_with_gaps_other_units_and_wild_values():
    values = heat(weather(1, 3))[0, :12]
    values[3], values[5:, 2], values[-1, 0] = np.nan, np.nan, 55
    given = begun(values + 273.15, units="K").isel(site=slice(None, None, -1))
    found = heat_model().simulate(30, so_far=given, seed=0)
    assert found.notnull().all()
    assert (found.time.dt.year == 2030).all()
    is_known = np.isfinite(values)
    assert_allclose(found.values[:, :12][:, is_known], np.tile(values[is_known], (30, 1)))
    assert found[:, 3].std("sample").min() > 0.5
    assert found[:, 12, 0].mean() > found[:, 12, 8].mean()
    lazy = heat_model().simulate(30, so_far=given, seed=0, chunks={"sample": 7})
    assert_allclose(lazy, found, rtol=1e-6)


def test_dry_days_make_a_dry_tomorrow_likelier_as_in_the_true_climate():
    true = rain(weather(1500, 8)).round(1)
    after_dry = true[:, 3:][(true[:, :-3] + true[:, 1:-2] + true[:, 2:-1]).sum(axis=2) == 0]
    known = np.r_[np.full((10, 9), np.nan), np.zeros((3, 9))]
    found = rain_model().simulate(1500, so_far=begun(known, name="pr"), seed=0)
    assert (found[:, 10:13] == 0).all()
    assert_allclose((found[:, 13] > 0).mean(), (after_dry > 0).mean(), atol=0.05)


def test_what_has_happened_is_certain():
    values = heat(weather(1, 3))[0, :12]
    values[4] = 45
    ask = {"so_far": begun(values), "n": 200, "seed": 0}
    found = heat_model().return_period(44, **ask)
    assert found.period == found.interval_low == 1
    assert (found.known_days, found.anchored) == (12, 0)
    assert_allclose(heat_model().hazard_map(5, **ask).to_array(), 45)


def test_one_variable_tells_of_another():
    z = weather(40, 0, side=1)
    other = 0.9 * np.roll(z, 1, axis=1) + 0.44 * weather(40, 1, side=1)
    both = xr.Dataset({"x": record(heat(z)), "y": record(10 + other, units="K").rename("y")})
    model = both.evt.fit_seasons(var=["x", "y"])
    known = begun(heat(np.full((1, 92, 1), 1.5))[0, :20])
    found = model.simulate(500, so_far=known, seed=0)
    assert_array_equal(found.x[7, :20], known)
    assert_allclose(found.y[:, 20].mean(), 10 + 0.9 * 1.5, atol=0.35)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda x: x[5:20], "not the start of one season"),
        (lambda x: x, "no day is left"),
        (lambda x: x[:20, :4], "does not have the sites"),
        (lambda x: x[:20].assign_attrs(units="mm"), "cannot be converted"),
        (lambda x: x[:20].where(False), "no value|missing|NaN"),
    ],
)
def test_days_that_cannot_start_a_season_are_refused(spoil, message):
    with pytest.raises(ValueError, match=message):
        heat_model().simulate(2, so_far=spoil(begun(heat(weather(1, 3))[0])))


def test_kelvin_that_is_labelled_celsius_gets_a_warning():
    with pytest.warns(xp.XrparetoWarning, match="Check their units"):
        heat_model().simulate(2, so_far=begun(273 + heat(weather(1, 3))[0, :9]))
