"""The season model's design level, from curves whose law is known."""

import numpy as np
from numpy.testing import assert_allclose
from scipy import optimize, stats

from xrpareto.inputs.covariates import Covariate
from xrpareto.inputs.meaning import Meaning
from xrpareto.results.climates import Climates
from xrpareto.results.lifetime import Lifetime
from xrpareto.seasons.answers.curves import Curve, variate
from xrpareto.seasons.answers.levels import joined_curve


def test_the_joined_curve_multiplies_out_the_years():
    years = np.arange(2001, 2081)
    paths = {"rise": 0.03 * (years - 2001), "tide": 2 * np.sin(years / 0.7) + 4 * (years == 2050)}
    covariates = [Covariate(Meaning(name), path, years, path) for name, path in paths.items()]
    life = Lifetime.read([0.1, 0.9], slice(2001, 2080), Climates(covariates, [np.ones(80)], 2080))
    exact = stats.gumbel_r.ppf(np.arange(1, 20_001) / 20_001)[:, None]
    curves = [Curve(exact + sum(climate.values)) for climate in life.climates]
    levels = joined_curve(curves, life.weights).level(variate(1 / life.periods)[:, None])[:, 0]
    law = stats.gumbel_r(sum(paths.values()))
    true = [optimize.brentq(lambda x, c=c: law.cdf(x).prod() - 1 + c, 0, 30) for c in life.chances]
    assert_allclose(levels, true, atol=0.06)
