"""A statistic that leaves out some sites, and slips in writing one."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import xrpareto as xp

QUICK = {"n": 100, "seed": 0}


@pytest.fixture(scope="module")
def summers():
    time = pd.date_range("1991", "2020-12-31")
    coords = {"time": time[time.month == 7], "lat": [48.0, 49.0], "lon": [2.0, 3.0]}
    values = np.random.default_rng(0).normal(20, 3, (len(coords["time"]), 2, 2))
    return xr.DataArray(values, coords, name="tas", attrs={"units": "degC"}).evt.fit_seasons()


def test_masked_sites_are_empty_and_change_no_other(summers):
    whole = summers.return_level(5, lambda f: f.max("time"), **QUICK).level
    found = summers.return_level(5, lambda f: f.max("time").where(f.lat + f.lon > 50), **QUICK)
    assert_allclose(found.level, whole.where(whole.lat + whole.lon > 50))


@pytest.mark.parametrize(
    "of",
    [
        lambda f: f.rolling(time=3).mean(),
        lambda f: f.max("time").where((f.lat > 48) | (f.sample > 50)),
    ],
)
def test_other_gaps_are_no_mask(summers, of):
    with pytest.raises(ValueError, match="of gives NaN"):
        summers.return_level(5, of, **QUICK)


def test_slips_name_their_cure(summers):
    with pytest.raises(TypeError, match=r"xp.peak\(3\)"):
        summers.return_level(5, xp.peak)
    with pytest.raises(ValueError, match="reduce over 'year' too"):
        summers.return_level(5, lambda f: f.groupby("time.year").max())
