import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from scipy.spatial.distance import cdist

from tests.helpers import gaussian_weather, square
from xrpareto.numerics import correlation, site_scores, variogram, vecchia
from xrpareto.numerics.posterior import ShapePrior, fit_posterior
from xrpareto.numerics.ranks import midranks, standardized, unrounded


@given(seed=st.integers(0, 999), levels=st.integers(1, 30))
def test_midranks_count_the_lower_values_and_half_of_the_ties(seed, levels):
    rng = np.random.default_rng(seed)
    x = np.where(rng.random((4, 25)) < 0.2, np.nan, rng.integers(levels, size=(4, 25)))
    lower, tied = ((f(x[:, None], x[..., None])).sum(axis=-1) for f in (np.less, np.equal))
    assert_allclose(midranks(x), np.where(np.isnan(x), np.nan, lower + (tied + 1) / 2))


@given(log_sigma=st.floats(-2, 4), seed=st.integers(0, 99))
def test_scores_follow_the_exponentially_modified_normal(log_sigma, seed):
    rng, sigma = np.random.default_rng(seed), np.exp(log_sigma)
    noise, exponential = rng.normal(size=(1, 200)), 2 * rng.exponential(size=200)
    exact = stats.norm.isf(stats.exponnorm.sf(exponential + sigma * noise, 1 / sigma, scale=sigma))
    found = site_scores.to_scores(noise, np.ones(1), exponential, sigma**-2)
    assert_allclose(found, exact, atol=0.006)


@given(seed=st.integers(0, 999), step=st.sampled_from([0.1, 1.0, 2.0]), cut=st.integers(0, 150))
def test_unrounding_the_top_of_a_sample_is_unrounding_all_of_it(seed, step, cut):
    x = np.sort(np.random.default_rng(seed).integers(8, size=200)) * step
    whole = unrounded(x)
    assert (np.diff(whole) > 0).all()
    assert abs(whole - x).max() < step / 2
    assert whole.mean() == pytest.approx(x.mean())
    ties, lower = (x[:cut] == x[cut]).sum(), x[x < x[cut]].max(initial=-np.inf)
    assert_allclose(unrounded(x[cut:], ties, lower), whole[cut:], atol=1e-12)


SMOOTH = variogram.Dependence(
    variogram.with_nugget, 1.0, parameters={"nugget": 0.0, "sill": 1.0, "length": 2.0}
)


def covariance_of(noise):
    root = noise.correlate(np.eye(len(noise.gain), dtype="f4"))
    return root @ root.T


@pytest.mark.parametrize("share", [0.0, 0.8])
def test_the_noise_has_the_blended_correlation(share):
    xy, scores = square(4), standardized(gaussian_weather(60).T)
    noise = correlation.fit_noise(vecchia.build_graph(xy, 20), SMOOTH, scores, share)
    wanted = share * np.corrcoef(scores) + (1 - share) * np.exp(-cdist(xy, xy) / 2)
    assert_allclose(covariance_of(noise), wanted, atol=1e-5)


@pytest.mark.parametrize("most_exact", [4096, 2000])
def test_approximate_noise_has_unit_variance_and_allows_for_gaps(most_exact, monkeypatch):
    monkeypatch.setattr(correlation, "_MOST_EXACT", most_exact)
    side = 8 if most_exact == 4096 else 46
    xy, scores = square(side), gaussian_weather(500, side, memory=0, reach=2).T
    scores[np.random.default_rng(0).random(scores.shape) < 0.2] = np.nan
    noise = correlation.fit_noise(vecchia.build_graph(xy, 8), SMOOTH, standardized(scores), 0.8)
    found = covariance_of(noise)
    assert_allclose(found.diagonal(), 1, atol=1e-5 if side == 8 else 0.13)
    assert abs(found - np.exp(-cdist(xy, xy) / 2)).mean() < 0.04


@pytest.mark.parametrize(("shape", "top"), [(-0.3, np.inf), (0.3, np.inf), (0.0, 2.0)])
def test_the_posterior_equals_a_dense_grid_of_scipy_densities(shape, top):
    x = stats.genpareto.rvs(shape, size=90, random_state=0).clip(0, top)
    found = fit_posterior(x, spells=30, prior=ShapePrior(0.1, 0.2), top=top)
    log_scale, xi = np.meshgrid(np.linspace(-2, 3, 200), np.linspace(-0.9, 0.9, 91))
    law = stats.genpareto(xi[..., None], scale=np.exp(log_scale)[..., None])
    likelihood = np.where(x < top, law.logpdf(x), law.logsf(x)).sum(-1)
    height = np.sqrt(30 / len(x)) * likelihood - (xi - 0.1) ** 2 / 0.08
    weight = np.exp(height - height.max()) / np.exp(height - height.max()).sum()
    assert found.mean_shape == pytest.approx((weight * xi).sum(), abs=0.003)
    level = min(1.5 * x.max(), 0.95 * top)
    survival = np.exp(-found.rarity(level))
    wanted = (weight * law.sf(level)[..., 0]).sum()
    assert survival @ found.weight == pytest.approx(wanted, rel=0.03)
    assert_allclose(found[survival > 1e-9].excess(-np.log(survival[survival > 1e-9])), level)


@pytest.mark.parametrize("shape", [-0.4, 0.1])
def test_the_posterior_of_a_large_sample_meets_the_maximum_likelihood(shape):
    x = stats.genpareto.rvs(shape, scale=3, size=3000, random_state=0)
    found = fit_posterior(x, spells=3000, prior=ShapePrior(0, 0.25))
    xi, _, scale = stats.genpareto.fit(x, floc=0)
    means = [found.weight @ found.log_scale, found.mean_shape]
    assert_allclose(means, [np.log(scale), xi], atol=0.005)
