"""What is ambiguous or broken gets a message with its cause and its cure."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import xrpareto as xp
from tests.helpers import REGION, fit, noise, risk_of

TIME = xr.date_range("2000", "2005-12-31")


def spoiled(x, value):
    x = x.copy()
    x[100, 1, 1] = value
    return x


BROKEN = {
    "sub-daily.*resample": lambda x: x.assign_coords(
        time=xr.date_range("2000", periods=len(x), freq="6h")
    ),
    "monthly steps": lambda x: x.resample(time="MS").mean(),
    "steps of 7 days": lambda x: x[::7],
    "duplicate dates.*2000-01-05.*drop_duplicates": lambda x: xr.concat([x[:9], x[4:]], "time"),
    "no time axis": lambda x: x.assign_coords(time=np.arange(len(x))),
    r"'level'.*sel\(level=500\)": lambda x: x.expand_dims(level=[500, 850]),
    "'expver'.*fillna": lambda x: x.expand_dims(expver=[1, 5]),
    r"'run'.*isel\(run=0\).*members='run'": lambda x: x.expand_dims(run=3),
    "differ by rounding": lambda x: xr.concat(
        [x[:1000], x[1000:].assign_coords(lat=x.lat + 1e-6)], "time", join="outer"
    ),
    "data at 4 cells whose latitude": lambda x: x.assign_coords(lat=[45, 47, np.nan]),
    "varies in time": lambda x: (
        x.rename(lat="y")
        .drop_vars("y")
        .assign_coords(lat=x[..., 0].rename(lat="y").drop_vars(["y", "lon"]) / 6)
    ),
    "-99.9.*fill value": lambda x: spoiled(x - 273, -99.9),
    "-99,.*fill value": lambda x: spoiled(100 * (x - 260), -99),
    "999.9.*fill value": lambda x: spoiled(x - 273, 999.9),
    "outside its valid range.*converted": lambda x: (x - 273).assign_attrs(valid_range=[180, 330]),
    "latitude and longitude of 't2m'": lambda x: x.rename(lat="a", lon="b"),
    "out of range": lambda x: x.assign_coords(lat=[100, 110, 120]),
    "more than one latitude": lambda x: x.assign_coords(latitude=x.lat + 1),
    "'t2m' has infinite": lambda x: spoiled(x, np.inf),
    r"1e\+20.*fill value": lambda x: spoiled(x, 1e20),
    "-9999.*fill value": lambda x: spoiled(x, -9999),
    "region is empty": lambda x: x * np.nan,
}


@pytest.mark.parametrize("message", BROKEN)
@pytest.mark.parametrize("lazy", [False, True])
def test_broken_data(message, lazy):
    x = BROKEN[message](noise(TIME))
    x = x.chunk() if lazy else x
    for first_step in (lambda: x, x.evt.anomalies):
        with pytest.raises(ValueError, match=message):
            first_step().evt.rexceed()


@pytest.mark.filterwarnings("ignore:.*pile up at exactly -998")
def test_a_real_value_may_equal_a_fill_value():
    x = 600 * (noise(TIME) - 280)
    x = spoiled(x.clip(min=-998), -999)
    assert x.evt.rexceed().is_event.any()


def test_regions():
    x = noise(TIME)
    with pytest.raises(ValueError, match=r"region is empty.*45 to 49°N"):
        x.evt.rexceed(xp.Box(lat=(0, 10)))
    with pytest.raises(ValueError, match=r"Write \(-2, 8\)"):
        xp.Box(lon=(8, -2))
    with pytest.raises(ValueError, match="pair"):
        xp.Box(lat=slice(0, 10))
    with pytest.raises(ValueError, match="several values"):
        x.evt.rexceed(x[0].round())
    with pytest.raises(ValueError, match="not on the grid"):
        x.evt.rexceed((x[0] > 0).assign_coords(lat=x.lat + 0.5))
    with pytest.raises(TypeError, match="region must be"):
        x.evt.rexceed("Europe")
    with pytest.raises(ValueError, match="weights must be finite"):
        x.evt.rexceed(weights=x[0].where(x.lat > 45))


def test_a_mask_at_another_resolution_is_not_thinned_out_in_silence():
    x = noise(TIME)
    with pytest.raises(ValueError, match="not on the grid"):
        x.evt.rexceed(xr.ones_like(x[0, ::2, ::2], bool))
    cut_out = x.evt.rexceed(xr.ones_like(x[0, :2, :2], bool))
    assert (cut_out.weights > 0).sum() == 4


def test_sites_that_no_plane_can_hold():
    twins = noise(TIME, lon=(0, 2, 2.00001)).evt.rexceed().fit_intensity()
    with pytest.raises(ValueError, match="two sites at the same place, 45°N, 2°E"):
        twins.fit_extent()
    world = noise(TIME, lat=(-60, 0, 60), lon=(0, 90, 180, 270)).evt.rexceed().fit_intensity()
    with pytest.raises(ValueError, match=r"too large for one projection.*Cut"):
        world.fit_extent()


def test_constant_cells_are_dropped_and_empty_ones_are_not_sites():
    x = noise(TIME)
    x[:, 0, 0], x[:, 2, 3], x[:, 1, 1] = 271.35, 271.35, np.nan
    with pytest.warns(xp.XrparetoWarning, match="Dropped 2 cells.*constant"):
        model = x.evt.anomalies().evt.rexceed(xp.Box(lat=(45, 47)))
    assert model.weights.count() == 9
    clean = x.where(x != 271.35).evt.anomalies().evt.rexceed(xp.Box(lat=(45, 47)))
    assert_allclose(model.risk, clean.risk)


def test_a_station_that_starts_after_training_is_not_part_of_the_risk():
    x = noise(TIME).evt.anomalies()
    x.loc["2004":, 45, 2] = np.nan  # the station that it replaces
    late = x.copy()
    late.loc[:"2003", 45, 0], x[:, 0, 0] = np.nan, np.nan
    with pytest.warns(xp.XrparetoWarning, match="Dropped 1 cell"):
        model = late.evt.rexceed(train=slice(None, "2003"))
    assert_allclose(model.risk, x.evt.rexceed(train=slice(None, "2003")).risk)


def test_scattered_gaps(anomalies, model):
    holes = anomalies.where(
        xr.DataArray(
            np.random.default_rng(0).random(anomalies.t2m.shape) > 0.02, anomalies.t2m.coords
        )
    )
    gappy = holes[["t2m", "sm"]].assign(z500=anomalies.z500.where(anomalies.z500 > -2))
    gappy.t2m.loc["2010-07-01", :52] = np.nan
    with pytest.warns(xp.XrparetoWarning, match="Left out 1 day.*2010-07-01"):
        found = fit(gappy.evt.rexceed(REGION, months=(6, 7, 8), train=slice(None, "2017")))
    assert (found.risk - model.risk).std() < 0.03
    assert found.extent.alpha == pytest.approx(model.extent.alpha, abs=0.15)
    assert np.isfinite(found.evaluate(n=20).crps).all()
    assert (risk_of(found.simulate(5, seed=0), found) >= found.threshold).all()


def test_only_the_limiting_process_warns_of_ties():
    rain = (
        np.exp(
            1.2 * noise(TIME).evt.anomalies()
            + np.random.default_rng(0).normal(size=(len(TIME), 3, 4))
        )
        - 4
    ).clip(0)
    model = rain.rename("rain").evt.rexceed().fit_intensity(folds=3).fit_extent()
    with pytest.warns(xp.XrparetoWarning, match="ties.*continuous"):
        model.simulate(calibrate=False)
    assert model.intensity.shape > 0.1
    fields = model.simulate(50, seed=0)
    assert np.isfinite(fields).all()
    assert (risk_of(fields, model) >= model.threshold).all()
