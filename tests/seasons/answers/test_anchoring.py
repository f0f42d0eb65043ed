"""Anchoring, against a plain version and against climates that the generator cannot match."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.stats import gumbel_r

import xrpareto as xp
from tests.seasons.worlds import as_fields, heat, heat_model, record, weather
from xrpareto.seasons.answers.anchoring import fit_anchor
from xrpareto.seasons.answers.curves import Curve, variate
from xrpareto.seasons.answers.ranks import Ranks
from xrpareto.seasons.saved import state as season_model

pytestmark = pytest.mark.slow

GUMBEL = gumbel_r.ppf(np.arange(1, 4001) / 4001)[:, None]


def peak(fields):
    return fields.max("time")


def weekly_rhythm(seasons, seed):
    """The generator knows nothing of weeks, so its hot spells last too long."""
    phase = np.random.default_rng(seed).integers(7, size=(seasons, 1, 1))
    return heat(weather(seasons, seed, side=1)) + 9.0 * ((np.arange(92)[:, None] + phase) % 7 < 3)


@given(st.floats(-1, 1), st.floats(0.9, 1.5), st.integers(10, 30))
def test_the_anchor_is_that_of_the_l_moments_and_has_an_inverse(shift, scale, seasons):
    observed = shift + scale * gumbel_r.ppf((np.arange(seasons) + 1) / (seasons + 2)).clip(-0.7, 3)
    anchor, _ = fit_anchor(Ranks(observed[:, None], GUMBEL), None, None)
    pairs = abs(observed - observed[:, None]).sum() / (2 * seasons * (seasons - 1))
    y = variate(1 / np.array([[5.0], [20.0]]))
    expected = observed.mean() + (y - np.euler_gamma) * np.sqrt(pairs / np.log(2))
    curve = Curve(GUMBEL.copy(), anchor)
    assert_allclose(curve.level(y), expected, atol=0.03)
    assert_allclose(curve.rarity(curve.level(y)), y, atol=0.05)


def test_a_rare_yes_that_the_record_never_had_keeps_its_chance():
    simulated = 1.0 * (np.arange(2000) < 20)[:, None]
    curve = Curve(simulated.copy(), fit_anchor(Ranks(np.zeros((40, 1)), simulated), None, None)[0])
    assert 100 < 1 / curve.chance(np.ones((1, 1)))[0] < 160


def test_a_wrong_simulation_is_corrected_and_named_in_the_statistics_units():
    def hottest_spell(fields):
        return fields.mean("site").rolling(time=5).min().max("time")

    true = hottest_spell(as_fields(weekly_rhythm(3000, 9))).quantile(0.9).item()
    model = record(weekly_rhythm(80, 0)).evt.fit_seasons()
    plain = model.return_level(10, hottest_spell, seed=0, anchor=False)
    with pytest.warns(xp.XrparetoWarning, match=r"contradicts .* degC .* in the record and"):
        found = model.return_level(10, hottest_spell, seed=0)
    assert abs(found.level - true) < 0.5 * abs(plain.level - true)
    assert found.interval_low < true < found.interval_high
    assert (found.anchored, found.anchor_seasons, plain.anchored) == (1, 80, 0)


def test_a_sound_model_hardly_ever_warns():
    rng, warned = np.random.default_rng(0), []
    for trial in range(300):
        common, sites = rng.normal(size=(2030, 1)), rng.normal(size=(2030, 1 + 7 * (trial % 2)))
        values = (common + sites).clip(0.5 * (trial % 3), None)
        warned.append(Ranks(values[:30], values[30:]).contradiction(rng.normal(size=(30, 1))))
    assert sum(map(bool, warned)) < 0.02 * len(warned)


@pytest.mark.parametrize("tail", ["upper", "lower"])
def test_a_level_and_its_period_are_inverses_in_any_climate(summers, tail):
    ask = {"of": peak, "climate": 2005, "n": 1500, "seed": 0, "tail": tail}
    level = summers.return_level([3, 20], **ask).level
    found = summers.return_period(level, **ask)
    assert_allclose((found.period / found.given_period).median(), 1, rtol=0.02)
    assert_allclose(found.period.fillna(found.given_period) / found.given_period, 1, rtol=0.1)


@pytest.mark.filterwarnings("ignore:.*under 10 years", "ignore:Left out")
def test_only_training_seasons_anchor_and_each_site_has_its_own():
    values = heat(weather(40, 0))
    values[:8, :, 1], values[:25, :, 2] = np.nan, np.nan
    values[np.random.default_rng(0).random(values.shape) < 0.02] = np.nan
    ask = {"periods": 10, "n": 400, "seed": 0}
    found = record(values).evt.fit_seasons(train=slice(None, "1930")).hazard_map(**ask)
    assert found.anchor_seasons.values[:4].tolist() == [30, 22, 0, 30]
    values[30:] += 5
    assert (
        record(values).evt.fit_seasons(train=slice(None, "1930")).hazard_map(**ask).identical(found)
    )


@pytest.mark.filterwarnings("ignore:Left out")
def test_scattered_gaps_do_not_pull_a_total_down():
    values = np.exp(weather(60, 0, side=1) / 2)
    gappy = np.where(np.random.default_rng(0).random(values.shape) < 0.08, np.nan, values)
    whole, found = (
        record(v, units="mm").evt.fit_seasons().return_level(5, lambda f: f.sum("time"), seed=0)
        for v in (values, gappy)
    )
    assert found.anchor_seasons > 40
    assert_allclose(found.level, whole.level, rtol=0.025)


def test_a_model_without_its_record_anchors_what_it_kept_and_names_the_rest(summers, monkeypatch):
    monkeypatch.setattr(season_model, "SMALL", 0)
    opened, ask = xp.load(xp.load(summers.to_dataset()).to_dataset()), {"n": 300, "seed": 0}
    xr.testing.assert_allclose(opened.hazard_map(9, 3, **ask), summers.hazard_map(9, 3, **ask))
    assert opened.return_level(9, **ask).identical(summers.return_level(9, **ask))
    assert "site peaks" in opened.check(n=100).statistic
    for question in (
        lambda: opened.hazard_map(9, 4, **ask),
        lambda: opened.return_level(9, peak, **ask),
    ):
        with pytest.warns(xp.XrparetoWarning, match="not anchored .* without its record"):
            assert not question().anchored


def test_a_question_that_would_take_hours_says_so_before_it_starts():
    with pytest.raises(xp.XrparetoWarning, match="will take about .* hour"):
        heat_model().return_level(1e6, anchor=False)  # of whole fields
