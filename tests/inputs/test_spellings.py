"""The same weather, written another way, gives the same model."""

import geopandas
import numpy as np
import pint
import pyproj
import pytest
import regionmask
import shapely
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import xrpareto as xp
from tests.helpers import REGION, TRAIN, fit, without_attrs

pytestmark = pytest.mark.slow


def bare(ds):
    """Without the attributes of the coordinates."""
    return ds.assign_coords({name: coord.drop_attrs() for name, coord in ds.coords.items()})


def east_from_zero(ds):
    return ds.assign_coords(lon=ds.lon % 360, lon_z=ds.lon_z % 360).sortby(["lon", "lon_z"])


def curvilinear(ds):
    lat, lon = (axis.values for axis in xr.broadcast(ds.lat, ds.lon))
    ds = ds.drop_vars(["lat", "lon"]).rename(lat="y", lon="x")
    return ds.assign(nav_lat=(("y", "x"), lat), nav_lon=(("y", "x"), lon))


def stations(ds):
    stacked = ds.stack(station=("lat", "lon")).dropna("station", how="all", subset=["t2m"])
    shuffled = np.random.default_rng(0).permutation(stacked.sizes["station"])
    opened = ("station", np.full(len(shuffled), np.datetime64("1950-01-01", "ns")))
    network = stacked.reset_index("station").isel(station=shuffled)
    surface = np.cos(np.radians(network.lat)).drop_attrs().assign_attrs(standard_name="cell_area")
    network = network.assign_coords(surface=surface)
    return network.assign(opened=opened, elevation=("station", shuffled * 10.0))


def with_extras(ds):
    ds = ds.assign(
        t2m=ds.t2m.expand_dims(height=[2.0], axis=1),
        crs=((), 0, {"grid_mapping_name": "latitude_longitude"}),
    )
    ds = ds.assign(
        lat_bnds=ds.lat + xr.DataArray([-1, 1], dims="nv"),
        time_bnds=ds.time.expand_dims(nv=2, axis=1),
        limits=xr.ones_like(ds.time, float).expand_dims(nv=2, axis=1),
        orography=ds.t2m[0, 0].reset_coords(drop=True),
    )
    return ds.assign_coords(number=0, time=ds.time.assign_attrs(bounds="limits"))


def undecoded(ds):
    filled = ds.t2m.fillna(-9999).assign_attrs(_FillValue=-9999.0)
    days = xr.Variable("time", np.arange(ds.sizes["time"]), {"units": "days since 2003-01-01"})
    return ds.assign(t2m=filled).assign_coords(time=days)


def packed(ds):
    attrs = ds.t2m.attrs | {
        "scale_factor": 1 / 64,
        "add_offset": 280.0,
        "_FillValue": np.int16(-32767),
    }
    return ds.assign(t2m=((ds.t2m - 280) * 64).fillna(-32767).astype("i2").assign_attrs(attrs))


def quantified(ds):
    kelvin = pint.UnitRegistry().Quantity(ds.t2m.data, "kelvin")
    return ds.assign(t2m=without_attrs(ds.t2m).copy(data=kelvin))


def at_noon(ds):
    return ds.assign_coords(time=ds.time + np.timedelta64(12, "h"))


def far_future(ds):
    index = xr.date_range(
        "2403", periods=ds.sizes["time"], calendar="proleptic_gregorian", use_cftime=True
    )
    return ds.assign_coords(time=index)


def across_the_date_line(ds):
    moved = {name: ((ds[name] + 358) % 360 - 180) for name in ("lon", "lon_z")}
    return ds.assign_coords(moved).sortby(["lon", "lon_z"])


def stamped_at_the_end(ds):
    day = np.timedelta64(1, "D")
    ds = ds.assign(span=(("time", "nv"), np.c_[ds.time.values, ds.time.values + day]))
    return ds.assign_coords(time=(ds.time + day).assign_attrs(bounds="span"))


def as_cftime(ds):
    start = ds.convert_calendar("standard", use_cftime=True)
    end = start.indexes["time"].shift(1, "D")
    return start.assign(time_bnds=(("time", "nv"), np.c_[start.time, end])).assign_coords(time=end)


def out_of_range(ds, **attrs):
    return ds.assign(t2m=ds.t2m.fillna(-120).assign_attrs(attrs))


def packed_with_range(ds):
    t2m = packed(ds).t2m
    attrs = {"scale_factor": 1 / 64, "add_offset": 280.0, "valid_range": np.int16([-9000, 9000])}
    return ds.assign(t2m=without_attrs(t2m).assign_attrs(ds.t2m.attrs | attrs))


def wrf(ds):
    ds = curvilinear(ds)
    places = {
        name: ds[old].expand_dims(time=ds.time)
        for old, name in (("nav_lat", "XLAT"), ("nav_lon", "XLONG"))
    }
    text = ds.time.dt.strftime("%Y-%m-%d_%H:%M:%S").astype("S19")
    ds = ds.drop_vars(["nav_lat", "nav_lon"]).assign_coords(places).assign(Times=text)
    return ds.drop_vars("time").rename(time="Time")


def sea_without_coordinates(ds):
    ds = curvilinear(ds)
    land = ds.t2m[0].notnull().drop_vars("time")
    return ds.assign(nav_lat=ds.nav_lat.where(land), nav_lon=ds.nav_lon.where(land, 1e20))


def mesh(ds):
    ds = stations(ds)
    area = np.cos(np.radians(ds.lat)).drop_attrs()
    radians = {
        "latCell": np.radians(ds.lat).drop_attrs(),
        "lonCell": np.radians(ds.lon % 360).drop_attrs(),
    }
    ds = ds.assign(radians | {"a": area}).drop_vars(["lat", "lon", "surface"])
    return ds.assign(t2m=ds.t2m.assign_attrs(cell_measures="area: a"))


def one_day_ahead(ds):
    day = np.timedelta64(1, "D")
    return ds.assign_coords(time=ds.time - day).expand_dims(step=[day])


def mask(ds):
    return (abs(ds.lat - 50) <= 4) & (abs(ds.lon - 3) <= 5)


POLYGON = shapely.box(-2, 46, 8, 54)
SPELLINGS = {
    "CDS names": (
        lambda ds: bare(ds).rename(time="valid_time", lat="latitude", lon="longitude"),
        {},
    ),
    "capitals": (lambda ds: bare(ds).rename(time="TIME", lat="LAT", lon="Lon"), {}),
    "CF attributes only": (
        lambda ds: ds.rename(time="a", lat="b", lon="c", lat_z="d", lon_z="e"),
        {},
    ),
    "time as a variable": (
        lambda ds: ds.rename_dims(time="n").drop_indexes("time").reset_coords("time"),
        {},
    ),
    "transposed": (lambda ds: ds.transpose("lon", "lon_z", "time", ...), {}),
    "variables reordered": (lambda ds: ds[["z500", "t2m", "sm"]], {}),
    "descending latitude": (lambda ds: ds.sortby(["lat", "lat_z"], ascending=False), {}),
    "0 to 360": (east_from_zero, {}),
    "0 to 360 in the region": (lambda ds: ds, {"region": xp.Box(lat=(54, 46), lon=(358, 8))}),
    "date line": (across_the_date_line, {"region": xp.Box(lat=(46, 54), lon=(176, -174))}),
    "float32 coordinates": (
        lambda ds: ds.assign_coords(lat=ds.lat.astype("f4"), lon=ds.lon.astype("f4")),
        {},
    ),
    "curvilinear": (curvilinear, {}),
    "stations": (stations, {"weights": lambda ds: np.cos(np.radians(ds.lat))}),
    "bounds, crs and a level": (with_extras, {}),
    "a mask": (
        east_from_zero,
        {"region": lambda ds: mask(ds.assign_coords(lon=(ds.lon + 180) % 360 - 180))[::-1]},
    ),
    "a geometry": (east_from_zero, {"region": POLYGON}),
    "regionmask": (
        lambda ds: ds,
        {"region": lambda ds: regionmask.Regions([POLYGON]).mask(ds.lon, ds.lat)},
    ),
    "regionmask in 3-D": (
        lambda ds: ds,
        {"region": lambda ds: regionmask.Regions([POLYGON]).mask_3D(ds.lon, ds.lat)},
    ),
    "out of order": (lambda ds: ds.roll(time=1000, roll_coords=True), {}),
    "predictors at noon": (lambda ds: ds.assign(z500=at_noon(ds).z500.rename(time="noon")), {}),
    "merged with noon": (
        lambda ds: xr.merge([ds[["t2m", "sm"]], at_noon(ds).z500], join="outer", compat="override"),
        {},
    ),
    "stamps change": (
        lambda ds: xr.concat(
            [ds.isel(time=slice(3000)), at_noon(ds).isel(time=slice(3000, None))], "time"
        ),
        {},
    ),
    "cftime": (lambda ds: ds.convert_calendar("standard", use_cftime=True), {}),
    "julian": (lambda ds: ds.convert_calendar("julian"), {}),
    "beyond nanoseconds": (far_future, {"train": slice(None, "2417")}),
    "float32": (lambda ds: ds.assign(t2m=ds.t2m.astype("f4")), {}),
    "packed integers": (packed, {}),
    "undecoded": (undecoded, {}),
    "Celsius": (lambda ds: ds.assign(t2m=(ds.t2m - 273.15).assign_attrs(units="deg C")), {}),
    "geopotential metres": (
        lambda ds: ds.assign(z500=(ds.z500 / 9.80665).assign_attrs(units="gpm")),
        {},
    ),
    "an unknown unit": (lambda ds: ds.assign(sm=ds.sm.assign_attrs(units="buckets")), {}),
    "pint": (quantified, {}),
    "pint on dask": (lambda ds: quantified(ds.chunk(time=2000)), {}),
    "chunked in space": (lambda ds: ds.chunk(lat=3, lon=5, lon_z=2), {}),
    "stamped at the end of the day": (stamped_at_the_end, {}),
    "the same in cftime, lazily": (lambda ds: as_cftime(ds).chunk(time=3000), {}),
    "merged with noon, lazily": (
        lambda ds: xr.merge(
            [ds[["t2m", "sm"]], at_noon(ds).z500], join="outer", compat="override"
        ).chunk(time=3000),
        {},
    ),
    "a time zone": (
        lambda ds: ds.assign_coords(time=ds.indexes["time"].tz_localize("Australia/Sydney")),
        {},
    ),
    "Python dates": (lambda ds: ds.assign_coords(time=ds.indexes["time"].date), {}),
    "valid_min": (lambda ds: out_of_range(ds, valid_min=150.0), {}),
    "valid_range, lazily": (lambda ds: out_of_range(ds.chunk(), valid_range=[150, 350]), {}),
    "a packed valid_range": (packed_with_range, {}),
    "WRF": (wrf, {}),
    "a mesh in radians, with areas": (mesh, {}),
    "forecasts for the next day": (one_day_ahead, {}),
    "the same with a scalar step": (lambda ds: one_day_ahead(ds).squeeze("step"), {}),
    "a GeoDataFrame": (
        lambda ds: ds,
        {"region": geopandas.GeoDataFrame(geometry=[POLYGON], crs=4326)},
    ),
    "a projected GeoSeries": (
        lambda ds: ds,
        {"region": geopandas.GeoSeries([POLYGON], crs=4326).segmentize(0.1).to_crs(3035)},
    ),
    "lower tail": (lambda ds: ds.assign(t2m=-ds.t2m), {"tail": "lower"}),
}


def summarise(ds, region=REGION, weights=None, train=TRAIN, tail="upper"):
    region, weights = (value(ds) if callable(value) else value for value in (region, weights))
    anomalies = ds.evt.anomalies(trailing={"z500": 5, "sm": 15})
    events = anomalies.evt.rexceed(
        region, months=(6, 7, 8), train=train, weights=weights, tail=tail
    )
    model, sign = fit(events, n_trees=4), 1 if tail == "upper" else -1
    assert model.occurrence.predictors == ("sm", "z500")
    predicted, simulated = model.predict(), sign * model.simulate(2, seed=0).values
    assert_array_equal(model.predict(data=anomalies).probability.squeeze(), predicted.probability)
    assert_array_equal(sign * xp.load(model.to_dataset()).simulate(2, seed=0), simulated)
    return model.is_event.values, {
        "constants": [sign * model.threshold, model.local_quantile, model.intensity.shape],
        "variogram": [model.extent.alpha, model.extent.anisotropy],
        "probability": predicted.probability.values,
        "extent": predicted.extent.values,
        "scale": np.sort(predicted.scale.values[predicted.scale.notnull().values]),
        "simulated": np.sort(simulated[~np.isnan(simulated)]),
    }


@pytest.fixture(scope="module")
def clean(raw):
    """Temperatures that packing and float32 both hold exactly."""
    ds = raw.astype(float)
    ds["t2m"] = ((ds.t2m * 64).round() / 64).assign_attrs(raw.t2m.attrs)
    return ds, summarise(ds)


@pytest.mark.parametrize("name", SPELLINGS)
def test_each_spelling_gives_the_clean_model(clean, name):
    (ds, (is_event, expected)), (respell, options) = clean, SPELLINGS[name]
    found_events, found = summarise(respell(ds), **options)
    assert_array_equal(found_events, is_event)
    if name == "beyond nanoseconds":  # other dates draw other random numbers
        del found["simulated"]
    for key, values in found.items():
        assert_allclose(values, expected[key], atol=2e-4, err_msg=key)


@pytest.mark.parametrize("calendar", ["noleap", "360_day", "all_leap"])
def test_other_calendars_give_the_same_model_on_the_days_they_share(anomalies, calendar):
    shared = anomalies.sel(time=anomalies.time.dt.day <= 28)
    dates = shared.time.dt.strftime("%Y-%m-%d")
    index = xr.date_range("2003", "2023", calendar=calendar)
    other = shared.assign_coords(time=index[index.strftime("%Y-%m-%d").isin(dates.values)])
    ours, theirs = (fit(ds.evt.rexceed(REGION, months=(6, 7)), n_trees=4) for ds in (shared, other))
    assert_array_equal(theirs.simulate(seed=0), ours.simulate(seed=0))
    assert theirs.predict("2010-07").time.dt.calendar == calendar


@pytest.mark.parametrize("kind", ["rotated", "projected"])
def test_a_grid_mapping_gives_what_stored_latitudes_give(anomalies, kind, tmp_path):
    if kind == "rotated":
        mapping = {"grid_mapping_name": "rotated_latitude_longitude"}
        mapping |= {"grid_north_pole_latitude": 39.25, "grid_north_pole_longitude": -162.0}
        x, y, names = np.arange(8) * 1.2 - 14, np.arange(7) * 1.2 - 3, ("rlon", "rlat")
        # Turn the rotated sphere back by hand.
        phi, lam, tilt = *np.radians(np.meshgrid(y, x, indexing="ij")), np.radians(90 - 39.25)
        a, b, c = np.cos(phi) * np.cos(lam), np.cos(phi) * np.sin(lam), np.sin(phi)
        lat = np.degrees(np.arcsin(a * np.sin(tilt) + c * np.cos(tilt)))
        lon = np.degrees(np.arctan2(b, a * np.cos(tilt) - c * np.sin(tilt))) + 18
        attrs = {"units": "degrees"}
    else:
        mapping, attrs, names = pyproj.CRS(3035).to_cf(), {"units": "km"}, ("x", "y")
        x, y = 3400 + 120.0 * np.arange(8), 2600 + 120.0 * np.arange(7)
        lon, lat = pyproj.Proj(3035)(*np.meshgrid(1000 * x, 1000 * y), inverse=True)
    dims, coords = (
        ("time", *names[::-1]),
        {n: (n, v, attrs) for n, v in zip(names, (x, y), strict=True)},
    )
    ds = xr.Dataset({"t2m": (dims, anomalies.t2m.values)}, coords | {"time": anomalies.time})
    mapped = fit(ds.assign(crs=((), 0, mapping)).evt.rexceed(REGION, months=7), [])
    stored = fit(
        ds.assign_coords(lat=(dims[1:], lat), lon=(dims[1:], lon)).evt.rexceed(REGION, months=7), []
    )
    assert_allclose(mapped.weights, stored.weights)
    assert_allclose(mapped.extent.alpha, stored.extent.alpha, atol=1e-3)
    mapped.save(tmp_path / "model.nc")
    fields = xp.load(tmp_path / "model.nc").simulate(seed=0)
    assert fields.dims == ("sample", *dims)
    assert_allclose(fields.evt.mean(REGION).min(), mapped.threshold, atol=0.1)
    with pytest.raises(ValueError, match="grid mapping"):
        ds.evt.rexceed(REGION)
