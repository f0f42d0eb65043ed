"""Maxima that were read in whole steps."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats

from tests.maxima.test_fits import annual, covers, draw
from xrpareto.inputs.resolution import resolution_of_each


@pytest.mark.parametrize("step", [0.25, 1, 2.5])
@pytest.mark.parametrize("years", [15, 60])
def test_each_series_tells_its_own_step(step, years):
    exact = draw(-0.2, (200, years), location=300.0, scale=2.0)
    read = (np.round(exact / step) * step + 0.15).astype(np.float32)
    assert np.isclose(resolution_of_each(read)[0], step, 1e-3).mean() > 0.97
    assert np.isnan(resolution_of_each(exact)).all()


@pytest.mark.parametrize("sign", [1, -1])
def test_a_reading_stands_for_its_whole_step(sign):
    tail, law = "upper" if sign > 0 else "lower", stats.genextreme(0.2, 30, 1)
    x = annual(sign * law.rvs((50, 300), random_state=0).round(), units="degC")
    model = x.evt.fit_maxima(tail=tail)
    found, true = model.return_period(sign * 32), 1 / law.sf(31.5)
    assert_allclose(found.period.median(), true, 0.08)
    assert 0.85 < covers(found, true) < 0.98
    assert "steps of 1" in repr(model)
    alone = (1.8 * x[:, 3] + 32).assign_attrs(units="degF").evt.fit_maxima(tail=tail)
    assert_allclose(alone.return_period(f"{sign * 32} degC").period, found.period[3])
    assert_allclose(model.return_period(model.return_level(20).level).period, 20)
    assert (model.check(n=200).p_value < 0.05).mean() < 0.1


def test_a_mean_over_days_has_finer_steps():
    time = pd.date_range("1981", "2020-12-31")
    values = np.random.default_rng(0).normal(20, 2, len(time)).round()
    x = xr.DataArray(values, {"time": time}, name="t", attrs={"units": "degC"})
    model = x.evt.fit_maxima(duration=["1D", "3D"], covariate="year")
    read = model.attribute(xr.DataArray([26, 24], dims="duration"), against=1990)
    exact = model.attribute(xr.DataArray([25.5, 24 - 1 / 6], dims="duration"), against=1990)
    for name in ("return_period", "probability_ratio", "intensity_change"):
        assert_allclose(read[name], exact[name])
