import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import xrpareto as xp
from xrpareto.storage.migrations.units_of_totals import relabel_totals


def rain(freq, name="pr", units="mm"):
    time, rng = pd.date_range("1996", "2015-12-31 23:00", freq=freq), np.random.default_rng(1)
    values = (rng.random(len(time)) < 0.3) * rng.gamma(0.7, 5, len(time))
    return xr.DataArray(values, {"time": time}, "time", name, {"units": units})


def level(x, **options):
    return x.evt.fit_maxima(**options).return_level(20).level


def test_a_mean_of_amounts_is_a_rate():
    x = rain("6h")
    model, total = x.evt.fit_maxima(duration="1D"), level(x, duration="1D", total=True)
    assert (model.return_level(20).level.units, total.units) == ("mm/(6 h)", "mm")
    assert_allclose(model.return_period(f"{total.item() / 25.4} in/day").period, 20, 1e-5)
    with pytest.raises(ValueError, match="in what time.*total=True"):
        model.return_period("80 mm")
    assert level(x).units == level(x.rename("snow_depth"), duration="1D").units == "mm"


def test_an_amount_that_is_asked_of_a_mean_of_days_is_one_days():
    model = rain("D").evt.fit_maxima(duration="3D")
    assert model.return_level(20).level.units == "mm/day"
    periods = model.return_period([20, "20 mm", "2 cm", "20 mm/day"]).period
    assert_allclose(periods, periods[0].item())


def test_the_volume_of_a_flood_is_the_same_from_any_unit():
    flow = rain("D", "x", "m3 s-1") + 1
    volume = level(flow.assign_attrs(units="m3 s-1"), duration="3D", total=True).item()
    for units, factor in {"cfs": 0.3048**3, "l/s": 1e-3, "acre-feet/day": 0.0142764}.items():
        model = (flow / factor).assign_attrs(units=units).evt.fit_maxima(duration="3D", total=True)
        assert_allclose(model.return_period(f"{volume} m3").period, 20, 1e-3)


def test_each_duration_has_its_own_prior():
    x, durations = rain("D"), ["1D", "60D"]
    alone = [level(x, duration=one, total=True).item() for one in durations]
    assert_allclose(level(x, duration=durations, total=True)[0], alone)
    assert "towards 0.1 and 0 (" in repr(x.evt.fit_maxima(duration=durations))


def test_the_repr_tells_what_was_guessed():
    model = rain("D", "Bangor", "inch").evt.fit_maxima(duration="2D")
    assert "inch, an amount in each step (guessed from its unit and its bound)" in repr(model)
    assert model.return_level(20).level.units == "inch/day"
    assert "precipitation (guessed from its name)" in repr(rain("D").evt.fit_maxima())


def test_a_total_is_joined_with_the_mean_flux_of_its_own_days():
    def attributed(x, total):
        model = x.evt.fit_maxima(duration="3D", total=total, covariate="year")
        return model.attribute(period=10, against=1996)

    x = rain("D")
    flux = attributed((x / 86400).assign_attrs(units="kg m-2 s-1"), False)
    total = attributed((x / 1000).assign_attrs(units="m"), True)
    for first, second in ((flux, total), (total, flux)):
        change = xp.synthesize(models={"a": first, "b": second}).intensity_change
        assert_allclose(change.sel(source="b"), first.intensity_change, 1e-4)


@pytest.mark.parametrize(
    ("saved", "now"),
    [("cfs", "86400 ft3"), ("mm/3hr", "8 mm"), ("0.1 mm/h", "0.1 mm"), ("sluices", "")]
    + [(units, units) for units in ("mm", "mm day-1", "kg/m2/s", "m3 s-1")],
)
def test_totals_of_days_from_format_5_get_the_unit_of_their_numbers(saved, now):
    durations = {"is_total": True, "step": [86400, False]}
    model = {"durations": durations, "meaning": {"name": "flow", "units": saved}}
    relabel_totals(model)
    assert model["meaning"]["units"] == now
