"""The bounded descent, against known minima."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize

from xrpareto.numerics.descent import descend, with_differences


@given(st.integers(0, 10**6), st.integers(1, 12))
@settings(max_examples=30, derandomize=True, deadline=None)
def test_it_solves_bounded_least_squares(seed, size):
    rng = np.random.default_rng(seed)
    design = rng.normal(size=(size + 3, size)) * 10 ** rng.uniform(-1, 1, size)
    target = 3 * rng.normal(size=size + 3)

    def squares(point):
        rest = design @ point - target
        return rest @ rest / 2, rest @ design

    found = descend(squares, np.zeros(size), -1, 1, tolerance=1e-13, steps=500)
    assert found.has_converged
    assert_allclose(found.value, optimize.lsq_linear(design, target, (-1, 1), "bvls").cost, 1e-7)


def test_it_follows_a_curved_valley_without_leaving_the_bounds():
    def valley(point):
        assert (point <= 0.8).all()
        return optimize.rosen(point)

    objective = with_differences(valley, 0.8, 1e-7)
    found = descend(objective, [-1.2, 0.8], -2, 0.8, tolerance=1e-12, steps=200)
    assert_allclose(found.point, [0.8, 0.64], atol=1e-4)
    assert not descend(objective, [-1.2, 0.8], -2, 0.8, tolerance=1e-12, steps=3).has_converged
