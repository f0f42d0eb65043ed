"""Natural slips get an answer, or an error that says what to write."""

import pandas as pd
import pytest
import xarray as xr

from tests.helpers import DAY, REGION

RESULT = xr.Dataset({"level": 2.0, "interval_low": 1.0})


@pytest.fixture(scope="module")
def table(raw):
    return raw.t2m.evt.mean(REGION).to_dataset(name="tx")


def test_a_whole_result_is_told_to_give_one_variable(table, events, model, summers):
    gev = table.evt.fit_maxima()
    for name, call in (
        ("value", lambda: summers.return_period(RESULT)),
        ("value", lambda: summers.attribute(RESULT, against=2010)),
        ("level", lambda: summers.event_set(2, level=RESULT)),
        ("value", lambda: gev.return_period(RESULT)),
        ("periods", lambda: gev.return_level(RESULT)),
        ("threshold", lambda: table.evt.rexceed(threshold=RESULT)),
        ("train", lambda: table.evt.rexceed(train=RESULT)),
        ("upper_bound", lambda: events.fit_intensity([], upper_bound=RESULT)),
        ("extent", lambda: model.simulate(time=DAY, extent=RESULT)),
    ):
        with pytest.raises(TypeError, match=rf"{name} cannot be a whole.*result\['level'\]"):
            call()


def test_a_quantile_from_pandas_is_a_threshold(table):
    level = pd.DataFrame({"tx": table.tx.values}).quantile(0.95)
    assert table.evt.rexceed(threshold=level).threshold == pytest.approx(level["tx"])


@pytest.mark.parametrize("call", ["rexceed", "fit_maxima", "screen"])
def test_a_list_of_one_name_is_that_name(table, call):
    ask = getattr(table.assign(other=table.tx + 1).evt, call)
    assert repr(ask(var=["tx"])) == repr(ask(var="tx"))
    with pytest.raises(TypeError, match="var must be the name of one variable"):
        ask(var=["tx", "other"])


def test_pythons_own_reductions_are_shown_a_function(model, summers):
    for call in (
        lambda: summers.return_level(5, of=max),
        lambda: summers.simulate(given=any),
        lambda: model.probability(all, time=DAY),
    ):
        with pytest.raises(TypeError, match=r"must be a function.*lambda fields"):
            call()


@pytest.mark.parametrize(
    ("call", "train"),
    [
        ("fit_maxima", "2015"),
        ("fit_maxima", "2015-06-01"),
        ("fit_seasons", "2015"),
        ("rexceed", "2015-06-01"),
    ],
)
def test_too_little_training_is_blamed_on_train(table, call, train):
    with pytest.raises(ValueError, match=r"train keeps only.*train=slice\(None, '2000'\)"):
        getattr(table.evt, call)(train=train)
