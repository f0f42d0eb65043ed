"""From records of any step to their maxima, their files and their plots."""

import dask.array
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import xrpareto as xp

DURATIONS = ["1h", "2h", "3h", "6h", "1D"]


@pytest.fixture(scope="module")
def hourly():
    return xp.tutorial.hourly_rain().pr


@pytest.fixture(scope="module")
def model(hourly):
    return hourly.evt.fit_maxima(duration=DURATIONS, total=True, method="lmoments")


def noise(time, seed=0, name="pr", units="mm", **sizes):
    values = np.random.default_rng(seed).gamma(2, size=(len(time), *sizes.values()))
    return xr.DataArray(values, {"time": time}, ("time", *sizes), name, {"units": units})


@settings(max_examples=12, deadline=None, derandomize=True)
@given(
    st.sampled_from(["standard", "noleap", "360_day"]),
    st.sampled_from([(6, 7), (12, 1, 2)]),
    st.sampled_from(["upper", "lower"]),
    st.integers(100, 3000),
)
def test_maxima_are_those_of_rolling_windows(calendar, months, tail, chunk):
    time = xr.date_range("1990-04", periods=2 * 365 * 12, freq="12h", calendar=calendar)
    x = noise(time, chunk, member=2, site=2)
    x = x.where(np.random.default_rng(0).random(x.shape) > 0.01)
    options = {"duration": ["3D", "12h"], "months": months, "tail": tail}
    lazy = x.drop_isel(time=np.arange(5, len(x), 97)).chunk(time=chunk, site=1)
    found = lazy.evt.fit_maxima(**options).observed()
    x[5::97] = np.nan
    year = (x.time.dt.year + (x.time.dt.month == 12)).rename("year")
    for number, steps in enumerate((6, 1)):
        means = x.where(x.time.dt.month.isin(months)).rolling(time=steps).mean().groupby(year)
        expected = (means.max() if tail == "upper" else means.min()).sel(year=found.year)
        assert_allclose(found.isel(duration=number), expected.transpose("member", ...))
    assert found.sizes["year"] >= 11


def test_a_window_crosses_the_start_of_a_whole_year_but_never_two_members():
    x = noise(xr.date_range("2001", "2012-12-31"), member=2)
    x.loc["2003-12-31"] = x.loc["2004-01-01"] = x[-1, 0] = x[0, 1] = 30
    found = x.evt.fit_maxima(duration="2D", total=True).observed()
    assert (found.sel(year=2004) == 60).all()
    assert found.drop_sel(year=2004).max() < 45
    assert x.evt.fit_maxima(duration="2D", total=True, months=range(1, 12)).observed().max() < 45
    water_years = x.evt.fit_maxima(duration="2D", total=True, months=[10, 11, 12, *range(1, 10)])
    assert (water_years.observed().sel(year=2004) == 60).all()


def test_seasons_with_gaps_are_left_out_and_counted(model):
    assert model.parameters.seasons.isel(duration=0).values.tolist() == [
        20,
        20,
        19,
        20,
        20,
        16,
        20,
        20,
    ]
    assert "2 left out for gaps" in repr(model)


def test_a_lazy_record_is_read_once(hourly, model):
    reads = []

    def counted(block):
        reads.append(block.size)
        return block

    data = dask.array.from_array(hourly.values, (50_000, 3)).map_blocks(
        counted, meta=hourly.values[:0]
    )
    lazy = hourly.copy(data=data).evt.fit_maxima(duration=DURATIONS, total=True, method="lmoments")
    assert sum(reads) == hourly.size
    xr.testing.assert_allclose(lazy.parameters, model.parameters)


@pytest.mark.parametrize(
    ("units", "factor", "total"),
    [
        ("mm/h", 1, "mm"),
        ("kg m-2 s-1", 1 / 3600, "kg m-2"),
        ("mm day-1", 24, "mm"),
        ("kg/m2/s", 1 / 3600, "kg/m2"),
    ],
)
def test_the_total_of_a_rate_is_an_amount(hourly, model, units, factor, total):
    rate = (hourly[:, 0] * factor).assign_attrs(units=units)
    found = rate.evt.fit_maxima(duration="6h", total=True, method="lmoments").observed()
    assert_allclose(found, model.observed().sel(duration="6h", station="A"), 1e-5)
    assert found.units == total


def test_months_of_a_rate_weigh_by_their_lengths():
    x = noise(xr.date_range("1971", "2000-12", freq="MS", calendar="noleap"), units="mm/day")
    amounts = (x * x.time.dt.days_in_month).values.reshape(30, 12)
    found = x.evt.fit_maxima(duration=["1MS", "12MS"], total=True).observed()
    running = pd.Series(amounts.ravel()).rolling(12).sum().to_numpy().reshape(30, 12)
    # The first year has only one window of twelve months, so it is NaN.
    assert_allclose(found, np.column_stack([amounts.max(axis=1), running.max(axis=1)]))


def test_annual_maxima_may_be_labelled_in_any_way():
    by_date = noise(xr.date_range("1981", periods=30, freq="YS"))
    years, days = by_date.time.dt.year.values, np.random.default_rng(0).integers(365, size=30)
    monthly = noise(xr.date_range("1975", "2015", freq="MS"), 1).rename("index")
    levels = [
        x.evt.fit_maxima(covariate=covariate).return_level(20).level.item()
        for covariate in (monthly, monthly.groupby("time.year").mean())
        for x in (
            by_date,
            by_date.assign_coords(time=years)[::-1],
            by_date.assign_coords(time=years).rename(time="water_year"),
            by_date.assign_coords(time=by_date.time + days.astype("m8[D]")),
        )
    ]
    assert_allclose(levels, levels[0])
    with pytest.raises(ValueError, match="no time axis"):
        by_date.assign_coords(time=np.arange(30)).evt.fit_maxima()


def test_daylight_saving_time_is_no_gap_and_no_duplicate():
    x = noise(pd.date_range("2001", "2012-12-31 23:00", freq="h", tz="Europe/Berlin"))
    plain = noise(pd.date_range("2001", "2012-12-31 23:00", freq="h"))
    assert_allclose(*(one.evt.fit_maxima(duration="5D").observed() for one in (x, plain)))


def test_pint_and_members_with_their_own_covariate():
    pint = pytest.importorskip("pint")
    x = noise(xr.date_range("1901", periods=100, freq="YS"), name="t", units="K", member=4)
    warming = (x.time.dt.year - 1901) * xr.DataArray([0.0, 0.01, 0.02, 0.05], dims="member")
    data = (280 + x + 3 * warming).rename("t").assign_coords(member=list("abcd"))
    data = data.copy(data=pint.UnitRegistry().Quantity(data.values, "K"))
    model = data.evt.fit_maxima(covariate=warming.assign_coords(member=list("abcd")).rename("g"))
    assert_allclose(model.parameters.trend, 3, atol=0.15)
    assert model.parameters.seasons == 400
    kelvin, celsius = (model.return_period(v, climate={"g": 0}).period for v in (285, "11.85 degC"))
    assert_allclose(kelvin, celsius)
    assert xp.load(model.to_dataset()).observed().member.values.tolist() == list("abcd")


def test_durations_never_cross_and_periods_invert_the_levels(hourly, model):
    periods = [1.01, 2, 100, 10_000]
    totals = model.return_level(periods)
    hours = totals.duration / np.timedelta64(1, "h")
    assert (totals.to_dataarray().diff("duration") >= -1e-9).all()
    means = (totals / hours).to_dataarray().isel(duration=[0, 1, 3, 4])
    assert (means.diff("duration") <= 1e-9).all()
    alone = [hourly.evt.fit_maxima(duration=d, total=True, method="lmoments") for d in DURATIONS]
    crossing = np.array([one.return_level(periods).level for one in alone])
    assert np.diff(crossing, axis=0).min() < -1
    assert_allclose(totals.level[1], crossing[:, 1])
    back = model.return_period(totals.level).period
    assert_allclose(back / back.given_period, 1, 1e-6)
    as_means = hourly.evt.fit_maxima(duration=DURATIONS[::-1], method="lmoments")
    assert_allclose(as_means.return_level(periods).level[:, ::-1], totals.level / hours, 1e-6)


@pytest.mark.parametrize("name", ["model.nc", "model.zarr"])
def test_a_saved_model_answers_as_it_did(hourly, name, tmp_path):
    options = {"covariate": "year", "pool": True, "train": slice("2001", "2017")}
    model = hourly.rename("<b>").evt.fit_maxima(duration=["1h", "1D"], **options)
    model.save(tmp_path / name)
    loaded = xp.load(tmp_path / name)
    assert repr(loaded) == repr(model)
    assert "3 held out" in loaded._repr_html_()
    for ask in (
        lambda m: m.return_level(30),
        lambda m: m.attribute(season=2019, against=2001),
        lambda m: m.parameters,
        lambda m: m.check(n=200),
    ):
        xr.testing.assert_identical(ask(loaded), ask(model))
    model.parameters.to_netcdf(tmp_path / "parameters.nc")
    model.return_level(30).to_netcdf(tmp_path / "levels.nc")
    assert xr.load_dataset(tmp_path / "levels.nc", decode_timedelta=True).duration.size == 2


def test_the_plots(model):
    levels = model.return_level([2, 10, 100])
    curves = xp.plot(levels.isel(station=1))
    assert_allclose(curves.lines[2].get_ydata(), levels.level[2, :, 1])
    assert curves.get_xticklabels()[-1].get_text() == "1 d"
    one = xp.plot(levels.sel(station="C", duration="6h"), units="cm")
    record = model.observed().sel(station="C", duration="6h").dropna("year")
    assert_allclose(one.lines[-1].get_ydata(), np.sort(record)[::-1] / 10, 1e-5)
    assert "one season in 100" in xp.plot(levels.sel(period=100, duration="1h")).get_title()
    checked = model.check(n=200).sel(duration="6h")
    assert_allclose(xp.plot(checked.sel(station="C")).lines[-1].get_ydata(), np.sort(record))
    assert xp.plot(checked).get_title() == "6 h\nTest of the GEV"


@pytest.mark.parametrize(
    ("change", "options", "words"),
    [
        (lambda x: x, {"duration": "90min"}, "whole number of them"),
        (lambda x: x, {"duration": 6}, "written like '3h'"),
        (lambda x: x, {"duration": ["1D", "24h"]}, "each duration once"),
        (lambda x: x, {"duration": "40D", "months": 7}, "longer than a season"),
        (lambda x: x.assign_attrs(units="K"), {"total": True}, "has no total"),
        (lambda x: x.where(x.time.dt.month < 7), {}, "name them, as months="),
        (lambda x: xr.concat([x, x[:5]], "time"), {}, "duplicate times"),
        (lambda x: x.fillna(-999), {}, "fill value"),
        (lambda x: x.drop_vars(["lat", "lon"]), {"pool": True}, "a label for each site"),
    ],
)
def test_what_cannot_be_read_is_refused(hourly, change, options, words):
    with pytest.raises(ValueError, match=words):
        change(hourly).evt.fit_maxima(**options)


def test_the_daily_models_point_here(hourly):
    for data in (hourly, hourly.resample(time="YS").max(), hourly.groupby("time.year").max()):
        with pytest.raises(ValueError, match="fit_maxima"):
            data.evt.fit_seasons()
