"""Low flows, in a synthetic river whose droughts last longer than its floods."""

from functools import cache

import numpy as np
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal, stats

import xrpareto as xp
from tests.seasons.worlds import record
from xrpareto.seasons.weather.memory import HIGH, Memory
from xrpareto.seasons.weather.scatter import FarSide


def river(seasons, seed):
    """A slow base flow, and floods that pass within days."""
    rng = np.random.default_rng(seed)
    base = signal.lfilter([0.2], [1, -0.98], rng.normal(size=(seasons, 300)))[:, -92:]
    storms = (rng.random(base.shape) < 0.08) * rng.exponential(12, base.shape)
    return (np.exp(0.5 * base) + signal.lfilter([1], [1, -0.4], storms))[..., None]


@cache
def model():
    flow = record(river(50, 0), name="discharge", units="m3 s-1").squeeze("site")
    return flow.evt.fit_seasons(tail="lower")


def test_it_keeps_the_extremes_and_the_law_of_a_day():
    path, white = np.random.default_rng(0).standard_normal((2, 500, 31))
    memory = Memory.of_lags(0.5 ** np.arange(1, 4), 0.0)
    found = FarSide(memory, 0.3).apply(path := path[:, 1:], white)
    assert_array_equal(found[path > HIGH], path[path > HIGH])
    assert stats.kstest(found.ravel(), "norm").statistic < 0.015


def test_seasons_spread_as_the_true_ones_do_also_after_saving():
    true, simulated = river(2000, 1)[..., 0], model().simulate(600, seed=0)
    assert_allclose(simulated.mean("time").std(), true.mean(axis=1).std(), 0.25)
    assert_allclose(simulated.min("time").median(), np.median(true.min(axis=1)), 0.2)
    xr.testing.assert_equal(xp.load(model().to_dataset()).simulate(3, seed=0), simulated[:3])


def test_a_season_goes_on_from_its_last_known_day():
    def next_day(last):
        begun = record(np.full((1, 20, 1), last), name="discharge", units="m3 s-1").squeeze("site")
        return model().simulate(100, seed=0, so_far=begun)[:, 20].median()

    assert next_day(1.5) < 2.5 < 4 < next_day(10.0)
