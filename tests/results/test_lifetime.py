"""A design level, against the product of the chances of all its years."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

from tests.maxima.test_fits import annual, covers, draw

YEARS = np.arange(1921, 2101)
LIFE = slice(2021, 2100)
PATHS = {
    "a cycle beside a rise": {"rise": 0.03 * (YEARS - 1921), "tide": 2.5 * np.sin(YEARS / 0.7)},
    "one wild year": {"index": np.sin(YEARS) * 3 * (YEARS < 2021) + 4.0 * (YEARS == 2060)},
}


@pytest.mark.filterwarnings("ignore:.*far outside", "ignore:.*only a bound")
@pytest.mark.parametrize("name", PATHS)
def test_a_design_level_follows_the_path_of_every_covariate(name):
    covariates = pd.DataFrame(PATHS[name], YEARS)
    effect = covariates.sum(axis=1)
    x = annual(draw(-0.05, (100, 60), scale=1.0) + effect.values[:100, None], units="m")
    found = x.evt.fit_maxima(covariate=covariates).design_level(0.1, climate=LIFE)
    law = stats.genextreme(0.05, 30 + effect.loc[LIFE])
    assert covers(found, optimize.brentq(lambda x: law.cdf(x).prod() - 0.9, 30, 60)) > 0.8

    fit = x[:, 0].evt.fit_maxima(covariate=covariates).parameters
    moves = (covariates.loc[LIFE] - covariates.loc[2020]).values @ np.ravel(fit.trend)
    fitted = stats.genextreme(-fit["shape"].item(), fit.location.item() + moves, fit.scale.item())
    assert_allclose(fitted.cdf(found.level[0].item()).prod(), 0.9, 1e-6)


def test_a_life_past_the_limit_is_refused():
    model = annual(draw(0, 40)).evt.fit_maxima()
    found = model.design_level(0.5, climate=slice(2001, 12_000))
    assert_allclose(found.level, model.return_level(1 / (1 - 0.5**1e-4)).level)
    with pytest.raises(ValueError, match="at most 10,000"):
        model.design_level(0.5, climate=slice(2001, 12_001))
