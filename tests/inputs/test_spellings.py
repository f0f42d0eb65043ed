"""The same weather, written another way, gives the same model."""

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
    xr.testing.assert_identical(model.predict(data=anomalies).probability, predicted.probability)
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
