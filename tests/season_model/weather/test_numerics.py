import numpy as np
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.linalg import toeplitz
from scipy.stats import gumbel_r, linregress

from tests.season_model.worlds import heat_model
from xrpareto.inputs.time.calendar import Days
from xrpareto.inputs.time.season import Season
from xrpareto.season_model.answers.curves import Curve, chance_of, variate
from xrpareto.season_model.climate.slopes import slopes_of
from xrpareto.season_model.record.timetable import Timetable
from xrpareto.season_model.weather.memory import Memory, fit_memory


@given(st.lists(st.floats(-0.5, 0.99), min_size=3, max_size=3), st.floats(0, 0.5))
def test_the_memory_gives_exactly_the_correlations_that_it_states(lags, shared):
    memory, out = Memory.of_lags(np.array(lags), shared), np.empty((20, 21))
    memory.apply(np.eye(21), out)
    assert_allclose(out @ out.T, toeplitz(memory.correlations(20)), atol=1e-6)


@given(st.floats(0.2, 0.85), st.sampled_from([0.0, 0.1]), st.sampled_from([0.0, 0.3]))
def test_the_memory_is_recovered_with_and_without_gaps(rho, shared, missing):
    rng, true = np.random.default_rng(0), shared + (1 - shared) * rho ** np.arange(60)
    scores = np.linalg.cholesky(toeplitz(true)) @ rng.normal(size=(600, 60, 4))
    scores[rng.random(scores.shape) < missing] = np.nan
    assert_allclose(fit_memory(scores).correlations(60), true, atol=0.05)


def test_the_broad_direction_carries_all_of_the_domains_mean():
    simulator = heat_model()._state.simulator
    ordinary = simulator.variable.daily.ordinary
    total = ordinary.noise.correlate(np.eye(9, dtype="f4"), ordinary.rest).sum(axis=0)
    assert_allclose(simulator.weather.direction, total / np.linalg.norm(total), atol=1e-4)
    white = simulator.weather.draw(0, np.arange(20_000), days=2).noise
    assert_allclose(np.cov(white[:, 1].T), np.eye(9), atol=0.04)


@given(st.floats(-50, 50), st.floats(0.1, 10), st.floats(1.5, 1e4))
def test_a_curve_of_gumbel_values_is_their_line_also_past_its_end(location, scale, period):
    values = gumbel_r.ppf(np.arange(1, 4001) / 4001, location, scale)
    curve, y = Curve(values[::-1, None].copy()), variate(np.array([1 / period]))
    assert_allclose(chance_of(y), 1 / period)
    assert_allclose(curve.level(y), location + scale * y, atol=0.15 * scale)
    assert_allclose(curve.rarity(location + scale * y), y, atol=0.2)


def test_a_slope_is_scipys_and_its_error_allows_for_persistence():
    rng, x = np.random.default_rng(0), np.linspace(0, 1, 60)
    root = np.linalg.cholesky(toeplitz(0.4 ** np.arange(60)))
    samples = rng.normal(size=(500, 60)) @ root.T
    fits = [slopes_of(y, x[:, None], np.zeros(60)) for y in samples]
    values, errors = np.transpose([[fit.value[0], fit.standard_error[0]] for fit in fits])
    assert_allclose(values[0], linregress(x, samples[0]).slope)
    assert_allclose(errors.mean(), values.std(), rtol=0.15)


@given(
    st.sampled_from(["standard", "noleap", "360_day", "all_leap", "julian"]),
    st.integers(1, 12),
    st.integers(1, 11),
)
def test_each_day_has_one_place_in_one_season(calendar, start, length):
    months = (start - 1 + np.arange(length)) % 12 + 1
    time = xr.date_range(f"1999-{start:02}", f"2005-{start:02}", calendar=calendar)[:-1]
    days = Days.from_stamps("time", time[np.isin(time.month, months)].values)
    table = Timetable(Season.of(days), days)
    laid_out = table.by_season(days.ordinal.astype(float))
    assert laid_out.shape == (6, len(table.season))
    assert set(np.diff(laid_out).ravel()) <= {1, 2}  # 2 steps over a leap day
    assert table.years[0] == 1999 + (months[-1] < start)
    simulated = Days.from_stamps("time", table.season.stamps(days.stamps, 2004))
    assert (np.diff(simulated.ordinal) == 1).all()
