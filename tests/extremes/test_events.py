import dask.array
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import xrpareto as xp
from tests.helpers import REGION, SPACE, TRAIN, counted_computes, risk_of


def test_events_follow_their_definition(events, anomalies):
    summer = anomalies.t2m[anomalies.time.dt.month.isin([6, 7, 8])].astype(float)
    inside = summer.sel(lat=slice(46, 54), lon=slice(-2, 8))
    risk = inside.weighted(np.cos(np.radians(inside.lat))).mean(SPACE)
    assert_allclose(events.risk, risk, atol=1e-12)
    assert events.threshold == pytest.approx(float(risk.sel(time=TRAIN).quantile(0.95)))
    assert_array_equal(events.is_event, risk >= events.threshold)
    assert_array_equal(events.is_train, risk.time.dt.year <= 2017)
    training = summer[events.is_event & events.is_train]
    assert_allclose(events.local_threshold, np.quantile(training, events.local_quantile, axis=0))
    assert risk_of(events.local_threshold, events) == pytest.approx(events.threshold)
    assert_array_equal(events.weights.isnull(), summer[0].isnull())


def test_only_the_risk_and_the_event_days_are_computed(anomalies, monkeypatch):
    monkeypatch.setattr("xrpareto.inputs.field.SMALL", 0)  # a small record is read whole, once
    reads = []

    def spy(block, name, block_id=None):
        reads.append((name, *block_id))
        return block

    lazy = anomalies.sel(time=slice("2003", "2009")).chunk(time=10, lon=2)
    for name, array in lazy.items():
        lazy[name] = array.copy(
            data=dask.array.map_blocks(spy, array.data, name, meta=array.data._meta)
        )
    with counted_computes() as computes:
        model = lazy.evt.rexceed(xp.Box(lon=(4, 8)))
    assert len(computes) == 2
    assert {read[0] for read in reads} == {"t2m"}
    outside = {read[1] for read in reads if read[3] == 0}
    assert outside == set(np.flatnonzero(model.is_event) // 10)


def test_sum_site_and_weights(anomalies):
    field = anomalies.t2m.astype(float)
    inside = field.sel(lat=slice(46, 54), lon=slice(-2, 8))
    assert_allclose(field.evt.rexceed(REGION, risk="sum").risk, inside.sum(SPACE), atol=1e-9)
    people = (field[0] * 0 + field.lat**2 + field.lon).drop_vars("time")
    weighted = field.evt.rexceed(REGION, weights=people.T[::-1])
    assert_allclose(weighted.risk, inside.weighted(people.fillna(0)).mean(SPACE), atol=1e-9)
    paris = field.evt.rexceed(risk=xp.Risk.site(48.9, 2.4))
    assert_allclose(paris.risk, field.sel(lat=48.9, lon=2.4, method="nearest"))
    for model in (
        paris,
        field.evt.rexceed(REGION, risk="site"),
        field.evt.rexceed(REGION, risk="sum"),
    ):
        assert risk_of(model.local_threshold, model) == pytest.approx(model.threshold)
        fitted = model.fit_intensity().fit_extent()
        assert (risk_of(fitted.simulate(3, seed=0), model) >= model.threshold).all()


def test_the_lower_tail_keeps_the_sign_of_the_data(anomalies):
    cold = anomalies.t2m.evt.rexceed(REGION, tail="lower", months=(12, 1, 2))
    assert cold.threshold == pytest.approx(float(cold.risk.quantile(0.05)))
    assert (
        cold.threshold
        == anomalies.t2m.evt.rexceed(
            REGION, tail="lower", quantile=0.05, months=(1, 2, 12)
        ).threshold
    )
    model = cold.fit_intensity().fit_extent()
    assert (risk_of(model.simulate(5, seed=0), model) <= model.threshold).all()
    assert (model.qq().observed.max() < 0) & (model.composite("extent", "t2m", top=1).mean() < -1)


def test_the_response_is_found_or_the_candidates_are_listed(anomalies):
    assert anomalies.rename(t2m="x").evt.rexceed().var == "x"
    assert anomalies[["sm"]].assign(index=anomalies.z500.evt.mean()).evt.rexceed().var == "sm"
    with pytest.raises(ValueError, match=r"\['sm', 'z500'\].*var="):
        anomalies[["sm", "z500"]].evt.rexceed()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"quantile": 0.9995}, "Too few events.*quantile"),
        ({"threshold": 9}, "Too few events.*threshold"),
        ({"threshold": -99}, "Every day"),
        ({"quantile": 95}, "quantile"),
        ({"quantile": 0.05}, "tail='lower'"),
        ({"quantile": 0.9, "threshold": 1}, "not both"),
        ({"months": "JJA"}, "months"),
        ({"train": slice("1900", "1950")}, "train=.*matches no day"),
        ({"var": "tas"}, "Choose from"),
        ({"tail": "both"}, "tail"),
        ({"risk": "median"}, "Known: .*'mean'.*linear"),
    ],
)
def test_bad_arguments(anomalies, options, message):
    with pytest.raises(ValueError, match=message):
        anomalies.evt.rexceed(REGION, **options)


def test_the_model_and_the_data_share_no_memory(anomalies):
    data = anomalies.copy(deep=True)
    events = data.evt.rexceed(REGION)
    xr.testing.assert_identical(data, anomalies)
    data["z500"].values[:] = 0
    events.risk.values[:] = events.is_event.values[:] = 0
    expected = anomalies.evt.rexceed(REGION).fit_occurrence(n_trees=3).predict()
    xr.testing.assert_identical(events.fit_occurrence(n_trees=3).predict(), expected)
