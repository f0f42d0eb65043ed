"""The order of durations, against a plain version, and the cost of many."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from tests.maxima.test_fits import annual, draw
from xrpareto.extremes.maxima.gev import Gev
from xrpareto.maxima.ordering import ordered_totals


def one_pass(totals, lengths, sign, order):
    """Each total is clipped by every one before it."""
    totals = totals.copy()
    for place, i in enumerate(order):
        for j in (j for j in order[:place] if np.isfinite(totals[j])):
            short, long = sorted((lengths[i], lengths[j]))
            times = np.ceil(long / short) if sign > 0 else long // short
            if sign or long % short == 0:
                near = totals[j] if sign > 0 else None
                ends = (
                    (near, totals[j] * times) if lengths[i] == long else (totals[j] / times, near)
                )
                totals[i] = np.clip(totals[i], *ends)
    return totals


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.lists(st.integers(1, 30), min_size=2, max_size=12, unique=True), st.integers(-1, 1))
def test_only_the_nearest_and_the_farthest_durations_need_be_asked(lengths, sign):
    rng = np.random.default_rng(len(lengths))
    totals = rng.normal(size=(len(lengths), 6)) * np.array(lengths)[:, None]
    totals = np.where(
        rng.random(totals.shape) < 0.1, np.nan, sign * abs(totals) if sign else totals
    )
    rising = np.argsort(lengths)
    passes = [[one_pass(x, lengths, sign, o) for x in totals.T] for o in (rising, rising[::-1])]
    assert_allclose(ordered_totals(totals, lengths, sign), np.mean(passes, axis=0).T)


@pytest.mark.parametrize("tail", ["upper", "lower"])
def test_periods_of_many_durations_invert_their_levels_at_a_linear_cost(tail, monkeypatch):
    time = pd.date_range("2001", "2015-12-31")
    values = np.random.default_rng(0).gamma(0.8, 5, len(time))
    rain = xr.DataArray(values, {"time": time}, name="pr", attrs={"units": "mm"})
    model = rain.evt.fit_maxima(duration=[f"{n}D" for n in range(1, 61)], total=True, tail=tail)
    levels = model.return_level([3, 50, 2000]).level
    # Each duration asks for another period.
    mixed = levels.isel(period=xr.DataArray(np.arange(60) % 3, dims="duration"))
    calls, level = [], Gev.level
    monkeypatch.setattr(Gev, "level", lambda *given: calls.append(given[1].size) or level(*given))
    assert_allclose(model.return_period(mixed.drop_vars("period")).period, mixed.period, 1e-5)
    assert sum(calls) <= 60 * 500


def test_many_periods_are_answered_in_blocks_that_change_nothing():
    x = annual(draw(0.1, (30, 9)))
    many = x.evt.fit_maxima().return_level(np.arange(2, 150))
    alone = x[:, 7].evt.fit_maxima().return_level([2, 140])
    assert_allclose(many.sel(period=[2, 140]).isel(site=7).to_dataarray(), alone.to_dataarray())
