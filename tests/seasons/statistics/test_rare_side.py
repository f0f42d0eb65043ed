"""Which side of a user's statistic is the rare one."""

from functools import cache

import pytest
import xarray as xr

from tests.seasons.worlds import heat, heat_model, record, weather

ASK = {"n": 100, "anchor": False}


@cache
def cold_model():
    return record(heat(weather(25, 0, side=1))).squeeze("site").evt.fit_seasons(tail="lower")


@pytest.mark.parametrize(
    ("of", "side"),
    [
        (lambda f: f.min("time"), "lower"),
        (lambda f: -f.min("time"), "upper"),
        (lambda f: f.mean("time") / 1e9, "lower"),
        (lambda f: (f < 18).sum("time"), "upper"),
        (lambda f: (f < 13).sum("time"), "upper"),
        (lambda f: (f < -40).sum("time"), "upper"),
        (lambda f: (f > 13).sum("time"), "lower"),
        (lambda f: (f > 33).any("time"), "upper"),
        (lambda f: f.isel(time=40) - f.isel(time=41), "lower"),
    ],
)
def test_in_a_model_of_cold_it_goes_with_the_cold(of, side):
    assert cold_model().return_level(5, of, **ASK).attrs["tail"] == side


def test_it_is_high_in_other_models_and_tail_has_the_last_word():
    def frost(fields):
        return (fields < 18).sum("time")

    assert heat_model().return_level(5, lambda f: -f.max("time"), **ASK).attrs["tail"] == "upper"
    assert cold_model().return_level(5, frost, tail="lower", **ASK).attrs["tail"] == "lower"
    found, told = (cold_model().return_period(3, frost, tail=t, **ASK) for t in (None, "upper"))
    xr.testing.assert_identical(found, told)


def test_values_with_opposite_sides_are_refused():
    def both(fields):
        return xr.concat([fields.min("time"), (fields < 18).sum("time")], "kind")

    with pytest.raises(ValueError, match="two kinds apart"):
        cold_model().return_level(5, both, **ASK)
    assert cold_model().observed(both).sizes["kind"] == 2
