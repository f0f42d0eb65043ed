"""Fits to fields drawn with known parameters."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy.stats import genpareto

import xrpareto as xp
from tests.helpers import REGION, known_process, square
from xrpareto.numerics import score, vecchia
from xrpareto.numerics.losses import ScoreLoss
from xrpareto.pareto.variogram_search import estimate
from xrpareto.plugins import assemble, variograms

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    "truth",
    [
        {"shape": -0.3, "alpha": 1.27, "anisotropy": -0.3},
        {"shape": 0.0, "alpha": 0.8, "anisotropy": 0.0},
        {"shape": 0.4, "alpha": 1.6, "anisotropy": 0.5},
        {"shape": -0.3, "alpha": 1.1, "anisotropy": 0.6, "angle": 30},
        {
            "shape": 0.0,
            "alpha": 1.3,
            "anisotropy": 0.0,
            "variogram": "powered_exponential",
            "parameters": {"length": 3},
        },
    ],
)
def test_the_score_recovers_the_variogram(truth):
    xy, family = square(9), variograms.get(truth.get("variogram", "power"))
    y = np.log(xp.simulate_pareto(3000, xy, extent=1.8, seed=0, neighbors=None, **truth))
    graph, p = vecchia.build_graph(xy, 20), np.full(81, 1 / 81)
    sample = score.ScoredEvents.prepare(y, np.arange(81), p, truth["shape"], graph, 20)
    found, notes = estimate(family, {} if "angle" in truth else {"angle": 0}, sample.coefficients)
    loss = ScoreLoss(sample.coefficients(assemble(family, found)), found["alpha"])
    assert not notes
    assert_allclose(
        [found["alpha"], found["anisotropy"]], [truth["alpha"], truth["anisotropy"]], atol=0.03
    )
    assert loss.best_constant() == pytest.approx(1.8, abs=0.08)
    assert found["angle"] == pytest.approx(truth.get("angle", 0), abs=2)
    assert found.get("length", 3) == pytest.approx(3, rel=0.2)


@pytest.mark.parametrize("shape", [-0.25, 0.0, 0.3])
def test_the_whole_chain_recovers_known_parameters(shape):
    """Excesses on event days are exactly GPD only for widespread events: see docs/method.md."""
    model = known_process(shape, 5).fit_intensity().fit_extent()
    assert model.intensity.shape == pytest.approx(shape, abs=0.06)
    assert_allclose([model.extent.alpha, model.extent.anisotropy], [1.3, 0.3], atol=0.06)
    assert_allclose(model.predict().extent, 5, atol=0.2)


def test_trees_recover_a_scale_and_an_extent_that_change():
    a, b = np.random.default_rng(0).integers(2, size=(2, 3000))
    events = known_process(0.0, 4.5 + a, 1 + b)
    drivers = [
        events.risk.copy(data=v.repeat(2)).rename(n).drop_attrs() for n, v in (("a", a), ("b", b))
    ]
    fast = {"learning_rate": 0.3, "max_depth": 2}
    model = events.fit_intensity(drivers, shape=0, **fast).fit_extent(drivers, **fast)
    found = model.predict(model.is_event)
    assert_allclose(found.scale.mean(["lat", "lon"]), 1 + b, rtol=0.13)
    assert_allclose(found.extent, 4.5 + a, atol=0.25)


def end_point(model):
    return (
        model.local_threshold
        - model.predict(model.is_event).scale.min("time") / model.intensity.shape
    )


def test_upper_bounds(events, anomalies):
    record = anomalies.t2m.sel(time=events.risk.time[events.is_event & events.is_train])
    fits = {
        name: end_point(events.fit_intensity(shape=-0.4, upper_bound=bound, n_trees=20)).where(
            record.count("time") > 0
        )
        for name, bound in {
            "observed": "observed",
            "local": "local_fit",
            "map": record.max("time") + 3,
            "number": 9,
        }.items()
    }
    assert (fits["observed"] - record.max("time")).min() > 0
    assert (fits["map"] - record.max("time")).min() > 3
    assert fits["number"].min() > 9
    site, b = {"lat": 3, "lon": 4}, events.local_threshold
    excess = (record - b)[site].values
    shape, _, scale = genpareto.fit(excess[excess > 0], floc=0)
    assert shape < 0
    assert fits["local"][site] > b[site] - scale / shape
    with pytest.raises(ValueError, match="passed by the training data"):
        events.fit_intensity(upper_bound=record.max("time") - 0.1)
    with pytest.raises(ValueError, match="'local_fit'"):
        events.fit_intensity(upper_bound="local")


def test_a_bound_takes_units(raw):
    events = raw.t2m.evt.anomalies(standardize=False).evt.rexceed(REGION, months=7)
    as_map = xr.full_like(events.weights, 27).assign_attrs(units="degF")
    ends = [
        end_point(events.fit_intensity(shape=-0.3, upper_bound=b)) for b in (15, "15 degC", as_map)
    ]
    assert_allclose(ends[1:], [ends[0]] * 2)


def test_a_sample_of_rows_is_reported(events):
    with pytest.warns(xp.XrparetoWarning, match="sample of 500 of"):
        first, second = (events.fit_intensity(max_rows=500, n_trees=3) for _ in range(2))
    assert "sample of 500" in repr(first)
    xr.testing.assert_identical(first.predict("2020"), second.predict("2020"))


def test_fixed_parameters_projections_and_the_exact_score(model):
    fixed = model.fit_extent([], alpha=1.27, anisotropy=-0.07, crs="utm")
    assert (fixed.extent.alpha, fixed.extent.anisotropy) == (1.27, -0.07)
    assert "UTM zone 31N" in fixed.extent.crs
    for other in ({"neighbors": None, "crs": 32631}, {}):
        same = model.fit_extent([], alpha=1.27, anisotropy=-0.07, **other)
        assert_allclose(same.predict("2020").extent, fixed.predict("2020").extent, atol=0.01)
    for crs, message in ((4326, "not a map projection"), (3857, "distances would be wrong")):
        with pytest.raises(ValueError, match=message):
            model.fit_extent(crs=crs)
