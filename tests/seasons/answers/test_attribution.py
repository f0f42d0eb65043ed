"""Attribution by period and against several climates, where the warming is known."""

from functools import cache

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from tests.seasons.worlds import heat, record, weather

pytestmark = pytest.mark.slow

WARMING = 0.02  # a year


@cache
def warming_model():
    values = heat(weather(100, 0, days=30, side=1)) + WARMING * np.arange(100)[:, None, None]
    return record(values, months=(6,)).evt.fit_seasons(covariate="year")


def test_a_period_stands_for_its_level_and_has_the_true_ratio():
    ask = {"climate": 2000, "against": 1920, "n": 4000, "seed": 0}
    found = warming_model().attribute(period=[5, 20], **ask)
    assert_allclose(found.return_period, [5, 20])
    by_value = warming_model().attribute(found.value.values, **ask)
    assert_allclose(by_value.probability_ratio, found.probability_ratio, rtol=0.02)
    peaks = heat(weather(40_000, 9, days=30, side=1)).max(axis=(1, 2))
    levels = np.quantile(peaks, [0.8, 0.95])
    true = np.array([0.2, 0.05]) / (peaks[:, None] - 80 * WARMING > levels).mean(axis=0)
    assert ((found.probability_ratio_low < true) & (true < found.probability_ratio_high)).all()


def test_several_climates_are_those_of_single_calls():
    ask = {"season": 1990, "n": 1000, "seed": 0}
    found = warming_model().attribute(against=[1920, 2020], **ask)
    assert found.return_period.dims == ()
    for year in (1920, 2020):
        single = warming_model().attribute(against=year, **ask)
        xr.testing.assert_allclose(
            found.sel(against=year).drop_vars(["against", "against_covariate"]), single
        )


def test_the_lower_end_of_a_ratio_hardly_depends_on_the_seed():
    found = [warming_model().attribute(period=100, against=1901, seed=seed) for seed in range(4)]
    ends = [result.probability_ratio_low.item() for result in found]
    assert max(ends) < 1.25 * min(ends)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        ({"period": 10, "season": 1990, "against": 1920}, "either"),
        ({"period": 10, "against": []}, "must name"),
        ({"period": 10, "against": [1920, 1920]}, "twice"),
    ],
)
def test_unclear_questions_are_refused(ask, message):
    with pytest.raises(ValueError, match=message):
        warming_model().attribute(**ask)
