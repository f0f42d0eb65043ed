"""Leap days, unfinished and empty seasons, dropped sites, bounds and wild readings."""

import cftime
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import xrpareto as xp
from tests.helpers import gauges, gaussian_weather, rain_of
from tests.seasons.worlds import heat, rain, record, weather

WINTER = (12, 1, 2)


def peak(fields):
    return fields.max("time")


@pytest.mark.parametrize("months", [WINTER, None])
def test_a_leap_day_keeps_its_event_and_seasons_keep_their_length(months):
    data = gauges(rain_of(gaussian_weather(30 * 365, 2)), "pr", units="mm")
    data = data.sel(time=slice("1960-12", "1988-02") if months else slice(None, "1987"))
    data.loc["1972-02-29"][1], data.loc["1976-02-28":"1976-02-29"] = 70, 50
    model = data.evt.fit_seasons(data.site < 1, months=months)
    chosen = data.sel(time=data.time.dt.month.isin(months or range(13)))
    year = (chosen.time.dt.year + bool(months) * (chosen.time.dt.month == 12)).rename("year")
    assert_array_equal(model.observed(peak), chosen.groupby(year).max())
    assert model.observed(lambda f: peak(f.rolling(time=2).sum())).sel(year=1976).min() >= 100
    totals = model.observed(lambda f: f[..., 0].sum("time"))
    assert_allclose(totals, chosen[:, 0].groupby(year).sum())
    assert np.ptp(model.observed(lambda f: f.count("time")).values) == 0


@pytest.mark.filterwarnings("ignore:Hardly any")
def test_a_running_season_is_attributed_so_far_or_the_error_says_how():
    data = record(heat(weather(30, 0)))[:-40]
    model, ask = data.evt.fit_seasons(covariate="year"), {"season": 1930, "against": 1901, "n": 200}
    with pytest.warns(xp.XrparetoWarning, match="1930 is unfinished.* 52 of its 92 days"):
        assert_allclose(model.attribute(**ask).value, data[-52:].evt.mean().max())
    with pytest.raises(ValueError, match="unfinished.*Give its value"):
        model.attribute(of=lambda f: f.sum(["time", "site"]), tail="lower", **ask)


@pytest.mark.filterwarnings("ignore:Left out")
def test_empty_years_are_as_if_they_were_not_there():
    data = record(heat(weather(60, 0)))
    padded = data.where((data.time.dt.year > 1925) & (data.time.dt.year < 1958))
    found, plain = (x.evt.fit_seasons(covariate="year") for x in (padded, padded.dropna("time")))
    assert found.to_dataset().identical(plain.to_dataset())


def test_the_records_risk_does_without_a_dropped_site():
    data = record(heat(weather(25, 0)) - 15 * (np.arange(9) == 8))
    data[data.time.dt.month == 6, 8] = np.nan
    with pytest.warns(xp.XrparetoWarning, match="Dropped 1 cell"):
        model = data.evt.fit_seasons()
    assert_allclose(model.observed(), data[:, :8].evt.mean().groupby("time.year").max())


def test_a_bound_must_hold_at_all_sites_and_a_pile_is_one():
    z = weather(25, 0)
    levels = record(np.linspace(2, 0, 9) + 0.2 * z, units="m")
    assert "bounds: none" in repr(levels.evt.fit_seasons(levels.site < 3))
    assert "at least -1.8 and at most 3" in repr(record((2 * z).clip(-1.8, 3)).evt.fit_seasons())
    assert "bounds: none" in repr(record(heat(z).round()).evt.fit_seasons())


def test_plain_cftime_dates_keep_their_calendar():
    data = record(heat(weather(20, 0, 90, 1)), calendar="360_day")
    plain = [cftime.datetime(t.year, t.month, t.day, calendar="360_day") for t in data.time.values]
    assert data.assign_coords(time=plain).evt.fit_seasons().simulate().time.dt.calendar == "360_day"


@pytest.mark.parametrize("fit", ["fit_seasons", "rexceed"])
@pytest.mark.parametrize(
    ("world", "name", "wild"), [(rain, "pr", 4321), (heat, "x", 301), (heat, "x", -60)]
)
def test_a_wild_reading_is_named_in_either_model(fit, world, name, wild):
    data = record(world(weather(25, 0)), name=name)
    data[100, 5] = data[900, 5] = wild
    with pytest.warns(
        xp.XrparetoWarning, match=f"47°N, 1°E. on 1902-06-09: it has the value {wild}"
    ):
        getattr(data.evt, fit)(data.site < 3)


def test_a_flash_flood_is_fitted_without_a_word():
    data = record(rain(weather(40, 0)), name="pr")
    usual = data.evt.fit_seasons().hazard_map(100, n=1000, seed=0).level
    data[100, 5] = 5 * data[:, 5].max()
    found = data.evt.fit_seasons().hazard_map(100, n=1000, seed=0).level
    assert found[0, 5] > usual[0, 5]
    assert_allclose(found.drop_isel(site=5), usual.drop_isel(site=5), rtol=0.25)


def test_the_residue_of_a_running_sum_is_dry():
    data = record(rain(weather(25, 0)), name="pr")[:, 0]
    residue = 1e-14 * np.random.default_rng(0).normal(size=data.shape)
    clean, noisy = (x.evt.fit_seasons() for x in (data, data.copy(data=data.values + residue)))
    levels = [model.return_level(20, n=500, seed=0, anchor=False).level for model in (clean, noisy)]
    assert levels[1].item() == pytest.approx(levels[0].item(), rel=0.1)
