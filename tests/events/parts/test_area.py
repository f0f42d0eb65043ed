import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import xrpareto as xp
from tests.events.worlds import CORNER, driven
from tests.helpers import DAY, gauges, rain_of


def area_of(fields, level):
    return (fields > level).where(fields.notnull()).mean("site")


def rainy(data):
    return data.assign(y=rain_of(data.y).assign_attrs(units="mm"))


def gappy(data):
    is_present = np.random.default_rng(0).random(data.y.shape) > 0.2
    is_present[:, [0, 1, 4]] = True  # so that r is known on every day
    return data.assign(y=data.y.where(is_present))


def with_members(data):
    return xr.concat([driven(10, seed) for seed in range(4)], "member")


RECORDS = {
    "plain": (lambda data: data, {}),
    "gaps": (gappy, {}),
    "lower tail": (lambda data: data.assign(y=-data.y), {"tail": "lower"}),
    "bound": (rainy, {}),
    "max": (lambda data: data, {"risk": "max"}),
    "min": (lambda data: data, {"risk": "min"}),
    "members": (with_members, {"members": "member"}),
    "lazy": (lambda data: data.chunk(time=1000), {}),
}


@pytest.fixture(scope="module", params=RECORDS)
def case(request):
    change, options = RECORDS[request.param]
    data, sign = change(driven()), -1 if "tail" in options else 1
    events = data.evt.rexceed(CORNER, **options)
    model = events.fit_intensity(["ridge"], n_trees=0).fit_extent(["spread"])
    y = sign * data.y.compute()
    level = y.quantile(0.9, [dim for dim in y.dims if dim != "site"]).drop_vars("quantile")
    return (
        model,
        y,
        lambda fields: area_of(sign * fields, level),
        level,
        options.get("risk", "mean"),
    )


def test_the_area_is_the_share_of_sites_beyond_their_quantile(case):
    model, y, _, level, _ = case
    assert_allclose(model.area, area_of(y, level).transpose(*model.area.dims))


def test_predictions_follow_the_record_and_agree_with_simulations(case):
    model, _, area, _, risk = case
    fields = model.simulate(100, seed=0)
    predicted, is_event = (
        model.predict().sel(time=fields.time),
        model.is_event.sel(time=fields.time),
    )

    def on_events(x):
        return x.sel(time=fields.time).transpose(*is_event.dims).values[is_event.values]

    seen, said, drawn = map(on_events, (model.area, predicted.area, area(fields).mean("sample")))
    assert np.corrcoef(seen, said)[0, 1] > 0.45
    assert abs(seen.mean() - said.mean()) < 0.04
    assert np.sqrt(np.mean((said - drawn) ** 2)) < 0.04
    r = getattr(fields.where(model.weights > 0), risk)("site").mean("sample")
    assert on_events(predicted.risk).mean() == pytest.approx(on_events(r).mean(), rel=0.01)
    assert np.corrcoef(on_events(predicted.risk), on_events(r))[0, 1] > 0.7


@pytest.mark.parametrize("wanted", [0.375, 0.875])
def test_a_stress_test_has_its_area_and_keeps_its_risk(case, wanted):
    model, y, area, _, risk = case
    free, forced = (model.simulate(40, time="1805-07-18", seed=0, area=a) for a in (None, wanted))
    assert_allclose(area(forced), wanted)
    r = [getattr(fields.where(model.weights > 0), risk)("site") for fields in (free, forced)]
    assert_allclose(*r, atol=1e-6)
    assert forced.min() >= 0 or y.min() < 0


def test_area_goes_with_risk_with_chunks_and_after_saving(model, tmp_path):
    level = model.return_level([10, 50])
    fields = model.simulate(20, time=DAY, seed=0, area=0.7, risk=level)
    assert_allclose((fields * model.weights).sum(["lat", "lon"]).squeeze().T, [level.level] * 20)
    model.save(tmp_path / "model.nc")
    again = xp.load(tmp_path / "model.nc")
    lazy = again.simulate(20, time=DAY, seed=0, area=0.7, risk=level, chunks=7)
    xr.testing.assert_identical(lazy.compute(), fields)
    xr.testing.assert_identical(again.predict(DAY), model.predict(DAY))


def test_an_impossible_area_gets_the_nearest_and_a_warning():
    y = driven().y
    model = y.evt.rexceed(quantile=0.85).fit_intensity([]).fit_extent([])
    level = y.quantile(0.9, "time")
    with pytest.warns(xp.XrparetoWarning, match="cannot have area=1"):
        fields = model.simulate(
            30, time="1805-07-18", seed=0, area=1, risk=level.mean().item() - 0.01
        )
    assert area_of(fields, level).min() > 0.8
    assert_allclose(fields.mean("site"), level.mean() - 0.01)


def test_another_quantile(events, anomalies):
    model = events.fit_intensity([]).fit_extent([], area_quantile=0.75)
    assert model.area.where(model.is_train).mean() == pytest.approx(0.25, abs=0.002)
    assert "0.75 quantile" in repr(model)
    with pytest.raises(ValueError, match="saved with the area at area_quantile=0.75"):
        xp.load(model.to_dataset()).fit_extent([], area_quantile=0.8)


def test_a_large_grid_is_sampled(events, monkeypatch):
    exact = events.area
    monkeypatch.setattr("xrpareto.extremes.fields.area._MOST_SITES", 24)
    model = events.fit_intensity([]).fit_extent(["z500"], n_trees=0)
    assert 0 < abs(model.area - exact).mean() < 0.02
    assert np.isfinite(model.predict(DAY).area)


def test_the_area_is_scored_and_explained():
    events = driven().evt.rexceed(CORNER, train=slice(None, "1824"))
    model = events.fit_intensity(["ridge"], n_trees=0).fit_extent(["spread", "idle"], n_trees=0)
    score = model.evaluate(n=100).area_crps
    assert score.sel(model="fitted") < 0.85 * score.sel(model="stationary")
    assert model.ranking("area").predictor[0] == "spread"
    terms = model.explain("area")
    assert_allclose(terms.base_value + terms.spread + terms.idle, terms.prediction, atol=1e-5)
    assert model.composite("area", "spread") > 1
    assert model.composite("radius", "ridge") > model.composite("area", "ridge")
    for ask in (model.explain, model.ranking, model.importance):
        with pytest.warns(xp.XrparetoWarning, match="No predictor changes.*Ask for 'area'"):
            ask("extent")


@pytest.mark.parametrize("sign", [1, -1])
def test_joint_exceedance_is_that_of_the_record(sign):
    """The truth comes from a record twenty times as long."""
    options = {"threshold": 2.0 * sign, "tail": "upper" if sign > 0 else "lower"}
    model = (sign * driven(50).y).evt.rexceed(CORNER, **options).fit_intensity([]).fit_extent([])
    long = driven(1000, 1).y
    long = long[long.evt.mean(CORNER).values >= 2]
    is_high = long > long.quantile(0.8, "time")
    for a, b in ((0, 1), (0, 15), (10, 15)):
        places = [(long.lat[site].item(), long.lon[site].item()) for site in (a, b)]
        chance = model.joint_exceedance(*places, n=50)
        assert abs(chance.pooled - 5 * (is_high[:, a] & is_high[:, b]).mean()) < 0.08


def test_a_site_that_follows_the_risk_only_on_events_does_so_in_simulated_fields():
    rng = np.random.default_rng(0)
    risk, noise = rng.normal(size=8000), rng.normal(size=(8000, 16))
    values = risk[:, None] + 0.1 * noise
    values[:, -1] = np.where(risk > 1.5, 3 * (risk - 2.05), 0) + 0.6 * noise[:, -1]
    record = gauges(values)
    model = record.evt.rexceed(CORNER).fit_intensity([]).fit_extent([])
    chance = model.joint_exceedance(
        *((record.lat[site].item(), record.lon[site].item()) for site in (0, -1)), n=30
    )
    assert chance.observed > 0.55
    assert abs(chance.pooled - chance.observed) < 0.08
