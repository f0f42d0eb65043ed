"""Seasons of r alone, against the r of whole fields."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.seasons.worlds import heat, heat_model, rain, record, weather
from xrpareto.numerics.interpolation import at_places
from xrpareto.seasons.climate.climate import Scenario
from xrpareto.seasons.simulator import SeasonSimulator
from xrpareto.seasons.statistics.declared import Peak
from xrpareto.seasons.statistics.paths import RiskPaths
from xrpareto.seasons.statistics.peaks import peak_statistic
from xrpareto.seasons.statistics.sampling import simulate_statistic

YEARS = np.arange(30)[:, None, None]


def unlike_sites():
    values = heat(weather(30, 0, side=2) * [0.3, 0.5, 1, 3]) + 0.1 * YEARS
    return record(values).evt.fit_seasons(risk="sum", covariate="year", tail="lower")


def wetter():
    values = rain(weather(30, 0, side=2)) * np.exp(0.01 * YEARS)
    return record(values, name="pr").evt.fit_seasons(covariate="year")


@pytest.mark.parametrize("fit", [unlike_sites, wetter])
def test_their_peaks_have_the_law_of_those_of_whole_fields(fit):
    state = fit()._state
    statistic = peak_statistic(state, Peak(3), state.variable.tail)
    scenarios = [Scenario.of(state.climate(year)) for year in (1901, 1930)]
    alone = RiskPaths.of(state).simulate(statistic, scenarios, np.arange(3000), 0)
    whole = simulate_statistic(state.simulator, statistic, scenarios, range(1000), 0)
    quantiles = [np.quantile(x, [0.1, 0.5, 0.9], axis=1) for x in (alone, whole)]
    assert_allclose(*quantiles, atol=0.25 * whole.std(axis=1).max())


def test_a_season_depends_only_on_the_seed_and_its_number():
    state = heat_model()._state
    paths, statistic = RiskPaths.of(state), peak_statistic(state, Peak(), state.variable.tail)
    every, last = (
        paths.simulate(statistic, [state.mean_climate], np.arange(first, 700), 1)
        for first in (0, 450)
    )
    assert_array_equal(every[:, 450:], last)


def test_a_peak_of_r_simulates_no_field(monkeypatch):
    model = heat_model()
    monkeypatch.delattr(SeasonSimulator, "in_scenarios")
    assert model.return_level(10, Peak(3), n=500).anchored


def test_a_table_is_read_as_numpy_reads_it():
    table, places = np.sqrt(np.arange(9)), np.r_[np.linspace(-2, 11, 40), np.nan, np.inf]
    assert_allclose(at_places(table, places), np.interp(places, np.arange(9), table))
