import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, stats
from scipy.spatial.distance import cdist

from tests.helpers import gaussian_weather, square
from xrpareto.numerics import calibrated, empirical_variogram, kernels, variogram, vecchia
from xrpareto.numerics.posterior import fit_posterior
from xrpareto.numerics.ranks import midranks
from xrpareto.numerics.sampler import Sampler


@given(seed=st.integers(0, 999), levels=st.integers(1, 30))
def test_midranks_equal_scipys(seed, levels):
    rng = np.random.default_rng(seed)
    x = np.where(rng.random((4, 25)) < 0.2, np.nan, rng.integers(levels, size=(4, 25)))
    assert_allclose(midranks(x), stats.rankdata(x, axis=1, nan_policy="omit"))


@given(log_sigma=st.floats(-2, 4), seed=st.integers(0, 99))
def test_scores_follow_the_exponentially_modified_normal(log_sigma, seed):
    rng, sigma = np.random.default_rng(seed), np.exp(log_sigma)
    noise, exponential = rng.normal(size=(1, 200)), 2 * rng.exponential(size=200)
    exact = stats.norm.isf(stats.exponnorm.sf(exponential + sigma * noise, 1 / sigma, scale=sigma))
    found = calibrated.to_scores(noise, np.ones(1), exponential, sigma**-2)
    assert_allclose(found, exact, atol=0.006)


def test_the_noise_has_the_learned_variogram():
    xy, scores = square(4), gaussian_weather(60).T
    smooth = variogram.Dependence(variogram.power, 1.0)
    factor = empirical_variogram.factorize_learned(vecchia.build_graph(xy, 20), smooth, scores)
    p = np.arange(16) / 120
    noise = calibrated.draw_noise(Sampler.from_factor(factor), p, 100_000, np.random.default_rng(0))
    wanted = 0.8 * cdist(scores, scores, "sqeuclidean") / 120 + 0.2 * cdist(xy, xy)
    assert_allclose(cdist(noise, noise, "sqeuclidean") / 200_000, wanted, rtol=0.02)
    assert_allclose(p @ noise, 0, atol=1e-12)


@pytest.mark.parametrize("shape", [-0.3, 0.2])
def test_a_site_follows_its_sample_and_then_a_gpd(shape):
    x = np.sort(np.random.default_rng(0).gamma(2, size=99) - 1).clip(0)
    maps = calibrated.SiteMaps.fit(np.r_[x, np.nan][None], np.array([1.0]), shape, np.inf)

    def at(levels):
        return maps.values(stats.norm.ppf(levels)[None], np.ones(1), np.zeros(1))[:, 0]

    inside = at(np.arange(1, 100) / 100 - 1e-9)
    assert ((np.r_[0, x[:-1]] <= inside) & (inside <= np.r_[x[1:], x[-1] + 1e-5])).all()
    assert abs(inside - x).mean() < 0.005
    assert ((inside == 0) == (x == 0)).all()
    xi = max(shape, 0)
    scale = stats.genpareto.fit(x[x > 1] - 1, fc=xi, floc=0)[2] + xi * (x[-1] - 1)
    assert_allclose(at(np.array([0.9999])), x[-1] + stats.genpareto.isf(0.01, xi, 0, scale), 1e-3)


@given(
    seed=st.integers(0, 999),
    low=st.sampled_from([0, -np.inf]),
    high=st.sampled_from([1, np.inf]),
    risk=st.floats(0.01, 0.999),
)
def test_the_move_reaches_the_risk_within_the_bounds(seed, low, high, risk):
    rng = np.random.default_rng(seed)
    values = rng.normal(0.5, 0.6, (30, 6)).clip(0, 1)
    weights, slope = np.r_[rng.dirichlet(np.ones(4)), 0, 0], rng.normal(1, 0.7, 6)
    slope /= slope @ weights
    before = values.copy()
    kernels.calibrated.move(values, np.full(30, risk), weights, slope, float(low), float(high), 0.0)
    assert_allclose(values @ weights, risk, atol=1e-10)
    assert low <= values.min() <= values.max() <= high
    if np.isinf([low, high]).all():
        assert_allclose(values, before + np.outer(risk - before @ weights, slope))


@pytest.mark.parametrize(("shape", "top"), [(-0.3, np.inf), (0.3, np.inf), (0.0, 3.0)])
def test_the_posterior_equals_a_dense_grid_of_scipy_densities(shape, top):
    x = stats.genpareto.rvs(shape, size=90, random_state=0)
    x = x[x < top]
    found = fit_posterior(x, spells=30, top=top)
    log_scale, xi = np.meshgrid(np.linspace(-2, 3, 200), np.linspace(-0.9, 0.9, 91))
    law = stats.genpareto(xi[..., None], scale=np.exp(log_scale)[..., None])
    height = np.sqrt(30 / len(x)) * (law.logpdf(x) - law.logcdf(top)).sum(-1) - xi**2 / 0.125
    weight = np.exp(height - height.max()) / np.exp(height - height.max()).sum()
    assert found.mean_shape == pytest.approx((weight * xi).sum(), abs=0.003)
    level = min(1.5 * x.max(), 2.9 if top < np.inf else np.inf)
    beyond = 1 - law.cdf(level) / law.cdf(top)
    survival = found.survival(level, found.scale(0, 0))
    assert survival @ found.weight == pytest.approx((weight * beyond[..., 0]).sum(), rel=0.03)
    inside = found[survival > 1e-9]
    assert_allclose(inside.excess(-np.log(survival[survival > 1e-9]), inside.scale(0, 0)), level)


def test_the_posterior_of_a_large_sample_meets_the_maximum_likelihood():
    rng = np.random.default_rng(0)
    index, offset = rng.normal(size=(2, 3000)) / 2
    x = stats.genpareto.rvs(0.1, scale=np.exp(1 + 0.4 * index + offset), random_state=rng)
    found = fit_posterior(x, spells=3000, index=index, offset=offset)
    best = optimize.minimize(
        lambda v: -stats.genpareto.logpdf(x, v[2], 0, np.exp(v[0] + v[1] * index + offset)).sum(),
        [1, 0, 0.1],
        method="Nelder-Mead",
    ).x
    means = [found.weight @ v for v in (found.log_scale, found.slope, found.shape)]
    assert_allclose(means, best, atol=0.005)
