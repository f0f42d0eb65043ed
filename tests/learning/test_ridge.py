import dask.array
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from xrpareto.inputs.chunks import accumulate
from xrpareto.learning import components
from xrpareto.learning.ridge import PENALTIES, Ridge
from xrpareto.learning.sums import cross_products, product


def summed(features, weight, targets, fold):
    return accumulate(targets, cross_products(features, weight, fold), name="sums")


def problem(seed, rows=150):
    rng = np.random.default_rng(seed)
    features = np.c_[np.ones(rows), rng.normal(size=(rows, 12))]
    targets = features @ rng.normal(size=(13, 5)) * 0.3 + rng.normal(size=(rows, 5))
    return features, rng.uniform(0.1, 1, rows), targets, np.arange(rows) % 3


def plain_ridge(features, weight, targets, penalty):
    """Least squares, with a made-up row for each penalised feature."""
    root, extra = np.sqrt(weight)[:, None], np.sqrt(penalty * weight.sum()) * np.eye(13)[2:]
    return np.linalg.lstsq(np.r_[root * features, extra], np.r_[root * targets, np.zeros((11, 5))])[
        0
    ]


@given(seed=st.integers(0, 999))
def test_the_ridge_and_its_penalty_equal_a_plain_version(seed):
    features, weight, targets, fold = problem(seed)
    cross = summed(features, weight, targets, fold).reshape(3, 13, 5)
    found = Ridge.fit(features, weight, cross, fold, free=2)

    def without(k, penalty):
        return plain_ridge(features[fold != k], weight[fold != k], targets[fold != k], penalty)

    def error(penalty):
        misses = [(targets - features @ without(k, penalty)) ** 2 for k in range(3)]
        return sum((weight[fold == k] @ misses[k][fold == k]).sum() for k in range(3))

    assert found.penalty == min(PENALTIES, key=error)
    assert_allclose(found.coefficients(1), without(1, found.penalty), atol=1e-10)


@pytest.mark.parametrize("chunks", [(7, 2), (150, 1), (1, 5)])
def test_sums_ignore_chunks_and_fill_gaps_from_the_guide(chunks):
    features, weight, targets, fold = problem(0)
    gaps = np.random.default_rng(1).random(targets.shape) < [0, 0.3, 0.3, 0, 0.6]
    holes = np.where(gaps, np.nan, targets)
    found = summed(features, weight, holes, fold)
    lazy = summed(features, weight, dask.array.from_array(holes, chunks), fold)
    assert_array_equal(lazy, found)
    single = holes.astype(np.float32)
    assert_array_equal(*(summed(features, weight, y, fold) for y in (single, single.astype(float))))
    for y, gap in zip(targets.T, gaps.T, strict=True):
        line = np.polyfit(features[~gap, 1], y[~gap], 1, w=np.sqrt(weight[~gap]))
        y[gap] = np.polyval(line, features[gap, 1])
    assert_allclose(found.reshape(3, 13, 5).sum(axis=0), features.T * weight @ targets)


def test_a_product_does_not_depend_on_its_other_rows():
    left, right = np.random.default_rng(0).normal(size=(2, 301, 301))
    assert_allclose(product(left, right), left @ right, atol=1e-11)
    assert_array_equal(product(left[7:8], right), product(left, right)[7:8])


@pytest.mark.parametrize("columns", [40, 3000])
def test_components_keep_all_that_few_rows_or_columns_hold(columns):
    x = np.random.default_rng(0).normal(size=(100, columns)).astype("f4")
    basis, scores = components.leading_components(x)
    assert basis.shape == (columns, min(columns, 100))
    assert_allclose(scores @ basis.T, x, atol=1e-4)
