import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xrpareto  # noqa: F401

TIME = pd.date_range("2001", "2012-12-31")
VALUES = np.random.default_rng(0).lognormal(3, 0.7, len(TIME))
FLOW = xr.DataArray(VALUES, {"time": TIME}, "time", "flow", {"units": "m3 s-1"})


def with_values(x, values):
    x = x.copy()
    x[100 : 100 + len(values)] = values
    return x


@pytest.mark.parametrize("codes", [[-1, -2], [-7, -8, -9]])
def test_several_codes_are_refused_and_one_cure_masks_them_all(codes):
    with pytest.raises(ValueError, match=rf"x.where\(x > {max(codes) / 2}\)"):
        with_values(FLOW, codes).evt.fit_maxima(tail="lower", duration="7D")


def test_a_river_may_turn():
    for x in (with_values(FLOW.round(), [-1, -2]), with_values(FLOW, [-2, -0.7])):
        assert x.evt.fit_maxima().parameters.seasons == 12
