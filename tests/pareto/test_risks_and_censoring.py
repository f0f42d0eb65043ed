"""Other risks, known sites and censored likelihoods, against closed forms and SciPy."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.optimize import minimize
from scipy.spatial.distance import cdist
from scipy.special import gamma as gamma_function

import xrpareto as xp

MODEL = {"alpha": 1.2, "extent": 1.5}
PROCESSES = pytest.mark.parametrize("degrees", [None, 3.0])


def sites(count, seed=0):
    return np.random.default_rng(seed).uniform(0, 10, (count, 2))


def variogram(xy):
    return (cdist(xy, xy) / np.exp(1.5)) ** 1.2


def chi(gamma, degrees):
    if degrees is None:
        return 2 * stats.norm.sf(np.sqrt(gamma / 2))
    rho = np.exp(-gamma)
    return 2 * stats.t.sf(np.sqrt((degrees + 1) * (1 - rho) / (1 + rho)), degrees + 1)


def plain_intensity(z, above, gamma, degrees, points=20_000):
    """Brown–Resnick from its last high site, and extremal-t in Thibaud and Opitz's form."""
    a, b = np.flatnonzero(above), np.flatnonzero(~above)
    if degrees is None:
        i, a = a[-1], a[:-1]
        cov, x = gamma[i] + gamma[:, [i]] - gamma, np.log(z.clip(1) / z[i]) + gamma[i]
    else:
        cov, x = np.exp(-gamma), z.clip(1) ** (1 / degrees)
    slope = cov[np.ix_(b, a)] @ np.linalg.inv(cov[np.ix_(a, a)])
    limit, rest = x[b] - slope @ x[a], cov[np.ix_(b, b)] - slope @ cov[np.ix_(a, b)]
    if degrees is None:
        seen = stats.multivariate_normal(cov=cov[np.ix_(a, a)]).pdf(x[a]) if len(a) else 1
        options = {"maxpts": points * len(b), "abseps": 1e-300, "releps": 1e-4}
        below = stats.multivariate_normal.cdf(limit, cov=rest, **options) if len(b) else 1
        return seen * below / z[a].prod() / z[i] ** 2
    k, square = len(a), x[a] @ np.linalg.solve(cov[np.ix_(a, a)], x[a])
    seen = degrees ** (1 - k) * np.pi ** ((1 - k) / 2) / np.linalg.det(cov[np.ix_(a, a)]) ** 0.5
    seen *= gamma_function((degrees + k) / 2) / gamma_function((degrees + 1) / 2)
    seen *= square ** (-(degrees + k) / 2) * (x[a] / z[a].clip(1)).prod()
    if len(b) < 2:
        return (
            seen
            * stats.t.cdf(
                limit / np.sqrt(rest.diagonal() * square / (degrees + k)), degrees + k
            ).prod()
        )
    student = stats.multivariate_t(shape=rest * square / (degrees + k), df=degrees + k, seed=0)
    return seen * student.cdf(limit, maxpts=points)


def plain_coefficient(gamma, degrees):
    each = np.eye(len(gamma), dtype=bool)
    return sum(plain_intensity(np.ones(len(gamma)), one, gamma, degrees) for one in each)


def plain_nll(z, gamma, degrees):
    found = [plain_intensity(row, row >= 1, gamma, degrees) for row in z]
    return np.log(plain_coefficient(gamma, degrees) / np.array(found))


@PROCESSES
def test_draws_of_the_maximum_have_the_true_chi_and_extremal_coefficient(degrees):
    xy = sites(7)
    z = xp.simulate_pareto(40_000, xy, risk="max", degrees=degrees, seed=0, **MODEL)
    above = 1.0 * (z >= 1)
    assert stats.kstest(1 / z.max(axis=1), "uniform").pvalue > 0.001
    assert_allclose(above.T @ above / above.sum(axis=0), chi(variogram(xy), degrees), atol=0.02)
    assert_allclose(1 / above.mean(axis=0), plain_coefficient(variogram(xy), degrees), rtol=0.03)


@PROCESSES
@pytest.mark.parametrize("risk", ["min", 2, -3, 0])
def test_any_risk_is_the_maximum_filtered(risk, degrees):
    xy, weights = sites(5) / 2, np.array([3, 1, 0, 1, 1]) / 6
    options = {"weights": weights, "degrees": degrees, "seed": 0, **MODEL}

    def of(z):
        inside = z[:, weights > 0].clip(1e-30)
        if risk == "min":
            return inside.min(axis=1)
        return stats.pmean(inside, risk, axis=1, weights=weights[weights > 0])

    z, wide = (
        xp.simulate_pareto(n, xy, risk=r, **options) for n, r in ((4000, risk), (30_000, "max"))
    )
    assert of(z).min() >= 1 - 1e-12
    for site in (0, 2):
        assert stats.ks_2samp(z[:, site], wide[of(wide) >= 1, site]).pvalue > 0.001


@PROCESSES
def test_known_sites_give_the_draws_that_happen_to_have_them(degrees):
    xy, options = sites(4, 1) / 2, {"risk": "max", "degrees": degrees, "seed": 0, **MODEL}
    known = np.array([np.nan, 0.8, np.nan, 0.5])
    z = xp.simulate_pareto(3000, xy, known=known, **options)
    assert_array_equal(z[:, 1::2], np.tile(known[1::2], (3000, 1)))
    free = xp.simulate_pareto(500_000, xy, **options)
    near = free[(abs(free[:, 1::2] / known[1::2] - 1) < 0.08).all(axis=1)]
    assert len(near) > 300
    for site in (0, 2):
        assert stats.ks_2samp(z[:, site], near[:, site]).pvalue > 0.001


@PROCESSES
def test_the_censored_likelihood_is_that_of_scipy(degrees):
    xy = sites(10)
    z = xp.simulate_pareto(12, xy, risk="max", degrees=degrees, seed=0, **MODEL)
    found = xp.censored_nll(z, xy, degrees=degrees, **MODEL)
    assert_allclose(found, plain_nll(z, variogram(xy), degrees), atol=0.01)
    extents = np.linspace(1.4, 1.6, 9)
    curve = xp.censored_nll(z[[0] * 9], xy, alpha=1.2, extent=extents, degrees=degrees)
    assert abs(np.diff(curve, 4)).max() < 1e-5


@settings(max_examples=8)
@given(st.integers(0, 99), st.sampled_from([None, 0.7, 6.0]))
def test_the_pairwise_likelihood_is_the_sum_over_pairs(seed, degrees):
    xy = sites(4, seed)
    z = xp.simulate_pareto(5, xy, risk="max", degrees=degrees, seed=seed, **MODEL)
    z[0, 1], expected = np.nan, np.zeros(5)
    for pair in np.transpose(np.triu_indices(4, 1)):
        rows = z[:, pair].max(axis=1) >= 1
        expected[rows] += plain_nll(z[rows][:, pair], variogram(xy[pair]), degrees)
    assert_allclose(xp.pairwise_nll(z, xy, degrees=degrees, **MODEL), expected, atol=1e-5)


@pytest.mark.parametrize(
    ("loss", "drawn", "fitted"),
    [
        (xp.gradient_score, {"risk": "max"}, {"risk": "max"}),
        (xp.gradient_score, {"risk": "min"}, {"risk": "min"}),
        (xp.gradient_score, {"risk": 2}, {"risk": 2}),
        (xp.pairwise_nll, {"risk": "max"}, {"neighbors": 5}),
        (xp.pairwise_nll, {"risk": "max", "degrees": 3}, {"degrees": 3}),
    ],
)
def test_the_parameters_are_recovered(loss, drawn, fitted):
    xy = sites(20)
    z = xp.simulate_pareto(3000, xy, seed=0, **drawn, **MODEL)
    fit = minimize(
        lambda x: loss(z, xy, alpha=x[0], extent=x[1], **fitted).mean(),
        [1, 1],
        bounds=[(0.3, 1.9), (-1, 4)],
    )
    assert_allclose(fit.x, [1.2, 1.5], atol=0.08)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: xp.censored_nll(np.ones(101), sites(101), **MODEL), "at most 100 sites"),
        (lambda: xp.censored_nll([0.5, 0.2], sites(2), **MODEL), "no event"),
        (lambda: xp.pairwise_nll([2, 1], sites(2), weights=[1, 0], **MODEL), "no weights"),
        (lambda: xp.simulate_pareto(1, sites(2), risk=2, shape=0.5, **MODEL), "not both"),
        (lambda: xp.simulate_pareto(1, sites(2), known=[0, np.nan], **MODEL), "positive"),
        (
            lambda: xp.simulate_pareto(1, sites(2), known=[0.5, np.nan], risk="min", **MODEL),
            "allow",
        ),
    ],
)
def test_what_has_no_answer_is_refused(call, message):
    with pytest.raises((ValueError, RuntimeError), match=message):
        call()
