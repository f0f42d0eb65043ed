"""Calibrated fields, against synthetic weather whose truth is known from a long run."""

from functools import cache, partial

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats

import xrpareto as xp
from tests.helpers import DAY, SPACE, fit, gauges, gaussian_weather, rain_of, risk_of

pytestmark = pytest.mark.slow

TAILS = {
    "bounded": lambda z: stats.norm.cdf(z / 1.8) * 20 - 10,
    "exponential": lambda z: -stats.norm.logsf(z) - 1,
    "heavy": lambda z: (stats.norm.sf(z) ** -0.25 - 1) * 4,
    "rain": rain_of,
}


@cache
def far_levels(kind, records):
    """How many times too often the truth passes the levels of models fitted to 3,680 days."""
    truth, ratios = TAILS[kind](gaussian_weather(600_000, seed=99)), []
    checks = [(np.asarray, 100), (np.asarray, 1000)]
    checks += [(partial(np.mean, axis=1), 100), (partial(np.max, axis=1), 100)]
    for seed in range(records):
        record = gauges(TAILS[kind](gaussian_weather(3680, seed=seed)))
        model = record.evt.rexceed().fit_intensity().fit_extent()
        drawn = model.simulate(30_000, time="1960-01-01", seed=0).values[:, 0]
        real = truth[truth.mean(axis=1) >= model.threshold]
        ratios.append(
            [n * np.mean(of(real) > np.quantile(of(drawn), 1 - 1 / n, axis=0)) for of, n in checks]
        )
    return np.mean(ratios, axis=0)


@pytest.mark.parametrize("kind", TAILS)
def test_far_levels_are_passed_about_as_often_as_they_should_be(kind):
    site100, site1000, risk100, max100 = far_levels(kind, 6)
    assert site100 < 1.5
    assert 0.6 < risk100 < 1.5
    # A site's tail errs on the safe side for light tails, and is too light for heavy ones:
    # docs/skill.md has the figures.
    assert site1000 < (3.5 if kind == "heavy" else 1.5)
    assert max100 < 2
    assert kind == "bounded" or min(site1000, max100) > 0.2


TOO_HIGH = pytest.mark.xfail(
    strict=True, reason="the move to r pushes a tightly bounded site too high: it gives 0.3"
)


@pytest.mark.parametrize(
    "kind", [pytest.param(kind, marks=[TOO_HIGH] * (kind == "bounded")) for kind in TAILS]
)
def test_a_sites_level_is_not_far_too_high(kind):
    assert far_levels(kind, 6)[0] > 0.4


def test_gauges_are_dry_as_often_as_in_real_events():
    rain = gauges(rain_of(gaussian_weather(3680)))
    fields = rain.evt.rexceed().fit_intensity().fit_extent().simulate(100, seed=0)
    assert fields.min() == 0
    dry = [(x == 0).mean(set(x.dims) - {"site"}) for x in (fields, rain.sel(time=fields.time))]
    assert_allclose(*dry, atol=0.02)


def test_patchy_rain_reaches_its_local_extremes():
    rng = np.random.default_rng(0)
    storm = rng.gamma(0.6, 3.0, (10_000, 1)).clip(0, 8)
    rain = gauges(storm * rng.gamma(0.7, 1 / 0.7, (10_000, 36)), "pr", units="mm")
    fields = rain.evt.rexceed().fit_intensity().fit_extent().simulate(20, seed=0)
    level = rain.sel(time=fields.time).max("site").quantile(0.9)
    assert 0.05 < (fields.max("site") > level).mean() < 0.2
    assert fields.min() >= 0


def test_the_shape_comes_from_the_risk_and_has_no_floor():
    rng = np.random.default_rng(0)
    risk = stats.genpareto.rvs(-0.6, size=(20_000, 1), random_state=rng)
    noise = rng.normal(size=(20_000, 4))
    events = gauges(risk + noise - noise.mean(axis=1, keepdims=True)).evt.rexceed(quantile=0.9)
    assert events.fit_intensity().intensity.shape == pytest.approx(-0.6, abs=0.05)


def test_a_rounded_risk_does_not_pass_for_a_heavy_tail():
    x = gauges(np.random.default_rng(0).exponential(1.5, size=(20_000, 4)))
    shapes = [y.evt.rexceed(risk="site").fit_intensity().intensity.shape for y in (x, x.round())]
    assert shapes[1] == pytest.approx(shapes[0], abs=0.07)


@pytest.mark.parametrize("shape", [-0.3, [-0.3, -0.2]])
def test_a_given_shape_rules_the_radius(events, shape):
    model = events.fit_intensity([], shape=shape).fit_extent([])
    excess = risk_of(model.simulate(40_000, time=DAY, seed=0), model).values - model.threshold
    assert stats.genpareto.fit(excess, floc=0)[0] == pytest.approx(model.intensity.shape, abs=0.08)
    assert set(model._state.radius.posterior.shape) == {model.intensity.shape}


@pytest.mark.parametrize("tail", ["upper", "lower"])
@pytest.mark.parametrize("bounds", [(0, 100), (0, None), (None, "100 %")])
def test_bounds_hold_and_ties_stay_on_them(tail, bounds):
    humidity = gauges((50 + 30 * gaussian_weather(4000)).clip(0, 100), units="%")
    model = humidity.evt.rexceed(tail=tail, bounds=bounds).fit_intensity().fit_extent()
    fields, seen = model.simulate(50, seed=0), humidity[model.is_event]
    assert bounds[0] is None or fields.min() >= 0
    assert bounds[1] is None or fields.max() <= 100
    sign, end = (1, 100) if tail == "upper" else (-1, 0)
    assert (sign * risk_of(fields, model) >= sign * model.threshold).all()
    assert risk_of(fields, model).mean() == pytest.approx(float(seen.mean()), abs=0.5)
    if bounds[sign > 0] is not None:
        assert (fields == end).mean() == pytest.approx(float((seen == end).mean()), abs=0.06)


@pytest.mark.filterwarnings("ignore:.tmax. looks faulty .floor")  # it is rain under that name
def test_automatic_bounds():
    x = gauges(rain_of(gaussian_weather(2000)), "pr", units="mm")
    for data, expected in (
        (x, "at least 0"),
        (x - 1e-6, "at least 0"),
        (x - 0.5, "none"),
        (x.assign_attrs(units="degC"), "none"),
        (x.rename("tmax").drop_attrs(), "none"),
        (x.rename("pr_anomaly"), "none"),
    ):
        assert f"bounds: {expected} (auto)" in repr(data.evt.rexceed())
    assert "bounds: none (given)" in repr(x.evt.rexceed(bounds=None))
    for bounds, message in (
        ((0, 5), "'pr' has the value.*outside"),
        ((3, 1), "lower <"),
        (0, "pair"),
    ):
        for data in (x, x.chunk(time=500)):
            with pytest.raises(ValueError, match=message):
                data.evt.rexceed(bounds=bounds)


def test_gaps_leave_the_dependence_as_it_was():
    x = gauges(gaussian_weather(6000, side=5))
    holes = x.where(np.random.default_rng(1).random(x.shape) > 0.1)
    with pytest.warns(xp.XrparetoWarning, match="Left out"):
        gappy = holes.evt.rexceed()
    roughness = [
        e.fit_intensity().fit_extent().simulate(10, seed=0)[..., :5].diff("site").std()
        for e in (x.evt.rexceed(), gappy)
    ]
    assert_allclose(
        roughness, x[x.mean("site") > gappy.threshold, :5].diff("site").std(), rtol=0.07
    )


def test_the_extent_and_its_trees_act():
    wide = np.arange(8000) // 20 % 2
    narrow, broad = (gaussian_weather(8000, reach=reach, seed=reach) for reach in (2, 12))
    x = gauges(np.where(wide[:, None], broad, narrow))
    driver = xr.DataArray(wide, {"time": x.time}, name="wide")
    model = x.evt.rexceed().fit_intensity().fit_extent([driver], n_trees=40)
    low, high = (model.simulate(4000, time=x.time[day], seed=0) for day in (0, 20))
    assert low.std("site").mean() > 1.3 * high.std("site").mean()
    assert low.mean() == pytest.approx(float(high.mean()), abs=0.02)
    assert model.simulate(1000, time=x.time[0], extent=-12, seed=0).max() < 3 * x.max()


def test_the_trees_of_the_intensity_act():
    big = np.arange(8000) // 20 % 2
    x = gauges(np.exp(0.4 * gaussian_weather(8000)))
    x = x + (x - 1.6).clip(0) * 1.5 * big[:, None]
    driver = xr.DataArray(big, {"time": x.time}, name="big")
    model = x.evt.rexceed().fit_intensity([driver], n_trees=40).fit_extent()
    small, large = (model.simulate(2000, time=x.time[day], seed=0) for day in (0, 20))
    assert large.max("site").mean() > 1.25 * small.max("site").mean()
    assert risk_of(large, model).mean() > risk_of(small, model).mean() + 0.1


def test_a_chosen_variogram_shows_in_the_fields(model):
    def steps(**chosen):
        fields = model.fit_extent([], **chosen).simulate(500, time=DAY, seed=0)
        return np.array([fields.diff(dim).std() for dim in SPACE])

    assert (steps(alpha=0.3) > 1.2 * steps(alpha=1.9)).all()
    assert np.divide(*steps(anisotropy=1)) > 1.5 * np.divide(*steps(anisotropy=-1))
    rough = xp.Variogram("rough", lambda h, alpha: h ** (alpha / 8))
    assert (steps(variogram=rough) > 1.1 * steps()).all()


def test_a_small_region_does_not_blow_up_the_rain_outside_it():
    rain = gauges(rain_of(gaussian_weather(6000, reach=1.0)))
    model = fit(rain.evt.rexceed(xp.Box(lat=(45, 45), lon=(0, 1))))
    assert model.simulate(30, seed=0)[..., 2:].quantile(0.9999) < 1.5 * rain.max()


def test_the_tail_check_passes_a_true_model_and_fails_a_false_one():
    x = gauges(gaussian_weather(20_000))
    train = slice(None, "1989")
    right, wrong = (
        fit(data.evt.rexceed(train=train)).tail_check()
        for data in (x, x.where(x.time.dt.year < 1990, 1.3 * x))
    )
    assert ((right.lower <= right.observed) & (right.observed <= right.upper)).sum() >= 8
    assert (wrong.observed > wrong.upper).sel(one_in=100).all()
    # Sixteen dependent sites on days that come in spells count for far fewer.
    site = right.sel(quantity="site", one_in=10)
    assert site.upper - site.lower > 2 * 3.29 * (0.09 / 16 / right.attrs["events"]) ** 0.5


@pytest.mark.parametrize("kind", ["heat", "cold", "rain"])
def test_sites_far_from_the_region_stay_ordinary_in_a_stress_test(kind):
    near, far = (gaussian_weather(8000, side=3, seed=seed) for seed in (1, 2))
    values = np.hstack([near, far, gaussian_weather(8000, side=3, seed=3)[:, :7]])
    x = gauges(rain_of(values) if kind == "rain" else values)
    region = x.lat.copy(data=np.arange(25) < 9)
    model = fit(x.evt.rexceed(region, tail="lower" if kind == "cold" else "upper"))
    fields = model.simulate(2000, time="1960-01-01", risk=model.return_level(1000), seed=0)
    usual, away = x[:, 9:], fields[..., 9:]
    assert abs(away.mean() - usual.mean()) < 0.4 * usual.std()
    assert away.std() < (2 if kind == "rain" else 1.25) * usual.std()


def test_sites_follow_the_risk_as_far_as_they_do_in_gaussian_weather():
    x = gauges(gaussian_weather(20_000, side=6, memory=0, reach=2.5))
    model = fit(x.evt.rexceed(xp.Box(lat=(45, 46), lon=(0, 1))))
    level = model.return_level(100).level.item()
    fields = model.simulate(2000, time="1960-01-01", risk=level, seed=0)[:, 0]
    slope = xr.cov(x, model.risk, "time") / model.risk.var()
    assert abs(fields.mean("sample") - slope * level).mean() < 0.2
    assert_allclose(fields.std("sample").mean(), (x - slope * model.risk).std("time").mean(), 0.15)
