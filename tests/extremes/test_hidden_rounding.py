"""Anomalies of rounded readings have the tails of exact ones."""

import numpy as np
import pytest
import xarray as xr
from scipy.signal import lfilter

from xrpareto.extremes.events.hidden_rounding import hidden_step

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def tropics(seed, sites):
    """Thirty synthetic years, with a standard deviation of 1.2 °C and a weak seasonal cycle."""
    rng, time = np.random.default_rng(seed), xr.date_range("1990", "2019-12-31")
    white = 0.8 * rng.normal(size=(len(time), 1)) + 0.6 * rng.normal(size=(len(time), sites))
    cycle = 28 + rng.random(sites) + 0.2 * np.cos(time.dayofyear.values / 58.1)[:, None]
    place = {"lat": ("site", np.arange(sites) * 1.0), "lon": ("site", np.arange(sites) % 2.0)}
    values = cycle + 1.2 * lfilter([0.714], [1, -0.7], white, axis=0)
    return xr.DataArray(values, {"time": time, **place}, ("time", "site"), "tas", {"units": "degC"})


@pytest.mark.parametrize(("sites", "tail"), [(1, "upper"), (1, "lower"), (4, "upper")])
def test_whole_degrees_give_the_levels_of_exact_readings(sites, tail):
    for seed in range(2):
        exact, rounded = (
            x.evt.anomalies().evt.rexceed(months=(6, 7, 8), tail=tail).fit_intensity([])
            for x in (tropics(seed, sites), tropics(seed, sites).round())
        )
        truth, found = (model.return_level(100).level.item() for model in (exact, rounded))
        assert found == pytest.approx(truth, rel=0.15)
        assert "steps of about 0.8" in repr(rounded)
        assert "steps of about" not in repr(exact)


@pytest.mark.parametrize("memory", [0, 0.7, 0.98])
def test_only_rounded_values_show_a_step(memory):
    rng, days = np.random.default_rng(0), np.arange(3000)
    for white in (rng.normal(size=3000), rng.standard_t(3, 3000), rng.exponential(size=3000)):
        values = lfilter([1], [1, -memory], white)[:, None]
        assert hidden_step(values, days) == 0
        drifting = 1.3 * np.round(values / 1.3) + np.sin(days / 58)[:, None]
        assert hidden_step(drifting, days) == pytest.approx(1.3, rel=0.05)
