"""Pooled members, and forecasts."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import xrpareto as xp
from tests.helpers import PARIS, REGION, SPACE, fit

LABELS = ["r7", "r2", "r11", "r1"]
JULY = "2005-07-18"


@pytest.fixture(scope="module")
def end_to_end(anomalies):
    return anomalies.sel(time=anomalies.time.dt.month.isin([6, 7, 8]))


@pytest.fixture(scope="module")
def ensemble(end_to_end):
    """Twenty summers, as four members of five."""
    parts = [end_to_end.isel(time=slice(460 * i, 460 * i + 460)) for i in range(4)]
    parts = [part.assign_coords(time=parts[0].time) for part in parts]
    return xr.concat(parts, xr.DataArray(LABELS, dims="member"))


@pytest.fixture(scope="module")
def pooled(ensemble):
    return fit(ensemble.evt.rexceed(REGION, train=ensemble.member != "r1"))


def test_pooled_members_equal_more_years(ensemble, end_to_end):
    def chain(data):
        options = {"cv": "random", "max_trees": 10}
        events = data.evt.rexceed(REGION)
        return events.fit_occurrence(**options).fit_intensity(**options).fit_extent(**options)

    long, wide = (
        chain(end_to_end),
        chain(ensemble.transpose("lat", "time", ...).chunk(time=99, member=3)),
    )
    for name, values in wide.predict().items():
        assert values.dims[:2] == ("member", "time")
        assert_allclose(values.values.reshape(long.predict()[name].shape), long.predict()[name])
    assert list(wide.risk.member) == LABELS
    assert_array_equal(wide._state.radius.posterior.weight, long._state.radius.posterior.weight)
    assert_array_equal(*(m._state.calibration.dependence.loading for m in (wide, long)))


def test_members_share_folds_but_not_spells_or_trailing_means(pooled, raw):
    events = pooled._state.events
    assert (events.season.reshape(4, -1) == events.season[:460]).all()
    assert (events.season_length, events.spells(np.arange(1840))) == (92, 20)
    two = xr.concat([raw.z500, 2 * raw.z500 + 100], "number")
    alone = two.evt.anomalies(trailing=5)
    assert_allclose(alone[0], alone[1], atol=1e-4)
    climatology = two.evt.climatology(members="auto")
    assert "number" not in climatology.dims
    together = two.evt.anomalies(trailing=5, members="auto")
    assert_array_equal(together[1], two[1].evt.anomalies(climatology=climatology, trailing=5))
    assert_allclose(together.mean(["time", "lat_z", "lon_z"]), [-1, 1], atol=0.01)


def test_predictors_are_matched_by_label_or_shared(pooled, ensemble):
    turned = ensemble.z500.rename(member="number")[::-1]
    shared = ensemble.sm.sel(member="r2", drop=True)
    found = pooled.fit_occurrence([turned, shared], n_trees=3).predict().probability
    plain = [ensemble.z500, shared.expand_dims(member=LABELS)]
    xr.testing.assert_identical(
        found, pooled.fit_occurrence(plain, n_trees=3).predict().probability
    )
    with pytest.raises(ValueError, match="'z500' lacks"):
        pooled.fit_occurrence([turned[2:]])
    with pytest.raises(ValueError, match="extra dimension 'member'"):
        ensemble.evt.rexceed(members=None)


def test_everything_works_on_pooled_members(pooled, ensemble, tmp_path):
    fields = pooled.simulate(3, time=JULY, seed=0)
    assert fields.dims == ("sample", "member", "time", "lat", "lon")
    assert pooled.simulate(3, time=JULY, seed=0, chunks={"member": 2}).compute().identical(fields)
    some = pooled.simulate(3, data=ensemble.sel(member=["r1", "r2"], time=[JULY]), seed=0)
    assert some.identical(fields.sel(member=["r1", "r2"]))
    assert pooled.simulate(seed=0).count(SPACE).min() == pooled.weights.count()
    assert pooled.evaluate(n=5).attrs["days"] == 460
    for part in ("occurrence", "intensity", "pattern"):
        assert pooled.explain(part, time="2005-07").z500.dims[:2] == ("member", "time")
        pooled.plot.explain(part, time="2005-07")
    hot = pooled.frequency(lambda f: f.evt.mean(REGION) > pooled.threshold, n=2, seed=0)
    assert hot.expected_days == pytest.approx(92 * float(pooled.predict().probability.mean()))
    assert "member r" in pooled.plot.fields().axes[0].get_title()
    assert sum(ax.has_data() for ax in pooled.plot.diagnostics().axes) == 6
    assert pooled.joint_brier([PARIS], n=20).p_value.notnull().all()
    assert pooled.bootstrap(3).threshold[0] == pooled.threshold
    pooled.plot.drivers()
    pooled.save(tmp_path / "model.nc")
    assert xp.load(tmp_path / "model.nc").simulate(3, time=JULY, seed=0).identical(fields)


@pytest.fixture(scope="module")
def forecast(raw):
    """Perfect forecasts from two starts, as cfgrib gives them, with a second member that is dry."""
    starts = np.array(["2020-06-10", "2020-06-20"], "M8[ns]")
    step = xr.DataArray(np.arange(30).astype("m8[D]").astype("m8[ns]"), dims="step")
    valid = xr.DataArray(starts, dims="start") + step
    data = raw[["z500", "sm"]].sel(time=valid).rename(time="valid_time").rename(start="time")
    data = xr.concat(
        [data, data.assign(sm=data.sm - np.float32(0.01))], xr.DataArray([0, 1], dims="number")
    )
    time = ("time", starts, {"standard_name": "forecast_reference_time"})
    return data.assign_coords(time=time, step=step)


SPELLINGS = {
    "cfgrib": lambda f: f,
    "lazy and turned": lambda f: f.transpose("step", ..., "number").chunk(time=1, step=7),
    "without valid_time": lambda f: f.drop_vars("valid_time"),
    "the CDS": lambda f: f.rename(time="forecast_reference_time", step="forecast_period"),
    "hours": lambda f: f.drop_vars("valid_time").assign_coords(
        step=("step", 24 * np.arange(30), {"units": "hours"})
    ),
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_a_forecast_is_dated_by_its_valid_time_and_keeps_its_dimensions(model, raw, forecast, name):
    given = SPELLINGS[name](forecast)
    data = given.evt.anomalies(climatology=raw.evt.climatology(), trailing={"z500": 5, "sm": 15})
    assert data.sm.dims == given.sm.dims
    found = model.predict(data=data).probability
    dims = (
        "number",
        *(("forecast_reference_time", "forecast_period") if "CDS" in name else ("time", "step")),
    )
    assert found.dims == dims
    own = (
        model.predict().probability.sel(time=found.valid_time.values.ravel()).values.reshape(2, 30)
    )
    assert_allclose(found[0, :, 14:], own[:, 14:], rtol=1e-4)  # once the trailing means are whole
    assert not np.allclose(found[0, 1, :5], own[1, :5])
    assert model.simulate(2, data=data, seed=0).dims == ("sample", *dims, "lat", "lon")
    chance = model.probability(lambda f: f.max(SPACE) > 2, data=data, time="2020-07-01", n=20)
    assert chance.probability.shape == (2, 2, 2)
    model.plot.probability(chance)


def test_one_forecast_keeps_its_steps(model, raw, forecast):
    data = forecast.isel(time=0).evt.anomalies(
        climatology=raw.evt.climatology(), trailing={"z500": 5, "sm": 15}
    )
    found = model.predict(data=data).probability
    assert (found.dims, found.valid_time.dims, found.time.ndim) == (
        ("number", "step"),
        ("step",),
        0,
    )


def test_hindcasts_are_a_record_unless_they_overlap(ensemble, forecast):
    valid = xr.DataArray(ensemble.time.values.reshape(5, 92), dims=("start", "step"))
    hindcasts = ensemble.sel(time=valid).rename(time="valid_time")
    found = hindcasts.evt.rexceed(REGION).risk
    assert_array_equal(found, ensemble.evt.rexceed(REGION).risk)
    assert found.dims == ("member", "valid_time")
    with pytest.raises(ValueError, match=r"overlap in valid_time.*isel\(step=0\)"):
        forecast.evt.rexceed(var="sm")


def test_three_members_foretell_the_other_six(real):
    rain = xr.load_dataset(real / "cfsv2_iberia_rain.nc").pr
    level = float(rain[3:].evt.rexceed().risk.quantile(0.998))
    model = fit(rain[:3].evt.rexceed())
    found = model.frequency(lambda f: f.evt.mean() > level, time="1990", n=200, seed=0)
    assert 1 / 3 < found.expected_days / (0.002 * 1805 / 20) < 3
