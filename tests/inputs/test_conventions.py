"""Conventions that need more than another spelling of the tutorial data."""

import numpy as np
import pandas as pd
import pint
import pyproj
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import xrpareto as xp
from tests.helpers import DAY, PARIS, REGION, TRAIN, fit, gauges, gaussian_weather, noise, rain_of
from tests.inputs.test_spellings import sea_without_coordinates
from xrpareto.inputs.space.grid import Grid

TIME = xr.date_range("2000", "2005-12-31")
LAMBERT = {
    "grid_mapping_name": "lambert_conformal_conic",
    "standard_parallel": 50.0,
    "longitude_of_central_meridian": 3.0,
    "latitude_of_projection_origin": 50.0,
}


def projected(x, y, mapping, **units):
    coords = {"x": ("x", x, units), "y": ("y", y, units), "crs": ((), 0, mapping)}
    return noise(TIME).rename(lat="y", lon="x").assign_coords(coords)


@pytest.mark.parametrize(
    ("units", "metres"), [("m", 1), ("km", 1000), ("US_survey_foot", 1200 / 3937)]
)
def test_false_origins_have_the_unit_of_the_coordinates(units, metres):
    mapping = LAMBERT | {"false_easting": 5e6 / metres, "false_northing": 4e6 / metres}
    x, y = (5e6 + 3e4 * np.arange(4)) / metres, (4e6 + 3e4 * np.arange(3)) / metres
    grid = Grid.of(projected(x, y, mapping, units=units))
    assert_allclose([grid.lat[0], grid.lon[0], grid.lat[4]], [50, 3, 50.27], atol=0.001)


@pytest.mark.filterwarnings("ignore:angle from rectified")
@pytest.mark.parametrize(
    ("code", "lon", "lat", "units"),
    [(27572, 2.35, 48.85, "m"), (2263, -74, 40.7, ""), (2263, -74, 40.7, "km"), (4807, 5, 47, "")],
)
def test_any_unit_and_prime_meridian(code, lon, lat, units):
    crs = pyproj.CRS(code)
    x, y = pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform(lon, lat)
    factor = crs.axis_info[0].unit_conversion_factor / 1000 if units == "km" else 1
    axes = (factor * (x + np.arange(4.0)), factor * (y + np.arange(3.0)))
    grid = Grid.of(projected(*axes, {"spatial_ref": crs.to_wkt()}, units=units))
    assert_allclose([grid.lat[0], grid.lon[0]], [lat, lon], atol=0.002)  # the datums differ


def test_a_grid_mapping_survives_joining_and_stays_on_results(tmp_path):
    whole = projected(1e5 * np.arange(4), 1e5 * np.arange(3), LAMBERT, units="m")
    whole = whole.assign_attrs(grid_mapping="crs").to_dataset().reset_coords("crs")
    parts = [whole.isel(time=slice(900)), whole.isel(time=slice(900, None))]
    joined = xr.concat(parts, "time", data_vars="all")
    fit(joined.evt.anomalies().evt.rexceed()).save(tmp_path / "model.nc")
    xp.load(tmp_path / "model.nc").simulate(seed=0).to_netcdf(tmp_path / "fields.nc")
    joined.evt.climatology().to_netcdf(tmp_path / "climatology.nc")
    fields = xr.load_dataset(tmp_path / "fields.nc", decode_coords="all").t2m
    restored = fields.evt.restore(xr.load_dataset(tmp_path / "climatology.nc"))
    assert restored[restored.grid_mapping].attrs == LAMBERT


def test_declared_areas_weigh_events_and_simulated_fields():
    x = noise(TIME).assign_attrs(cell_measures="area: areacella")
    area = (x.lon + 1) * xr.ones_like(x.lat)
    model = fit(xr.Dataset({"t2m": x, "areacella": area}).evt.anomalies().evt.rexceed())
    assert_allclose(model.weights, (area / area.sum()).T)
    assert (model.simulate(5, seed=0).evt.mean() >= model.threshold).all()
    with pytest.warns(xp.XrparetoWarning, match="'a' are declared but not at hand"):
        gauges(gaussian_weather(2000), cell_measures="area: a").evt.rexceed()


def test_cells_with_neither_coordinates_nor_data(anomalies, model):
    found = fit(
        sea_without_coordinates(anomalies).evt.rexceed(REGION, months=(6, 7, 8), train=TRAIN)
    )
    assert_allclose(found.weights, model.weights, rtol=1e-3)
    assert np.ptp(found.plot.fields(DAY).axes[0].get_xlim()) < 30


def test_a_long_table_of_stations_in_pandas_own_types(tmp_path):
    x = gauges(gaussian_weather(2500, side=3).round(2))
    rows = x.to_dataframe().reset_index().drop(index=[3, 40])
    rows["site"] = pd.Categorical([f"s{i}" for i in rows.site])
    rows["time"], rows["owner"] = rows.time.dt.date, pd.Categorical(["a"] * len(rows))
    table = rows.convert_dtypes().set_index(["time", "site"]).to_xarray()
    model = fit(table.evt.rexceed())
    assert model.threshold == pytest.approx(x.evt.rexceed().threshold, abs=0.01)
    model.save(tmp_path / "model.nc")
    model.simulate().to_netcdf(tmp_path / "fields.nc")
    table.evt.climatology().to_netcdf(tmp_path / "climatology.nc")
    one = xr.DataArray(pd.array([1, None, *x[2:, 0].round()], "Int64"), {"time": x.time}, name="i")
    assert model.fit_occurrence([one], n_trees=0).predict("1961").probability.std() > 0.01


def test_stacked_sites_can_be_saved_with_their_climatology(tmp_path):
    x = noise(TIME).stack(site=["lat", "lon"])
    x.evt.climatology().to_netcdf(tmp_path / "climatology.nc")
    found = x.evt.anomalies(climatology=xr.load_dataset(tmp_path / "climatology.nc"))
    assert_allclose(found, x.evt.anomalies())


def test_bounds_that_were_left_behind_are_warned_of():
    x = noise(TIME)
    with pytest.warns(xp.XrparetoWarning, match="midnight.*bounds"):
        x.assign_coords(time=x.time.assign_attrs(bounds="time_bnds")).evt.rexceed()


def test_rain_as_a_flux():
    flux = gauges(rain_of(gaussian_weather(3000)) / 86400, units="kg m-2 s-1")
    assert flux.evt.rexceed(threshold="2 mm/day").threshold == pytest.approx(2 / 86400)
    dust = flux.assign_attrs(standard_name="tendency_of_atmosphere_mass_content_of_dust")
    with pytest.raises(ValueError, match="cannot be converted"):
        dust.evt.rexceed(threshold="2 mm/day")


def test_units_metadata_outranks_a_name_and_results_serve_as_input():
    x = noise(TIME, long_name="no anomalous stations", units_metadata="temperature: on_scale")
    assert x.evt.rexceed(threshold="14 degC").threshold == pytest.approx(287.15)
    bare = x.drop_attrs()
    level = bare.evt.rexceed().risk.quantile(0.9, keep_attrs=True)
    assert bare.evt.rexceed(threshold=level).threshold == level
    stored, quantity = x.evt.climatology(), pint.UnitRegistry().Quantity
    stored["mean"] = stored["mean"].copy(data=quantity(stored["mean"].values - 273.15, "degC"))
    assert_allclose(x.evt.anomalies(climatology=stored), x.evt.anomalies(), atol=1e-9)


def test_a_pair_of_years_is_not_a_range():
    x = noise(TIME)
    with pytest.warns(xp.XrparetoWarning, match=r"train=\(2000, 2004\).*slice.*list"):
        pair = x.evt.rexceed(train=(2000, 2004))
    assert pair.is_train.identical(x.evt.rexceed(train=[2000, 2004]).is_train)


def test_values_follow_the_days_as_they_were_listed(model, anomalies):
    days = [DAY, "2005-07-01", "2010-08-01"]
    one = model.simulate(2, time=DAY, extent=0, seed=0)
    for given in ({"time": days}, {"data": anomalies.sel(time=days)}):
        assert_array_equal(
            model.simulate(2, extent=[0, 4, 4], seed=0, **given).sel(time=[DAY]), one
        )


def test_a_quantile_of_a_lower_tail_means_the_same_everywhere(anomalies):
    cold = fit(anomalies.evt.rexceed(REGION, months=7, tail="lower", quantile=0.1, train=TRAIN), [])
    for ask in (
        lambda q: cold.threshold_stability([q], n=2).threshold,
        lambda q: cold.extremogram(quantile=q).empirical,
        lambda q: cold.joint_brier([PARIS], quantiles=[q], n=20).brier,
    ):
        assert_allclose(ask(0.1), ask(0.9))
    assert cold.threshold_stability([0.1], n=2).threshold == pytest.approx(cold.threshold)
