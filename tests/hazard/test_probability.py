import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from tests.helpers import DAY, SPACE, risk_of
from xrpareto.simulation import simulator as fields


def test_probability_matches_the_closed_form_of_the_radius(model):
    level, predicted = model.threshold + 0.6, model.predict("2020-07")
    found = model.probability(lambda f: risk_of(f, model) > level, time="2020-07", n=4000, seed=0)
    radius = model._chain.radius
    tails, offset = radius.posterior, radius.offset(risk_of(predicted.scale, model).values)
    index = model._chain.pattern.on(model._chain.at("2020-07", None, ())[1])[0]
    scale = np.exp(tails.log_scale + np.outer(index, tails.slope) + offset[:, None])
    beyond = stats.genpareto.sf(0.6, tails.shape, scale=scale)
    exact = predicted.probability * (beyond @ tails.weight)
    errors = (found.probability - exact) / found.standard_error
    assert abs(errors).max() < 4
    assert 0.6 < errors.std() < 1.4
    season = model.frequency(lambda f: risk_of(f, model) > level, time="2020-07", n=4000, seed=0)
    assert season.expected_days == pytest.approx(92 * float(found.probability.mean()))
    assert season.standard_error == pytest.approx(92 / 31 * np.linalg.norm(found.standard_error))
    assert season.return_period == pytest.approx(1 / season.expected_days)


def test_the_condition_sees_small_blocks_of_the_simulated_fields(model):
    sizes = []

    def hot(block):
        sizes.append(block.size)
        return block.max(SPACE) > 3

    found = model.probability(hot, time=DAY, given_event=True, n=100_000, seed=1)
    assert max(sizes) <= fields._BLOCK_VALUES < sum(sizes)
    assert found.probability == hot(model.simulate(100_000, time=DAY, seed=1)).mean()


def test_a_count_of_zero_gives_a_bound(model):
    def never(block):
        return block.max(SPACE) > 99

    found = model.probability(never, time=DAY, given_event=True, n=1000)
    assert found["count"] == 0
    assert found.standard_error > 0
    assert_allclose(found.upper_bound, 1 - 0.05 ** (1 / 1000))
    season = model.frequency(never, time=DAY, n=1000)
    assert_allclose(season.upper_bound, 92 * model.predict(DAY).probability * -np.log(0.05) / 1000)
    assert season.standard_error > 0


@pytest.mark.parametrize(
    "condition", [lambda f: f > 1, lambda f: f.max(SPACE), lambda f: (f > 1).any(), lambda f: True]
)
def test_a_bad_condition_is_explained(model, condition):
    with pytest.raises(ValueError, match="one boolean for each sample and time"):
        model.probability(condition, time=DAY, n=10)
