"""How often a lazy record is read. The manual states these counts."""

import gc
import weakref
from collections import Counter

import numpy as np
import pytest
import xarray as xr

import xrpareto as xp
from tests.helpers import REGION, gauges, gaussian_weather, rain_of
from xrpareto.anomalies import departures
from xrpareto.events.parts import excess_gpd
from xrpareto.extremes.events.search import find_events
from xrpareto.inputs import field
from xrpareto.seasons.fitting import variable_fit
from xrpareto.seasons.record import training

pytestmark = pytest.mark.slow


def counted(array, **sizes):
    """The array in lazy chunks, and how often each chunk was read."""
    reads = Counter()

    def read(block, block_id=None):
        reads[block_id] += 1
        return block

    lazy = array.chunk(time=2000, **sizes)
    return lazy.copy(data=lazy.data.map_blocks(read, meta=lazy.data._meta)), reads


@pytest.fixture(params=["small", "huge"])
def size(request, monkeypatch):
    if request.param == "huge":
        for module in (field, departures):
            monkeypatch.setattr(module, "SMALL", 0)
    return request.param


def chain(data, predictors):
    events = data.evt.rexceed(REGION, months=(6, 7, 8))
    events = events.fit_occurrence(predictors, n_trees=2).fit_intensity(predictors, n_trees=2)
    return events.fit_extent(predictors, n_trees=2).simulate(time="2020-07-18", seed=0)


def test_the_chain_on_anomalies(raw, anomalies, size):
    lazy, reads = counted(raw.t2m)
    found = chain(lazy.evt.anomalies(), anomalies.z500)
    assert set(reads.values()) == {1 if size == "small" else 5}
    xr.testing.assert_identical(found, chain(raw.t2m.evt.anomalies(), anomalies.z500))


def test_anomalies_of_tiles_are_lazy_and_need_no_pass_of_their_own(raw, anomalies, monkeypatch):
    for module in (field, departures):
        monkeypatch.setattr(module, "SMALL", raw.t2m.nbytes // 2)
    lazy, reads = counted(raw.t2m, lon=3)
    departed = lazy.evt.anomalies()
    assert not reads
    found = chain(departed, anomalies.z500)
    assert max(reads.values()) <= 4
    xr.testing.assert_identical(found, chain(raw.t2m.evt.anomalies(), anomalies.z500))


def test_the_chain_on_raw_data(raw, anomalies, size):
    lazy, reads = counted(raw.t2m)
    chain(lazy, anomalies.z500)
    assert max(reads.values()) == (1 if size == "small" else 4)


@pytest.mark.parametrize(
    "prepare",
    [
        lambda x: x.sel(time=slice("1970", "2015")),
        lambda x: x.sel(time=x.time.dt.month.isin([5, 6, 7, 8, 9])),
        lambda x: x.chunk(time=3000, lat=5),
        lambda x: xr.concat([x[:4000], x[4000:]], "time") - 273.15,
        lambda x: x.rolling(time=3, min_periods=1).max(),
    ],
    ids=["years", "months", "rechunked", "joined", "rolling"],
)
def test_anomalies_of_a_huge_record_that_was_cut_or_joined(raw, prepare, monkeypatch):
    for module in (field, departures):
        monkeypatch.setattr(module, "SMALL", 0)
    lazy, reads = counted(raw.t2m)
    found = prepare(lazy).evt.anomalies().evt.rexceed(REGION)
    assert max(reads.values()) == 3
    assert found.threshold == prepare(raw.t2m).evt.anomalies().evt.rexceed(REGION).threshold


@pytest.mark.parametrize("has_gaps", [False, True])
@pytest.mark.parametrize("options", [{}, {"bounds": (0, None)}, {"train": slice(None, "2021")}])
@pytest.mark.filterwarnings("ignore:Left out", "ignore:.*Twenty seasons", "ignore:Dropped 1 cell")
def test_fit_seasons_reads_a_large_record_three_times(raw, options, has_gaps, monkeypatch):
    x = raw.t2m.copy()
    if has_gaps:  # sea, a cell that never varies, days without data, and holes
        x[:, :3], x[:, -1, -1], x[5300:5330] = np.nan, 280.0, np.nan
        x = x.where(np.random.default_rng(0).random(x.shape) > 0.02)
    monkeypatch.setattr(field, "SMALL", x.nbytes // 8)  # the region fits, and the record does not
    monkeypatch.setattr(training, "_SAMPLED_VALUES", x.size // 20)
    options = {"months": (6, 7, 8), "covariate": "year"} | options
    lazy, reads = counted(x)
    found, expected = (data.evt.fit_seasons(REGION, **options) for data in (lazy, x))
    assert max(reads.values()) == 3
    xr.testing.assert_identical(found.simulate(3, seed=0), expected.simulate(3, seed=0))


@pytest.mark.parametrize(
    ("options", "passes"),
    [
        ({"covariate": "year"}, 4),
        ({"covariate": "year", "bounds": (0, None)}, 4),
        ({"bounds": (0, None)}, 3),
    ],
)
@pytest.mark.filterwarnings("ignore:.*has a clear trend")
def test_fit_seasons(raw, size, options, passes):
    lazy, reads = counted(raw.t2m)
    model = lazy.evt.fit_seasons(REGION, months=(6, 7, 8), **options)
    assert max(reads.values()) == (1 if size == "small" else passes)
    reads.clear()
    assert isinstance(model, xp.SeasonModel)
    model.hazard_map(5, n=100, anchor=False), model.return_level(5, n=100), model.event_set(5)
    assert not reads
    model.hazard_map(5, n=100)
    assert max(reads.values(), default=0) == (size == "huge")


@pytest.mark.parametrize("options", [{}, {"tail": "lower"}, {"train": slice(None, "1979")}])
@pytest.mark.parametrize("days_of_one_gauge", [0, 170, 9000])
@pytest.mark.filterwarnings("ignore:Left out", "ignore:Dropped 1 cell")
def test_reusing_the_risk_of_a_steady_record_changes_nothing(
    options, days_of_one_gauge, monkeypatch
):
    rain = rain_of(gaussian_weather(25 * 365))
    rain[::50, :3] = rain[days_of_one_gauge:, 5] = np.nan
    x = gauges(rain, "rain", units="mm")
    spared = x.evt.fit_seasons(months=(6, 7, 8), **options)
    monkeypatch.setattr(
        variable_fit, "find_events", lambda search, known, *rest: find_events(search, None, *rest)
    )
    assert spared.to_dataset().identical(
        x.evt.fit_seasons(months=(6, 7, 8), **options).to_dataset()
    )


def test_a_field_is_freed_as_soon_as_its_mean_is_taken(raw):
    block = raw.t2m[:10].copy()
    values = weakref.ref(block.values)
    gc.disable()
    try:
        block.evt.mean(REGION)
        del block
        assert values() is None
    finally:
        gc.enable()


def test_the_single_precision_of_a_huge_event_model_changes_no_field(anomalies, monkeypatch):
    exact = chain(anomalies.t2m, anomalies.z500)
    monkeypatch.setattr(excess_gpd, "_MOST_DOUBLES", 0)
    xr.testing.assert_allclose(chain(anomalies.t2m, anomalies.z500), exact, rtol=0, atol=1e-3)
