"""A share of a whole, such as humidity, cloud or sea ice, never passes that whole."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from xrpareto.inputs.bounds import automatic_limits
from xrpareto.inputs.units import Meaning


@pytest.mark.parametrize(
    ("meaning", "highest", "whole"),
    [
        (Meaning("hurs", "%"), 97, 100),
        (Meaning("RH_max", "percent"), 100.02, 100),  # by packing
        (Meaning("x", "1", standard_name="sea_ice_area_fraction"), 0.4, 1),
        (Meaning("x", "(0 - 1)", long_name="Total cloud cover"), 0.99, 1),
        (Meaning("x", "%"), 100, 100),
        (Meaning("rh"), 98, 100),
        (Meaning("siconc"), 0.98, 1),
        (Meaning("hurs", "%"), 104, np.inf),  # as some climate models have it
        (Meaning("hurs", "1"), 97, np.inf),
        (Meaning("cloud_cover"), 8, np.inf),
        (Meaning("huss", "kg/kg"), 0.02, np.inf),
        (Meaning("share_of_normal", "%"), 97, np.inf),
        (Meaning("sea_ice_cover", "km2"), 0.9, np.inf),
    ],
)
def test_the_whole_of_a_share(meaning, highest, whole):
    assert automatic_limits(meaning, 0.0, highest) == (0, whole)


@pytest.mark.parametrize("fit", ["fit_maxima", "fit_seasons"])
def test_humidity_has_the_levels_of_its_true_bounds(fit):
    time = pd.date_range("1991", "2020-12-31")
    values = np.random.default_rng(0).normal(82, 7, len(time)).clip(0, 100)
    x = xr.DataArray(values, {"time": time}, name="hurs", attrs={"units": "%"})
    options = {"n": 400, "seed": 0} if fit == "fit_seasons" else {}
    found, right = (
        getattr(x.evt, fit)(months=6, bounds=bounds).return_level([2, 50], **options)
        for bounds in ("auto", (0, 100))
    )
    assert found.interval_high.max() <= 100
    assert_allclose(found.level, right.level)
