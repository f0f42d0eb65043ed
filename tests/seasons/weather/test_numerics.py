import numpy as np
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.linalg import toeplitz
from scipy.stats import gumbel_r, linregress

from tests.seasons.worlds import heat, record, weather
from xrpareto.inputs.time.calendar import Days
from xrpareto.inputs.time.season import Season
from xrpareto.inputs.time.timetable import Timetable
from xrpareto.numerics.slopes import slopes_of
from xrpareto.seasons.answers.curves import Curve, chance_of, variate
from xrpareto.seasons.weather.autoregression import fit_autoregression
from xrpareto.seasons.weather.memory import Memory, fit_memory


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


def test_the_patterns_are_those_of_a_dense_svd_and_a_days_noise_stays_white():
    simulator = record(heat(weather(30, 0, side=6))).evt.fit_seasons()._state.simulator
    ordinary = simulator.variables[0].daily.ordinary
    root = ordinary.noise.correlate(np.eye(36, dtype="f4"), ordinary.rest)
    shapes, directions = ordinary.noise.leading_patterns(ordinary.rest, 8)
    assert_allclose(shapes @ root @ directions.T, np.diag(np.linalg.svd(root)[1][:8]), atol=0.01)
    (drivers,) = simulator.weather.draw(0, np.arange(20_000), days=2)
    for day in range(2):
        both = np.column_stack([drivers.path[:, day], drivers.noise[:, day]])
        assert_allclose(np.cov(both.T), np.eye(37), atol=0.04)


@given(st.floats(0, 0.9), st.floats(-0.6, 0.6), st.floats(0, 0.3))
def test_joined_series_keep_their_memory_and_get_their_link(rho, link, shared):
    memories = [
        Memory.of_lags(shared + (1 - shared) * r ** np.arange(1, 4), shared) for r in (rho, 0.0)
    ]
    innovations = np.zeros((4, 2, 2))
    innovations[1, 1, 0] = link  # the second follows the first, a day later
    states = fit_autoregression(memories, innovations, np.eye(2), [slice(0, 1), slice(1, 2)])
    effects = states.run(np.eye(2 * 15).reshape(-1, 15, 2))
    covariance = np.einsum("wti,wsj->ijts", effects, effects)
    for number, memory in enumerate(memories):
        assert_allclose(covariance[number, number], toeplitz(memory.correlations(8)), atol=1e-6)
    assert_allclose(covariance[1, 0, 5, 4], link * (1 - shared) * (1 - rho**2) ** 0.5, atol=1e-6)
    assert_allclose(covariance[1, 0, 5, 3], 0, atol=1e-6)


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
