import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.stats import genpareto

from xrpareto.numerics import gpd
from xrpareto.numerics.losses import ExcessLoss, LogLoss, ScoreLoss

shapes = st.sampled_from([-0.9, -0.35, -1e-9, 0.0, 1e-9, 0.3, 1.0])


def slope(function, theta, step=1e-5):
    return (function(theta + step) - function(theta - step)) / (2 * step)


@given(shape=shapes, seed=st.integers(0, 99))
def test_every_gradient_equals_its_finite_difference(shape, seed):
    rng = np.random.default_rng(seed)
    theta, excess = rng.normal(size=20), rng.exponential(size=20)
    for loss in (
        LogLoss(rng.integers(2, size=20)),
        ExcessLoss(excess, np.full(20, max(-shape, 0) * excess.max()), shape),
        ScoreLoss(rng.exponential(size=(3, 20)) * [[1], [-1], [1]], rng.uniform(0.3, 1.9)),
    ):
        gradient, curvature = loss.derivatives(theta)
        assert_allclose(gradient, slope(loss.value, theta), rtol=1e-5, atol=1e-7)
        assert (curvature > 0).all()


def test_curvatures_are_the_true_the_expected_and_the_optimal_hessian():
    def hessian(loss, theta):
        return slope(lambda t: loss.derivatives(t)[0], theta)

    logistic, theta = LogLoss(np.array([0, 1])), np.array([-1.0, 2.0])
    assert_allclose(logistic.derivatives(theta)[1], hessian(logistic, theta), rtol=1e-6)
    score = ScoreLoss(np.array([[2.0], [-3.0], [1.0]]), 1.3)
    best = np.array([score.best_constant()])
    assert_allclose(score.derivatives(best), [[0], hessian(score, best)], atol=1e-6)
    for shape, floor in ((-0.2, 0.7), (0, 0), (0.4, 0)):
        excess = genpareto(shape, scale=1 + floor).ppf((np.arange(10**5) + 0.5) / 10**5)
        loss, zero = ExcessLoss(excess, np.full(10**5, floor), shape), np.zeros(10**5)
        assert_allclose(loss.derivatives(zero)[1], hessian(loss, zero).mean(), rtol=0.01)


@given(shape=shapes, scale=st.floats(1e-3, 1e3))
def test_the_gpd_matches_scipy(shape, scale):
    excess = genpareto(shape, scale=scale).ppf(np.linspace(0.01, 0.99, 30))
    expected = -genpareto.logpdf(excess, shape, scale=scale)
    assert_allclose(gpd.loss(excess, scale, shape), expected, atol=1e-8)
    assert_allclose(
        gpd.from_exponential(gpd.to_exponential(excess / scale, shape), shape), excess / scale
    )
    best, total = gpd.fit_scale(np.r_[excess, 0, np.nan][None], shape)
    nearby = [
        -genpareto.logpdf(excess, shape, scale=best[0] * f).sum() for f in (0.9999, 1, 1.0001)
    ]
    assert np.argmin(nearby) == 1
    assert_allclose(total, nearby[1], atol=1e-6)


@pytest.mark.parametrize("shape", [-0.3, 0.0, 0.4])
def test_shape_estimates(shape):
    excess = genpareto(shape).rvs((20, 1500), random_state=0) * np.arange(1, 21)[:, None]
    expected, _, scale = genpareto.fit(excess[3], floc=0)
    assert_allclose(np.transpose(gpd.fit_each(excess))[3], [scale, expected], atol=2e-3)
