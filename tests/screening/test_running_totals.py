import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import xrpareto  # noqa: F401

PERIODS = {
    "midnight": ("h", lambda t: t.floor("D")),
    "twice a day": ("6h", lambda t: t.floor("12h")),
    "month": ("D", lambda t: t.to_period("M")),
    "water year": ("D", lambda t: t.to_period("Y-SEP")),
    "never": ("D", lambda t: np.zeros(len(t))),
}


def showers(freq, wet=0.2, name="rain", units="mm", years=12):
    time = pd.date_range("2001", f"{2000 + years}-12-31 23:00", freq=freq)
    rng = np.random.default_rng(0)
    values = (rng.random(len(time)) < wet) * rng.gamma(0.7, 6, len(time))
    return xr.DataArray(values, {"time": time}, "time", name, {"units": units})


def accumulated(amounts, period):
    series = amounts.to_series()
    return amounts.copy(data=series.groupby(period(series.index)).cumsum())


def cured(x):
    with pytest.raises(ValueError, match="running total") as error:
        x.evt.fit_maxima()
    scope = {"x": x}
    exec(re.search("`(.*)`", str(error.value))[1], scope)
    return scope["x"]


@pytest.mark.parametrize("reset", PERIODS)
def test_the_code_in_the_error_gives_each_step_its_own_amount(reset):
    freq, period = PERIODS[reset]
    amounts = showers(freq)
    found = cured(accumulated(amounts, period))
    assert found.units == "mm"
    if reset == "twice a day":  # rain on a first step can hide such a reset
        assert 0.9 < found.sum() / amounts.sum() <= 1
    else:
        assert_allclose(found[1:], amounts[1:], atol=1e-9)


def test_weekly_resets_are_not_taken_for_daily_ones():
    amounts = showers("h")
    found = cured(accumulated(amounts, lambda t: t.to_period("W")))
    assert_allclose(found[1:], amounts[1:], atol=1e-9)


def test_one_wobbling_gauge_without_a_name_is_found_among_others():
    amounts = showers("D", 0.4, None, "inch")
    total = accumulated(amounts, PERIODS["water year"][1])
    total = total + np.random.default_rng(1).uniform(0, 0.2, total.size)
    gauges = xr.concat([amounts, total, amounts[::-1].assign_coords(amounts.coords)], "station")
    table = gauges.assign_coords(station=list("ABC")).evt.screen()
    assert table[table.fault == "running total"].site.tolist() == ["B"]


def test_what_rightly_rises_is_no_running_total():
    rain = showers("D", 0.4)
    filling = accumulated(rain, PERIODS["water year"][1])
    hours = showers("6h").time
    sun = np.tile([0, 2, 5, 0.1], hours.size // 4) * (1 + showers("6h", 1) / 20)
    for x in (
        filling.rename("snow_depth"),
        filling.rename("stage"),
        filling.assign_attrs(cell_methods="time: point"),
        rain.rolling(time=90).sum(),
        rain.reindex(time=hours, method="ffill"),
        sun.rename("ssrd").assign_attrs(units="MJ m-2"),
        sun.rename("x").drop_attrs(),
    ):
        assert "running total" not in x.evt.screen().fault.tolist()


def test_an_ensemble_and_the_days_so_far_must_be_each_days_own_amount_of_the_same_quantity():
    rain = showers("D", 0.4, years=20)
    model = rain.evt.fit_seasons(months=(6, 7, 8))
    runs = xr.concat([rain.roll(time=400 * i) for i in range(1, 5)], "member")
    for wrong, message in (
        (runs.cumsum("time").assign_coords(runs.coords), "running total"),
        (runs.rename("x").assign_attrs(units="knots"), "another quantity.*wind"),
        (runs.rename("x").assign_attrs(units="hPa"), "another quantity.*hPa"),
        (runs.rename("snow_depth"), "another quantity.*lying snow"),
    ):
        with pytest.raises(ValueError, match=message):
            model.return_level(20, ensemble=wrong, n=200)
    begun = rain.sel(time=slice("2020-06-01", "2020-07-10"))
    with pytest.raises(ValueError, match="running total"):
        model.simulate(2, so_far=begun.copy(data=begun.values.cumsum()))
    model.simulate(2, so_far=begun)


@pytest.mark.parametrize("name", ["precipitation_deficit", "KBDI", "WTEQ", "frost_depth"])
def test_a_store_that_is_emptied_at_once_keeps_its_maxima(name):
    store = accumulated(showers("D", 0.4, name), lambda t: t.year)
    assert_allclose(store.evt.fit_maxima().observed(), store.groupby("time.year").max())
