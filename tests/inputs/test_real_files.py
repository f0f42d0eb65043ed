"""Files as their providers write them. Each works as far as its length allows."""

import numpy as np
import pytest
import xarray as xr

import xrpareto as xp
from tests.helpers import fit, risk_of


@pytest.fixture
def load(real):
    return lambda name: xr.load_dataset(real / "conventions" / f"{name}.nc")


@pytest.mark.parametrize(
    ("name", "region"),
    [
        ("erainterim_z500_packed", xp.Box(lat=(40, 50), lon=(350, 5))),
        ("giss_tas_noleap_lon360", xp.Box(lat=(45, 55), lon=(-75, -65))),
    ],
)
def test_long_files_run_the_chain(load, name, region, tmp_path):
    data = load(name)
    model = fit(data.evt.anomalies().evt.rexceed(region))
    model.save(tmp_path / "model.nc")
    fields = xp.load(tmp_path / "model.nc").simulate(3, seed=0)
    assert (risk_of(fields, model) >= model.threshold).all()
    restored = fields.evt.restore(data.evt.climatology())
    restored.to_netcdf(tmp_path / "fields.nc")
    assert restored.units == data[model.var].units
    assert abs(restored.mean() - data[model.var].mean()) < 2 * data[model.var].std()


@pytest.mark.parametrize(
    ("name", "var", "lat", "lon", "message"),
    [
        ("era5_cds_valid_time", "u10", (20, 24), (88, 91), "sub-daily"),
        ("cordex_eur44_rotated_pole", "tasmax", (46, 53), (-2, 8), "monthly"),
        ("stageiv_curvilinear", None, (34, 36), (-79, -77), "sub-daily"),
        ("ncep_hgt_singleton_level", "hgt", (40, 60), (-20, 20), "sub-daily"),
        ("oisst_packed_nan_land", "sst", (-10, 10), (170, -170), "too short"),
    ],
)
def test_short_files_get_a_message_and_have_regions(load, name, var, lat, lon, message):
    data = load(name)
    with pytest.raises(ValueError, match=message):
        data.evt.anomalies()
    with pytest.raises(ValueError, match=message):
        data.evt.rexceed(var=var)
    var = var or next(iter(data))
    mean = data.evt.mean(xp.Box(lat=lat, lon=lon))[var]
    assert ((data[var].min() < mean.max()) & (mean <= data[var].max())).all()


def test_one_year_of_360_days(load):
    data = load("hadgem2_tasmax_360day")
    with pytest.raises(ValueError, match="too short for a climatology"):
        data.evt.anomalies()
    with pytest.warns(xp.XrparetoWarning) as caught:
        events = data.evt.rexceed()
    assert any("only 18 training events" in str(warning.message) for warning in caught)
    with pytest.raises(ValueError, match="'time_vectors' has the extra dimension 'ts'"):
        events.fit_occurrence()
    with pytest.raises(ValueError, match="one season"):
        events.fit_intensity([])
    assert np.isfinite(events.fit_intensity([], cv="random").predict().scale).any()
