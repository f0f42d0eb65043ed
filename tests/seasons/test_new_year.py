"""Windows that cross the start of a whole year, in synthetic records."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import toeplitz

import xrpareto as xp
from tests.seasons.worlds import rain, weather
from xrpareto.seasons.climate.climate import Scenario
from xrpareto.seasons.weather.autoregression import LAGS, fit_autoregression
from xrpareto.seasons.weather.memory import Memory

YEARS, DAYS = 24, 40
TIME = xr.date_range("1981", periods=365 * YEARS, calendar="noleap")
SLOW_AND_FAST = Memory.of_lags(np.array([0.55, 0.45, 0.4]), 0.1)


@pytest.fixture(scope="module")
def record():
    """Its rains peak at New Year."""
    values = rain(weather(1, 0, len(TIME), side=2)[0])
    values *= np.exp(np.cos(2 * np.pi * np.arange(len(TIME)) / 365))[:, None]
    coords = {"time": TIME, "lat": ("site", [45, 45, 46, 46]), "lon": ("site", [0, 1, 0, 1])}
    return xr.DataArray(values, coords, ("time", "site"), "pr", {"units": "mm/day"})


@pytest.fixture(scope="module")
def model(record):
    return record.evt.fit_seasons(covariate="year")


def test_a_memory_runs_back_with_its_own_correlations():
    days = SLOW_AND_FAST.seasons(np.eye(13), earlier=5)  # each row is one number's part in the days
    assert_allclose(days.T @ days, toeplitz(SLOW_AND_FAST.correlations(12)), atol=1e-12)


def test_travelling_weather_runs_back_with_its_own_covariances():
    innovations = np.zeros((4, 2, 2))
    innovations[0], innovations[1, 1, 0] = np.eye(2), 0.6  # the second series follows the first
    memories, groups = (
        [SLOW_AND_FAST, Memory.of_lags(0.7 ** np.arange(1, 4), 0.0)],
        [slice(0, 1), slice(1, 2)],
    )
    process = fit_autoregression(memories, innovations, np.eye(2), groups)
    white = np.eye(2 * (LAGS + 21)).reshape(-1, LAGS + 21, 2)
    forward = process.run(white).reshape(len(white), -1)
    both = np.hstack([process.run_back(white, white[:, -12:]), process.run(white[:, :-12])])
    both = both.reshape(len(white), -1)
    assert_allclose(both.T @ both, forward.T @ forward, atol=1e-9)


def test_earlier_days_change_no_season_and_are_like_its_last_ones(model):
    simulator, climates = model._state.simulator, [Scenario(np.array([2000.0]))]
    plain, led = (next(simulator.in_scenarios(np.arange(300), 0, climates, n)) for n in (0, DAYS))
    assert_allclose(led[:, DAYS:], plain, 1e-5, 1e-5)
    change = (led[:, :DAYS] - plain[:, -DAYS:]).mean(axis=(1, 2))
    assert abs(change.mean()) < 3 * change.std() / len(change) ** 0.5


@pytest.mark.parametrize("by_site", [False, True])
def test_the_observed_peaks_are_those_of_rolling_windows(record, model, by_site):
    means = (record if by_site else record.mean("site")).rolling(time=DAYS).mean()
    with pytest.warns(xp.XrparetoWarning, match=r"1 season of 'pr' \(1981\)"):
        found = model.observed(xp.peak(DAYS, by_site=by_site))
    assert_allclose(found.sel(year=slice(1982, None)), means.groupby("time.year").max()[1:], 1e-5)


@pytest.mark.filterwarnings("ignore:The record contradicts")  # these few years are alike by chance
def test_the_start_of_the_year_hardly_moves_a_level(record, model):
    from_july = record.evt.fit_seasons(covariate="year", months=[*range(7, 13), *range(1, 7)])
    for ask in (
        lambda m: m.return_level(10, xp.peak(DAYS), climate=1992),
        lambda m: m.hazard_map(10, days=DAYS, climate=1992, n=500, anchor=False),
    ):
        assert_allclose(ask(model).level.mean(), ask(from_july).level.mean(), 0.07)


def test_a_year_that_has_begun_goes_on_from_the_recorded_december(record, model):
    start = record.sel(time=slice("2000-01-01", "2000-01-05")).copy(data=np.full((5, 4), 20.0))
    least = record.sel(time="1999")[5 - DAYS :].mean("site").sum() + 100
    found = model.return_level(1.01, xp.peak(DAYS, total=True), so_far=start, n=200)
    assert found.level >= least - 1e-3


def test_an_observed_year_needs_the_days_of_its_flood():
    time = pd.date_range("1981", "2010-12-31")
    is_flood = (time.month == 5) & (time.day <= 15)
    values = np.random.default_rng(0).gamma(9, size=len(time)) * np.where(is_flood, 4, 1)
    values[np.where(time.year % 3 == 0, is_flood, (time.month == 8) & (time.day <= 15))] = np.nan
    flow = xr.DataArray(values, {"time": time}, name="discharge", attrs={"units": "m3 s-1"})
    with pytest.warns(xp.XrparetoWarning, match="[Gg]aps|fewer|rests"):
        found = flow.evt.fit_seasons().observed()
    assert_array_equal(found.year, flow.evt.fit_maxima().observed().year)
    assert found.year.values.tolist() == [year for year in range(1981, 2011) if year % 3]
