import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy.stats import lognorm

LAW = lognorm(0.3, scale=2)


def annual(values):
    years = {"year": 1980 + np.arange(len(values))}
    return xr.DataArray(values, years, name="flow", attrs={"units": "m3 s-1"})


@pytest.mark.filterwarnings("ignore:.*looks faulty")
def test_one_trickle_counts_as_a_dry_year_and_leaves_common_low_flows():
    minima = np.random.default_rng(0).permutation(LAW.ppf((np.arange(39) + 0.5) / 39))
    model = annual(np.insert(minima, 20, 0.001)).evt.fit_maxima(tail="lower")
    assert_allclose(model.return_level(10).level, LAW.ppf((0.1 - 1 / 40) / (39 / 40)), rtol=0.05)
    assert_allclose(model.return_period(0.001).period, 40, rtol=0.1)
