"""Tables of stations and rain as providers deliver them. All are synthetic."""

import numpy as np
import pytest
import xarray as xr

import xrpareto as xp
from tests.helpers import fit, gauges, gaussian_weather, rain_of


@pytest.fixture
def rain():
    return gauges(rain_of(gaussian_weather(2000, side=2)), "pr", units="mm")


@pytest.fixture
def table(rain):
    return rain.to_dataframe().assign(flag="ok", tmax=gaussian_weather(2000, side=2).ravel())


@pytest.mark.parametrize(
    "spoil",
    [
        lambda pr: pr.astype(object).where(pr != 0.1, "T"),
        lambda pr: pr.astype(str).str.replace(".", ","),
        lambda pr: pr.astype(str),
    ],
)
def test_text_among_the_values_is_named(table, spoil):
    data = table.assign(pr=spoil(table.pr)).to_xarray()
    for call in (
        lambda: data.evt.rexceed(var="pr"),
        data.drop_vars("tmax").evt.rexceed,
        data.pr.evt.anomalies,
    ):
        with pytest.raises(ValueError, match="'pr' holds text.*not numbers"):
            call()
    with pytest.warns(xp.XrparetoWarning, match="'pr' holds text.*left out"):
        assert data.evt.rexceed().var == "tmax"


@pytest.mark.parametrize("name", ["lat", "lon"])
def test_a_revised_position_is_settled_and_a_move_is_refused(table, name):
    later = table.index.get_level_values("time") > "1962"

    def moved(degrees):
        return table.assign(**{name: table[name] + degrees * later}).to_xarray()

    with pytest.warns(xp.XrparetoWarning, match=f"'{name}' changes over time at 4 stations"):
        assert (
            moved(0.001).evt.rexceed(var="pr").threshold == moved(0).evt.rexceed(var="pr").threshold
        )
    for call in (moved(0.5).evt.rexceed, moved(0.5).evt.mean):
        with pytest.raises(ValueError, match=f"'{name}' varies in time"):
            call()


@pytest.mark.parametrize("other", ["julian", "360_day", None])
def test_two_calendars_on_one_axis(rain, other):
    first = xr.date_range("1950", periods=1000, calendar="noleap")
    second = xr.date_range("1960", periods=1000, calendar=other or "standard")
    time = np.array([*first, *second], object)
    mixed = xr.DataArray(rain.values, {"lat": rain.lat, "lon": rain.lon, "time": time}, rain.dims)
    for call in (mixed.evt.anomalies, mixed.evt.rexceed):
        with pytest.raises(ValueError, match="mixes the calendars.*noleap"):
            call()


@pytest.mark.parametrize("name", ["sample", "period", "count"])
def test_a_dimension_whose_name_a_result_needs(rain, name):
    model = fit(
        xr.concat([rain, rain[::-1].assign_coords(time=rain.time)], name).evt.rexceed(members=name)
    )
    ask = {
        "sample": model.simulate,
        "period": lambda: model.simulate(risk=model.return_level([5, 10])),
        "count": lambda: model.probability(lambda f: f.mean("site") > 5, time="1960-01-01", n=5),
    }[name]
    with pytest.raises(ValueError, match=f"dimension '{name}'.*[Rr]ename"):
        ask()


def test_stations_along_a_dimension_named_sample(rain):
    with pytest.raises(ValueError, match="dimension 'sample'.*Rename"):
        fit(rain.rename(site="sample").evt.rexceed()).simulate()


@pytest.mark.parametrize("kind", ["packed", "one value", "regridded", "given"])
def test_slightly_negative_rain_keeps_its_bound(rain, kind):
    if kind == "packed":
        rain = rain - 0.02
    elif kind == "regridded":
        rain = rain - 0.03 * (rain.roll(site=1).values - rain)
    else:
        rain[100, 0] = -0.05
    assert rain.min() < 0
    model = fit(rain.evt.rexceed(bounds=(0, None) if kind == "given" else "auto"))
    assert model.simulate(20, seed=0).min() == 0


@pytest.mark.parametrize("days", [7, 30, 2000])
def test_a_running_total_is_refused(rain, days):
    wet = gauges(rain_of(gaussian_weather(2000, side=2) + 1.5), "tp").assign_coords(
        start=("time", np.arange(2000) // days)
    )
    with pytest.raises(ValueError, match="'tp'.* rises.*accumulated"):
        wet.groupby("start").map(lambda x: x.cumsum("time")).assign_coords(wet.coords).drop_vars(
            "start"
        ).evt.rexceed()
