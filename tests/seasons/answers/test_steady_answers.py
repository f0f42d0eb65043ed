"""Answers that must not move with the seed, and those at either end of a curve."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

import xrpareto as xp
from tests.seasons.worlds import heat, heat_model, record, weather
from xrpareto.seasons.answers.ordering import ordered_pairs
from xrpareto.seasons.statistics.declared import Peak
from xrpareto.seasons.statistics.peaks import peak_statistic


def test_a_period_hardly_moves_with_the_seed():
    value = heat_model().return_level(40, n=2000).level.item()
    periods = [heat_model().return_period(value, seed=seed).period for seed in range(4)]
    assert max(periods) < 1.12 * min(periods)


def test_a_prior_leaves_a_common_value_to_the_record():
    values = 24 + 3 * np.random.default_rng(0).laplace(size=(200, 92, 1))  # no usual heat
    model, common = record(values).evt.fit_seasons(), np.quantile(values.max(axis=1), 0.2)
    assert abs(1 / model.return_period(common, n=2000).period - 0.8) < 0.04


def test_a_yes_that_neither_climate_says_has_no_ratio():
    model = record(heat(weather(30, 0, side=1))).evt.fit_seasons(covariate="year")
    with pytest.warns(xp.XrparetoWarning, match="the ratio and the change are NaN"):
        found = model.attribute(True, of=lambda f: (f > 60).any("time"), against=1901, n=100)
    assert np.isnan([found.probability_ratio, found.intensity_change]).all()
    assert found.period_is_bound


def test_the_pairs_that_keep_their_order_grow_in_line_with_the_durations():
    state = heat_model()._state
    statistic = peak_statistic(state, Peak(), state.variable.tail)
    statistic = replace(statistic, template=xr.DataArray(np.zeros(30)), cells=np.arange(30))
    rng = np.random.default_rng(0)
    days = rng.permutation(30)
    totals = rng.random((50, 30)).cumsum(axis=1)[:, days]
    shorter, longer = days[ordered_pairs(totals, statistic, slice(None))]
    assert (shorter < longer).all()
    assert (longer - shorter == 1).sum() == 29
    assert len(shorter) <= 4 * 30
