"""Several variables and travelling weather, against synthetic climates with known links."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import xrpareto as xp
from tests.seasons.worlds import heat, rain, record, weather
from xrpareto.seasons.fitting import weather_fit

pytestmark = pytest.mark.slow

TAILS = {"pr": "lower"}


def world(seasons, seed, g=0.0):
    """Heat and rain on 16 sites, a wind on four others, and a river that follows the rain."""
    z, other, third = (weather(seasons, 3 * seed + k, side=4) for k in range(3))
    wet = -0.6 * z + 0.8 * other
    return {
        "x": heat(z) + 2 * g,
        "pr": rain(wet),
        "wind": np.exp(2 + 0.3 * (0.6 * z + 0.8 * third))[..., :4],
        "flow": np.exp(3 + 0.5 * np.roll(wet, 1, axis=1).mean(axis=2, keepdims=True)),
    }


def dataset(values):
    wind = record(values["wind"], name="wind", units="m s-1").rename(
        site="mast", lat="latitude", lon="longitude"
    )
    flow = record(values["flow"], name="flow", units="m3 s-1").isel(site=0, drop=True)
    wind = wind.assign_coords(latitude=wind.latitude + 0.5)
    return xr.merge([record(values["x"]), record(values["pr"], name="pr"), wind, flow])


def compound(fields):
    """A hot and dry count, a hot and windy peak, a flood after a wet day, and one site's mix."""
    x, pr, wind, flow = (
        np.asarray(fields[k]).reshape(len(fields[k]), 92, -1) for k in ("x", "pr", "wind", "flow")
    )
    found = [
        ((x.mean(2) > 26) & (pr.mean(2) < 0.5)).sum(1),
        (x.mean(2) + wind.mean(2)).max(1),
        np.minimum(pr.mean(2)[:, :-1], flow[:, 1:, 0] / 4).max(1),
        (x[..., 5] - 2 * pr[..., 5].clip(0, 2)).max(1),
    ]
    return xr.DataArray(np.column_stack(found), dims=("sample", "which"))


def hot_and_dry(fields):
    return ((fields.x.mean("site") > 26) & (fields.pr.mean("site") < 0.5)).sum("time")


@cache
def joint():
    return dataset(world(60, 0)).evt.fit_seasons(var=["x", "pr", "wind", "flow"], tail=TAILS)


def test_four_variables_on_their_own_sites_have_the_true_compound_extremes():
    true, fields = compound(world(3000, 9)), joint().simulate(600, seed=0)
    assert {name: fields[name].dims[2:] for name in fields} == {
        "x": ("site",),
        "pr": ("site",),
        "wind": ("mast",),
        "flow": (),
    }
    assert (
        abs(compound(fields).mean("sample") - true.mean("sample")) < 0.35 * true.std("sample")
    ).all()
    found = joint().return_level(20, compound, n=1000, seed=0).squeeze("period")
    level = true.quantile(0.95, "sample")
    assert ((found.interval_low <= level) & (level <= found.interval_high)).sum() >= 3
    assert (found.anchor_seasons == 60).all()


def test_weather_travels():
    def drifting(seasons, seed):
        z = weather(seasons, seed, side=4, memory=0.3).reshape(seasons, 92, 4, 4)
        return heat(
            np.stack([np.roll(z[:, :, k], k // 2, axis=1) for k in range(4)], 2).reshape(
                z.shape[0], 92, 16
            )
        )

    def one_way(x):
        x = (x - x.mean(0)) / x.std(0)
        lagged = np.einsum("sti,stj->ij", x[:, 1:], x[:, :-1]) / x[:, 1:, 0].size
        return lagged - lagged.T

    true, found = (
        one_way(drifting(500, 1)),
        one_way(record(drifting(40, 0)).evt.fit_seasons().simulate(500, seed=0).values),
    )
    assert np.linalg.norm(found - true) < 0.4 * np.linalg.norm(true)


@pytest.mark.parametrize("name", ["x", "pr", "flow"])
def test_a_variable_is_no_worse_for_its_company(name):
    def of_risk(fields):
        r = fields.mean(fields.dims[2:])
        return xr.concat(
            [r.max("time"), r.rolling(time=10).mean().max("time"), r.mean("time")], "k"
        )

    alone = dataset(world(60, 0))[name].evt.fit_seasons(tail=TAILS.get(name, "upper"))
    first, second = (
        of_risk(m.simulate(2000, seed=0)).quantile([0.1, 0.5, 0.95], "sample")
        for m in (alone, joint()[name])
    )
    assert (abs(first - second) < 0.12 * (first[2] - first[0])).all()
    assert joint()[name].simulate(2, seed=1).equals(joint().simulate(2, seed=1)[name])


@pytest.mark.filterwarnings("ignore:Left out", "ignore:Hardly any", "ignore:Gaps would")
def test_members_a_covariate_and_a_late_start_give_the_true_attribution(tmp_path):
    g = np.linspace(0, 1, 40)
    runs = [dataset(world(40, seed, g[:, None, None]))[["x", "pr"]] for seed in range(3)]
    data = xr.concat(runs, "member")
    data["pr"] = data.pr.where(data.time.dt.year > 1910)
    model = data.evt.fit_seasons(
        var=["x", "pr"], tail=TAILS, covariate=pd.Series(g, range(1901, 1941))
    )
    then, now = (compound(world(3000, 9, at))[:, 0] for at in (0.5, 1))
    value = float(now.quantile(0.8))
    ask = {"of": hot_and_dry, "against": {"covariate": 0.5}, "n": 1000, "seed": 0}
    found = model.attribute(value, **ask)
    assert (
        found.probability_ratio_low
        < (now >= value).mean() / (then >= value).mean()
        < found.probability_ratio_high
    )
    assert found.anchor_seasons == 90
    assert_allclose(model.trend.x.mean(), 2, atol=0.5)
    assert model["pr"].observed().year[0] == 1911
    assert (
        model.return_level(5, lambda f: f.x.max(["time", "site"]), n=300, seed=0).anchor_seasons
        == 120
    )
    for saved in (model, model["pr"]):
        saved.save(tmp_path / "a.nc", overwrite=True)
        opened = xp.load(tmp_path / "a.nc")
        assert opened.simulate(2, seed=0).identical(saved.simulate(2, seed=0))
        assert repr(opened) == repr(saved)
    assert xp.load(model.to_dataset()).attribute(value, **ask).identical(found)


def test_lazy_records_pint_and_lazy_results_change_nothing():
    import pint

    data = dataset(world(20, 0))[["x", "wind"]]
    plain = data.evt.fit_seasons(var=["x", "wind"]).simulate(5, seed=0)
    lazy = data.chunk(time=400, site=5).evt.fit_seasons(var=("x", "wind"))
    assert lazy.simulate(5, seed=0, chunks={"sample": 2, "mast": 3}).compute().identical(plain)
    data["wind"] = data.wind.copy(data=pint.UnitRegistry().Quantity(data.wind.values, "m/s"))
    xr.testing.assert_equal(data.evt.fit_seasons(var=["x", "wind"]).simulate(5, seed=0), plain)


def test_six_variables_and_xclims_humidex():
    from xclim.compute import humidex  # slow to import

    z = [weather(25, seed, side=2) for seed in range(6)]
    data = xr.merge(
        record(heat(0.7 * z[0] + 0.7 * z[k]) - 8 * k, name=f"t{k}", units="degC") for k in range(6)
    )
    model = data.evt.fit_seasons(var=list(data))
    fields = model.simulate(200, seed=0)
    anomalies = [(x - x.mean("sample")).values.ravel() for x in fields.values()]
    assert_allclose(np.corrcoef(anomalies)[1, [0, 2, 5]], [0.707, 0.5, 0.5], atol=0.08)
    found = model.return_level(
        5, lambda f: humidex(f.t0, f.t1).max(["time", "site"]), n=100, seed=0
    )
    assert 35 < found.level < 55


def test_a_days_minimum_stays_below_its_maximum_or_the_fit_says_not():
    z, other = weather(30, 0), weather(30, 1)
    low = record(heat(z) + 273.15 - 3 * np.exp(0.8 * other.clip(None, 1.5)), name="tmin", units="K")
    fields = (
        xr.merge([record(heat(z), name="tmax", units="degC"), low])
        .evt.fit_seasons(var=["tmin", "tmax"])
        .simulate(200, seed=0)
    )
    assert (fields.tmin - 273.15 <= fields.tmax + 1e-9).all()
    snow = record(rain(z) * (other > -1) * 0.9, name="prsn")
    with pytest.warns(
        xp.XrparetoWarning, match="'prsn' does not pass 'pr', but by itself it would"
    ):
        xr.merge([record(rain(z), name="pr"), snow]).evt.fit_seasons(var=["pr", "prsn"])


def test_the_check_and_the_repr_show_the_links():
    found = joint().check(n=300)
    assert not found.link_is_suspect.any()
    assert not found.is_suspect.any()
    assert_allclose(found.link_simulated, found.link_observed, atol=0.15)
    assert -0.7 < found.link_observed.sel(pair="x, pr", scale="day") < -0.45
    assert "x and pr: correlation -0." in repr(joint())
    values = world(80, 0)
    values["pr"][40:] = values["pr"][40:][::-1]
    model = dataset(values).evt.fit_seasons(var=["x", "pr"], train=slice(None, "1940"))
    with pytest.warns(xp.XrparetoWarning, match="link of x, pr by"):
        assert model.check(n=300).link_is_suspect.sel(scale="day").all()


@pytest.mark.parametrize("chunks", [None, 7])
def test_an_event_has_the_footprints_of_all_variables(chunks):
    events = joint().event_set(5, var="wind", footprint={"pr": "sum"}, seed=0, chunks=chunks)
    one = events.isel(event_id=-1)
    fields = joint().simulate(5, seed=0).sel(sample=one.season.item())
    days = fields.sel(time=slice(one.time.item(), None)).isel(time=slice(one.duration.item()))
    assert_allclose(one.intensity, days.wind.max("time"))
    assert_allclose(one.intensity_pr, days.pr.sum("time"))
    assert_allclose(one.intensity_flow, days.flow.max("time"))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"var": ["x", "pr", "x"]}, "'x' twice"),
        ({"var": ["x", "kelvin"]}, "'x' and 'kelvin' are copies"),
        ({"var": ["early", "late"]}, "overlap in only 5 training seasons"),
        ({"var": ["x", "pr"], "tail": {"rain": "lower"}}, "tail names 'rain'"),
        ({"var": ["x", "june"]}, "different parts of the year"),
        ({"var": ["x", "nothing"]}, "'nothing' is not a daily variable"),
    ],
)
def test_bad_company_gets_a_clear_error(options, words):
    data = dataset(world(45, 0))
    year, month = data.time.dt.year, data.time.dt.month
    data = data.assign(
        kelvin=data.x + 273.15,
        early=data.x.where(year <= 1925),
        late=data.pr.where(year > 1920),
        june=data.pr.where(month == 6),
    )
    with pytest.raises(ValueError, match=words):
        data.evt.fit_seasons(**options)


def test_what_needs_one_variable_says_so():
    for ask in (lambda m: m.hazard_map(10), lambda m: m.return_level(10), lambda m: m.observed()):
        with pytest.raises(ValueError, match=r"needs one variable.*model\['x'\]"):
            ask(joint())
    with pytest.raises(ValueError, match="makes an event"):
        joint().event_set(3)
    with pytest.raises(KeyError, match="no variable of this model"):
        joint()["tmax"]
    assert joint().observed(lambda f: f.wind.max(["time", "mast"])).units == "m s-1"


def test_trial_seasons_restore_the_link_that_dry_days_weaken(monkeypatch):
    def link(fields):
        x, pr = (fields[name].isel(site=5).values.ravel() for name in ("x", "pr"))
        return np.corrcoef(x, pr)[0, 1]

    data = dataset(world(60, 0))[["x", "pr"]]
    misses = []
    for rounds in (0, weather_fit._ROUNDS):
        monkeypatch.setattr(weather_fit, "_ROUNDS", rounds)
        misses.append(
            abs(link(data.evt.fit_seasons(var=["x", "pr"]).simulate(500, seed=0)) - link(data))
        )
    assert misses[1] < 0.5 * misses[0]
