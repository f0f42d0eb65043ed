"""Synthetic tables, in the forms that users have them."""

import io
import runpy

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import xrpareto as xp
from tests.helpers import ROOT

TIME = pd.date_range("2001-01-25", periods=30)
RAIN = xr.DataArray(
    np.random.default_rng(0).gamma(1, 5, (30, 3)).round(1),
    {"time": TIME, "station": [7, 11, 20]},
    name="pr",
    attrs={"units": "mm"},
).assign_coords(lat=("station", [45.5, 46, 47]), elevation=("station", [0, 900, 1200]))
LONG = RAIN.to_dataframe().reset_index().rename(columns={"time": "date"})
WIDE = RAIN.to_pandas()


def through_csv(table, **options):
    text = table.to_csv(**{"index": False} | options)
    return pd.read_csv(io.StringIO(text + "," * (table.shape[1] - 1) + "\n"))


@pytest.mark.parametrize(
    "table",
    [
        LONG,
        through_csv(LONG.sample(frac=1, random_state=0)),
        through_csv(LONG, date_format="%d.%m.%Y"),
        through_csv(LONG, date_format="%m/%d/%Y"),
        through_csv(LONG, date_format="%Y%m%d"),
        through_csv(LONG, date_format=" %d %b %Y"),
        LONG.set_index(["station", "date"]),
        LONG.rename(columns=" {} ".format),
        LONG.convert_dtypes().astype({"station": "category"}),
        LONG.assign(date=LONG.date.dt.to_period("D")),
        LONG.assign(date=LONG.date.dt.date, pr=LONG.pr.astype(object)),
        LONG.assign(lat=LONG.lat.where(LONG.index < 3)),
        pd.concat([LONG, LONG[:5]]),
    ],
)
def test_a_long_table_gives_the_array(table):
    before = table.copy()
    xr.testing.assert_identical(xp.from_dataframe(table, "date", "station", "mm"), RAIN)
    pd.testing.assert_frame_equal(table, before)


def test_wide_tables_and_series():
    plain = RAIN.drop_vars(["lat", "elevation"])
    for record in (
        xp.from_dataframe(WIDE[::-1]),
        xp.from_dataframe(WIDE.reset_index(), time="time", site="station"),
        xp.from_dataframe(WIDE.T),
        xp.from_dataframe(RAIN.to_series()),
    ):
        xr.testing.assert_equal(record, plain)
    series = xp.from_dataframe(WIDE[7].set_axis(TIME.astype(str)), units="mm", name="pr")
    xr.testing.assert_identical(series, plain.sel(station=7, drop=True))
    idle = xp.from_dataframe(WIDE.assign(dry=0.0, broken=np.nan).rename(columns=str))
    assert idle.station.values.tolist() == ["7", "11", "20", "dry", "broken"]
    one = xp.from_dataframe(LONG[LONG.station == 11].assign(notes=np.nan), time="date", units="mm")
    xr.testing.assert_identical(one, RAIN.sel(station=11))


def test_variables_flags_and_parts_of_dates(tmp_path):
    parts = {"y": LONG.date.dt.year, "m": LONG.date.dt.month, "d": LONG.date.dt.day}
    table = LONG.drop(columns="date").assign(**parts, tmax=-LONG.pr, flag=["ok", None] * 45)[1:]
    record = xp.from_dataframe(table, ["y", "m", "d"], "station", {"pr": "mm", "tmax": "degC"})
    assert {name: one.units for name, one in record.items()} == {"pr": "mm", "tmax": "degC"}
    assert_array_equal(record.time, TIME)
    assert_array_equal(record.pr.values.ravel(), [np.nan, *LONG.pr[1:]])
    record.to_netcdf(tmp_path / "record.nc")
    alone = xp.from_dataframe(pd.DataFrame({"pr": WIDE[7], "tmax": WIDE[11]}), units={"pr": "mm"})
    assert list(alone) == ["pr", "tmax"]


def test_peaks_by_water_year_or_by_date_or_under_headings():
    rng = np.random.default_rng(1)
    years, flow = np.tile(np.arange(1981, 2011), 2), rng.gumbel(300, 80, 60)
    dates = pd.to_datetime((years - 1).astype(str)) + pd.to_timedelta(
        rng.integers(310, 440, 60), "D"
    )
    table = pd.DataFrame(
        {"gauge": np.repeat(["a", "b "], 30), "water_year": years.astype(str), "flow": flow}
    )
    dated = table.assign(date=dates.astype(str))
    for record in (
        xp.from_dataframe(dated, "water_year", "gauge"),
        xp.from_dataframe(dated, "date", "gauge"),
        xp.from_dataframe(table.pivot(index="gauge", columns="water_year", values="flow")),
        xp.from_dataframe(
            table.assign(water_year=[f"{y - 1}/{y % 100:02}" for y in years]), "water_year", "gauge"
        ),
    ):
        found = record.evt.fit_maxima().observed()
        assert_array_equal(found.year, years[:30])
        assert_allclose(found.sel(gauge=["a", "b"]).T.values.ravel(), flow)


def test_a_time_zone_and_a_model_calendar_stay():
    hours = pd.date_range("2001-10-27", periods=72, freq="h", tz="Europe/Berlin")
    assert xp.from_dataframe(pd.Series(np.arange(72), hours)).indexes["time"].equals(hours)
    days = xr.date_range("2001-02-25", periods=10, calendar="360_day")
    assert xp.from_dataframe(pd.Series(np.arange(10), days)).time.dt.calendar == "360_day"


@pytest.mark.parametrize(
    ("table", "options", "words"),
    [
        (through_csv(LONG[21:51], date_format="%d/%m/%Y"), {}, "'01/02/2001'.*day or the month"),
        (through_csv(LONG, date_format="%d/%m/%y"), {}, "pd.to_datetime"),
        (LONG.assign(date=np.repeat(np.arange(36900, 36930), 3)), {}, "'36900'.*pd.to_datetime"),
        (LONG.assign(date=[*LONG.date.astype(str)[:-1], "Total"]), {}, "'Total'"),
        (LONG.assign(date=["2001-01-01T00:00+01:00", "2001-07-01T00:00+02:00"] * 45), {}, "zone"),
        (through_csv(LONG, decimal=","), {}, "holds text.*decimal="),
        (LONG.assign(pr=["T", *LONG.pr[1:]]), {}, "'pr' holds text, such as 'T'"),
        (LONG.assign(station=LONG.station.where(LONG.index > 0)), {}, "'station' is empty"),
        (pd.concat([LONG, LONG[:1].assign(pr=99.0)]), {}, "different rows for time 2001-01-25"),
        (LONG, {"site": None}, "as site="),
        (LONG[::4], {"site": None}, "'lat' varies"),
        (
            LONG[::4].drop(columns="lat").astype({"station": str}),
            {"site": "Station"},
            "is no column",
        ),
        (LONG, {"time": "day"}, "The columns are"),
        (LONG, {"units": {"rain": "mm"}}, "units names 'rain'"),
        (LONG.drop(columns="pr"), {}, "numbers that vary"),
    ],
)
def test_what_is_unclear_is_refused(table, options, words):
    with pytest.raises(ValueError, match=words):
        xp.from_dataframe(table, **{"time": "date", "site": "station"} | options)


def test_the_example_reads_a_file(tmp_path, capsys):
    flow = np.random.default_rng(2).gumbel(300, 80, 30)
    table = pd.DataFrame({"station": "007", "year": range(1981, 2011), "flow": flow})
    table.to_csv(tmp_path / "peaks.csv", sep=";", decimal=",", index=False)
    options = ["--site", "station", "--sep", ";", "--decimal", ",", "--periods", "50"]
    main = runpy.run_path(str(ROOT / "examples/gauge_table.py"))["main"]
    main([str(tmp_path / "peaks.csv"), *options])
    printed = capsys.readouterr().out
    peaks = xr.DataArray(flow, {"year": table.year.values}, name="flow")
    level = peaks.evt.fit_maxima().return_level(50).level.item()
    assert f"{level:.4g}" in printed.splitlines()[-1].split()
